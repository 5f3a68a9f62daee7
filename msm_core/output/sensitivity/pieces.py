"""Figures, tables and sentences that several of the sensitivity sections use."""

from collections.abc import Mapping, Sequence

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import Effect
from msm_core.analysis.sensitivity.refits import Refit
from msm_core.analysis.study import Study
from msm_core.output.chart_style import MODEL_COLOURS, NEUTRAL, SERIES, Chart, colour_by
from msm_core.output.forest import ratio_axis
from msm_core.output.section import Figure, Table
from msm_core.output.tables import ratio_headings
from msm_core.phrases import move_name, number, percent, with_interval

TOO_FEW_MOVES = "Too few patients changed state to give a hazard ratio. Merge states, or widen the subgroup."
INK = "#11161c"
"""For text on a cell, whose pale fill is the same on light and dark pages."""


def effect_text(effect: Effect) -> str:
    return with_interval(effect.ratio, effect.conf_low, effect.conf_high)


def refit_colours(count: int) -> list[str]:
    """For the multi-state model and then its variants, which take no other model's colour."""
    return [MODEL_COLOURS["multistate"], *SERIES[len(MODEL_COLOURS) :]][:count]


def grouped_intervals(
    rows: pd.DataFrame,
    groups: Sequence[str],
    series: Sequence[str],
    x: tuple[alt.Scale, alt.Axis],
    colours: Sequence[str],
    stacked: bool = True,
) -> Chart:
    """A band per `group`, holding an `estimate` from `conf_low` to `conf_high` and a `text` for each `series`.

    Unless `stacked`, each band has one series only.
    """
    scale, axis = x
    base = alt.Chart(rows[["group", "series", "estimate", "conf_low", "conf_high", "text"]]).encode(
        y=alt.Y(
            "group:N",
            scale=alt.Scale(domain=list(groups), paddingInner=0.25),
            axis=alt.Axis(title=None, labelLimit=300, ticks=False, domain=False, labelOverlap=False),
        ),
        tooltip=["group:N", "series:N", "text:N"],
    )
    if stacked:
        base = base.encode(yOffset=alt.YOffset("series:N", scale=alt.Scale(domain=list(series))))
    marks = base.encode(color=colour_by("series", series, colours, legend=False))
    return alt.layer(
        marks.mark_rule(strokeWidth=2).encode(x=alt.X("conf_low:Q", scale=scale, axis=axis), x2=alt.X2("conf_high:Q")),
        marks.mark_square(size=60, opacity=1).encode(x=alt.X("estimate:Q", scale=scale, axis=axis)),
        base.mark_text(align="left", dx=8, color=NEUTRAL, fontSize=11).encode(
            x=alt.XValue(alt.expr("width")), text=alt.Text("text:N")
        ),
    ).properties(height=len(groups) * (15 * (len(series) if stacked else 1) + 12) + 70)


def ratio_figure(title: str, study: Study, effects: Mapping[tuple[str, str], Effect]) -> tuple[Figure, ...]:
    """A forest plot of effects keyed by (group, series); none if nothing is estimable."""
    if study.arms is None or not any(effect.estimable for effect in effects.values()):
        return ()
    rows = pd.DataFrame(
        {"group": group, "series": series, "estimate": effect.ratio, "text": effect_text(effect), **vars(effect)}
        for (group, series), effect in effects.items()
    )
    x = ratio_axis(rows["conf_low"].min(), rows["conf_high"].max(), f"Ratio, {study.arms.contrast}")
    series = list(rows["series"].unique())
    chart = grouped_intervals(rows, list(rows["group"].unique()), series, x, refit_colours(len(series)))
    line = alt.Chart(pd.DataFrame({"one": [1]})).mark_rule(color=NEUTRAL, strokeDash=[4, 3])
    return (Figure(title, alt.layer(chart, line.encode(x=alt.X("one:Q", scale=x[0], axis=x[1])))),)


def ratio_table(
    title: str, study: Study, effects: Mapping[tuple[str, str], Effect], headings: tuple[str, str]
) -> Table:
    rows = pd.DataFrame([dict(zip(headings, key, strict=True)) | vars(effect) for key, effect in effects.items()])
    figures = ratio_headings(study.confidence)
    return Table(title, rows.reindex(columns=[*headings, *figures]).rename(columns=figures), folded=True)


def refit_effects(refits: Sequence[Refit]) -> dict[tuple[str, str], Effect]:
    """Every move under every fit. A fit that failed keeps its place, with the reason."""
    moves = dict.fromkeys(effect.move for refit in refits for effect in refit.effects if effect.move)
    return {
        (move_name(*move), refit.name): next(
            (effect for effect in refit.effects if effect.move == move),
            Effect(move, note=refit.failure or "This model does not have the move."),
        )
        for move in moves
        for refit in refits
    }


def refit_warnings(refits: Sequence[Refit]) -> list[str]:
    failures = [f"{refit.short_name} failed. {refit.failure}" for refit in refits if refit.fit is None]
    return failures + [f"{refit.short_name}: {note}" for refit in refits if refit.fit for note in refit.fit.notes]


def largest_change(before: Refit, others: Sequence[Refit]) -> str:
    """Empty unless the test of all moves is clear both before and after: otherwise any one move may be chance."""
    ratios = {effect.move: effect.ratio for effect in before.effects if effect.estimable}
    changes = [
        (abs(np.log(effect.ratio / ratios[effect.move])), effect.move, effect.ratio, other.short_name)
        for other in others
        if before.clear and other.clear
        for effect in other.effects
        if effect.estimable and effect.move and effect.move in ratios
    ]
    if not changes:
        return ""
    size, move, ratio, name = max(changes)
    if size < 0.01:
        return ""
    under = f", under {name}" if len(others) > 1 else ""
    change = f"from {number(ratios[move])} to {number(ratio)}"
    return f"The hazard ratio that changes most is for {move_name(*move)}: {change}{under}."


def chance_text(estimate: float, low: float, high: float) -> str:
    return f"{percent(estimate)} ({percent(low)} to {percent(high)})" if low < high else percent(estimate)


def matrix_chart(rows: pd.DataFrame, names: Sequence[str], row_title: str, column_title: str) -> Chart:
    """A cell per `row` and `column`, shaded by its `share` and labelled with its `text` and `detail`."""
    order = alt.Scale(domain=list(names))
    top = alt.Axis(title=column_title, orient="top", labelAngle=0, ticks=False, domain=False, labelOverlap=False)
    base = alt.Chart(rows[["row", "column", "share", "text", "detail"]]).encode(
        x=alt.X("column:N", scale=order, axis=top),
        y=alt.Y("row:N", scale=order, axis=alt.Axis(title=row_title, ticks=False, domain=False, labelLimit=200)),
        tooltip=["row:N", "column:N", "text:N", "detail:N"],
    )
    shade = alt.Color("share:Q", scale=alt.Scale(type="sqrt", domain=[0, 1], range=["#f4f2fa", "#b5a2e6"]), legend=None)
    return alt.layer(
        base.mark_rect(stroke="white").encode(color=shade),
        base.mark_text(dy=-7, fontSize=13, fontWeight="bold", color=INK).encode(text=alt.Text("text:N")),
        base.mark_text(dy=9, fontSize=11, color=INK).encode(text=alt.Text("detail:N")),
    ).properties(height=44 * len(names) + 70)


def error_matrix_figure(title: str, table: pd.DataFrame) -> Figure:
    """From `true_state`, `recorded_state`, `estimate`, `conf_low` and `conf_high`."""
    # What is left of a row with an undetermined rate is not fixed, although its interval has no width.
    undetermined = table["conf_low"].isna().groupby(table["true_state"]).transform("any")
    undetermined &= table["conf_low"].isna() | (table["true_state"] == table["recorded_state"])
    details = [
        f"{percent(low)} to {percent(high)}" if high - low > 1e-6 else "no interval" if loose else "fixed"
        for low, high, loose in zip(table["conf_low"], table["conf_high"], undetermined, strict=True)
    ]
    rows = table.rename(columns={"true_state": "row", "recorded_state": "column", "estimate": "share"})
    rows = rows.assign(text=rows["share"].map(percent), detail=details)
    return Figure(title, matrix_chart(rows, list(rows["row"].unique()), "Truly", "Recorded as"))


def error_matrix_table(title: str, study: Study, table: pd.DataFrame) -> Table:
    headings = {"true_state": "Truly", "recorded_state": "Recorded as", "estimate": "Chance", "model": "Model"}
    return Table(title, table.round(4).rename(columns=headings | ratio_headings(study.confidence)), folded=True)
