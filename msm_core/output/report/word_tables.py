"""Tables and cards as real Word tables that fit the page."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt

from msm_core.arrays import Floats
from msm_core.output.report.text import MOST_ROWS_UNFOLDED, Listing, printable
from msm_core.output.section import Card

TEXT_WIDTH_MM = 174
LETTER_MM, PADDING_MM = 1.75, 5.0
SHORTEST_WORD, LONGEST_WORD, LONGEST_LINE = 4, 24, 90
MOST_LINES = 3
CARDS_ACROSS = 3


def element(name: str, **attributes: str) -> Any:
    """For what python-docx has no property."""
    return OxmlElement(f"w:{name}", {qn(f"w:{key}"): value for key, value in attributes.items()})


def add_listing(document: Any, title: str, table: Listing) -> None:
    lines = [table.headings, *table.rows]
    least, wanted = _widths(table)
    for part, columns in enumerate(_across_the_page(least, 1 if any(table.figures[1:2]) else 2)):
        document.add_paragraph(printable(title) + " (continued)" * bool(part), "Caption")
        spare, wishes = TEXT_WIDTH_MM - least[columns].sum(), (wanted - least)[columns]
        grid = _grid(document, least[columns] + wishes * min(1, spare / max(wishes.sum(), 1)))
        style = document.styles["Cell"].style_id
        for number, line in enumerate(lines):
            for cell, column in zip(_row(grid, heading=not number), columns, strict=True):
                paragraph = cell.paragraphs[0]
                paragraph._p.style = style  # Looking a style up for every cell would take most of the time.
                paragraph.add_run(printable(line[column])).bold = not number or None
                if table.figures[column]:
                    paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
                if number < len(table.rows) <= MOST_ROWS_UNFOLDED:
                    paragraph.paragraph_format.keep_with_next = True
    if table.length > len(table.rows):
        document.add_paragraph(
            f"The first {len(table.rows)} of {table.length:,} rows. The workbook has them all.", "Note"
        )


def add_cards(document: Any, cards: Sequence[Card]) -> None:
    across = min(len(cards), CARDS_ACROSS)
    grid = _grid(document, np.full(across, TEXT_WIDTH_MM / across))
    for first in range(0, len(cards), across):
        for cell, card in zip(_row(grid), cards[first:], strict=False):
            lines = [
                (f"{card.title} ({card.badge.lower()})" if card.badge else card.title, 10),
                (card.subtitle, None),
                (card.figure, 14),
                *((text, None) for text in (card.detail, *map(": ".join, card.rows), card.sentence, card.footer)),
            ]
            cell._tc.clear_content()
            for position, (text, size) in enumerate(lines):
                if text or not position:
                    run = cell.add_paragraph(style="Cell").add_run(printable(text))
                    if size:
                        run.bold, run.font.size = True, Pt(size)


def _widths(table: Listing) -> tuple[Floats, Floats]:
    """Each column's width in millimetres: so that no word breaks and no cell is tall, and so that no cell wraps."""
    least, wanted = [], []
    for heading, *cells in zip(table.headings, *table.rows, strict=True):
        words = (len(word) for text in (heading, *cells) for word in text.split())
        longest = max(map(len, (heading, *cells)))
        least.append(min(max(*words, longest // MOST_LINES, SHORTEST_WORD), LONGEST_WORD))
        wanted.append(max(least[-1], min(longest, LONGEST_LINE)))
    return LETTER_MM * np.array(least) + PADDING_MM, LETTER_MM * np.array(wanted) + PADDING_MM


def _across_the_page(widths: Floats, naming: int) -> Iterator[list[int]]:
    """A table too wide for the page goes on below, with the first `naming` columns, which name its rows, again."""
    names = list(range(min(naming, len(widths))))
    columns = [*names]
    for column in range(naming, len(widths)):
        if widths[[*columns, column]].sum() > TEXT_WIDTH_MM:
            yield columns
            columns = [*names]
        columns.append(column)
    if len(widths):
        yield columns


def _grid(document: Any, widths: Floats) -> Any:
    grid = document.add_table(0, len(widths))
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Mm(width)
    borders = element("tblBorders")
    for side, colour in (("top", "9AA1AD"), ("bottom", "9AA1AD"), ("insideH", "E1E4EA")):
        borders.append(element(side, val="single", sz="4", color=colour))
    grid._tbl.tblPr.find(qn("w:tblLayout")).addprevious(borders)  # Word insists on this order.
    return grid


def _row(grid: Any, heading: bool = False) -> Any:
    row = grid.add_row()
    row._tr.get_or_add_trPr().extend(map(element, ["cantSplit", *["tblHeader"] * heading]))
    return row.cells
