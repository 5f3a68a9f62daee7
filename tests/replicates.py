"""One simulation serves two runs: in full against the truth, or its first few replicates against stored values."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(__file__).parent / "reference" / "replicates"
# Another processor rounds differently, so an optimiser can stop a step sooner or later.
TOLERANCE = {"rtol": 1e-4, "atol": 1e-5}
DIGITS = 8


class Replicates:
    """A simulation asks `count` how many to run. If they are `few`, it gives its figures to `hold` and judges none."""

    def __init__(self, topic, name, *, in_full=False, storing=False, folder=FOLDER):
        self.topic, self.few, self.storing, self.held = topic, not in_full, storing, False
        self.path = folder / topic / (re.sub(r"[^\w.]+", "-", name).strip("-") + ".json")

    def count(self, full, *, few):
        return few if self.few else full

    def hold(self, **figures):
        """Each of `figures` is an array of numbers. Estimates show a change that a count of rejections would hide."""
        self.held = True
        found = {name: np.asarray(values, dtype=float) for name, values in figures.items()}
        if not found or not all(np.isfinite(values).any() for values in found.values()):
            pytest.fail("A simulation must hold figures, and each needs at least one finite number.")
        if not self.path.exists():
            changes = ["Nothing is stored yet."]
        else:
            changes = differences(found, json.loads(self.path.read_text(encoding="utf-8")))
        if changes and self.storing:
            self._store(found)
        elif changes:
            advice = (
                f"This moved: rerun that simulation in full with `make validate TOPIC={self.topic}`, then store again "
                f"with `make test-simulations TOPIC={self.topic} ARGS=--store-replicates`."
            )
            pytest.fail("\n".join([advice, *changes]), pytrace=False)

    def _store(self, found):
        rounded = np.vectorize(lambda value: float(f"{value:.{DIGITS}g}"))
        lines = [f'  "{name}": {json.dumps(rounded(values).tolist())}' for name, values in found.items()]
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def differences(found, stored):
    if set(found) != set(stored):
        return [f"The figures are {sorted(found)}, and were {sorted(stored)}."]
    changes = []
    for name, now in found.items():
        before = np.array(stored[name], dtype=float)
        if now.shape != before.shape:
            changes.append(f"{name}: the shape is {now.shape}, and was {before.shape}.")
        elif (moved := ~np.isclose(now, before, equal_nan=True, **TOLERANCE)).any():
            changes.append(
                f"{name}: {moved.sum()} of {moved.size} differ. The first is {now[moved][0]:.6g}, "
                f"and was {before[moved][0]:.6g}."
            )
    return changes
