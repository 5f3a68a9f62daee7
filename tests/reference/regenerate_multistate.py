"""Simulate panels and store msm's answers: python -m tests.reference.regenerate_multistate"""

import json
import tempfile
from pathlib import Path

import numpy as np

from msm_core.arrays import draw_categories
from tests.reference.multistate_cases import CASES
from tests.reference.stored import run_r, store_data
from tests.trials import ILLNESS_DEATH, simulate_panel

ERRORS = np.array([[0.9, 0.1, 0, 0], [0.12, 0.8, 0.08, 0], [0, 0.15, 0.85, 0], [0, 0, 0, 1]])
CHANCE_MISSING = np.array([0.1, 0.2, 0.35, 0.25])


def panels():
    generator = np.random.default_rng(5)
    illness = simulate_panel(1, ILLNESS_DEATH, units=600)
    illness["dose"] = generator.integers(0, 3, len(illness))
    hidden = illness["unit"].duplicated() & (illness["state"] < 4) & (generator.random(len(illness)) < 0.2)
    coarse = illness.assign(state=np.where(hidden, np.where(illness["state"] > 1, 98, 99), illness["state"]))

    forward = simulate_panel(2, units=500)
    later, true = forward["unit"].duplicated().to_numpy(), forward["state"].to_numpy()
    expert = generator.random(len(forward)) < 0.15
    misgraded = np.where(later & ~expert, 1 + draw_categories(generator, ERRORS[true - 1]), true)
    missing = later & (generator.random(len(forward)) < CHANCE_MISSING[true - 1])
    return {
        "illness": illness,
        "coarse": coarse,
        "forward": forward,
        "misgraded": forward.assign(state=misgraded, expert=expert.astype(int)),
        "gappy": forward.assign(state=np.where(missing, np.nan, true)),
        "both": forward.assign(state=np.where(missing, np.nan, misgraded)),
    }


if __name__ == "__main__":
    for name, table in panels().items():
        store_data(name, table)
    cases = {}
    for name, (data, arguments) in CASES.items():
        fixed = [[*pair, rate] for pair, rate in arguments.get("error_rates", {}).items()]
        cases[name] = {"data": data, "arguments": arguments | {"error_rates": fixed}}
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "cases.json").write_text(json.dumps(cases))
        run_r("multistate.R", Path(folder) / "cases.json")
