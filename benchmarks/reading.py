"""Reading a large skin trial and deriving its states, against a bare `pandas.read_csv` of the same file."""

import itertools
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import machine, run_measured, verdict
from msm_core.analysis.opening import open_trial
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.simulation.examples import mrs_trial, skin_trial

ROWS = (145_000, 1_450_000)
MOST_TIMES_PANDAS = 5
COLUMNS = ["patient", "arm", "age", "setting", "day", "site", "grade"]


def read_and_derive(path: Path) -> None:
    study = Study(open_trial(path.read_bytes(), Settings()), Settings())
    for level in study.levels:
        study.panel(level)


def _cpu_seconds(work: Callable[[], object]) -> float:
    """The median of five runs, after one that is not timed."""
    times = []
    for _ in range(6):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times[1:]))


def _peak_megabytes(statement: str) -> float:
    return run_measured("-c", f"from benchmarks.reading import *; {statement}")[1]


def _shuffled_with_dates(table: pd.DataFrame) -> pd.DataFrame:
    days = table["day"] + table["patient"].cat.codes % 700
    dates = pd.date_range("2023-01-01", periods=days.max() + 1).strftime("%d/%m/%Y")
    return table.drop(columns="day").assign(date=dates[days]).sample(frac=1, random_state=1)


def wide_export(patients: int = 2_000, columns: int = 1_500) -> bytes:
    """A synthetic stroke trial with one row for each patient, and every field of every form."""
    random = np.random.default_rng(1)
    visits = mrs_trial(patients)
    table = visits.drop_duplicates("patient").set_index("patient")[["arm", "age", "sex"]]
    scores = visits.pivot(index="patient", columns="month", values="mrs").add_prefix("mrs_").add_suffix("m")
    kinds: list[Callable[[], np.ndarray]] = [
        lambda: random.normal(50, 10, patients).round(1),
        lambda: random.choice(["Yes", "No", ""], patients),
        lambda: random.integers(5, size=patients),
    ]
    names = ("".join(letters) for letters in itertools.product("bcdfgkpqvwxz", repeat=3))
    fields = {f"f_{next(names)}": kinds[number % 3]() for number in range(columns - 7)}
    return pd.concat([table, scores, pd.DataFrame(fields, table.index)], axis=1).to_csv().encode()


def main() -> None:
    print(machine())
    print(f"1,500 columns of 2,000 patients: {_cpu_seconds(partial(open_trial, wide_export(), Settings())):.2f} s")
    trial = skin_trial(18_500)[COLUMNS]
    idle = _peak_megabytes("pass")
    with tempfile.TemporaryDirectory() as folder:
        for name, arrange in (("sorted, with days", pd.DataFrame), ("shuffled, with dates", _shuffled_with_dates)):
            costs = []
            for rows in ROWS:
                path, table = Path(folder) / "trial.csv", arrange(trial.head(rows))
                table.to_csv(path, index=False)
                ours, bare = _cpu_seconds(partial(read_and_derive, path)), _cpu_seconds(partial(pd.read_csv, path))
                memory = _peak_megabytes(f"read_and_derive(Path({str(path)!r}))") - idle
                costs.append((len(table), ours, memory))
                print(
                    f"{name}, {len(table):,} rows: {ours:.2f} s and {memory:.0f} MB; read_csv {bare:.2f} s; "
                    f"{ours / bare:.1f} times, target {MOST_TIMES_PANDAS}: {verdict(ours <= MOST_TIMES_PANDAS * bare)}"
                )
            size, seconds, megabytes = np.divide(costs[1], costs[0])
            print(
                f"{name}: {size:.1f} times the rows take {seconds:.1f} times the time ({verdict(seconds <= size)}) "
                f"and {megabytes:.1f} times the memory ({verdict(megabytes <= size)})"
            )


if __name__ == "__main__":
    main()
