"""Charts that draw the truth beside an estimate."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.output.chart_style import NEUTRAL, SERIES, Chart, colour_by, state_colour
from msm_core.output.forest import ratio_axis
from msm_core.output.specs import Spec, mark, number
from msm_core.simulation.teaching import STATES

TRUTH = "#e0342f"


def against_truth(rows: pd.DataFrame, row: str, title: str, number_format: str | None = None) -> Chart:
    """Estimates by `row` and `method`, with a mark at each `truth`. Without a format, they are ratios."""
    methods = list(rows["method"].unique())
    if number_format is None:
        scale, axis = ratio_axis(np.nanmin(rows[["conf_low", "truth"]]), np.nanmax(rows[["conf_high", "truth"]]), title)
    else:
        scale, axis = alt.Scale(zero=True), alt.Axis(format=number_format, title=title, tickCount=6)
    labels = alt.Axis(title=None, labelLimit=300, labelOverlap=False, labelFlush=False, ticks=False, domain=False)
    y = alt.Y(field=row, type="nominal", scale=alt.Scale(domain=list(rows[row].unique())), axis=labels)
    estimates = alt.Chart(rows).encode(y=y, color=colour_by("method", methods, SERIES[: len(methods)], legend=False))
    if rows[row].duplicated().any():
        estimates = estimates.encode(yOffset=alt.YOffset("method:N", sort=methods, scale=alt.Scale(paddingOuter=0.6)))

    def x(field: str) -> alt.X:
        return alt.X(field=field, type="quantitative", scale=scale, axis=axis)

    layers = [
        alt.Chart(rows.dropna(subset="truth"))
        .mark_tick(color=TRUTH, thickness=3, size=30, opacity=1)
        .encode(x=x("truth"), y=y),
        estimates.mark_rule(strokeWidth=2).encode(x=x("conf_low"), x2="conf_high:Q"),
        estimates.mark_square(size=90, opacity=1).encode(
            x=x("estimate"), tooltip=[alt.Tooltip("estimate:Q", format=".3f")]
        ),
    ]
    if number_format is None:
        layers.insert(0, _no_effect().encode(x=x("estimate")))
    return alt.layer(*layers).properties(height=90 + 44 * rows[row].nunique())


def _no_effect(colour: str = NEUTRAL) -> alt.Chart:
    return alt.Chart(pd.DataFrame({"estimate": [1]})).mark_rule(color=colour, strokeDash=[4, 3], strokeWidth=1.5)


def paths_with_visits(paths: pd.DataFrame, visits: pd.DataFrame) -> Chart:
    y, x = alt.Y("unit:O", axis=None), alt.X("day:Q", title="Days", scale=alt.Scale(nice=False, padding=8))
    return alt.layer(
        alt.Chart(paths).mark_bar(size=12).encode(x=x, x2="until:Q", y=y, color=state_colour(STATES)),
        alt.Chart(visits[["unit", "day", "state"]].astype({"state": str}))
        .mark_circle(size=130, opacity=1, stroke="#444b57", strokeWidth=1.5)
        .encode(x=x, y=y, color=state_colour(STATES), tooltip=["day:Q", "state:N"]),
    ).properties(height=300)


def many_intervals(rows: pd.DataFrame, title: str, limits: tuple[float, float]) -> Chart:
    scale, axis = ratio_axis(*limits, "Hazard ratio")
    rows = rows.assign(rank=rows["estimate"].rank(), verdict=np.where(rows["wrong"], "miss", "hit"))
    return alt.layer(
        alt.Chart(rows)
        .mark_rule(strokeWidth=2)
        .encode(
            x=alt.X("conf_low:Q", scale=scale, axis=axis),
            x2="conf_high:Q",
            y=alt.Y("rank:Q", axis=None, scale=alt.Scale(nice=False, padding=4)),
            color=colour_by("verdict", ["hit", "miss"], [NEUTRAL, SERIES[0]], legend=False),
        ),
        _no_effect(TRUTH).encode(x=alt.X("estimate:Q", scale=scale, axis=axis)),
    ).properties(
        title=alt.Title(title, subtitle=f"{rows['wrong'].sum()} false alarms", fontSize=14, subtitleColor=NEUTRAL),
        height=400,
    )


def with_true_line(spec: Spec) -> Spec:
    """For a chart whose rows have `time` and `truth`."""
    line = mark("line", {"color": TRUTH, "strokeDash": [5, 3]}, x=number("time"), y=number("truth"))
    return spec | {"layer": [*spec["layer"], line]}
