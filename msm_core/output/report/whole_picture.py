"""All of a section's charts as one picture, under its title and its key."""

import re
import textwrap
from html import escape

from msm_core.output.report.images import FONT, PAGE_WIDTH, svg
from msm_core.output.report.text import printable
from msm_core.output.section import Section

MARGIN, LETTER = 16, 0.52
"""In pixels; and an average letter's width, as a share of the size of type."""
SIZE = re.compile(r'<svg [^>]*?width="([\d.]+)" height="([\d.]+)"')


class _Sheet:
    def __init__(self) -> None:
        self.parts: list[str] = []
        self.width, self.depth = float(PAGE_WIDTH), float(MARGIN / 2)

    def write(self, text: str, size: int, weight: int = 400) -> None:
        letters = int((PAGE_WIDTH - 2 * MARGIN) / (size * LETTER * (1.08 if weight > 400 else 1)))
        for line in textwrap.wrap(text, letters):
            self.depth += 1.35 * size
            self._text(line, MARGIN, size, weight)
        self.depth += 6 if text else 0

    def key(self, legend: tuple[tuple[str, str], ...]) -> None:
        left = float(PAGE_WIDTH)
        for label, colour in legend:
            width = 34 + 13 * LETTER * 1.1 * len(label)
            if left + width > PAGE_WIDTH:
                left, self.depth = MARGIN, self.depth + 20
            self.parts.append(f'<circle cx="{left + 6}" cy="{self.depth - 5}" r="6" fill="{escape(colour)}"/>')
            self._text(label, left + 17, 13, 400)
            left += width
        self.depth += 8 if legend else 0

    def row(self, drawings: list[str]) -> None:
        left = tallest = 0.0
        for drawing in drawings:
            size = SIZE.search(drawing)
            assert size
            # Each drawing numbers its clipping paths from 1.
            own = re.sub(r'(<clipPath id="|clip-path="url\(#)', rf"\1part{len(self.parts)}", drawing)
            self.parts.append(f'<g transform="translate({left},{self.depth})">{own}</g>')
            left, tallest = left + float(size[1]), max(tallest, float(size[2]))
        self.width, self.depth = max(self.width, left), self.depth + tallest

    def _text(self, text: str, left: float, size: int, weight: int) -> None:
        place = f'x="{left}" y="{self.depth}" font-size="{size}" font-weight="{weight}"'
        self.parts.append(f'<text {place} font-family="{FONT}" fill="#20242c">{escape(printable(text))}</text>')

    def finished(self) -> str:
        size = f'width="{self.width:g}" height="{self.depth + MARGIN / 2:g}"'
        paper = f'<rect {size} fill="white"/>'
        return f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{paper}{"".join(self.parts)}</svg>'


def whole_picture(section: Section, *, title: str = "", words: bool = False, source: str = "") -> str:
    """As SVG. With `words`, it has the section's sentences too, and can stand as a page. `source` names the data."""
    sheet = _Sheet()
    sheet.write(title, 18, 700)
    for text in (section.lead, section.aside, *section.alerts) if words else ():
        sheet.write(text, 14)
    sheet.key(section.legend)
    across = min(section.per_row, len(section.figures))
    for first in range(0, len(section.figures), section.per_row):
        sheet.row([svg(figure, across) for figure in section.figures[first : first + section.per_row]])
    for text in (section.caption if words else "", source):
        sheet.write(text, 12)
    return sheet.finished()
