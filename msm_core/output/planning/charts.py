"""The charts that the simulations share."""

from collections.abc import Sequence

import altair as alt
import pandas as pd

from msm_core.output.chart_style import MODEL_COLOURS, NEUTRAL, SERIES, Chart, colour_by
from msm_core.output.planning.wording import ANALYSIS_NAMES, named

OTHER_COLOURS = (*SERIES[len(MODEL_COLOURS) :], NEUTRAL)
"""For whatever is not one of the three models."""
ANALYSIS_COLOURS = {
    "logistic": MODEL_COLOURS["logistic"],
    "cox": MODEL_COLOURS["cox"],
    "msm_free": MODEL_COLOURS["multistate"],
    **dict(
        zip(("msm_common", "risk_difference", "msm_early", "msm_late", "msm_direction"), OTHER_COLOURS, strict=False)
    ),
    "observed": OTHER_COLOURS[1],
    "shift": OTHER_COLOURS[2],
}


def analysis_legend(table: pd.DataFrame) -> tuple[tuple[str, str], ...]:
    return tuple(
        (ANALYSIS_NAMES[name], ANALYSIS_COLOURS.get(name) or OTHER_COLOURS[place])
        for place, name in enumerate(table["analysis"].unique())
    )


def legend_colour(field: str, legend: Sequence[tuple[str, str]]) -> alt.Color:
    return colour_by(field, [name for name, _ in legend], [colour for _, colour in legend], legend=False)


def power_axis(field: str, title: str = "Power") -> alt.Y:
    return alt.Y(f"{field}:Q", title=title, scale=alt.Scale(domain=[0, 1]), axis=alt.Axis(format="%", tickCount=5))


def reference_line(channel: str, value: float) -> alt.Chart:
    rule = alt.Chart(pd.DataFrame({"at": [value]})).mark_rule(color=NEUTRAL, strokeDash=[5, 4])
    return rule.encode(y=alt.Y("at:Q")) if channel == "y" else rule.encode(x=alt.X("at:Q"))


def dot_chart(rows: pd.DataFrame, axis: alt.X, reference: float, title: str) -> Chart:
    """A line of dots for each `label`, one per `analysis`, at `value`, with a bar from `low` to `high`."""
    legend, labels = analysis_legend(rows), list(rows["label"].unique())
    base = alt.Chart(named(rows[["analysis", "label", "value", "low", "high"]])).encode(
        y=alt.Y("label:N", title=None, sort=labels, axis=alt.Axis(labelLimit=220, grid=True, tickBand="extent")),
        yOffset=alt.YOffset("analysis:N", sort=[name for name, _ in legend]),
        color=legend_colour("analysis", legend),
        tooltip=["analysis:N", "label:N", alt.Tooltip("value:Q", format=".3f")],
    )
    return alt.layer(
        base.mark_circle(size=55, opacity=1).encode(x=axis),
        base.mark_rule().encode(x=alt.X("low:Q"), x2=alt.X2("high:Q")),
        reference_line("x", reference),
    ).properties(title=alt.Title(title, fontSize=14), height=100 + len(labels) * (14 + 8 * len(legend)))
