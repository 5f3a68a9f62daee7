"""Every estimate of the grid in one chart, above the choices behind each.

The panels are stacked by hand on one vertical scale, because Vega-Lite cannot fit a concatenated chart to the page.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import MODEL_TITLES
from msm_core.output.chart_style import NEUTRAL, SERIES, Chart, colour_by
from msm_core.output.forest import TICKS
from msm_core.phrases import with_interval

OWN_COLOUR, FAILED_COLOUR = "#e6b800", "#d6392b"
TITLE_HEIGHT, PANEL_HEIGHT, ROW_HEIGHT, TICK_ROOM = 28, 90, 16, 15
RATIO_NAMES = {"logistic": "odds ratio", "cox": "hazard ratio", "multistate": "hazard ratio"}


@dataclass
class _Stack:
    """Everything drawn so far, with `y` in pixels from the top."""

    depth: float = 0.0
    titles: list[dict[str, Any]] = field(default_factory=list)
    labels: list[dict[str, Any]] = field(default_factory=list)
    estimates: list[pd.DataFrame] = field(default_factory=list)
    choices: list[pd.DataFrame] = field(default_factory=list)

    def add_estimates(self, title: str, rows: pd.DataFrame) -> None:
        top = self._open(title, PANEL_HEIGHT)
        low, high = np.log([np.nanmin([*rows["conf_low"], 0.8]), np.nanmax([*rows["conf_high"], 1.25])])

        def place(ratio: Any) -> Any:
            return top + PANEL_HEIGHT * (high - np.log(ratio)) / (high - low)

        taken: list[float] = []
        for tick in sorted(TICKS, key=lambda tick: (tick != 1, tick not in (0.1, 0.5, 2, 10))):
            if low <= np.log(tick) <= high and all(abs(place(tick) - other) >= TICK_ROOM for other in taken):
                taken.append(place(tick))
                self.labels.append({"y": place(tick), "text": f"{tick:g}", "no_effect": tick == 1})
        ends = {"low": place(rows["conf_low"]), "high": place(rows["conf_high"])}
        self.estimates.append(rows.assign(y=place(rows["ratio"].fillna(1)), **ends))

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


def grid_chart(table: pd.DataFrame, axes: Sequence[str], own: int) -> Chart:
    """`table` is the grid's `verdicts`, and `own` the position of the combination to mark."""
    table = table.assign(
        choices=table[list(axes)].agg("; ".join, axis=1),
        result=[note or with_interval(*row) for note, *row in table[["note", "ratio", "conf_low", "conf_high"]].values],
    )
    stack = _Stack()
    for model, title in MODEL_TITLES.items():
        for estimand, rows in table[table["model"] == model].groupby("estimand", sort=False):
            stack.add_estimates(f"{title} {RATIO_NAMES[model]}: {estimand or 'not fitted'}", rows)
    for axis in axes:
        stack.add_choices(axis, table.drop_duplicates("combination"))

    count = table["combination"].max()
    across = alt.Scale(domain=[0.5, count + 0.5], nice=False, zero=False)
    numbers = alt.Axis(title="Combination", format="d", tickMinStep=1, tickCount=int(min(count, 15)), grid=False)
    down = alt.Scale(domain=[stack.depth + 4, 0], nice=False)
    x, y = alt.X("combination:Q", scale=across, axis=numbers), alt.Y("y:Q", scale=down, axis=None)
    size = float(np.clip(2200 / count, 10, 70))

    estimates = pd.concat(stack.estimates)[["combination", "model", "choices", "result", "clear", "y", "low", "high"]]
    failed, tooltip = estimates["low"].isna(), ["combination:Q", "choices:N", "result:N"]
    colour = colour_by("model", list(MODEL_TITLES), SERIES[:3], legend=False)
    fitted = alt.Chart(estimates[~failed]).encode(x=x, color=colour, tooltip=tooltip)
    filled = alt.FillOpacity("clear:N", scale=alt.Scale(domain=[False, True], range=[0, 1]), legend=None)
    labels = pd.DataFrame(stack.labels)
    mine = pd.DataFrame({"combination": [own + 0.5], "to": [own + 1.5]})
    return alt.layer(
        alt.Chart(mine).mark_rect(color=OWN_COLOUR, opacity=0.3).encode(x=x, x2="to:Q"),
        alt.Chart(labels).mark_rule(color=NEUTRAL, opacity=0.15).encode(y=y),
        alt.Chart(labels[labels["no_effect"]]).mark_rule(color=NEUTRAL, strokeDash=[4, 3]).encode(y=y),
        alt.Chart(labels)
        .mark_text(align="right", dx=-6, color=NEUTRAL, fontSize=12, limit=220)
        .encode(x=alt.value(0), y=y, text="text:N"),
        alt.Chart(pd.DataFrame(stack.titles))
        .mark_text(align="left", color=NEUTRAL, fontSize=13, fontWeight="bold")
        .encode(x=alt.value(0), y=y, text="text:N"),
        fitted.mark_rule(opacity=0.5).encode(y=alt.Y("low:Q", scale=down, axis=None), y2="high:Q"),
        fitted.mark_circle(size=size, opacity=1).encode(y=y, fillOpacity=filled),
        fitted.mark_point(size=size, opacity=1, strokeWidth=1.3).encode(y=y),
        alt.Chart(estimates[failed])
        .mark_text(text="×", fontSize=18, color=FAILED_COLOUR)
        .encode(x=x, y=y, tooltip=tooltip),
        alt.Chart(pd.concat(stack.choices))
        .mark_square(color=NEUTRAL, size=size, opacity=1)
        .encode(x=x, y=y, tooltip=tooltip[:2]),
    ).properties(height=int(stack.depth) + 60)
