"""Simulated power against published tables: `python -m benchmarks.published_power FOLDER [PART ...]`.

FOLDER holds smith_power.csv, fan_table3_4_logistic.csv and fan_table5_poisson.csv.
"""

import argparse
import itertools
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import machine, verdict
from msm_core.simulation.power.designs import Design, MisgradingDesign, StratumDesign, TrialDesign
from msm_core.simulation.power.tally import power_rows
from msm_core.simulation.power.workers import Run, advance, worker_pool

SMITH_ANALYSES = {"logistic": "logistic", "cox": "cox", "msm_free": "msm"}
FAN_MODELS = {"true": "true_factor", "misclassified": "recorded_factor", "unadjusted": "unadjusted"}


def simulate(designs: Iterable[Design]) -> list[pd.DataFrame]:
    with worker_pool() as pool:
        runs = advance([Run(design) for design in designs], pool)
        return [run.total.table() for run in runs if run.finished and run.total]


def smith(folder: Path) -> None:
    rows = pd.read_csv(folder / "smith_power.csv")
    tables = simulate(
        TrialDesign.checked(
            n=row.n, rates=(row.q12, row.q23, row.q34), analyses=tuple(SMITH_ANALYSES), replicates=4000, seed=row.Index
        )
        for row in rows.itertuples()
    )
    ours = np.array([power_rows(table)["power"] for table in tables])
    gaps = np.abs(ours - rows[[f"computed_{name}" for name in SMITH_ANALYSES.values()]].to_numpy())
    shown = rows[["n", "q12", "q23", "q34"]].assign(**dict(zip(SMITH_ANALYSES, ours.T, strict=True)))
    failed = [power_rows(table)["failed"].max() for table in tables]
    print(shown.assign(largest_gap=gaps.max(axis=1), most_failed=failed).round(3).to_string(index=False))
    print(f"Smith, {len(rows)} rows: largest gap {gaps.max():.4f}, target 0.035: {verdict(gaps.max() <= 0.035)}")


def type_one(_: Path) -> None:
    table = power_rows(simulate([TrialDesign(replicates=4000).without_effect()])[0])
    print(table.round(4).to_string(index=False))
    print(f"Type I error between 0.035 and 0.06: {verdict(table['power'].between(0.035, 0.06).all())}")


def fan_gaps(path: Path, outcome: str, n: int, control: float, tolerances: dict[str, float]) -> pd.DataFrame:
    """Each published value beside ours, from as many trials as were published."""
    groups = [rows for _, rows in pd.read_csv(path).groupby(["beta_x", "misclass_rate", "randomisation"])]
    designs = [
        StratumDesign.checked(
            n=n,
            outcome=outcome,
            control=control,
            randomisation=row.randomisation,
            error=row.misclass_rate,
            treatment_ratio=np.exp(row.beta_z),
            factor_ratio=np.exp(row.beta_x),
            replicates=row.n_replicates,
            seed=seed,
        )
        for seed, row in enumerate(rows.iloc[0] for rows in groups)
    ]
    tables = simulate(itertools.chain(designs, (design.without_effect() for design in designs)))
    values = []
    for rows, table, null in zip(groups, tables, tables[len(designs) :], strict=False):
        ours = table.assign(type1_error=null["power"]).set_index("analysis")
        for (_, row), measure in itertools.product(rows.iterrows(), tolerances):
            found = ours.loc[FAN_MODELS[row["model"]], measure]
            labels = row[["beta_x", "misclass_rate", "randomisation", "model"]].to_dict()
            values.append(labels | {"measure": measure, "published": row[measure], "ours": found})
    compared = pd.DataFrame(values).dropna(subset="published")
    gaps = (compared["ours"] - compared["published"]).abs()
    outside = compared[~(gaps <= compared["measure"].map(tolerances))]
    print(f"{path.name}: largest gaps {gaps.groupby(compared['measure']).max().round(4).to_dict()}")
    print(f"{len(outside)} of {len(compared)} values outside {tolerances}")
    if len(outside):
        print(outside.round(4).to_string(index=False))
    return outside


def fan(folder: Path) -> None:
    tolerances = {"bias": 0.006, "power": 0.017, "type1_error": 0.009}
    outside = fan_gaps(folder / "fan_table3_4_logistic.csv", "binary", 1000, 0.4, tolerances)
    print(f"Fan's logistic tables, at most 3 values outside: {verdict(len(outside) <= 3)}")
    print("Counts have no target. The table is matched by n = 250, not by the 1,000 that it states.")
    tolerances = {"bias": 0.006, "power": 0.013, "type1_error": 0.012}
    fan_gaps(folder / "fan_table5_poisson.csv", "count", 250, 0.4 / 0.6, tolerances)


def misgrading(_: Path) -> None:
    table = simulate([MisgradingDesign(n=1000, replicates=500)])[0]
    print("Misgrading scenario 1, beside Smith (2022), chapter 7. There is no target.")
    print(power_rows(table).assign(published=[0.977, 0.922, 0.852]).round(3).to_string(index=False))
    effects = table[["analysis", "effect", "bias", "bias_mcse", "coverage", "coverage_mcse"]]
    print(effects.assign(published_coverage=[np.nan] * 6 + [0.5, 0.03, 0.9]).round(3).to_string(index=False, na_rep=""))


PARTS = {"smith": smith, "type-one": type_one, "fan": fan, "misgrading": misgrading}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help=f"Any of {', '.join(PARTS)}. Default: all.")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    print(machine())
    for part in arguments.parts or PARTS:
        print()
        PARTS[part](arguments.folder)
