"""The base case's six analyses against an R loop, on one core each: `python -m benchmarks.power_speed`.

Our time includes simulating the trials. R is handed some of the same trials, and is timed on the fits alone.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.measuring import machine, run_measured, run_r, verdict
from msm_core.simulation.power.blocks import block_answers, simulate_power, simulated_trial
from msm_core.simulation.power.designs import TrialDesign

DESIGN = TrialDesign(replicates=4000, analyses=("logistic", "cox", "msm_free", "msm_common", "msm_early", "msm_late"))
R_TRIALS = 20
TIMES_FASTER, MOST_MEGABYTES = 200, 500


def main() -> None:
    threadpool_limits(1)
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{number}.csv") for number in range(R_TRIALS)]
        for number, file in enumerate(files):
            simulated_trial(DESIGN, number).to_csv(file, index=False)
        in_r = run_r("power_speed.R", *files)
    theirs = pd.DataFrame(in_r["estimates"])
    gap = max(
        np.abs(answers.estimates[:R_TRIALS, -1] - theirs[name]).max()
        for name, answers in block_answers(DESIGN, 0).items()
    )
    print(f"Largest gap from R's log ratios on {R_TRIALS} trials, at msm's default tolerance: {gap:.4f}")

    wall, cpu = time.perf_counter(), time.process_time()
    simulate_power(DESIGN)
    for clock, ours in (("seconds", time.perf_counter() - wall), ("cpu", time.process_time() - cpu)):
        each, each_in_r = ours / DESIGN.replicates, in_r[clock] / R_TRIALS
        print(
            f"{'CPU' if clock == 'cpu' else 'Elapsed'} time per trial: {1000 * each:.2f} ms, R {1000 * each_in_r:,.0f} "
            f"ms, {each_in_r / each:,.0f} times faster, target {TIMES_FASTER}: "
            + verdict(each_in_r / each >= TIMES_FASTER)
        )
    for replicates in (1000, 40_000):
        seconds, peak = run_measured("-m", "msm_core.cli", "power", "--workers", "1", "--replicates", str(replicates))
        print(
            f"The command, {replicates:,} trials: {seconds:.1f} s, {peak:.0f} MB, target {MOST_MEGABYTES} MB: "
            + verdict(peak < MOST_MEGABYTES)
        )


if __name__ == "__main__":
    main()
