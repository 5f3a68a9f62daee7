import base64
import io
import zipfile
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

import openpyxl
import pandas as pd

from msm_core.analysis.compare.models import fit_model
from msm_core.output.report.bundle import CHARTS_FILE, WORKBOOK_FILE, companions
from msm_core.output.report.contents import DataFile, build_report, choices_paragraph
from msm_core.output.report.document import report_html
from msm_core.output.report.r_script import DATA_FILE
from msm_core.output.section import Section
from msm_core.phrases import number
from msm_core.simulation.examples import skin_trial
from tests.awkward import AGE, CONTROL, STATES, TREATED, WARD, WARDS, awkward_trial
from tests.trials import study_of

STUDY = study_of(awkward_trial(), control=CONTROL, treated=[TREATED], covariates=[AGE, WARD])
EXTRA = Section("Something else I ran", warnings=("Mind the <gap>.",), method="It was done thus.")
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
    report = build_report(STUDY, STUDY.settings, FILE, [EXTRA])
    return report, Page(report_html(report)), companions(STUDY, report)


def test_the_report_holds_the_results_every_warning_and_its_provenance():
    report, page, _ = made()
    assert number(fit_model(STUDY, "cox", "patient").effects[0].ratio) in page.text
    for words in ("Who was left out?", "Does the multi-state model fit?", "It was done thus.", "SHA-256 ba7816bf8f"):
        assert words in page.text
    assert "synthetic" in page.text
    assert "Something else I ran — Mind the <gap>." in report.warnings
    assert f"pandas {pd.__version__}" in page.text


def test_the_report_needs_nothing_else_and_runs_nothing():
    _, page, _ = made()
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
    assert 2 * len(pictures) == len(archive.namelist()) == 2 * sum(len(each.figures) for each in report.sections)
    assert all(archive.read(name).startswith(b"\x89PNG") and "synthetic" in name for name in pictures)


def test_the_analysis_data_keep_text_from_running_as_a_formula():
    data = pd.read_csv(io.BytesIO(made()[2][DATA_FILE]), encoding="utf-8-sig")
    assert data["patient"].str.startswith("'=<p").all()
    assert set(data[f"'{WARD}"]) == {*WARDS[:2], f"'{WARDS[2]}"}
    assert data.groupby("model")["unit"].nunique().eq(300).all()


def test_the_methods_are_written_from_the_settings():
    study = study_of(
        skin_trial(100),
        control="HSF",
        missing={"sites": "key", "key_sites": ["sacrum", "back"], "visits": "carry"},
        covariates=["age"],
        multistate={"breaks": [7]},
    )
    paragraph = choices_paragraph(study)
    for words in ("(sacrum and back)", "carry the last state", "APM with HSF", "adjusted for age", "change at day 7"):
        assert words in paragraph
