"""`fit_msm` against R's msm, standard errors included: python -m benchmarks.multistate_speed [FOLDER]

FOLDER holds `cases.json` (a list with each case's `name`, `call`, `data` and `arguments`) and `data/`.
Without it, only the growth with the number of patients is measured.
"""

import json
import statistics
import sys
import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.measuring import machine, median_seconds, run_r, verdict
from msm_core import fit_msm
from tests.reference.multistate_cases import NEIGHBOUR_ERRORS
from tests.trials import FORWARD, simulate_panel


def fit_and_tabulate(data: pd.DataFrame, arguments: dict[str, Any]) -> float:
    fit = fit_msm(data, **arguments)
    fit.tidy()
    return fit.loglik


def against_r(folder: Path) -> None:
    theirs, ratios = run_r("multistate_speed.R", folder.resolve()), []
    for case in json.loads((folder / "cases.json").read_text()):
        if case["call"] != "fit_msm":
            continue
        censored = {int(code): states for code, states in case["arguments"].get("censored", {}).items()}
        data, r = pd.read_csv(folder / "data" / case["data"]), theirs[case["name"]]
        work = partial(fit_and_tabulate, data, case["arguments"] | {"censored": censored})
        seconds = median_seconds(work)
        ratios.append(r["seconds"] / seconds)
        print(
            f"{case['name']:30} msm {r['seconds']:6.2f} s   here {1000 * seconds:6.1f} ms   {ratios[-1]:5.0f} times   "
            f"log-likelihood here less msm's {work() - r['loglik']:+.3f}"
        )
    mean = statistics.geometric_mean(ratios)
    print(f"Least {min(ratios):.0f} times (target 10: {verdict(min(ratios) >= 10)})")
    print(f"Geometric mean {mean:.0f} times (target 40: {verdict(mean >= 40)}; aim 100)")


def growth() -> None:
    """Every gap and age differs, so that nothing collapses: the worst case."""
    variants: dict[str, dict[str, Any]] = {
        "plain": {},
        "misclassified": {"misclassified": NEIGHBOUR_ERRORS},
        "frailty": {"cluster": "patient", "frailty": "lognormal", "covariates": ["treated"]},
    }
    for name, options in variants.items():
        arguments = {"subject": "unit", "time": "day", "state": "state", "transitions": list(FORWARD)}
        arguments |= {"covariates": ["treated", "age"], **options}
        costs = []
        for patients in (1000, 10_000):
            work = partial(fit_and_tabulate, _trial(name, patients), arguments)
            seconds = median_seconds(work, repeats=3)
            tracemalloc.start()
            work()
            costs.append((seconds, tracemalloc.get_traced_memory()[1] / 2**20))
            tracemalloc.stop()
        time, memory = np.divide(costs[1], costs[0])
        print(
            f"{name:14} 1,000 to 10,000 patients: {costs[0][0]:.3f} to {costs[1][0]:.3f} s ({time:.1f} times), "
            f"{costs[0][1]:.0f} to {costs[1][1]:.0f} MB ({memory:.1f} times); "
            f"target 12: {verdict(max(time, memory) <= 12)}"
        )


def _trial(variant: str, patients: int) -> pd.DataFrame:
    if variant == "frailty":
        return simulate_panel(1, units=patients, sites=5, frailty=0.5)
    data, generator = simulate_panel(1, units=patients), np.random.default_rng(1)
    data["day"] += generator.uniform(0, 0.5, len(data))
    data["age"] += generator.random(patients)[data["patient"]]
    if variant == "misclassified":
        slip = generator.choice([-1, 0, 1], len(data), p=[0.08, 0.84, 0.08]) * data["unit"].duplicated()
        data["state"] = np.where(data["state"] < 4, np.clip(data["state"] + slip, 1, 3), 4)
    return data


if __name__ == "__main__":
    threadpool_limits(1)
    print(machine())
    if len(sys.argv) > 1:
        against_r(Path(sys.argv[1]))
    growth()
