"""Drawing a CONSORT diagram: a box for the file, and below it a column of boxes for each arm."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import altair as alt
import pandas as pd

from msm_core.arrays import Ints
from msm_core.output.chart_style import INK, NEUTRAL
from msm_core.output.data.marks import MARK, ClickableFigure, Mark
from msm_core.output.data.wrapping import wrapped

NARROW_BELOW = 620
"""Pixels. The chart holds a layout for each side of this width, since its text cannot reflow."""


@dataclass(frozen=True, eq=False)
class Line:
    text: str
    patients: Ints | None
    """None for a remark, which has no count."""
    label: str = ""
    """The same, standing alone."""
    detail: bool = False
    """Whether it is a part of the last line that is not."""


Box = tuple[Line, ...]


@dataclass(frozen=True)
class _Size:
    narrow: bool
    letters: int
    font: float
    line: float
    padding: float
    gap: float
    gutter: float
    """Half of the space between the columns, as a share of the width."""


SIZES = (_Size(True, 21, 11, 13, 2.5, 18, 0.012), _Size(False, 40, 13, 16, 3, 24, 0.03))


@dataclass
class _Layout:
    size: _Size
    numbers: dict[Line, int]
    boxes: list[dict[str, Any]] = field(default_factory=list)
    lines: list[dict[str, Any]] = field(default_factory=list)
    links: list[dict[str, Any]] = field(default_factory=list)

    def box(self, box: Box, left: float, top: float, colour: str) -> float:
        """Returns its bottom."""
        size, bottom = self.size, top
        sides = {"left": left, "right": left + 0.5 - size.gutter}
        for line in box:
            text = wrapped(line.text, size.letters if line.patients is not None else size.letters + 4)
            height = len(text) * size.line + 2 * size.padding
            self.lines.append(
                sides
                | {"top": bottom, "bottom": bottom + height, "text": "\n".join(text), "detail": line.detail}
                | {"count": "" if line.patients is None else f"{len(line.patients):,}"}
                | {"spoken": line.text if line.patients is None else f"{line.label}: {len(line.patients):,}"}
                | {MARK: self.numbers.get(line, -1)}
            )
            bottom += height
        self.boxes.append(sides | {"top": top, "bottom": bottom, "colour": colour})
        return bottom

    def link(self, start: tuple[float, float], end: tuple[float, float], arrow: bool = True) -> None:
        self.links.append({"left": start[0], "top": start[1], "right": end[0], "bottom": end[1], "arrow": arrow})


def flow_diagram(whole: Box, arms: Sequence[Sequence[Box]], colours: Sequence[str]) -> ClickableFigure:
    """`arms` are one or two columns with the same number of boxes."""
    counted = [
        line for box in (whole, *(box for arm in arms for box in arm)) for line in box if line.patients is not None
    ]
    numbers = {line: number for number, line in enumerate(counted)}
    layouts = [_lay_out(_Layout(size, numbers), whole, arms, colours) for size in SIZES]
    marks = tuple(Mark(line.label, line.patients) for line in counted if line.patients is not None)
    return ClickableFigure("Flow of patients through the trial, by arm", _chart(layouts), marks)


def _lay_out(layout: _Layout, whole: Box, arms: Sequence[Sequence[Box]], colours: Sequence[str]) -> _Layout:
    gap, width = layout.size.gap, 0.5 - layout.size.gutter
    lefts = [0.0, 1 - width] if len(arms) == 2 else [0.5 - width / 2]
    middles = [left + width / 2 for left in lefts]
    fork = layout.box(whole, 0.5 - width / 2, 0, NEUTRAL) + gap / 2
    layout.link((0.5, fork - gap / 2), (0.5, fork), arrow=False)
    layout.link((middles[0], fork), (middles[-1], fork), arrow=False)
    bottoms = [fork] * len(arms)
    for row in zip(*arms, strict=True):
        top = max(bottoms) + gap
        for middle, bottom in zip(middles, bottoms, strict=True):
            layout.link((middle, bottom), (middle, top))
        bottoms = [layout.box(box, left, top, colour) for box, left, colour in zip(row, lefts, colours, strict=True)]
    return layout


def _chart(layouts: list[_Layout]) -> alt.LayerChart:
    depths = [max(box["bottom"] for box in layout.boxes) for layout in layouts]
    height = max(depths)

    def layer(part: str) -> alt.Chart:
        frames = []
        for layout, depth in zip(layouts, depths, strict=True):
            rows, stretch = pd.DataFrame(getattr(layout, part)), height / depth
            rows[["top", "bottom"]] *= stretch
            if part == "lines":
                spare = rows["bottom"] - rows["top"] - (rows["text"].str.count("\n") + 1) * layout.size.line
                rows["start"] = rows["top"] + (spare + layout.size.line) / 2
            frames.append(rows.assign(narrow=layout.size.narrow))
        return alt.Chart(pd.concat(frames, ignore_index=True)).transform_filter(
            f"datum.narrow == (width < {NARROW_BELOW})"
        )

    def x(name: str) -> alt.X:
        return alt.X(f"{name}:Q", axis=None, scale=alt.Scale(domain=[-0.005, 1.005], nice=False, zero=False))

    def y(name: str) -> alt.Y:
        return alt.Y(f"{name}:Q", axis=None, scale=alt.Scale(domain=[height + 2, -2], nice=False, zero=False))

    def by_width(name: str) -> alt.ExprRef:
        narrow, wide = (getattr(size, name) for size in SIZES)
        return alt.ExprRef(f"width < {NARROW_BELOW} ? {narrow} : {wide}")

    corners = {"x": x("left"), "x2": "right:Q", "y": y("top"), "y2": "bottom:Q"}
    boxes, lines, links = map(layer, ("boxes", "lines", "links"))
    colour = {"fill": alt.Fill("colour:N", scale=None), "stroke": alt.Stroke("colour:N", scale=None)}
    lettering: dict[str, Any] = {
        "color": INK,
        "baseline": "middle",
        "fontSize": by_width("font"),
        "fontWeight": alt.ExprRef("datum.detail ? 'normal' : 'bold'"),
    }
    inset = f"(width < {NARROW_BELOW} ? 4 : 10)"
    layers = [
        links.mark_rule(color=NEUTRAL, strokeWidth=1.5, aria=False).encode(**corners),
        links.transform_filter("datum.arrow")
        .mark_point(shape="triangle-down", filled=True, color=NEUTRAL, opacity=1, size=70, yOffset=-4, aria=False)
        .encode(x=x("right"), y=y("bottom")),
        boxes.mark_rect(fillOpacity=0.08, strokeWidth=1.5, cornerRadius=4, aria=False).encode(**corners, **colour),
        lines.mark_rect(fill="transparent", cornerRadius=4, aria=False).encode(**corners),
        lines.mark_text(
            align="left",
            dx=alt.ExprRef(f"{inset} * (datum.detail ? 2.2 : 1)"),
            lineBreak="\n",
            lineHeight=by_width("line"),
            **lettering,
        ).encode(x=x("left"), y=y("start"), text=alt.Text("text:N"), description=alt.Description("spoken:N")),
        lines.mark_text(align="right", dx=alt.ExprRef(f"-{inset}"), aria=False, **lettering).encode(
            x=x("right"), y=y("start"), text=alt.Text("count:N")
        ),
    ]
    return alt.LayerChart(layer=layers, height=round(height) + 14)
