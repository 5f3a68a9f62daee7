import base64
import io
import re
import zipfile
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

import docx
import openpyxl
import pandas as pd
import pptx
import pytest

from msm_core import __version__
from msm_core.analysis.compare.models import fit_model
from msm_core.output.compare.headline import headline
from msm_core.output.report.bundle import CHARTS_FILE, WORKBOOK_FILE, companions
from msm_core.output.report.contents import build_report
from msm_core.output.report.document import report_html
from msm_core.output.report.drawings import draw_all
from msm_core.output.report.entries import USUAL_ENTRIES, Entry, Origin, SavedResult
from msm_core.output.report.project import DataFile
from msm_core.output.report.r_script import DATA_FILE
from msm_core.output.report.slides import report_pptx
from msm_core.output.report.text import listing
from msm_core.output.report.word import report_docx
from msm_core.output.section import Section, Table
from msm_core.phrases import number, with_interval
from msm_core.simulation.examples import mrs_trial
from tests.awkward import AGE, CONTROL, STATES, TREATED, WARD, WARDS, awkward_trial
from tests.trials import study_of

STUDY = study_of(awkward_trial(), control=CONTROL, treated=[TREATED], covariates=[AGE, WARD])
EXTRA = Section(
    "Something else I ran",
    lead="Bell\x07, nothing\x00",
    alerts=("Look out.",),
    warnings=("Mind the <gap>.",),
    method="It was done thus.",
    tables=(Table("Wide", pd.DataFrame({f"Heading{n}": [f"cell{n}\x1b"] for n in range(20)}).assign(p=0.031234)),),
)
FILE = DataFile("<script>.csv", b"abc", synthetic=True)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.text, self.tags, self.links = "", set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@cache
def made():
    report = build_report(
        STUDY,
        STUDY.settings,
        FILE,
        (*USUAL_ENTRIES, Entry(content=SavedResult.of(EXTRA), origin=Origin.of(STUDY, FILE.checksum))),
    )
    drawings = draw_all(report.sections)
    files = companions(STUDY, report) | {"word": report_docx(report, drawings), "slides": report_pptx(report, drawings)}
    return report, Page(report_html(report, drawings)), files


def word_text(content):
    return "\n".join(
        "".join(paragraph.xpath(".//w:t/text()"))
        for paragraph in docx.Document(io.BytesIO(content)).element.xpath("//w:p")
    )


def test_the_report_holds_the_results_every_warning_and_its_provenance():
    report, page, _ = made()
    assert number(fit_model(STUDY, "cox", "patient").effects[0].ratio) in page.text
    for words in ("Every ratio", "ICH E9(R1)", "It was done thus.", "SHA-256 ba7816bf8f"):
        assert words in page.text
    assert "synthetic" in page.text
    assert "Something else I ran: Mind the <gap>." in report.warnings
    assert f"pandas {pd.__version__}" in page.text
    assert f"with msm-explorer {__version__}, numpy" in page.text
    assert f"The analysis used MSM Explorer {__version__}." in page.text


def test_the_report_needs_nothing_else_and_runs_nothing():
    _, page, _ = made()
    assert page.links
    assert all(link.startswith(("#", "data:image/svg+xml;base64,")) for link in page.links)
    assert not page.tags & {"script", "link", "b", "u", "iframe"}


def test_users_text_appears_literally_in_the_report_and_its_charts():
    _, page, _ = made()
    for text in (CONTROL, TREATED, AGE, WARD, FILE.name, *STATES):
        assert text in page.text
    drawings = [base64.b64decode(link.partition(",")[2]) for link in page.links if link.startswith("data:")]
    drawn = [text for drawing in drawings for text in ElementTree.fromstring(drawing).itertext()]
    assert set(STATES) <= set(drawn)


def test_the_workbook_has_every_table_and_no_formula():
    report, _, files = made()
    book = openpyxl.load_workbook(io.BytesIO(files[WORKBOOK_FILE]))
    assert len(book.worksheets) == 3 + sum(len(section.tables) for section in report.sections)
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {TREATED, fit_model(STUDY, "cox", "patient").events} <= {cell.value for cell in cells}


def test_every_chart_comes_as_svg_and_png():
    report, _, files = made()
    archive = zipfile.ZipFile(io.BytesIO(files[CHARTS_FILE]))
    pictures = [name for name in archive.namelist() if name.endswith(".png")]
    assert 2 * len(pictures) == len(archive.namelist()) == 2 * sum(bool(part.figure) for part in report.parts) > 0
    assert all(archive.read(name).startswith(b"\x89PNG") and "synthetic" in name for name in pictures)


def test_the_analysis_data_keep_text_from_running_as_a_formula():
    data = pd.read_csv(io.BytesIO(made()[2][DATA_FILE]), encoding="utf-8-sig")
    assert data["patient"].str.startswith("'=<p").all()
    assert set(data[f"'{WARD}"]) == {*WARDS[:2], f"'{WARDS[2]}"}
    assert data.groupby("model")["unit"].nunique().to_dict() == dict.fromkeys(
        ["cox", "logistic", "multistate", "observed event", "recorded states"], 300
    )


@pytest.mark.parametrize("form", ["html", "word"])
def test_it_is_a_numbered_paper_then_its_methods_and_then_a_supplement(form):
    report, page, files = made()
    text = page.text if form == "html" else word_text(files["word"])
    order = [
        headline(STUDY),
        "Figure 1. Flow of patients",
        "Table 1. Baseline",
        "Table 2. Outcomes",
        "Figure 2. The primary",
    ]
    order += ["Figure 3. Expected", "Figure 4. Subgroups", "Look out.", report.methods[0], "Table S1. ", "SHA-256"]
    places = [text.index(words) for words in order]
    assert places == sorted(places)
    assert "Bell␇, nothing␀" in text
    assert "0.031" in text
    assert "0.0312" not in text


def test_the_word_report_has_real_tables_every_picture_and_users_text_as_text():
    report, _, files = made()
    document = docx.Document(io.BytesIO(files["word"]))
    assert len(document.inline_shapes) == sum(bool(part.figure) for part in report.parts)
    cells = {cell.text for table in document.tables for row in table.rows for cell in row.cells}
    assert {CONTROL, TREATED, *(f"cell{n}␛" for n in range(20))} <= cells
    for model in ("logistic", "cox", "multistate"):
        effect = fit_model(STUDY, model, "patient").effects[0]
        assert with_interval(effect.ratio, effect.conf_low, effect.conf_high) in cells
    page = document.sections[0]
    room = page.page_width - page.left_margin - page.right_margin
    assert max(sum(column.width for column in table.columns) for table in document.tables) < 1.001 * room
    assert not document.element.xpath("//w:hyperlink | //w:instrText | //w:fldSimple")


def test_the_report_adds_what_the_saved_choices_point_to():
    study = study_of(mrs_trial(240), multistate={"classic": True})
    settings = study.settings.at("view.survival.interim.events", (20, 60)).at("view.ordinal.part", "wins")
    usual, fuller = (build_report(study, each, FILE) for each in (study.settings, settings))
    assert len(fuller.sections) == len(usual.sections) + 2
    assert "looks at 20 and 60 events" in " ".join(section.method for section in fuller.sections)
    assert fuller.warnings[0].startswith("Interim looks were planned")
    assert "Interim looks" not in " ".join(usual.warnings)


def test_word_opens_it_as_its_own_and_in_british_english():
    archive = zipfile.ZipFile(io.BytesIO(made()[2]["word"]))
    assert re.search(rb'compatibilityMode"[^>]*w:val="15"', archive.read("word/settings.xml"))
    assert set(re.findall(rb'<w:lang w:val="([^"]+)"', archive.read("word/styles.xml"))) == {b"en-GB"}


def test_the_slides_follow_the_list_with_one_large_figure_or_table_to_each():
    report, _, files = made()
    deck = pptx.Presentation(io.BytesIO(files["slides"]))
    titles = [slide.shapes.title.text.removesuffix(" (continued)") for slide in deck.slides]
    assert list(dict.fromkeys(titles[1:])) == [part.section.title for part in report.results]
    pictures = [[shape for shape in slide.shapes if hasattr(shape, "image")] for slide in deck.slides]
    assert max(map(len, pictures)) == 1
    assert all(
        max(each.width / deck.slide_width, each.height / deck.slide_height) > 0.7 for [each] in filter(None, pictures)
    )


def test_the_paper_speaks_of_the_trial_and_not_of_the_dashboard():
    study = study_of(mrs_trial(240).query("mrs < 6 and month == 3"))
    for report in (made()[0], build_report(study, study.settings, FILE)):
        words = " ".join([*report.methods, *(f"{part.text} {part.section.caption}" for part in report.results)])
        assert not re.findall(r"sidebar|\bpage\b|\bCompare\b|[Cc]lick|headline's", words)
    assert not re.findall("compet|Cox|multi-state|death", " ".join(report.methods[1:]))


def test_an_added_result_states_the_choices_that_it_was_made_under():
    other = STUDY.under(STUDY.settings.at("missing.visits", "complete"))
    entries = [
        Entry(content=SavedResult.of(Section("Elsewhere", "So.")), title=title, origin=origin)
        for title, origin in (("Mine", Origin.of(other, FILE.checksum)), ("", Origin.of(STUDY, "old")), ("", None))
    ]
    first, second, third = build_report(STUDY, STUDY.settings, FILE, entries).results
    assert (first.section.title, second.section.title) == ("Mine", "Elsewhere")
    assert "it used these choices: missing visit: keep complete cases only." in first.text
    assert second.text == "So. This result is from an earlier export of the data."
    assert "planned trial" in third.text


def test_a_column_of_fractions_has_one_number_of_decimals():
    table = Table("", pd.DataFrame({"a": [1.5, 12.25, None, 3.0]}))
    assert listing(table).rows == [["1.50"], ["12.25"], [""], ["3.00"]]
