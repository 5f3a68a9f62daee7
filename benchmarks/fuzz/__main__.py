"""Runs random cases under a memory cap (Linux), and fails on a hang or on any error that is not our own."""

import argparse
import faulthandler
import itertools
import os
import resource
import signal
import sys
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.fuzz import readers, settings
from msm_core.errors import MsmExplorerError

Case = tuple[str, Callable[[], object]]
"""What it is, and running it."""
TARGETS: dict[str, Callable[[np.random.Generator], Case]] = {"readers": readers.case, "settings": settings.case}
MOST_MEMORY = 3 * 2**30
MOST_CPU_SECONDS = 20
MOST_WAITING_SECONDS = 120


class Hang(BaseException):
    """Not an `Exception`, so that the code under test cannot catch it."""


def _interrupt(*_: object) -> None:
    raise Hang


def outcome(run: Callable[[], object], most_cpu_seconds: float = MOST_CPU_SECONDS) -> str:
    """`accepted`, `refused`, or else the fault and where it arose."""
    alarms = {alarm: signal.signal(alarm, _interrupt) for alarm in (signal.SIGPROF, signal.SIGALRM)}
    signal.setitimer(signal.ITIMER_PROF, most_cpu_seconds)
    signal.setitimer(signal.ITIMER_REAL, MOST_WAITING_SECONDS)  # A parser's own process uses none of our time.
    try:
        run()
    except MsmExplorerError:
        return "refused"
    except (Exception, Hang) as error:
        frames = traceback.extract_tb(error.__traceback__)
        ours = [frame for frame in frames if "msm_core" in Path(frame.filename).parts] or frames
        place = "/".join(Path(ours[-1].filename).parts[-2:])
        return f"{type(error).__name__} at {place}:{ours[-1].lineno}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.setitimer(signal.ITIMER_REAL, 0)
        for alarm, handler in alarms.items():
            signal.signal(alarm, handler)
    return "accepted"


def _cpu_seconds() -> float:
    return sum(os.times()[:4])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--seconds", type=float, default=60, help="of processor time")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--case", type=int, help="run this one alone, and show its traceback")
    asked = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY, MOST_MEMORY))
    threadpool_limits(1)
    if asked.case is not None:
        what, run = TARGETS[asked.target](np.random.default_rng([asked.seed, asked.case]))
        print(what)
        run()
        return
    warnings.simplefilter("ignore")
    counts: Counter[str] = Counter()
    start = _cpu_seconds()
    for number in itertools.takewhile(lambda _: _cpu_seconds() - start < asked.seconds, itertools.count()):
        # Compiled code may never look at the alarms.
        faulthandler.dump_traceback_later(2 * MOST_WAITING_SECONDS, exit=True)
        what, run = TARGETS[asked.target](np.random.default_rng([asked.seed, number]))
        counts[found := outcome(run)] += 1
        if found not in ("accepted", "refused") and counts[found] == 1:
            print(f"--case {number}: {found}: {what[:300]}", flush=True)
    faulthandler.cancel_dump_traceback_later()
    faults = counts.total() - counts["accepted"] - counts["refused"]
    print(f"{counts.total()} cases: {counts['accepted']} accepted, {counts['refused']} refused, {faults} faults")
    sys.exit(faults > 0)


if __name__ == "__main__":
    main()
