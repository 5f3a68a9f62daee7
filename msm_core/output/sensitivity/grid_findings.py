"""What the grid says, in sentences."""

import numpy as np

from msm_core.analysis.compare.models import MODEL_TITLES
from msm_core.analysis.sensitivity.grid import ADJUSTMENT, DEFINITION, HISTORY, SITES, VISITS, Grid
from msm_core.analysis.sensitivity.verdicts import agreement_with, influence
from msm_core.inference.testing import ALPHA
from msm_core.phrases import counted, number

AXIS_PHRASES = {
    DEFINITION: "the state definition",
    HISTORY: "whether healing counts",
    SITES: "the rule for ungraded sites",
    VISITS: "the rule for a missing visit",
    ADJUSTMENT: "adjustment",
}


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
