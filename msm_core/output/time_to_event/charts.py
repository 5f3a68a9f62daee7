"""Step curves by arm, with numbers at risk; and hazard ratios in the Cox model's colour."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.time_to_event.follow_up import curves_at
from msm_core.output.chart_style import MODEL_COLOURS, NEUTRAL, Chart, arm_colour, time_title
from msm_core.output.forest import forest_chart
from msm_core.trial.schedule import round_times

MOST_STEPS = 300
"""A curve with more steps than this is read off on a grid: no screen could show them all."""
COUNT_WIDTH = 32
"""Pixels that a number at risk needs. With fewer, every other one is hidden."""


def drawn_steps(curves: pd.DataFrame, end: float) -> pd.DataFrame:
    """Every arm's curve from time 0 to `end`, or to the end of its follow-up."""
    times = np.unique([0, end, *curves["time"][curves["time"] < end]])
    return curves_at(curves, times if len(times) <= MOST_STEPS else np.linspace(0, end, MOST_STEPS)).dropna()


def time_axis(end: float, unit: str) -> alt.X:
    axis = alt.Axis(values=round_times(end, unit).tolist(), format=".6~g", grid=False, labelFlush=False)
    return alt.X("time:Q", title=time_title(unit), scale=alt.Scale(domain=[0, end], nice=False), axis=axis)


def incidence_chart(curves: pd.DataFrame, arms: tuple[str, ...], unit: str, title: str, asked: float) -> Chart:
    """A dashed line marks the time that is `asked` about."""
    end = float(curves["time"].max()) or 1.0
    drawn, edge = drawn_steps(curves, end), 1.02 * end
    # A step at the last visit needs some width, or it and its band cannot be seen.
    drawn = pd.concat([drawn, drawn[drawn["time"] == end].assign(time=edge, at_risk=0)])
    x, colour = time_axis(edge, unit), arm_colour(arms)
    steps = alt.Chart(drawn).encode(x=x, color=colour)
    share = alt.Y("low:Q", title=title, axis=alt.Axis(format="~%", tickCount=5))
    tooltip = ["arm:N", "time:Q", alt.Tooltip("share:Q", format=".1%"), alt.Tooltip("at_risk:Q", title="at risk")]
    layers = [
        steps.mark_area(opacity=0.15, interpolate="step-after").encode(y=share, y2=alt.Y2("high:Q")),
        steps.mark_line(strokeWidth=2, interpolate="step-after").encode(y=alt.Y("share:Q"), tooltip=tooltip),
        alt.Chart(pd.DataFrame({"time": [min(asked, end)]})).mark_rule(color=NEUTRAL, strokeDash=[4, 3]).encode(x=x),
        _margin_text("At risk", 0),
    ]
    times = round_times(edge, unit)
    at_risk = curves_at(curves, times)[["arm", "time", "at_risk"]]
    at_risk = at_risk.assign(always=at_risk["time"].isin(times[::2]))
    shown = alt.expr(f"datum.always || width >= {COUNT_WIDTH * len(times)} ? 1 : 0")
    for line, arm in enumerate(arms, start=1):
        numbers = alt.Chart(at_risk[at_risk["arm"] == arm]).mark_text(fontSize=12, opacity=shown)
        layers.append(numbers.encode(x=x, y=_below_axis(line), color=colour, text=alt.Text("at_risk:Q", format=",")))
        layers.append(_margin_text(arm, line))
    return alt.layer(*layers).properties(height=430)


def cox_forest(rows: pd.DataFrame, title: str) -> Chart:
    return forest_chart(rows.assign(series="cox"), title, list(MODEL_COLOURS))


def _below_axis(line: int) -> alt.YValue:
    return alt.YValue(alt.expr(f"height + {62 + 17 * line}"))


def _margin_text(text: str, line: int) -> alt.Chart:
    label = alt.Chart(pd.DataFrame({"text": [text]}))
    marks = label.mark_text(align="right", color=NEUTRAL, fontSize=12, limit=110, fontWeight=400 if line else 700)
    return marks.encode(x=alt.XValue(-24), y=_below_axis(line), text=alt.Text("text:N"))
