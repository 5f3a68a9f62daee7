"""The misgrading and scores studies against an earlier version: `python -m benchmarks.power_studies FOLDER`.

FOLDER is a checkout of that version. Each runs in a process of its own, on one core, and is timed in CPU seconds.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from benchmarks.measuring import ROOT, machine, verdict

TRIALS = {"misgrading": 50, "scores": 200}
TIMES_FASTER = 5
TIMING = """
import sys, time
from threadpoolctl import threadpool_limits
from msm_core.simulation.power.blocks import simulate_power
from msm_core.simulation.power.designs import STUDIES

design = STUDIES[sys.argv[1]](replicates=int(sys.argv[2]))
simulate_power(design.but(replicates=1))  # Leaves the imports out.
with threadpool_limits(1):
    start = time.process_time()
    failed = simulate_power(design)["failed"].max()
print((time.process_time() - start) / design.replicates, failed)
"""


def seconds_each(checkout: Path, study: str) -> tuple[float, int]:
    """And the most fits that failed in any analysis."""
    command, paths = [sys.executable, "-c", TIMING, study, str(TRIALS[study])], {"PYTHONPATH": str(checkout)}
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=checkout, env=os.environ | paths)
    seconds, failed = done.stdout.split()
    return float(seconds), int(failed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    earlier = parser.parse_args().folder.resolve()
    if not (earlier / "msm_core").is_dir():
        parser.error(f"{earlier} is not a checkout of this project")
    print(machine())
    met = []
    for study, trials in TRIALS.items():
        (before, failed_before), (now, failed) = seconds_each(earlier, study), seconds_each(ROOT, study)
        met.append(before / now >= TIMES_FASTER)
        print(
            f"{study}, {trials} trials: {1000 * now:.1f} ms each ({failed} failed), before {1000 * before:.1f} ms "
            f"({failed_before} failed), {before / now:.1f} times faster, target {TIMES_FASTER}: {verdict(met[-1])}"
        )
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
