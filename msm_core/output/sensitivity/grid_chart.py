"""Every answer of the grid in one chart, above the choices behind each.

The panels are stacked by hand on one vertical scale, because Vega-Lite cannot fit a concatenated chart to the page.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from msm_core.literals import Primary
from msm_core.output.chart_style import NEUTRAL, Chart, colour_by
from msm_core.output.sensitivity.answers import method_colour

OWN_COLOUR, FAILED_COLOUR = "#e6b800", "#d6392b"
TITLE_HEIGHT, PANEL_HEIGHT, ROW_HEIGHT, TICK_ROOM = 28, 90, 16, 18
STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100)


@dataclass
class _Stack:
    """Everything drawn so far, with `y` in pixels from the top."""

    depth: float = 0.0
    titles: list[dict[str, Any]] = field(default_factory=list)
    labels: list[dict[str, Any]] = field(default_factory=list)
    estimates: list[pd.DataFrame] = field(default_factory=list)
    choices: list[pd.DataFrame] = field(default_factory=list)

    def add_estimates(self, title: str, rows: pd.DataFrame, low: float, high: float) -> None:
        """`low` and `high` are the panel's limits, in patients in 100."""
        top = self._open(title, PANEL_HEIGHT)

        def place(difference: Any) -> Any:
            return top + PANEL_HEIGHT * (high - difference) / (high - low)

        step = next(step for step in STEPS if place(0) - place(step) >= TICK_ROOM)
        for tick in np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step:
            text = f"{tick:+g}".replace("-", "−") if tick else "0"
            self.labels.append({"y": place(tick), "text": text, "no_effect": not tick})
        ends = {"low": place(100 * rows["difference_low"]), "high": place(100 * rows["difference_high"])}
        self.estimates.append(rows.assign(y=place(100 * rows["difference"].fillna(0)), **ends))

    def add_choices(self, axis: str, rows: pd.DataFrame) -> None:
        position, options = pd.factorize(rows[axis])
        top = self._open(axis, ROW_HEIGHT * len(options)) + ROW_HEIGHT / 2
        self.labels += [
            {"y": top + ROW_HEIGHT * place, "text": text, "no_effect": False} for place, text in enumerate(options)
        ]
        self.choices.append(rows[["combination", "choices"]].assign(y=top + ROW_HEIGHT * position))

    def _open(self, title: str, height: float) -> float:
        top = self.depth + TITLE_HEIGHT
        self.titles.append({"y": top - 10, "text": title})
        self.depth = top + height
        return top


def grid_chart(table: pd.DataFrame, axes: Sequence[str], own: int, titles: Mapping[Primary, str]) -> Chart:
    """`table` is the grid's `verdicts` with each `method`, `result` and whether it is `filled`. `own` is marked."""
    table = table.assign(choices=table[list(axes)].agg("; ".join, axis=1))
    low, high = 100 * np.nanmin([*table["difference_low"], -0.005]), 100 * np.nanmax([*table["difference_high"], 0.005])
    stack = _Stack()
    for method, title in titles.items():
        rows = table[table["method"] == method]
        if rows["difference"].notna().any() or not stack.estimates:
            stack.add_estimates(title, rows, low, high)
    for axis in axes:
        stack.add_choices(axis, table.drop_duplicates("combination"))

    count = table["combination"].max()
    across = alt.Scale(domain=[0.5, count + 0.5], nice=False, zero=False)
    numbers = alt.Axis(title="Combination", format="d", tickMinStep=1, tickCount=int(min(count, 15)), grid=False)
    down = alt.Scale(domain=[stack.depth + 4, 0], nice=False)
    x, y = alt.X("combination:Q", scale=across, axis=numbers), alt.Y("y:Q", scale=down, axis=None)
    size = float(np.clip(2200 / count, 10, 70))

    estimates = pd.concat(stack.estimates)[["combination", "method", "choices", "result", "filled", "y", "low", "high"]]
    failed, tooltip = estimates["low"].isna(), ["combination:Q", "choices:N", "result:N"]
    colour = colour_by("method", list(titles), [method_colour(method) for method in titles], legend=False)
    fitted = alt.Chart(estimates[~failed]).encode(x=x, color=colour, tooltip=tooltip)
    filled = alt.FillOpacity("filled:N", scale=alt.Scale(domain=[False, True], range=[0, 1]), legend=None)
    labels = pd.DataFrame(stack.labels)
    mine = pd.DataFrame({"combination": [own + 0.5], "to": [own + 1.5]})
    return alt.layer(
        alt.Chart(mine).mark_rect(color=OWN_COLOUR, opacity=0.3).encode(x=x, x2=alt.X2("to:Q")),
        alt.Chart(labels).mark_rule(color=NEUTRAL, opacity=0.15).encode(y=y),
        alt.Chart(labels[labels["no_effect"]]).mark_rule(color=NEUTRAL, strokeDash=[4, 3]).encode(y=y),
        alt.Chart(labels)
        .mark_text(align="right", dx=-6, color=NEUTRAL, fontSize=12, limit=220)
        .encode(x=alt.XValue(0), y=y, text=alt.Text("text:N")),
        alt.Chart(pd.DataFrame(stack.titles))
        .mark_text(align="left", color=NEUTRAL, fontSize=13, fontWeight="bold")
        .encode(x=alt.XValue(0), y=y, text=alt.Text("text:N")),
        fitted.mark_rule(opacity=0.5).encode(y=alt.Y("low:Q", scale=down, axis=None), y2=alt.Y2("high:Q")),
        fitted.mark_circle(size=size, opacity=1).encode(y=y, fillOpacity=filled),
        fitted.mark_point(size=size, opacity=1, strokeWidth=1.3).encode(y=y),
        alt.Chart(estimates[failed])
        .mark_text(text="×", fontSize=18, color=FAILED_COLOUR)
        .encode(x=x, y=y, tooltip=tooltip),
        alt.Chart(pd.concat(stack.choices))
        .mark_square(color=NEUTRAL, size=size, opacity=1)
        .encode(x=x, y=y, tooltip=tooltip[:2]),
    ).properties(height=int(stack.depth) + 60)
