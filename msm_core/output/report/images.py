"""Charts as SVG and PNG, drawn without a browser or a network. One that cannot be drawn costs only itself."""

import base64
import io
import re
import textwrap
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from msm_core.errors import MsmExplorerError
from msm_core.output.report.drawing_process import Renderer
from msm_core.output.report.text import printable
from msm_core.output.section import Figure, Section
from msm_core.output.specs import Spec
from msm_core.output.vega_names import DISGUISE
from msm_core.phrases import quoted
from msm_core.progress import Progress, silent

PAGE_WIDTH, TITLE_LETTER_WIDTH = 860, 11
PAPER_THEME = {
    # These share their letter widths, so labels measured here fit on the reader's machine.
    "font": "Liberation Sans, Arial, Helvetica, sans-serif",
    "padding": {"left": 16, "right": 16, "top": 5, "bottom": 5},
    "view": {"stroke": None},
    "title": {"anchor": "start"},
    "axis": {
        "gridColor": "#e6e8ec",
        "domainColor": "#b8bcc4",
        "tickColor": "#b8bcc4",
        "labelColor": "#454b57",
        "titleColor": "#454b57",
        "labelFontSize": 12,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
    },
    "legend": {"labelFontSize": 12},
}
RENDERER = Renderer()


class ChartError(MsmExplorerError):
    """A chart cannot be drawn."""


@dataclass(frozen=True)
class Drawing:
    svg: str = ""
    failure: str = ""


Drawings = dict[Figure, Drawing]


def svg(figure: Figure, per_row: int = 1, with_legend: bool = False) -> str:
    spec = _printable(_with_legend(figure.spec) if with_legend else figure.spec)
    width = PAGE_WIDTH // per_row
    drawing = _render(figure, {"spec": _on_paper(spec, width, "fit")}, "svg")
    if "…</text>" in drawing:
        # A label was cut short, so let the picture grow around its labels instead.
        drawing = _render(figure, {"spec": _on_paper(_unlimited(spec), width // 2, "pad")}, "svg")
    return drawing.replace(DISGUISE, "")


def png(figure: Figure, drawing: str) -> bytes:
    return base64.b64decode(_render(figure, {"svg": drawing}, "png"))


def draw_all(sections: Sequence[Section], progress: Progress = silent) -> Drawings:
    drawings = {}
    for done, section in enumerate(sections):
        progress(done / len(sections))
        for figure in section.figures:
            try:
                drawings[figure] = Drawing(svg(figure, section.per_row))
            except ChartError as error:
                drawings[figure] = Drawing(failure=str(error))
    return drawings


def charts_zip(sections: Sequence[Section], synthetic: bool, progress: Progress = silent) -> bytes:
    """Every chart, as SVG and as PNG. Each carries its own key, since it will be seen alone."""
    figures = [(figure, section) for section in sections for figure in section.figures]
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, (figure, section) in enumerate(figures, start=1):
            progress(number / len(figures))
            words = re.findall(r"[a-z0-9]+", f"{'synthetic ' * synthetic}{figure.title}".lower())
            name = "-".join([f"{number:02d}", *words])[:80]
            try:
                drawing = svg(figure, min(section.per_row, 2), with_legend=bool(section.legend))
                archive.writestr(f"{name}.svg", drawing)
                archive.writestr(f"{name}.png", png(figure, drawing))
            except ChartError as error:
                archive.writestr(f"{name}-not-drawn.txt", printable(str(error)))
    return buffer.getvalue()


def _render(figure: Figure, request: dict[str, Any], wanted: str) -> str:
    reply = RENDERER.ask(request)
    if wanted not in reply:
        raise ChartError(f"The chart {quoted(figure.title)} could not be drawn. {reply['failure']}")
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
        sized |= {"width": width, "autosize": {"type": sizing, "contains": "padding"}}
    elif "vconcat" in spec:
        sized |= {"vconcat": [{"width": max(width - 260, width // 2)} | part for part in spec["vconcat"]]}
    return sized


def _with_legend(spec: dict[str, Any]) -> dict[str, Any]:
    colour = spec.get("encoding", {}).get("color", {})
    if (colour.get("scale") or {}).get("domain") and colour.get("legend", True) is None:
        key = {"orient": "top", "title": None, "columns": 4, "symbolOpacity": 1}
        spec = spec | {"encoding": spec["encoding"] | {"color": colour | {"legend": key}}}
    return spec | {"layer": [_with_legend(layer) for layer in spec["layer"]]} if "layer" in spec else spec
