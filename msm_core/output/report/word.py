"""The report as a Word document, whose text and tables can be pasted into a paper."""

import io
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

from msm_core.output.report.contents import Report
from msm_core.output.report.images import ChartError, Drawings, draw_all, png
from msm_core.output.report.text import listing, printable
from msm_core.output.report.word_tables import TEXT_WIDTH_MM, add_cards, add_listing, element
from msm_core.output.section import Figure, Section

TALLEST_PICTURE_MM = 200
LONGEST_PROPERTY = 255
INK, GREY = "20242C", "5B6270"
STYLES = {
    "Normal": (10, False, INK, 0, 5),
    "Title": (10, False, GREY, 0, 4),
    "Heading 1": (14, True, INK, 14, 5),
    "Caption": (9, True, INK, 8, 3),
    "Lead": (11, True, INK, 0, 5),
    "Note": (9, False, GREY, 4, 5),
    "Warning": (9.5, False, INK, 3, 4),
    "Cell": (8, False, INK, 1.5, 1.5),
}
"""Size, boldness, colour, and the space before and after, in points."""


def report_docx(report: Report, drawings: Drawings | None = None) -> bytes:
    drawings = draw_all(report.sections) if drawings is None else drawings
    document = _blank(f"Trial analysis: {report.file.name}")
    _write(document, [report.file.SYNTHETIC] * report.file.synthetic, "Warning")
    for section in report.opening:
        _section(document, section, drawings)
    _write(document, ["Warnings"], "Heading 1")
    _write(document, report.warnings or ["None."], "Warning" if report.warnings else "Normal")
    for section in report.details:
        _section(document, section, drawings)
    for title, paragraphs in (("Methods", report.methods), ("Provenance", [report.provenance])):
        _write(document, [title], "Heading 1")
        _write(document, paragraphs)
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()


def _blank(title: str) -> Any:
    """A4, with our styles and page numbers."""
    document: Any = docx.Document()
    page, about = document.sections[0], document.core_properties
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm((210 - TEXT_WIDTH_MM) / 2)
    about.title, about.author, about.comments = printable(title)[:LONGEST_PROPERTY], "", ""
    about.created = about.modified = datetime.now(UTC)
    for name, (size, bold, colour, before, after) in STYLES.items():
        if name not in document.styles:
            document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = document.styles["Normal"]
        style = document.styles[name]
        if name == "Warning":
            style.element.get_or_add_pPr().append(element("shd", val="clear", color="auto", fill="FFF6DF"))
        style.element.get_or_add_rPr().clear()  # A theme's font would overrule ours.
        font, spacing = style.font, style.paragraph_format
        font.name, font.size, font.bold, font.color.rgb = "Arial", Pt(size), bold, RGBColor.from_string(colour)
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1.05
    document.styles["Caption"].paragraph_format.keep_with_next = True
    number = OxmlElement("w:fldSimple", {qn("w:instr"): "PAGE"})
    page.footer.paragraphs[0]._p.append(number)
    _write(document, [title], "Title")
    return document


def _write(document: Any, paragraphs: Sequence[str], style: str = "Normal") -> None:
    for text in filter(None, paragraphs):
        document.add_paragraph(printable(text), style)


def _section(document: Any, section: Section, drawings: Drawings) -> None:
    _write(document, [section.title], "Heading 1")
    if section.lead:
        lead = document.add_paragraph(printable(section.lead), "Lead")
        lead.paragraph_format.keep_with_next = bool(section.figures or section.cards)
    _write(document, [section.aside])
    _write(document, section.alerts, "Warning")
    if section.cards:
        add_cards(document, section.cards)
    if section.legend:
        key = document.add_paragraph(style="Note")
        key.paragraph_format.keep_with_next = True
        for label, colour in section.legend:
            swatch = key.add_run("■\u00a0")
            if colour.startswith("#") and len(colour) == len("#rrggbb"):
                swatch.font.color.rgb = RGBColor.from_string(colour[1:].upper())
            key.add_run(f"{printable(label)}    ")
    for first in range(0, len(section.figures), section.per_row):
        row = document.add_paragraph()
        for figure in section.figures[first : first + section.per_row]:
            _write(document, [_picture(row, figure, drawings, (TEXT_WIDTH_MM - 1) / section.per_row)], "Warning")
    if section.caption:
        caption = document.add_paragraph(printable(section.caption), "Note")
        caption.paragraph_format.keep_with_next = bool(section.tables and not section.figures)
    _write(document, section.points, "List Bullet")
    _write(document, section.warnings, "Warning")
    for table in section.tables:
        add_listing(document, listing(table))


def _picture(paragraph: Any, figure: Figure, drawings: Drawings, width_mm: float) -> str:
    """Returns why there is no picture, if there is none."""
    if failure := drawings[figure].failure:
        return failure
    try:
        picture = paragraph.add_run().add_picture(io.BytesIO(png(figure, drawings[figure].svg)), width=Mm(width_mm))
    except ChartError as error:
        return str(error)
    shrink = min(1, Mm(TALLEST_PICTURE_MM) / picture.height)
    picture.width, picture.height = round(picture.width * shrink), round(picture.height * shrink)
    picture._inline.attrib.update({"distL": "0", "distR": "0"})  # Or LibreOffice parts those that stand in a row.
    picture._inline.docPr.set("descr", printable(figure.title))
    return ""
