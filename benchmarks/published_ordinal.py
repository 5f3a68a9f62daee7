"""Published stroke trials' results, from their counts: python -m benchmarks.published_ordinal FOLDER

FOLDER holds `so2s_mrs_counts.csv` and `ninds_mrs_counts.csv`, with the columns arm, month, mrs and n. Counts and
targets are from J. Potts (2018), PhD thesis, Keele University; those marked R were computed from the counts.
The alteplase counts are those of Lees and others (2010), and their odds those printed by the R package genodds.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import verdict
from msm_core.regression.dichotomies import fit_every_cut
from msm_core.regression.latent_classes import fit_latent_classes
from msm_core.regression.logistic import fit_logistic
from msm_core.regression.ordinal import fit_ordinal
from msm_core.regression.win_odds import win_odds

Check = tuple[str, float, float, float]
"""What is checked, the figure here, the target, and the tolerance."""
ALTEPLASE = {
    "0-90": ((16, 30, 17, 18, 29, 11, 30), (36, 31, 13, 21, 22, 7, 31), (0.772, 0.599, 0.996)),
    "91-180": ((47, 45, 30, 51, 61, 34, 47), (52, 74, 23, 40, 35, 25, 54), (0.850, 0.709, 1.020)),
    "181-270": ((130, 176, 108, 114, 134, 65, 84), (190, 171, 106, 83, 97, 74, 88), (0.862, 0.771, 0.963)),
    "271-360": ((78, 115, 74, 69, 105, 47, 55), (103, 113, 67, 66, 86, 57, 84), (1.019, 0.891, 1.164)),
}
"""By minutes to treatment: patients at mRS 0 to 6 with placebo and with alteplase, and the odds of a worse score."""


def alteplase_patients() -> pd.DataFrame:
    rows = [
        (minutes, arm, score)
        for minutes, (placebo, alteplase, _) in ALTEPLASE.items()
        for arm, counts in (("placebo", placebo), ("alteplase", alteplase))
        for score in np.repeat(np.arange(7), counts)
    ]
    patients = pd.DataFrame(rows, columns=["minutes", "arm", "mrs"])
    return patients.assign(minutes=pd.Categorical(patients["minutes"], list(ALTEPLASE)))


def win_odds_checks() -> Iterator[Check]:
    data = alteplase_patients()
    result = win_odds(data, outcome="mrs", arm="arm", control="placebo", better="higher", strata="minutes")
    table = result.tidy().set_index("term")
    printed = {minutes: row[2] for minutes, row in ALTEPLASE.items()} | {"overall": (0.897, 0.833, 0.966)}
    for term, targets in printed.items():
        for column, target in zip(("estimate", "conf_low", "conf_high"), targets, strict=True):
            yield f"Alteplase win odds, {term}, {column}", table.loc[term, column], target, 0.001
    yield "Alteplase win odds, homogeneity", result.homogeneity.statistic, 5.63, 0.005


def one_row_per_score(file: Path, control: str) -> pd.DataFrame:
    counts = pd.read_csv(file)
    rows = counts.loc[counts.index.repeat(counts["n"])]
    return rows.assign(treated=(rows["arm"] != control).astype(int), row=np.arange(len(rows)))


def month_3(rows: pd.DataFrame, poor: int) -> dict[str, float]:
    rows = rows[rows["month"] == 3]
    binary = fit_logistic(rows.assign(poor=(rows["mrs"] >= poor).astype(int)), outcome="poor", covariates=["treated"])
    common = fit_ordinal(rows, outcome="mrs", covariates=["treated"])
    brant = fit_every_cut(rows, outcome="mrs", covariates=["treated"]).test_equal_cuts()
    return {
        "binary odds ratio": np.exp(binary.estimates[0]),
        "binary -2 log-likelihood": -2 * binary.loglik,
        "common odds ratio": np.exp(common.estimates[0]),
        "common standard error": np.sqrt(common.covariance[0, 0]),
        "common -2 log-likelihood": -2 * common.loglik,
        "Brant p": brant.p_value,
    }


def one_class(rows: pd.DataFrame) -> float:
    """With one class, visits are independent, so it does not matter which scores belong to one patient."""
    return fit_latent_classes(rows, subject="row", time="month", outcome="mrs", classes=1).loglik


def checks(folder: Path) -> Iterator[Check]:
    so2s = one_row_per_score(folder / "so2s_mrs_counts.csv", "standard_care")
    ninds = one_row_per_score(folder / "ninds_mrs_counts.csv", "placebo")
    found = {"SO2S": month_3(so2s, poor=3), "NINDS": month_3(ninds, poor=2)}
    for trial, figure, source, target in (
        ("SO2S", "binary odds ratio", "Table 4.6", 0.979),
        ("SO2S", "common odds ratio", "Table 4.10", 0.972),
        ("SO2S", "Brant p", "chapter 4", 0.162),
        ("SO2S", "common standard error", "R", 0.04290),
        ("SO2S", "binary -2 log-likelihood", "R", 10472.873),
        ("SO2S", "common -2 log-likelihood", "R", 28006.989),
        ("NINDS", "binary odds ratio", "R", 0.4878),
        ("NINDS", "common odds ratio", "R", 0.6262),
        ("NINDS", "Brant p", "R", 0.123),
        ("NINDS", "common standard error", "R", 0.14175),
        ("NINDS", "binary -2 log-likelihood", "R", 787.179),
        ("NINDS", "common -2 log-likelihood", "R", 2348.838),
    ):
        yield f"{trial} month 3, {figure} ({source})", found[trial][figure], target, 0.01 if "-2" in figure else 0.001
    yield "SO2S one-class log-likelihood (Table 7.3)", one_class(so2s), -41092.5, 0.05
    yield "NINDS one-class log-likelihood (Table 7.33)", one_class(ninds), -4763.83, 0.02
    yield "NINDS placebo, the same (Table 7.38)", one_class(ninds[ninds["treated"] == 0]), -2372.71, 0.02
    yield "NINDS rt-PA, the same (Table 7.42)", one_class(ninds[ninds["treated"] == 1]), -2357.36, 0.02
    yield from win_odds_checks()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    missed = 0
    for name, value, target, tolerance in checks(parser.parse_args().folder):
        met = abs(value - target) <= tolerance
        missed += not met
        print(f"{name:52} {value:12.4f}  target {target} ± {tolerance}: {verdict(met)}")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
