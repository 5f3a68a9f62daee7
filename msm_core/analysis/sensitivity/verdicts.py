"""Which of the grid's cells agree with the user's own, and which choice matters most."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from msm_core.analysis.sensitivity.grid import Grid
from msm_core.inference.testing import ALPHA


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
