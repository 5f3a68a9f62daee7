"""Every figure of a report, drawn once for all its forms. One that cannot be drawn costs only itself."""

import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass

from PIL import Image

from msm_core.output.report.contents import Report
from msm_core.output.report.images import RENDERER, ChartError, converted
from msm_core.output.report.text import printable
from msm_core.output.report.whole_picture import whole_picture
from msm_core.output.section import Section
from msm_core.phrases import quoted
from msm_core.progress import Progress, silent


@dataclass(frozen=True)
class Drawing:
    svg: str = ""
    png: bytes = b""
    failure: str = ""


Drawings = dict[Section, Drawing]


def draw_all(sections: Sequence[Section], progress: Progress = silent) -> Drawings:
    drawings = {}
    for done, section in enumerate(sections):
        progress(done / len(sections))
        if section.figures:
            drawings[section] = _draw(section)
    return drawings


def failures(drawings: Drawings) -> list[str]:
    return [drawing.failure for drawing in drawings.values() if drawing.failure]


def _draw(section: Section, title: str = "", source: str = "") -> Drawing:
    """A second attempt has a fresh renderer."""
    failure = ""
    for _ in range(2):
        try:
            svg = whole_picture(section, title=title, source=source)
            png = converted(section.title, svg)
            if len(set(Image.open(io.BytesIO(png)).convert("L").getextrema())) > 1:
                return Drawing(svg, png)
            failure = f"The chart {quoted(section.title)} came out blank."
        except ChartError as error:
            failure = str(error)
        RENDERER.restart()
    return Drawing(failure=failure)


def charts_zip(report: Report, progress: Progress = silent) -> bytes:
    """Every figure, as SVG and as PNG. Each carries its title and key, since it will be seen alone."""
    parts, buffer = [part for part in report.parts if part.figure], io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for done, part in enumerate(parts):
            progress(done / len(parts))
            words = f"{part.figure} {'synthetic ' if report.file.synthetic else ''}{part.section.title}"
            name = "-".join(re.findall(r"[a-z0-9]+", words.lower()))[:80]
            drawing = _draw(part.section, part.section.title, f"Data: {report.file.title}.")
            if drawing.failure:
                archive.writestr(f"{name}-not-drawn.txt", printable(drawing.failure))
            else:
                archive.writestr(f"{name}.svg", drawing.svg)
                archive.writestr(f"{name}.png", drawing.png)
    return buffer.getvalue()
