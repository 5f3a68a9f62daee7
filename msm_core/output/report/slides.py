"""The report's results as slides: one large figure, or one table, to each."""

import io
from datetime import UTC, datetime
from math import ceil
from typing import Any

import pptx
from pptx.dml.color import RGBColor
from pptx.enum.lang import MSO_LANGUAGE_ID
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
from pptx.util import Mm, Pt

from msm_core.output.html import first_sentence
from msm_core.output.report.contents import Part, Report
from msm_core.output.report.drawings import Drawing, Drawings, draw_all
from msm_core.output.report.text import Listing, listing, printable
from msm_core.phrases import in_reading_order

WIDTH, HEIGHT, MARGIN, TOP, BOTTOM = 338.7, 190.5, 14, 38, 11
"""In millimetres."""
LETTER_PER_POINT = 0.165
"""The millimetres that a letter takes, for each point of its size."""
ROWS_PER_SLIDE, LONGEST_PROPERTY, LONGEST_SUBTITLE = 15, 255, 230
TITLE_ONLY = 5
INK, GREY, TINT, WHITE = (RGBColor.from_string(code) for code in ("20242C", "5B6270", "EEF0F4", "FFFFFF"))


def report_pptx(report: Report, drawings: Drawings | None = None) -> bytes:
    drawings = draw_all([part.section for part in report.results]) if drawings is None else drawings
    deck: Any = pptx.Presentation()
    deck.slide_width, deck.slide_height = Mm(WIDTH), Mm(HEIGHT)
    about = deck.core_properties
    about.title, about.author, about.comments = printable(report.title)[:LONGEST_PROPERTY], "", ""
    about.last_modified_by, about.created, about.modified = "", datetime.now(UTC), datetime.now(UTC)
    _box(_slide(deck, report, report.title), report.summary, TOP + 10, 110, 24, INK)
    for part in report.results:
        _part(deck, report, part, drawings)
    buffer = io.BytesIO()
    deck.save(buffer)
    return buffer.getvalue()


def _part(deck: Any, report: Report, part: Part, drawings: Drawings) -> None:
    section = part.section

    def titled(title: str) -> Any:
        slide, finding = _slide(deck, report, title), first_sentence(section.lead)
        _box(slide, finding if len(finding) <= LONGEST_SUBTITLE else "", 21, 15, 16, GREY)
        notes = (part.text, *section.points, *section.alerts, section.caption)
        slide.notes_slide.notes_text_frame.text = printable("\n".join(filter(None, notes)))
        return slide

    if part.figure:
        _picture(titled(section.title), part, drawings[section])
    elif not part.tables:
        _box(_slide(deck, report, section.title), " ".join([part.text, *section.points]), TOP, 120, 20, INK)
    for _, table in () if part.figure else part.tables:
        rows = listing(table)
        slides = ceil(len(rows.rows) / ROWS_PER_SLIDE)
        for number in range(slides):
            shown = slice(number * len(rows.rows) // slides, (number + 1) * len(rows.rows) // slides)
            _table(titled(f"{section.title}{' (continued)' if number else ''}"), rows, shown)


def _slide(deck: Any, report: Report, title: str) -> Any:
    slide = deck.slides.add_slide(deck.slide_layouts[TITLE_ONLY])
    heading = slide.shapes.title
    heading.left, heading.top, heading.width, heading.height = Mm(MARGIN), Mm(6), Mm(WIDTH - 2 * MARGIN), Mm(16)
    _write(heading.text_frame, title, 28 if len(title) < 60 else 20, INK, bold=True)
    _box(slide, report.file.title, HEIGHT - BOTTOM + 1, 8, 11, GREY)
    return slide


def _box(slide: Any, text: str, top: float, height: float, size: int, colour: RGBColor) -> None:
    if text:
        box = slide.shapes.add_textbox(Mm(MARGIN), Mm(top), Mm(WIDTH - 2 * MARGIN), Mm(height))
        _write(box.text_frame, text, size, colour)


def _write(frame: Any, text: str, size: int, colour: RGBColor, bold: bool = False, right: bool = False) -> None:
    frame.word_wrap, paragraph = True, frame.paragraphs[0]
    paragraph.alignment = PP_ALIGN.RIGHT if right else PP_ALIGN.LEFT
    run = paragraph.add_run()
    run.text, font = in_reading_order(printable(text)) or " ", run.font
    font.name, font.size, font.bold, font.color.rgb = "Arial", Pt(size), bold, colour
    font.language_id = MSO_LANGUAGE_ID.ENGLISH_UK


def _picture(slide: Any, part: Part, drawing: Drawing) -> None:
    if drawing.failure:
        _box(slide, drawing.failure, TOP, 40, 20, INK)
        return
    picture = slide.shapes.add_picture(io.BytesIO(drawing.png), 0, Mm(TOP))
    scale = min(Mm(WIDTH - 2 * MARGIN) / picture.width, Mm(HEIGHT - TOP - BOTTOM) / picture.height)
    picture.width, picture.height = round(picture.width * scale), round(picture.height * scale)
    picture.left = (Mm(WIDTH) - picture.width) // 2
    picture._element.nvPicPr.cNvPr.set("descr", printable("; ".join(each.title for each in part.section.figures)))


def _table(slide: Any, table: Listing, shown: slice) -> None:
    lines = [table.headings, *table.rows[shown]]
    room = WIDTH - 2 * MARGIN
    grid = slide.shapes.add_table(
        len(lines), len(table.headings), Mm(MARGIN), Mm(TOP), Mm(room), Mm(8.6 * len(lines))
    ).table
    wanted = [min(max(max(map(len, cells)), len(heading) // 2) + 4, 36) for heading, *cells in zip(*lines, strict=True)]
    size = int(min(17 if len(table.rows) <= 6 else 14, max(room / sum(wanted) / LETTER_PER_POINT, 10)))
    for column, letters in zip(grid.columns, wanted, strict=True):
        column.width = Mm(room * letters / sum(wanted))
    for number, (row, line) in enumerate(zip(grid.rows, lines, strict=True)):
        for cell, text, right in zip(row.cells, line, table.figures, strict=True):
            cell.fill.solid()
            cell.fill.fore_color.rgb, cell.vertical_anchor = WHITE if number % 2 else TINT, MSO_ANCHOR.MIDDLE
            _write(cell.text_frame, text, size, INK, bold=not number, right=right)
