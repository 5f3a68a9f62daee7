"""The states as boxes in a row, with an arc for each allowed move."""

from collections.abc import Mapping, Sequence

import altair as alt
import numpy as np
import pandas as pd

from msm_core.output.chart_style import INK, NEUTRAL, Chart, arm_colour, ink_on
from msm_core.output.data.marks import MARK

BOX_WIDTH, BOX_HEIGHT = 0.72, 38
LINE_HEIGHT, LABEL_EMS, CLEARANCE = 16, 6.2, 5


def state_diagram(
    colours: Mapping[str, str], labels: pd.DataFrame, arms: Sequence[str], title: str = "", floor: str | None = None
) -> Chart:
    """Moves to a later state arch above the boxes, and moves back hang below.

    `colours` has the states in order. `labels` has `from_state`, `to_state`, `arm` and `text`: the lines written at
    each arrow, in order. A line whose `arm` is empty is plain. Each arrowhead is a mark, numbered in the order of the
    moves. The `floor` state, which many lead to, lies beneath the others. Heights are pixels from the boxes' middle.
    """
    states = [state for state in colours if state != floor]
    moves = labels.groupby(["from_state", "to_state"], sort=False)
    room = LINE_HEIGHT * moves.size().max() + 22 + CLEARANCE
    back = max((states.index(a) - states.index(b) for a, b in moves.groups if b != floor), default=0)
    ground = -(BOX_HEIGHT / 2 + room * (max(back, 0) + 1) + 8)
    arcs: list[pd.DataFrame] = []
    lines = []
    along = np.linspace(0, 1, 21)
    for (origin, target), rows in moves:
        start, text = states.index(origin), rows[["arm", "text"]]
        if target == floor:
            x, y, shape = np.full(21, float(start)), -BOX_HEIGHT / 2 + (ground + BOX_HEIGHT / 2) * along, "down"
            lines.append(text.assign(x=start, y=ground + LINE_HEIGHT * (np.arange(len(rows))[::-1] + 1), beside=True))
        else:
            end = states.index(target)
            side, span = np.sign(end - start), abs(end - start)
            inset, shape = 0.2 / span, "right" if side > 0 else "left"
            x = start + side * inset + (end - start - 2 * side * inset) * (1 - np.cos(np.pi * along)) / 2
            y = side * (BOX_HEIGHT / 2 + (22 + room * (span - 1)) * np.sin(np.pi * along))
            heights = y[10] + side * (CLEARANCE + LINE_HEIGHT * (np.arange(len(rows))[::-side] + 1))
            lines.append(text.assign(x=x[10], y=heights, beside=False))
        tip = np.arange(21) == (18 if target == floor else 10)
        arcs.append(
            pd.DataFrame(
                {"x": x, "y": y, "arc": len(arcs), "step": range(21), "tip": tip, "shape": f"triangle-{shape}"}
            )
        )
    curves, texts = pd.concat(arcs), pd.concat(lines)
    boxes = pd.DataFrame({"state": states, "x": np.arange(len(states), dtype=float), "y": 0.0, "width": BOX_WIDTH})
    if floor is not None:
        boxes.loc[len(boxes)] = [floor, (len(states) - 1) / 2, ground - BOX_HEIGHT / 2, len(states) - 1 + BOX_WIDTH]
    boxes["fill"] = boxes["state"].map(colours)
    boxes["ink"] = [ink_on(fill) for fill in boxes["fill"]]
    half = boxes["width"] / 2
    outlines = boxes.assign(
        x=boxes["x"] - half, x2=boxes["x"] + half, y=boxes["y"] - BOX_HEIGHT / 2, y2=boxes["y"] + BOX_HEIGHT / 2
    )
    low, high = min(texts["y"].min(), outlines["y"].min()) - 10, max(texts["y"].max(), BOX_HEIGHT / 2) + 10
    x_scale = alt.Scale(domain=[-0.45, len(states) - (0.55 if floor is None else 0.05)], nice=False)
    place = {
        "x": alt.X("x:Q", axis=None, scale=x_scale),
        "y": alt.Y("y:Q", axis=None, scale=alt.Scale(domain=[low, high], nice=False)),
    }
    tips = curves[curves["tip"]]
    # On a phone, a label must still fit between its neighbours.
    large, small = (alt.expr(f"min({size}, width / {LABEL_EMS * len(states):.1f})") for size in (13, 12))

    align, shift = alt.expr("datum.beside ? 'left' : 'center'"), alt.expr("datum.beside ? 13 : 0")

    def layer(rows: pd.DataFrame) -> alt.Chart:
        return alt.Chart(rows).encode(x=place["x"], y=place["y"])  # type: ignore[arg-type]

    chart = alt.layer(
        layer(curves)
        .mark_line(color=NEUTRAL, strokeWidth=1.5)
        .encode(detail=alt.Detail("arc:N"), order=alt.Order("step:Q")),
        layer(tips.assign(**{MARK: tips["arc"]}))
        .mark_point(color=NEUTRAL, filled=True, size=200, opacity=1)
        .encode(shape=alt.Shape("shape:N", scale=None)),
        layer(outlines)
        .mark_rect(cornerRadius=7)
        .encode(x2=alt.X2("x2:Q"), y2=alt.Y2("y2:Q"), fill=alt.Fill("fill:N", scale=None), tooltip=["state:N"]),
        layer(boxes)
        .mark_text(fontSize=large, fontWeight=600, limit=alt.expr(f"width * {BOX_WIDTH / len(states):.3f}"))
        .encode(text=alt.Text("state:N"), fill=alt.Fill("ink:N", scale=None)),
        layer(texts[texts["arm"] != ""])
        .mark_text(fontSize=large, fontWeight=600, align=align, dx=shift)
        .encode(text=alt.Text("text:N"), color=arm_colour(arms, legend=False)),
        layer(texts[texts["arm"] == ""])
        .mark_text(fontSize=small, color=INK, align=align, dx=shift)
        .encode(text=alt.Text("text:N")),
    ).properties(height=int(high - low) + (60 if title else 25))
    return chart.properties(title=alt.Title(title, fontSize=14)) if title else chart
