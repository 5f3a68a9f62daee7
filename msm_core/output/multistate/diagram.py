"""The states as boxes in a row, with an arc for each allowed move."""

from collections.abc import Sequence

import altair as alt
import numpy as np
import pandas as pd

from msm_core.output.chart_style import NEUTRAL, Chart, arm_colour, state_colours
from msm_core.output.data.marks import MARK

BOX_WIDTH, BOX_HEIGHT = 0.72, 38
LINE_HEIGHT = 15


def state_diagram(states: Sequence[str], labels: pd.DataFrame, arms: Sequence[str], title: str = "") -> Chart:
    """Moves to a later state arch above the boxes, and moves back hang below.

    `labels` has `from_state`, `to_state`, `arm` and `text`: the lines written at each arc, in order. A line whose
    `arm` is empty is grey. Each arc's arrowhead is a mark, numbered in the order of the moves.
    Heights are in pixels from the boxes' middle.
    """
    room = LINE_HEIGHT * labels.groupby(["from_state", "to_state"]).size().max() + 22
    arcs: list[pd.DataFrame] = []
    lines = []
    for (origin, target), rows in labels.groupby(["from_state", "to_state"], sort=False):
        start, end = states.index(origin), states.index(target)
        side, span = np.sign(end - start), abs(end - start)
        height = 22 + room * (span - 1)
        along = np.linspace(0, 1, 21)
        inset = 0.2 / span
        x = start + side * inset + (end - start - 2 * side * inset) * (1 - np.cos(np.pi * along)) / 2
        y = side * (BOX_HEIGHT / 2 + height * np.sin(np.pi * along))
        arcs.append(pd.DataFrame({"x": x, "y": y, "arc": len(arcs), "step": range(21), "side": side}))
        offsets = LINE_HEIGHT * (np.arange(len(rows))[::-side] + 1)
        lines.append(rows[["arm", "text"]].assign(x=x[10], y=y[10] + side * offsets))
    curves, texts = pd.concat(arcs), pd.concat(lines)
    low, high = min(texts["y"].min(), -BOX_HEIGHT / 2) - 10, max(texts["y"].max(), BOX_HEIGHT / 2) + 10
    x_scale = alt.Scale(domain=[-0.45, len(states) - 0.55], nice=False)
    place = {
        "x": alt.X("x:Q", axis=None, scale=x_scale),
        "y": alt.Y("y:Q", axis=None, scale=alt.Scale(domain=[low, high], nice=False)),
    }
    middle = np.arange(len(states))
    boxes = pd.DataFrame({"state": states, "fill": state_colours(len(states)), "x": middle, "y": 0})
    boxes["ink"] = np.where(middle > 0.7 * (len(states) - 1), "white", "#222222")
    outlines = boxes.assign(x=middle - BOX_WIDTH / 2, x2=middle + BOX_WIDTH / 2, y=-BOX_HEIGHT / 2, y2=BOX_HEIGHT / 2)
    tips = curves[curves["step"] == 10].assign(
        shape=lambda rows: np.where(rows["side"] > 0, "triangle-right", "triangle-left")
    )

    def layer(rows: pd.DataFrame) -> alt.Chart:
        return alt.Chart(rows).encode(x=place["x"], y=place["y"])  # type: ignore[arg-type]

    chart = alt.layer(
        layer(curves).mark_line(color=NEUTRAL, strokeWidth=1.5).encode(detail="arc:N", order="step:Q"),
        layer(tips.assign(**{MARK: tips["arc"]}))
        .mark_point(color=NEUTRAL, filled=True, size=260, opacity=1)
        .encode(shape=alt.Shape("shape:N", scale=None)),
        layer(outlines)
        .mark_rect(cornerRadius=7)
        .encode(x2="x2:Q", y2="y2:Q", fill=alt.Fill("fill:N", scale=None), tooltip=["state:N"]),
        layer(boxes)
        .mark_text(fontSize=13, fontWeight=600, limit=alt.expr(f"width * {BOX_WIDTH / len(states):.3f}"))
        .encode(text="state:N", fill=alt.Fill("ink:N", scale=None)),
        layer(texts[texts["arm"] != ""])
        .mark_text(fontSize=13, fontWeight=600)
        .encode(text="text:N", color=arm_colour(arms, legend=False)),
        layer(texts[texts["arm"] == ""]).mark_text(fontSize=12, color=NEUTRAL).encode(text="text:N"),
    ).properties(height=int(high - low) + (60 if title else 25))
    return chart.properties(title=alt.Title(title, fontSize=14)) if title else chart
