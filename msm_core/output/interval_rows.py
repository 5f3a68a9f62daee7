"""Differences with their intervals, row under row on one axis, with words beside each. It refolds to fit a phone."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from msm_core.inference.risks import Difference
from msm_core.output.chart_style import CONTROL, INK, NEUTRAL, TREATED
from msm_core.output.data.marks import MARK
from msm_core.output.specs import OWN_COLOUR, Spec, layered, mark, number

WIDE = "width > 700"
TOP = 22
"""Pixels above the first row, for the headings."""
LETTER_WIDTH = 6.6


@dataclass(frozen=True)
class Row:
    label: str
    difference: Difference = field(default_factory=Difference)
    colour: str = NEUTRAL
    hollow: bool = False
    heading: bool = False
    cells: tuple[str, str] = ("", "")
    """Between the label and the interval, where there is room."""
    text: str = ""
    note: str = ""
    """Two lines to the right of the interval, where there is room."""
    brief: str = ""
    """In place of all those, where there is none."""
    mark: int | None = None
    """Its position among a clickable figure's marks."""


@dataclass(frozen=True)
class Layout:
    """In pixels."""

    row: int
    label: int
    cell: int
    text: int


def interval_rows(
    rows: Sequence[Row], layout: Layout, arms: Sequence[str], *, good: bool, headings: Sequence[str] = ("", "", "")
) -> Spec:
    """Each side of zero is tinted as the arm that it favours. `headings` stand over the two cells and the text."""
    table = pd.DataFrame(_record(row, TOP + layout.row * (place + 0.5)) for place, row in enumerate(rows))
    low, high = min(np.nanmin([*table["low"], 0]), -0.5), max(np.nanmax([*table["high"], 0]), 0.5)
    margin, least = 0.06 * (high - low), 0.3 * (high - low)
    low, high = min(low - margin, -least), max(high + margin, least)
    left, right = ((arms[0], CONTROL), (arms[1], TREATED))[:: 1 if good else -1]
    others = [
        {"part": "side", "low": low, "high": 0, "colour": left[1], "text": f"← favours {left[0]}", "side": -1},
        {"part": "side", "low": 0, "high": high, "colour": right[1], "text": f"favours {right[0]} →", "side": 1},
        {"part": "head", "first": headings[0], "second": headings[1], "text": headings[2], "y": TOP / 2},
    ]
    others[0]["brief"], others[1]["brief"] = f"← {left[0]}", f"{right[0]} →"
    start = layout.label + 2 * layout.cell + 14
    reach = [{"expr": f"{WIDE} ? {start} : 0"}, {"expr": f"{WIDE} ? width - {layout.text} : width"}]
    axis = {"title": "Difference, in 100 patients", "grid": False, "tickCount": 6, "format": ".6~g"}
    x = number("low", scale={"domain": [low, high], "nice": False, "range": reach}, axis=axis)
    y, colour = number("y", scale=None), OWN_COLOUR
    below, height = {"expr": f"{WIDE} ? 0 : 8"}, TOP + layout.row * len(rows)
    # With no heading beside it, a side's name may run on past its tint.
    ends = "scale('x', datum.low)" if headings[1] else "0", "scale('x', datum.high)" if headings[2] else "width"
    room = f"abs((datum.side < 0 ? {ends[0]} : {ends[1]}) - scale('x', 0)) - 6"
    words = f"{room} > {LETTER_WIDTH} * length(datum.text) ? datum.text : datum.brief"
    square = {"shape": "square", "size": 90, "opacity": 1, "strokeWidth": 2, "yOffset": below}
    layers = [
        mark(
            "rect",
            {"fill": "transparent", "x": 0, "x2": {"expr": "width"}, "height": layout.row},
            "row",
            y=y,
        ),
        mark("rect", {"opacity": 0.11, "y": TOP, "y2": height}, "side", x=x, x2={"field": "high"}, color=colour),
        mark("rule", {"color": NEUTRAL, "y": TOP, "y2": height}, "side", x={"datum": 0}),
        mark(
            "text",
            {"y": TOP / 2, "fontSize": 13, "fontWeight": 600, "limit": {"expr": room}, "dx": {"expr": "6 * datum.side"}}
            | {"align": {"expr": "datum.side < 0 ? 'right' : 'left'"}, "text": {"expr": words}},
            "side",
            x={"datum": 0},
            color=colour,
        ),
        mark("rule", {"strokeWidth": 3, "yOffset": below}, "row", x=x, x2={"field": "high"}, y=y, color=colour),
        mark(
            "point",
            square,
            "row",
            x=number("estimate"),
            y=y,
            stroke=colour,
            fill={"field": "fill", "type": "nominal", "scale": None},
        ),
        *_words(layout),
    ]
    spec = layered(layers, pd.concat([table, pd.DataFrame(others)], ignore_index=True), height=height)
    return spec | {"autosize": {"type": "fit-x", "contains": "padding"}}


def _record(row: Row, y: float) -> dict[str, object]:
    gap = row.difference
    figures = {"estimate": 100 * gap.estimate, "low": 100 * gap.conf_low, "high": 100 * gap.conf_high}
    words = {name: value for name, value in asdict(row).items() if isinstance(value, str | bool)}
    place = {"part": "row", "y": y, "first": row.cells[0], "second": row.cells[1]}
    clicked = {} if row.mark is None else {MARK: row.mark}
    return words | figures | place | clicked | {"fill": "white" if row.hollow else row.colour}


def _words(layout: Layout) -> list[Spec]:
    def words(name: str, wide: bool | None = True, **style: Any) -> Spec:
        """`wide` says in which layout it shows; None is both."""
        layouts = {None: "true", True: WIDE, False: f"!({WIDE})"}
        shown = {"expr": f"datum.{name} && ({layouts[wide]}) ? datum.{name} : ''"}
        style = {key: {"expr": value[1:]} if str(value)[0] == "=" else value for key, value in style.items()}
        layer = mark("text", {"color": INK, "fontSize": 13, "text": shown, **style}, y=number("y", scale=None))
        return layer | {"transform": [{"filter": "datum.part != 'side'"}]}

    bold, above = "=datum.heading || datum.part == 'head' ? 600 : 400", f"={WIDE} || !isValid(datum.low) ? 0 : -7"
    label_room = f"={WIDE} ? (datum.first ? {layout.label - 14} : {layout.label + 2 * layout.cell}) : width * 0.44"
    text: Spec = {"x": f"={WIDE} ? width - {layout.text - 16} : 0", "align": "left", "limit": layout.text - 16}
    cells = [
        words(
            name,
            x=f"={WIDE} ? {layout.label + place * layout.cell} : 0",
            align="right",
            limit=layout.cell - 6,
            fontWeight=bold,
        )
        for place, name in enumerate(("first", "second"), start=1)
    ]
    return [
        words("label", None, x="=datum.heading ? 0 : 12", align="left", dy=above, fontWeight=bold, limit=label_room),
        *(cells if layout.cell else ()),
        words("text", dy="=datum.note ? -8 : 0", fontWeight="=datum.part == 'head' ? 600 : 400", **text),
        words("note", dy=8, fontSize=12, opacity=0.75, **text),
        words("brief", False, x="=width", align="right", dy=above, fontSize=12, limit="=width * 0.56"),
    ]
