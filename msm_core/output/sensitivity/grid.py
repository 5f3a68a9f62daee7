"""Every estimate of the grid in one chart, above the choices behind each."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.comparison import MODEL_TITLES, Effect
from msm_core.analysis.findings import ALPHA
from msm_core.analysis.sensitivity.grid import Grid
from msm_core.analysis.sensitivity.grid_findings import grid_headline, grid_points, influence, verdicts
from msm_core.analysis.study import Study
from msm_core.output.chart_style import NEUTRAL, SERIES, Chart
from msm_core.output.forest import ratio_axis
from msm_core.output.section import Figure, Section, Table
from msm_core.output.sensitivity.pieces import RATIO_HEADINGS, effect_text
from msm_core.phrases import counted, first_few, with_interval

OWN_COLOUR = "#e6b800"
LABEL_WIDTH = 190
RATIO_NAMES = {"logistic": "odds ratio", "cox": "hazard ratio", "multistate": "hazard ratio"}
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
        figures=(Figure("Estimates under every combination of choices", _chart(grid, table, own)),),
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


def combination_table(grid: Grid, own: int | None) -> pd.DataFrame:
    """One row per combination, in the plan's order."""

    def text(effect: Effect) -> str:
        return effect_text(effect) if effect.estimable else f"Failed: {effect.note}"

    return pd.DataFrame(
        {
            "No.": f"{place + 1}{' (yours)' if place == own else ''}",
            **dict(zip(grid.plan.axes, combination.labels, strict=True)),
            **{MODEL_TITLES[model]: text(cell.effect) for model, cell in cells.items()},
        }
        for place, (combination, cells) in enumerate(zip(grid.plan.combinations, grid.cells, strict=True))
    )


def _failures(table: pd.DataFrame) -> tuple[str, ...]:
    failed = table[table["ratio"].isna()].groupby(["model", "note"], sort=False)["combination"]
    return tuple(
        f"{MODEL_TITLES[model]} failed in {counted(len(numbers), 'combination')} (no. {first_few(numbers, 6)}). {note}"
        for (model, note), numbers in failed
    )


def _chart(grid: Grid, table: pd.DataFrame, own: int) -> Chart:
    count, axes = len(grid.cells), list(grid.plan.axes)
    scale = alt.Scale(domain=[0.5, count + 0.5], nice=False, zero=False)
    mark = (
        alt.Chart(pd.DataFrame({"from": [own + 0.5], "to": [own + 1.5]}))
        .mark_rect(color=OWN_COLOUR, opacity=0.35)
        .encode(x=alt.X("from:Q", scale=scale, axis=None), x2="to:Q")
    )
    x = alt.X("combination:Q", scale=scale, axis=None)
    size = float(np.clip(2200 / count, 10, 70))
    table = table.assign(
        choices=table[axes].agg("; ".join, axis=1),
        result=[note or with_interval(*row) for note, *row in table[["note", "ratio", "conf_low", "conf_high"]].values],
    )
    panels = []
    for colour, (model, title) in zip(SERIES, MODEL_TITLES.items(), strict=False):
        for estimand, rows in table[table["model"] == model].groupby("estimand", sort=False):
            name = f"{title} {RATIO_NAMES[model]}: {estimand or 'not fitted'}"
            panels.append(alt.layer(mark, *_estimates(rows, x, colour, size)).properties(title=_title(name), height=95))
    first = table[table["model"] == "logistic"]
    for axis in axes:
        rows = first[["combination", "choices", axis]].rename(columns={axis: "choice"})
        options = list(rows["choice"].unique())
        y = alt.Y("choice:N", scale=alt.Scale(domain=options), axis=_side_axis(ticks=False, domain=False, grid=True))
        dots = alt.Chart(rows).mark_square(color=NEUTRAL, size=size, opacity=1)
        dots = dots.encode(x=x, y=y, tooltip=["combination:Q", "choices:N"])
        panels.append(alt.layer(mark, dots).properties(title=_title(axis), height=16 * len(options)))
    return alt.vconcat(*panels, spacing=10)


def _estimates(rows: pd.DataFrame, x: alt.X, colour: str, size: float) -> list[alt.Chart]:
    rows = rows[["combination", "choices", "result", "ratio", "conf_low", "conf_high", "clear"]]
    scale, ticks = ratio_axis(np.nanmin([*rows["conf_low"], 1]), np.nanmax([*rows["conf_high"], 1]), "")
    axis = _side_axis(values=ticks.to_dict()["values"], format=".6~g", grid=False, labelOverlap=True)
    y, tooltip = alt.Y("ratio:Q", scale=scale, axis=axis), ["combination:Q", "choices:N", "result:N"]
    fitted, failed = rows.dropna(subset="ratio"), rows[rows["ratio"].isna()].assign(ratio=1.0)
    dots = alt.Chart(fitted).encode(x=x, tooltip=tooltip)
    filled = alt.FillOpacity("clear:N", scale=alt.Scale(domain=[False, True], range=[0, 1]), legend=None)
    return [
        alt.Chart(pd.DataFrame({"ratio": [1]})).mark_rule(color=NEUTRAL, strokeDash=[4, 3]).encode(y=y),
        dots.mark_rule(color=colour, opacity=0.5).encode(y=alt.Y("conf_low:Q", scale=scale, axis=axis), y2="conf_high"),
        dots.mark_point(stroke=colour, fill=colour, strokeWidth=1.3, size=size, opacity=1).encode(
            y=y, fillOpacity=filled
        ),
        alt.Chart(failed).mark_text(text="✕", color=SERIES[5]).encode(x=x, y=y, tooltip=tooltip),
    ]


def _side_axis(**options: object) -> alt.Axis:
    """Of one width in every panel, so that the columns line up."""
    sizes = {"minExtent": LABEL_WIDTH, "maxExtent": LABEL_WIDTH, "labelLimit": LABEL_WIDTH - 8}
    return alt.Axis.from_dict({"title": None, "labelOverlap": False, **sizes, **options}, validate=False)


def _title(text: str) -> alt.Title:
    return alt.Title(text, anchor="start", frame="group", fontSize=12, offset=3)
