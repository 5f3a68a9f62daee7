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

from msm_core.output.report.contents import Part, Report
from msm_core.output.report.drawings import Drawing, Drawings, draw_all
from msm_core.output.report.text import LANGUAGE, listing, printable
from msm_core.output.report.word_tables import TEXT_WIDTH_MM, add_cards, add_listing, element
from msm_core.phrases import in_reading_order

TALLEST_PICTURE_MM = 200
LONGEST_PROPERTY = 255
INK, GREY = "20242C", "5B6270"
STYLES = {
    "Normal": (10, False, INK, 0, 5),
    "Title": (17, True, INK, 0, 8),
    "Heading 1": (14, True, INK, 14, 5),
    "Heading 2": (11.5, True, INK, 12, 4),
    "Caption": (9, True, INK, 8, 3),
    "Lead": (11, False, INK, 0, 5),
    "Note": (9, False, GREY, 4, 5),
    "Warning": (9.5, False, INK, 3, 4),
    "Cell": (8, False, INK, 1.5, 1.5),
}
"""Size, boldness, colour, and the space before and after, in points."""


def report_docx(report: Report, drawings: Drawings | None = None) -> bytes:
    drawings = draw_all(report.sections) if drawings is None else drawings
    document = _blank(report.title)
    _write(document, [report.file.SYNTHETIC] * report.file.synthetic, "Warning")
    _write(document, [report.summary], "Lead")
    _write(document, ["Results"], "Heading 1")
    for part in report.results:
        _part(document, part, drawings)
    _write(document, ["Methods"], "Heading 1")
    _write(document, report.methods)
    document.add_paragraph("Supplement", "Heading 1").paragraph_format.page_break_before = True
    if report.warnings:
        _write(document, ["Warnings"], "Heading 2")
        _write(document, report.warnings, "List Bullet")
    for part in report.supplement:
        _part(document, part, drawings)
        _write(document, [part.section.method], "Note")
    _write(document, ["Provenance"], "Heading 2")
    _write(document, [report.provenance])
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
    _as_todays_word(document)
    _write(document, [title], "Title")
    return document


def _as_todays_word(document: Any) -> None:
    """The library's template is of Word 2010, and American."""
    settings = document.settings.element
    for mode in settings.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
        mode.set(qn("w:val"), "15")
    for language in (*document.styles.element.xpath("//w:lang"), *settings.xpath("//w:themeFontLang")):
        language.set(qn("w:val"), LANGUAGE)
    document.core_properties.language = LANGUAGE


def _write(document: Any, paragraphs: Sequence[str], style: str = "Normal") -> None:
    for text in filter(None, paragraphs):
        document.add_paragraph(in_reading_order(printable(text)), style)


def _part(document: Any, part: Part, drawings: Drawings) -> None:
    section = part.section
    _write(document, [section.title], "Heading 2")
    _write(document, [part.text, *section.points])
    _write(document, section.alerts, "Warning")
    if section.cards:
        add_cards(document, section.cards)
    if part.figure:
        _figure(document, part, drawings[section])
    for place, (_, table) in enumerate(part.tables):
        add_listing(document, part.table_title(place), listing(table))
    if not part.figure:
        _write(document, [section.caption], "Note")


def _figure(document: Any, part: Part, drawing: Drawing) -> None:
    section = part.section
    if drawing.failure:
        _write(document, [drawing.failure], "Warning")
    else:
        paragraph = document.add_paragraph()
        paragraph.paragraph_format.keep_with_next = True
        picture = paragraph.add_run().add_picture(io.BytesIO(drawing.png), width=Mm(TEXT_WIDTH_MM - 1))
        shrink = min(1, Mm(TALLEST_PICTURE_MM) / picture.height)
        picture.width, picture.height = round(picture.width * shrink), round(picture.height * shrink)
        picture._inline.docPr.set("descr", printable("; ".join(figure.title for figure in section.figures)))
    caption = document.add_paragraph(style="Note")
    caption.add_run(printable(f"{part.figure_title} ")).bold = True
    caption.add_run(printable(section.caption))
