"""What the grid says, in sentences computed from its cells."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from msm_core.analysis.comparison import MODEL_TITLES
from msm_core.analysis.findings import ALPHA
from msm_core.analysis.sensitivity.grid import ADJUSTMENT, DEFINITION, HISTORY, SITES, VISITS, Grid
from msm_core.phrases import counted, number

AXIS_PHRASES = {
    DEFINITION: "the state definition",
    HISTORY: "whether healing counts",
    SITES: "the rule for ungraded sites",
    VISITS: "the rule for a missing visit",
    ADJUSTMENT: "adjustment",
}


def verdicts(grid: Grid) -> pd.DataFrame:
    """One row per combination and model, with `benefit`, `clear` and the signed `evidence` (a z-score)."""
    table = grid.table()
    table = table[table["shown"]].reset_index(drop=True)
    ratio, p_value = table["ratio"].astype(float), table["p_value"].astype(float)
    evidence = np.sign(np.log(ratio)) * -ndtri(np.maximum(p_value, 1e-300) / 2)
    return table.assign(benefit=ratio < 1, clear=p_value < ALPHA, evidence=evidence)


def agreement_with(grid: Grid, own: int) -> pd.DataFrame:
    """`verdicts`, with whether each cell shares the `direction` and `verdict` of its model in combination `own`."""
    table = verdicts(grid)
    mine = table[table["combination"] == own + 1].set_index("model").loc[table["model"]].set_axis(table.index)
    comparable = table["ratio"].notna() & mine["ratio"].notna()
    direction = comparable & (table["benefit"] == mine["benefit"])
    verdict = comparable & (table["clear"] == mine["clear"]) & (direction | ~table["clear"])
    return table.assign(comparable=comparable, direction=direction, verdict=verdict)


def influence(grid: Grid) -> pd.DataFrame:
    """For each axis, strongest first: what happens when that choice alone is changed.

    `shift` is the mean range of z-scores, which unlike ratios can be compared across estimands. `changed` counts
    the `sets` of otherwise equal analyses within which the verdict is not the same throughout.
    """
    table = verdicts(grid).dropna(subset="ratio")
    table = table.assign(verdict=np.sign(table["evidence"]) * table["clear"])
    rows = []
    for axis in grid.plan.axes:
        sets = table.groupby(["model", *(other for other in grid.plan.axes if other != axis)])
        several = sets.size() > 1
        if several.any():
            shift = (sets["evidence"].max() - sets["evidence"].min())[several].mean()
            rows.append((axis, shift, int((sets["verdict"].nunique() > 1).sum()), int(several.sum())))
    return pd.DataFrame(rows, columns=["axis", "shift", "changed", "sets"]).sort_values("shift", ascending=False)


def grid_headline(grid: Grid, own: int) -> str:
    table = agreement_with(grid, own)
    compared = int(table["comparable"].sum())
    size = f"{counted(len(grid.cells), 'combination')} × 3 models"
    if not compared:
        return f"No model is estimable under your own choices, so there is no conclusion to test ({size})."
    sentence = (
        f"Of {len(table):,} analyses ({size}), {table['direction'].sum():,} point the same way as yours and "
        f"{table['verdict'].sum():,} reach the same verdict on significance"
    )
    sentence += f"; {len(table) - compared:,} failed or cannot be compared." if compared < len(table) else "."
    ranked = influence(grid)
    if len(ranked) > 1 and ranked["shift"].iloc[0] > 0:
        harmless = "" if ranked["changed"].any() else ", though it never changes a verdict"
        sentence += f" What matters most is {AXIS_PHRASES[ranked['axis'].iloc[0]]}{harmless}."
    return sentence


def grid_points(grid: Grid, own: int, arms: tuple[str, ...]) -> list[str]:
    table, points = agreement_with(grid, own), []
    for model, title in MODEL_TITLES.items():
        rows = table[table["model"] == model]
        mine, fitted = rows.iloc[own], rows.dropna(subset="ratio")
        if np.isnan(mine["ratio"]):
            points.append(f"{title}: there is no estimate under your own choices. {mine['note']}")
            continue
        alike = fitted["ratio"][fitted["estimand"] == mine["estimand"]]
        low, high = number(alike.min()), number(alike.max())
        point = (
            f"{title} ({mine['estimand']}): yours is {number(mine['ratio'])}, "
            f"{'clearly' if mine['clear'] else 'but not clearly'} in favour of {arms[int(mine['benefit'])]}. The same "
            f"ratio {f'runs from {low} to {high}' if low != high else 'does not vary'}. The direction holds in "
            f"{rows['direction'].sum()} of {len(rows)} combinations, and the verdict in {rows['verdict'].sum()}."
        )
        if model == "multistate":
            point += f" All moves tested together give p < {ALPHA} in {(rows['overall_p_value'] < ALPHA).sum()}."
        points.append(point)
    dissent = table[table["comparable"] & ~table["verdict"]]
    for axis in grid.plan.axes:
        if len(dissent) > 2 and dissent[axis].nunique() == 1:
            points.append(f"Every analysis with another verdict shares one choice: {dissent[axis].iloc[0]}.")
    return points
