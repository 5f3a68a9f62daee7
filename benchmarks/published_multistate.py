"""The SO2S multi-state tables of Potts (2018), from synthetic paths built to match its counts.

python -m benchmarks.published_multistate FOLDER, where FOLDER holds the `so2s_*.csv` tables.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import verdict
from msm_core import fit_msm
from msm_core.markov.result import MultiStateFit

MOVES = [*((score, score + 1) for score in range(6)), *((score + 1, score) for score in range(5))]
UNKNOWN, DEAD = 99, 6
Gap = tuple[str, float, float]


def visits(folder: Path) -> pd.DataFrame:
    paths = pd.read_csv(folder / "so2s_constructed_paths.csv")
    patients = paths.loc[paths.index.repeat(paths["n"])].reset_index(drop=True).rename_axis("patient").reset_index()
    long = pd.wide_to_long(patients, "mrs_m", "patient", "month").reset_index()
    return long[~long["patient"].isin(long.query("month == 3 and mrs_m == @DEAD")["patient"])]


def gaps(folder: Path) -> Iterator[Gap]:
    """What is compared, the largest difference from the published figures, and the tolerance."""
    data, common = visits(folder), {"subject": "patient", "time": "month", "state": "mrs_m", "exact_entry": [DEAD]}
    dead_before = data.sort_values("month").groupby("patient")["mrs_m"].transform(lambda s: s.eq(DEAD).cumsum()) > 0
    unknown = data.assign(mrs_m=data["mrs_m"].mask(data["mrs_m"].isna() & ~dead_before, UNKNOWN))
    fits = {
        "no_censoring": (fit_msm(data, transitions=MOVES, **common), 33728.690),  # type: ignore[arg-type]
        "censoring": (fit_msm(unknown, transitions=MOVES, censored={UNKNOWN: range(DEAD)}, **common), 34614.124),  # type: ignore[arg-type]
    }
    estimates, prevalence = (pd.read_csv(folder / f"so2s_{name}.csv") for name in ("msm_estimates", "prevalence"))
    for name, (fit, deviance) in fits.items():
        yield f"{name}: -2 log-likelihood against msm", abs(-2 * fit.loglik - deviance), 0.01
        yield from _estimate_gaps(name, fit, estimates.query("analysis == @name and arm == 'all'"))
        yield from _prevalence_gaps(name, fit, prevalence.query("analysis == @name"))


def _estimate_gaps(name: str, fit: MultiStateFit, published: pd.DataFrame) -> Iterator[Gap]:
    patient = fit.predict(start=3)
    tables = {
        "intensity": patient.rates(),
        "p_9_months": patient.transition_probabilities(12),
        "next_state": patient.next_state(),
    }
    for quantity, ours in tables.items():
        rows = published[published["quantity"] == quantity]
        both = rows.merge(ours, left_on=["from_mrs", "to_mrs"], right_on=["from_state", "to_state"])
        if len(both):
            gap = (both["estimate_x"] - both["estimate_y"]).abs().max()
            yield f"{name}: {len(both)} {quantity} estimates", gap, 0.006 if quantity == "intensity" else 0.007
        if quantity == "intensity":
            sound = both[both["note"].isna()]  # The others are misprinted.
            limits = np.abs(sound[["lower95", "upper95"]].to_numpy() - sound[["conf_low", "conf_high"]].to_numpy())
            yield f"{name}: {limits.size} intensity limits", limits.max(), 0.007


def _prevalence_gaps(name: str, fit: MultiStateFit, published: pd.DataFrame) -> Iterator[Gap]:
    counts = {
        kind: rows.pivot(index="actual_month", columns="mrs", values="n") for kind, rows in published.groupby("kind")
    }
    expected = counts["expected"]
    if name == "no_censoring":
        ours = fit.prevalence(expected.index, method="classical")
        for kind, tolerance in (("observed", 1e-6), ("expected", 2)):
            gap = np.abs((ours[kind] * ours["followed"]).to_numpy() - counts[kind].to_numpy().ravel()).max()
            yield f"{name}: {len(ours)} {kind} prevalence counts", gap, tolerance
        return
    # The thesis gave its unknown patients scores by a rule it does not state, so the start is its own first row.
    start, patient = expected.iloc[0] / expected.iloc[0].sum(), fit.predict(start=3)
    shares = [
        start @ patient.transition_probabilities(month)["estimate"].to_numpy().reshape(7, 7) for month in expected.index
    ]
    totals = published.query("kind == 'expected'").groupby("actual_month")["row_total"].first().to_numpy()
    yield (
        f"{name}: {expected.size} expected prevalence counts",
        np.abs(totals[:, None] * shares - expected).max().max(),
        2,
    )


if __name__ == "__main__":
    results = list(gaps(Path(sys.argv[1])))
    for what, gap, tolerance in results:
        print(f"{what:52} largest gap {gap:.4f} (tolerance {tolerance:g}: {verdict(gap <= tolerance)})")
    sys.exit(not all(gap <= tolerance for _, gap, tolerance in results))
