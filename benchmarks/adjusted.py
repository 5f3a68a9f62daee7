"""The whole analysis of a stroke trial with dated visits, adjusted: python -m benchmarks.adjusted"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import machine, run_measured, verdict
from msm_core import mrs_trial

ANALYSIS = """
import sys, time, threadpoolctl
from msm_core import analyse
threadpoolctl.threadpool_limits(1)
start = time.process_time()
result = analyse(sys.argv[1], control="Control", adjust=sys.argv[3:])
assert result.headline and len(result.answers) and result.fits["multistate"].converged
open(sys.argv[2], "w").write(str(time.process_time() - start))
"""


def trial(patients: int, covariates: int) -> pd.DataFrame:
    """Synthetic. No two patients share their covariates, and their visits scatter by days."""
    random, table = np.random.default_rng(1), mrs_trial(patients)
    patient = pd.factorize(table["patient"])[0]
    noise = {f"test_{number}": random.normal(size=patients)[patient].round(3) for number in range(covariates - 2)}
    day = (30.4 * table["month"] + random.normal(0, 4, len(table))).round()
    return table.drop(columns="month").assign(day=day, **noise)


def measure(patients: int, covariates: int) -> tuple[float, float]:
    """CPU seconds and peak megabytes."""
    table = trial(patients, covariates)
    names = ["age", "nihss", *(name for name in table if name.startswith("test_"))]
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(file := Path(folder, "trial.csv"), index=False)
        _, megabytes = run_measured("-c", ANALYSIS, file, answer := Path(folder, "seconds"), *names)
        seconds = float(answer.read_text())
    print(f"{patients:,} patients, {covariates} covariates: {seconds:.1f} CPU s, {megabytes:.0f} MB")
    return seconds, megabytes


def main() -> None:
    print(machine())
    for covariates in (2, 20):
        (few, _), (many, megabytes) = measure(2_000, covariates), measure(20_000, covariates)
        print(f"Ten times the patients take {many / few:.1f} times as long: {verdict(many <= 12 * few)}")
        print(f"Under 2 GB: {verdict(megabytes < 2048)}")


if __name__ == "__main__":
    main()
