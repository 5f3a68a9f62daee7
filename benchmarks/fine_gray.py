"""How Fine-Gray's time grows with the number of patients, and how it compares with R: python -m benchmarks.fine_gray"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import machine, run_r, verdict
from msm_core import fit_fine_gray
from msm_core.inference.result import Fit
from tests.reference.regenerate_survival import competing_risks

SIZES = (4_000, 16_000, 64_000, 256_000)
REPEATS = 5


def fit(data: pd.DataFrame) -> Fit:
    """No two times are tied, which is the slowest case."""
    return fit_fine_gray(data, time="exact", event="status", cause=1, covariates=["treated", "age", "ward"])


def cpu_seconds(data: pd.DataFrame) -> float:
    fit(data)
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        fit(data)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    from threadpoolctl import threadpool_limits

    print(machine())
    sizes = np.array(SIZES)
    with threadpool_limits(1):
        seconds = np.array([cpu_seconds(competing_risks(size)) for size in SIZES])
    for size, taken in zip(SIZES, seconds, strict=True):
        print(f"{size:>8,} patients: {taken:.4f} CPU s, {1e9 * taken / (size * np.log(size)):.0f} ns per n log n")
    grew, allowed = seconds[-1] / seconds[0], (sizes * np.log(sizes))[-1] / (sizes * np.log(sizes))[0]
    print(f"Time grew {grew:.0f}-fold, where n log n grew {allowed:.0f}-fold: {verdict(grew <= allowed)}")

    data = competing_risks(SIZES[0])
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder) / "data.csv", index=False)
        r = run_r("fine_gray.R", Path(folder) / "data.csv")
    ours = fit(data).tidy()
    gap = max(float((np.abs(ours[name] - r[name]) / r["std_error"]).max()) for name in ("estimate", "std_error"))
    print(f"crr on {SIZES[0]:,} patients: {r['seconds']:.2f} CPU s, {r['seconds'] / seconds[0]:.0f} times as long")
    print(f"Estimates and errors differ from crr's by at most {gap:.1g} standard errors: {verdict(gap < 0.02)}")


if __name__ == "__main__":
    main()
