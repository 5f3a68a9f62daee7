"""A record of how far each design has got, so that an interrupted run loses only its last moments."""

import hashlib
import json
import os
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from msm_core.simulation.power.blocks import block_size
from msm_core.simulation.power.designs import Design
from msm_core.simulation.power.tally import Tally
from msm_core.simulation.power.workers import Run
from msm_core.version import __version__

SAVE_EVERY_SECONDS = 1.0


class Journal:
    """Lines of JSON, only ever appended to. Totals are found by design, so an edited scenario starts afresh."""

    def __init__(self, path: Path) -> None:
        self.path, self._saved_at = path, -np.inf
        self._release = __version__
        self._known: dict[str, tuple[int, Tally]] = {}
        with path.open("a+", encoding="utf-8", errors="replace") as lines:
            lines.seek(0)
            for line in lines:
                try:
                    key, blocks, labels, sums = json.loads(line)
                    self._known[key] = blocks, Tally(tuple(map(tuple, labels)), np.array(sums))
                except (ValueError, TypeError):
                    continue  # Cut off by the interruption; those blocks are simply run again.

    def resume(self, design: Design) -> Run:
        return Run(design, *self._known.get(self._key(design), (0, None)))

    def save(self, run: Run) -> None:
        if run.total is None or (not run.finished and time.monotonic() - self._saved_at < SAVE_EVERY_SECONDS):
            return
        # If another program holds the file, the next save has these totals too, or a later run redoes them.
        with suppress(PermissionError), self.path.open("a", encoding="utf-8") as lines:
            # The line break comes first, in case the last line was cut off.
            lines.write(
                "\n" + json.dumps([self._key(run.design), run.blocks, run.total.labels, run.total.sums.tolist()])
            )
            lines.flush()
            os.fsync(lines.fileno())
        self._saved_at = time.monotonic()

    def _key(self, design: Design) -> str:
        return hashlib.sha256(f"{self._release} {block_size(design)} {design.model_dump_json()}".encode()).hexdigest()
