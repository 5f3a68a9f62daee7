"""Forest plots of ratios."""

from collections.abc import Sequence

import altair as alt
import numpy as np
import pandas as pd

from msm_core.output.chart_style import INK, NEUTRAL, SERIES, Chart, colour_by
from msm_core.phrases import with_interval

TICKS = (0.001, 0.01, 0.05, 0.1, 0.2, 0.33, 0.5, 0.67, 0.8, 1, 1.25, 1.5, 2, 3, 5, 10, 20, 100, 1000)


def ratio_axis(low: float, high: float, title: str) -> tuple[alt.Scale, alt.Axis]:
    """A logarithmic scale that always includes 1."""
    low, high = min(low, 0.8) / 1.05, max(high, 1.25) * 1.05
    ticks = [tick for tick in TICKS if low <= tick <= high]
    if high / low > 25:
        ticks = [tick for tick in ticks if tick not in (0.33, 0.67, 0.8, 1.25, 1.5, 3)]
    axis = alt.Axis(values=ticks, format=".6~g", title=title, grid=False, labelOverlap=True)
    return alt.Scale(type="log", domain=[low, high], nice=False), axis


def forest_chart(rows: pd.DataFrame, title: str, series: Sequence[str] | None = None) -> Chart:
    """`rows` has a distinct `label`, a `series` (its colour), and `ratio`, `conf_low` and `conf_high`.

    A row without figures stays in the plot, marked not estimable. `series` fixes the order of the colours.
    """
    figures = rows[["ratio", "conf_low", "conf_high"]].astype(float)
    rows = rows[["label", "series"]].assign(**figures, text=[with_interval(*row) for row in figures.to_numpy()])
    series = list(series or rows["series"].unique())
    scale, axis = ratio_axis(np.nanmin([*figures["conf_low"], 1]), np.nanmax([*figures["conf_high"], 1]), title)
    y = alt.Y(
        "label:N",
        scale=alt.Scale(domain=list(rows["label"])),
        axis=alt.Axis(title=None, labelLimit=340, ticks=False, domain=False, labelOverlap=False, labelFlush=False),
    )
    colour = colour_by("series", series, [SERIES[i % len(SERIES)] for i in range(len(series))], legend=False)
    estimable = alt.Chart(rows.dropna()).encode(y=y, color=colour, tooltip=["label:N", "text:N"])
    return alt.layer(
        alt.Chart(pd.DataFrame({"ratio": [1]}))
        .mark_rule(color=NEUTRAL, strokeDash=[4, 3])
        .encode(x=alt.X("ratio:Q", scale=scale, axis=axis)),
        estimable.mark_rule(strokeWidth=2).encode(
            x=alt.X("conf_low:Q", scale=scale, axis=axis), x2=alt.X2("conf_high:Q")
        ),
        estimable.mark_square(size=90, opacity=1).encode(x=alt.X("ratio:Q", scale=scale, axis=axis)),
        alt.Chart(rows[["label", "text"]])
        .mark_text(align="left", dx=8, color=INK, fontSize=12)
        .encode(y=y, x=alt.XValue(alt.expr("width")), text=alt.Text("text:N")),
    ).properties(height=26 * len(rows) + 85)
