"""Charts that draw the truth beside an estimate."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import MODEL_TITLES
from msm_core.output.chart_style import INK, MODEL_COLOURS, NEUTRAL, SERIES, Chart, colour_by, state_colour
from msm_core.output.forest import ratio_axis
from msm_core.output.specs import Spec, mark, number, with_layer
from msm_core.simulation.teaching import STATES

TRUTH = INK
TRUTH_KEY = ("The truth", TRUTH)
FALSE_ALARM = SERIES[5]
MODELS = {title: MODEL_COLOURS[model] for model, title in MODEL_TITLES.items()}


def methods_key(rows: pd.DataFrame, revealed: bool) -> tuple[tuple[str, str], ...]:
    """A model has its own colour, and any other method one that no model has."""
    others = iter(SERIES[4:])
    return (
        *((method, MODELS.get(method) or next(others)) for method in rows["method"].unique()),
        *([TRUTH_KEY] if revealed else []),
    )


def against_truth(
    rows: pd.DataFrame, revealed: bool, row: str, title: str, number_format: str | None = None, own_key: bool = False
) -> Chart:
    """Estimates by `row` and `method`, with a mark at each `truth` once `revealed`. Without a format, they are ratios.

    Each row is named above its line, not beside it, which leaves a phone's whole width to the figures.
    """
    if number_format is None:
        scale, axis = ratio_axis(np.nanmin(rows[["conf_low", "truth"]]), np.nanmax(rows[["conf_high", "truth"]]), title)
    else:
        scale, axis = alt.Scale(zero=True), alt.Axis(format=number_format, title=title, tickCount=6)
    names, colours = zip(*methods_key(rows, revealed), strict=True)
    key = alt.Legend(orient="top", title=None, columns=2, symbolOpacity=1, symbolType="square") if own_key else None
    colour = alt.Color("method:N", scale=alt.Scale(domain=names, range=colours), legend=key)

    # Lines are counted down the chart: each row has one for its name, and one for each of its estimates.
    lines = int(rows.groupby(row).size().max()) + 2
    top = lines * pd.factorize(rows[row])[0]
    rows = rows.assign(top=top, line=top + 1.3 + rows.groupby(row).cumcount(), start=top + 0.7, end=top + lines - 1)
    length = lines * rows[row].nunique()

    def x(field: str) -> alt.X:
        return alt.X(field=field, type="quantitative", scale=scale, axis=axis)

    def y(field: str) -> alt.Y:
        return alt.Y(field=field, type="quantitative", scale=alt.Scale(domain=[length, -0.7], nice=False), axis=None)

    each_row, estimates = alt.Chart(rows.drop_duplicates(row)), alt.Chart(rows).encode(y=y("line"), color=colour)
    bands = alt.Chart(pd.DataFrame({"top": top - 0.7, "end": top + lines - 0.9}).drop_duplicates())
    truth = each_row.mark_rule(color=TRUTH, strokeWidth=3).encode(x=x("truth"), y=y("start"), y2=alt.Y2("end:Q"))
    layers = [
        bands.mark_rect(color=NEUTRAL, opacity=0.09).encode(y=y("top"), y2=alt.Y2("end:Q")),
        *([truth] if revealed else []),
        estimates.mark_rule(strokeWidth=2).encode(x=x("conf_low"), x2=alt.X2("conf_high:Q")),
        estimates.mark_square(size=90, opacity=1).encode(
            x=x("estimate"), tooltip=["method:N", alt.Tooltip("estimate:Q", format=".3~g")]
        ),
        each_row.mark_text(align="left", dx=4, color=INK, fontSize=13).encode(
            x=alt.XValue(0), y=y("top"), text=f"{row}:N"
        ),
    ]
    if number_format is None:
        layers.insert(0, _no_effect().encode(x=x("estimate")))
    return alt.layer(*layers).properties(height=75 + 50 * own_key + 18 * length)


def _no_effect(colour: str = NEUTRAL) -> alt.Chart:
    return alt.Chart(pd.DataFrame({"estimate": [1]})).mark_rule(color=colour, strokeDash=[4, 3], strokeWidth=1.5)


def paths_with_visits(paths: pd.DataFrame, visits: pd.DataFrame) -> Chart:
    y, x = alt.Y("unit:O", axis=None), alt.X("day:Q", title="Days", scale=alt.Scale(nice=False, padding=8))
    colour = state_colour(STATES).legend(orient="top", title=None, columns=2, symbolOpacity=1, symbolStrokeWidth=0)
    return alt.layer(
        alt.Chart(paths).mark_bar(size=12).encode(x=x, x2=alt.X2("until:Q"), y=y, color=colour),
        alt.Chart(visits[["unit", "day", "state"]].astype({"state": str}))
        .mark_circle(size=130, opacity=1, stroke="#444b57", strokeWidth=1.5)
        .encode(x=x, y=y, color=colour, tooltip=["day:Q", "state:N"]),
    ).properties(height=341)


def many_intervals(rows: pd.DataFrame, title: str, limits: tuple[float, float], revealed: bool) -> Chart:
    scale, axis = ratio_axis(*limits, "Hazard ratio")
    rows = rows.assign(rank=rows["estimate"].rank(), verdict=np.where(rows["wrong"] & revealed, "miss", "hit"))
    return alt.layer(
        alt.Chart(rows)
        .mark_rule(strokeWidth=2)
        .encode(
            x=alt.X("conf_low:Q", scale=scale, axis=axis),
            x2=alt.X2("conf_high:Q"),
            y=alt.Y("rank:Q", axis=None, scale=alt.Scale(nice=False, padding=4)),
            color=colour_by("verdict", ["hit", "miss"], [NEUTRAL, FALSE_ALARM], legend=False),
        ),
        _no_effect(TRUTH if revealed else NEUTRAL).encode(x=alt.X("estimate:Q", scale=scale, axis=axis)),
    ).properties(
        title=alt.Title(
            title,
            subtitle=f"{rows['wrong'].sum()} false alarms" if revealed else "",
            fontSize=14,
            subtitleColor=NEUTRAL,
        ),
        height=400,
    )


def with_true_line(spec: Spec) -> Spec:
    """For a chart whose rows have `time` and `truth`."""
    line = mark("line", {"color": TRUTH, "strokeDash": [5, 3]}, x=number("time"), y=number("truth"))
    return with_layer(spec, line)
