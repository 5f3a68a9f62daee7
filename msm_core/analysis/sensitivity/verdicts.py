"""The grid's answers side by side, and which choice matters most to the primary analysis."""

import numpy as np
import pandas as pd

from msm_core.analysis.sensitivity.grid import Grid

PRIMARY = "primary"


def verdicts(grid: Grid) -> pd.DataFrame:
    """One row per combination and `analysis`, which is `PRIMARY` or a model that takes the question."""
    return pd.DataFrame(
        {
            "combination": place + 1,
            **dict(zip(grid.plan.axes, combination.labels, strict=True)),
            "analysis": analysis,
            **finding.columns(),
            **{name: getattr(finding, name) for name in ("call", "patients", "note", "fits_badly")},
        }
        for place, combination in enumerate(grid.plan.combinations)
        for analysis, finding in (
            (PRIMARY, grid.primary[place]),
            *((model, cell.finding) for model, cell in grid.cells[place].items()),
        )
        if finding is not None
    )


def influence(grid: Grid) -> pd.DataFrame:
    """For each axis, strongest first: what happens to the primary analysis when that choice alone is changed.

    `changed` counts the `sets` of otherwise equal analyses within which the verdict is not the same throughout, and
    `shift` is their mean range of risk differences. Sets of the very same analyses count once.
    """
    table = verdicts(grid).query(f"analysis == '{PRIMARY}' and call != 'failed'")
    table = table.assign(alike=np.array(grid.first_alike)[table["combination"] - 1])
    rows = []
    for axis in grid.plan.axes:
        groups = table.groupby(["analysis", *(other for other in grid.plan.axes if other != axis)])
        sets = {tuple(each["alike"]): each for _, each in groups if len(each) > 1}.values()
        if sets:
            shift = np.mean([np.ptp(each["difference"]) for each in sets])
            rows.append((axis, shift, sum(each["call"].nunique() > 1 for each in sets), len(sets)))
    rows.sort(key=lambda row: (row[2] / row[3], row[1]), reverse=True)
    return pd.DataFrame(rows, columns=["axis", "shift", "changed", "sets"])
