"""What the benchmarks share: timing, peak memory, R, and a line on the machine."""

import json
import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]


def median_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """After one run that is not timed, so that imports are left out, as they are for R."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def run_measured(*arguments: str | Path) -> tuple[float, float]:
    """Seconds and peak resident megabytes of a new Python process (Linux and macOS)."""
    # A small go-between starts it, since a child inherits the peak memory of whatever it was forked from.
    watcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", watcher, sys.executable, *map(str, arguments)]
    seconds, peak = map(float, subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=ROOT).stdout.split())
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def run_r(script: str, *arguments: str | Path) -> Any:
    """Run a script of this folder and read the JSON that it prints."""
    command = ["Rscript", f"benchmarks/{script}", *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=ROOT).stdout)


def machine() -> str:
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def verdict(holds: bool) -> str:
    return "met" if holds else "MISSED"
