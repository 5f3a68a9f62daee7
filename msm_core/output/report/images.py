"""Charts as SVG and PNG, drawn without a browser or a network."""

import base64
import re
import textwrap
from typing import Any, Literal
from weakref import WeakKeyDictionary

from msm_core.errors import MsmExplorerError
from msm_core.output.report.drawing_process import Renderer
from msm_core.output.report.text import printable
from msm_core.output.section import Figure
from msm_core.output.specs import Spec
from msm_core.output.vega_names import DISGUISE
from msm_core.phrases import quoted

PAGE_WIDTH, TITLE_LETTER_WIDTH = 860, 11
FONT = "Liberation Sans, Arial, Helvetica, sans-serif"
"""These share their letter widths, so labels measured here fit on the reader's machine."""
PAPER_THEME = {
    "font": FONT,
    "padding": {"left": 16, "right": 16, "top": 5, "bottom": 5},
    "view": {"stroke": None},
    "title": {"anchor": "start"},
    "axis": {
        "gridColor": "#e6e8ec",
        "domainColor": "#b8bcc4",
        "tickColor": "#b8bcc4",
        "titleFontWeight": "normal",
    },
}
RENDERER = Renderer()
DRAWN_MARK = re.compile(r"role-mark[^>]*><(path|line|text|rect)")
_DRAWN: WeakKeyDictionary[Figure, dict[int, str]] = WeakKeyDictionary()


class ChartError(MsmExplorerError):
    """A chart cannot be drawn."""


def svg(figure: Figure, per_row: int = 1) -> str:
    """Kept for as long as the figure is, since a report draws each twice."""
    drawn = _DRAWN.setdefault(figure, {})
    if per_row not in drawn:
        drawing = _svg(figure, per_row)
        if not DRAWN_MARK.search(drawing):
            raise ChartError(f"The chart {quoted(figure.title)} came out blank.")
        drawn[per_row] = drawing
    return drawn[per_row]


def _svg(figure: Figure, per_row: int) -> str:
    spec = _printable(figure.spec)
    width = PAGE_WIDTH // per_row
    drawing = _render(figure.title, {"spec": _on_paper(spec, width, "fit")}, "svg")
    if "…</text>" in drawing and "autosize" not in spec:
        # A label was cut short, so let the picture grow around its labels instead.
        drawing = _render(figure.title, {"spec": _on_paper(_unlimited(spec), width // 2, "pad")}, "svg")
    return drawing.replace(DISGUISE, "")


def converted(title: str, drawing: str, kind: Literal["png", "pdf"] = "png") -> bytes:
    return base64.b64decode(_render(title, {"svg": drawing, "as": kind}, kind))


def _render(title: str, request: dict[str, Any], wanted: str) -> str:
    reply = RENDERER.ask(request)
    if wanted not in reply:
        raise ChartError(f"The chart {quoted(title)} could not be drawn. {reply['failure']}")
    return reply[wanted]


def _printable(part: Any) -> Any:
    if isinstance(part, dict):
        return {key: _printable(value) for key, value in part.items()}
    if isinstance(part, list | tuple):
        return [_printable(value) for value in part]
    return printable(part) if isinstance(part, str) else part


def _unlimited(spec: Spec) -> Spec:
    def without_limits(part: Any) -> Any:
        if isinstance(part, dict):
            return {key: without_limits(value) for key, value in part.items() if key not in ("labelLimit", "limit")}
        return [without_limits(value) for value in part] if isinstance(part, list) else part

    whole = {guide: {"labelLimit": 0, "titleLimit": 0} for guide in ("axis", "legend", "header")}
    return dict(without_limits(spec), config=spec.get("config", {}) | whole)


def _on_paper(spec: Spec, width: int, sizing: str) -> Spec:
    own = spec.get("config", {})
    theme = {name: own.get(name, {}) | part if isinstance(part, dict) else part for name, part in PAPER_THEME.items()}
    sized = spec | {"config": own | theme, "background": "white"}
    title = spec.get("title")
    title = {"text": title} if isinstance(title, str) else title
    if title and isinstance(title["text"], str):  # Vega makes no room for a title that is wider than the chart.
        sized["title"] = title | {"text": textwrap.wrap(title["text"], width // TITLE_LETTER_WIDTH) or ""}
    if "mark" in spec or "layer" in spec:
        sized |= {"width": width, "autosize": spec.get("autosize", {"type": sizing, "contains": "padding"})}
    elif "vconcat" in spec:
        sized |= {"vconcat": [{"width": max(width - 260, width // 2)} | part for part in spec["vconcat"]]}
    return sized
