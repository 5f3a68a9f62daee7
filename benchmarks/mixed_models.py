"""Random-intercept fits against clmm and glmer with 25 nodes: python -m benchmarks.mixed_models FOLDER

FOLDER holds `cases.json`, which gives each case's data file (under `data/`) and arguments.
"""

import argparse
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.measuring import machine, median_seconds, run_r, verdict
from msm_core.inference.result import Fit
from msm_core.regression.logistic import fit_logistic
from msm_core.regression.ordinal import fit_ordinal

CASES: dict[str, tuple[Callable[..., Fit], str]] = {
    "mrs repeated ordinal": (fit_ordinal, "clmm"),
    "skin site random intercept": (fit_logistic, "glmer"),
}
TARGET = 20
SAME_LOGLIK = 0.1
"""Wide enough for the error of R's 25 nodes, and narrow enough to show that both fitted one model."""


def meets_target(case: dict[str, Any], folder: Path) -> bool:
    (fitting, rival), arguments, file = CASES[case["name"]], case["arguments"], folder / "data" / case["data"]
    data = pd.read_csv(file)
    fit, ours = fitting(data, **arguments), median_seconds(lambda: fitting(data, **arguments).tidy())
    r = run_r("mixed_models.R", rival, file, arguments["outcome"], arguments["cluster"], *arguments["covariates"])
    met = fit.converged and abs(fit.loglik - r["loglik"]) < SAME_LOGLIK and r["seconds"] / ours >= TARGET
    print(f"{case['name']}, {len(data):,} rows: {rival} {r['seconds']:.2f} s; here {ours:.3f} s")
    print(f"  log-likelihood: {rival} {r['loglik']:.3f}; here {fit.loglik:.3f}")
    print(f"  {r['seconds'] / ours:.0f} times faster (target {TARGET}: {verdict(met)})")
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder.resolve()
    cases = {case["name"]: case for case in json.loads((folder / "cases.json").read_text())}
    threadpool_limits(1)
    print(machine())
    return sum(not meets_target(cases[name], folder) for name in CASES)


if __name__ == "__main__":
    sys.exit(main())
