"""Hold derive_endpoints against worked cases: python -m benchmarks.endpoint_cases FOLDER

FOLDER holds endpoints_input.csv and endpoints_expected.csv. Any difference gives exit status 1.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd

from benchmarks.measuring import verdict
from msm_core import derive_endpoints

KEYS = ["patient", "endpoint", "level", "site"]
RESULTS = ["outcome", "evaluable", "event", "time", "status", "rule"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    expected = pd.read_csv(folder / "endpoints_expected.csv")
    derived = derive_endpoints(
        pd.read_csv(folder / "endpoints_input.csv", dtype={"grade": str}),
        subject="patient",
        time="day",
        site="site",
        grade="grade",
        exit_reason="exit_reason",
        exit_time="exit_day",
        device_confirmed="device_confirmed",
    )
    both = expected.merge(derived, on=KEYS, how="outer", suffixes=("", " derived"), validate="one_to_one")
    wrong = pd.Series(False, index=both.index)
    for name in RESULTS:
        want, got = both[name], both[f"{name} derived"]
        differs = (want != got) & ~(want.isna() & got.isna())
        if differs.any():
            print(both.loc[differs, [*KEYS, name, f"{name} derived"]].to_string(index=False))
        wrong |= differs
    holds = len(expected) > 0 and not wrong.any() and list(derived.columns) == list(expected.columns)
    print(f"{(~wrong).sum()} of {len(both)} rows agree on {', '.join(RESULTS)}: {verdict(holds)}")
    return int(not holds)


if __name__ == "__main__":
    sys.exit(main())
