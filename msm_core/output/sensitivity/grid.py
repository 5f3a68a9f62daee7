"""The grid of definitions as a section, and as rows to choose from."""

import pandas as pd

from msm_core.analysis.compare.models import MODEL_TITLES, Effect
from msm_core.analysis.sensitivity.grid import ADJUSTMENT, Grid
from msm_core.analysis.sensitivity.verdicts import influence, verdicts
from msm_core.analysis.study import Study
from msm_core.inference.testing import ALPHA
from msm_core.output.section import Figure, Section, Table
from msm_core.output.sensitivity.grid_chart import grid_chart
from msm_core.output.sensitivity.grid_findings import grid_headline, grid_points
from msm_core.output.sensitivity.pieces import effect_text
from msm_core.output.tables import RATIO_HEADINGS
from msm_core.phrases import counted, first_few

EXPLORATORY = (
    "Exploratory: this shows how far the answer depends on the analyst's choices. It is not a menu of p-values, so "
    "report the analysis that was planned. The combinations share patients, and some give a model the very same data, "
    "so the counts are not independent votes."
)


def grid_section(study: Study, grid: Grid) -> Section:
    """`study` must be one of the grid's combinations. It is marked as the user's own."""
    own = grid.plan.position_of(study)
    assert own is not None
    table = verdicts(grid)
    headings = {"combination": "No.", "model": "Model", "estimand": "Estimand"} | RATIO_HEADINGS
    headings |= {"overall_p_value": "Overall p", "patients": "Patients"}
    everything = grid.table().drop(columns="shown").replace({"model": MODEL_TITLES}).rename(columns=headings)
    effect_of_choices = influence(grid).rename(
        columns={"axis": "Choice", "shift": "Mean change in z", "changed": "Verdict changes in", "sets": "Out of"}
    )
    return Section(
        title="Every definition at once (exploratory)",
        lead=grid_headline(grid, own),
        figures=(Figure("Estimates under every combination of choices", grid_chart(table, grid.plan.axes, own)),),
        caption="Each column is one combination: its estimates above, with 95% intervals, and its choices below. Yours "
        f"is in yellow. Below the dashed line favours {study.group_names[1]}. A filled dot has p < {ALPHA}, and a "
        "cross marks a failed fit. Ratios in different panels answer different questions.",
        points=(*grid_points(grid, own, study.group_names), EXPLORATORY),
        tables=(
            Table("What each choice does when it alone is changed", effect_of_choices, folded=True),
            Table("Every estimate, with all the moves", everything, folded=True),
        ),
        warnings=_failures(table),
        method=f"The three {grid.plan.choices.level}-level models were refitted under "
        f"{counted(len(grid.cells), 'combination')} of choices, which took {counted(grid.fits, 'distinct fit')}. The "
        "multi-state model is represented by its last move towards the worst state. The choice said to matter most is "
        "the one that, changed alone, moves the z-score most on average. An adjusted ratio compares like patients, so "
        "it tends to lie further from 1 than an unadjusted one. No allowance is made for the number of analyses.",
    )


def combination_table(grid: Grid) -> pd.DataFrame:
    """One row per combination, in the plan's order."""

    def text(effect: Effect) -> str:
        return effect_text(effect) if effect.estimable else f"Failed: {effect.note}"

    table = pd.DataFrame(
        {
            "No.": place + 1,
            **dict(zip(grid.plan.axes, combination.labels, strict=True)),
            **{MODEL_TITLES[model]: text(cell.effect) for model, cell in cells.items()},
        }
        for place, (combination, cells) in enumerate(zip(grid.plan.combinations, grid.cells, strict=True))
    )
    if ADJUSTMENT in table and table[ADJUSTMENT].nunique() == 2:  # The chart names the covariates.
        table[ADJUSTMENT] = table[ADJUSTMENT].str.partition(" ")[0]
    return table


def _failures(table: pd.DataFrame) -> tuple[str, ...]:
    failed = table[table["ratio"].isna()].groupby(["model", "note"], sort=False)["combination"]
    return tuple(
        f"{MODEL_TITLES[model]} failed in {counted(len(numbers), 'combination')} (no. {first_few(numbers, 6)}). {note}"
        for (model, note), numbers in failed
    )
