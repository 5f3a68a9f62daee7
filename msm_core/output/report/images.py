"""Charts as SVG and PNG, drawn without a browser or a network."""

import io
import re
import zipfile
from typing import Any

from msm_core.output.report.contents import Report
from msm_core.output.section import Figure
from msm_core.progress import Progress, silent

PAGE_WIDTH = 860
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


def svg(figure: Figure, per_row: int = 1, with_legend: bool = False) -> str:
    import vl_convert

    return vl_convert.vegalite_to_svg(_for_paper(figure.spec, PAGE_WIDTH // per_row, with_legend), allowed_base_urls=[])


def charts_zip(report: Report, progress: Progress = silent) -> bytes:
    """Every chart, as SVG and as PNG. Each carries its own key, since it will be seen alone."""
    import vl_convert

    figures = [(figure, section) for section in report.sections for figure in section.figures]
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, (figure, section) in enumerate(figures, start=1):
            progress(number / len(figures))
            drawing = svg(figure, min(section.per_row, 2), with_legend=bool(section.legend))
            words = re.findall(r"[a-z0-9]+", f"{'synthetic ' * report.file.synthetic}{figure.title}".lower())
            name = "-".join([f"{number:02d}", *words])[:80]
            archive.writestr(f"{name}.svg", drawing)
            archive.writestr(f"{name}.png", vl_convert.svg_to_png(drawing, scale=2))
    return buffer.getvalue()


def _for_paper(spec: dict[str, Any], width: int, with_legend: bool) -> dict[str, Any]:
    sized = spec | {"config": spec.get("config", {}) | PAPER_THEME, "background": "white"}
    if with_legend:
        sized = _with_legend(sized)
    if "mark" in spec or "layer" in spec:
        sized |= {"width": width, "autosize": {"type": "fit", "contains": "padding"}}
    elif "vconcat" in spec:
        sized |= {"vconcat": [{"width": width - 260} | part for part in spec["vconcat"]]}
    return sized


def _with_legend(spec: dict[str, Any]) -> dict[str, Any]:
    colour = spec.get("encoding", {}).get("color", {})
    if (colour.get("scale") or {}).get("domain") and colour.get("legend", True) is None:
        key = {"orient": "top", "title": None, "columns": 4, "symbolOpacity": 1}
        spec = spec | {"encoding": spec["encoding"] | {"color": colour | {"legend": key}}}
    return spec | {"layer": [_with_legend(layer) for layer in spec["layer"]]} if "layer" in spec else spec
