import io
import subprocess
import sys
import zipfile
from xml.etree import ElementTree

import pandas as pd
import pytest

from msm_core.errors import MsmExplorerError
from msm_core.output.compare.expected import risk_section
from msm_core.output.forest import forest_chart
from msm_core.output.report import images
from msm_core.output.report.contents import Part, Report, build_report
from msm_core.output.report.document import report_html
from msm_core.output.report.drawings import charts_zip, draw_all
from msm_core.output.report.project import DataFile
from msm_core.output.report.word import report_docx
from msm_core.output.section import Figure, Section
from msm_core.simulation.examples import mrs_trial
from tests.report.test_report import word_text
from tests.trials import study_of

BROKEN = Figure("Broken", {"mark": "no such mark"})


def forest(*labels):
    rows = pd.DataFrame({"label": labels, "series": labels, "ratio": 0.7, "conf_low": 0.5, "conf_high": 0.9})
    return Figure("Forest", forest_chart(rows, "Ratio"))


def words_in(drawing):
    return set(ElementTree.fromstring(drawing).itertext())


def test_a_label_is_drawn_whole_whatever_it_says():
    labels = ["constructor", "__proto__", "toString", "State at first visit: " + "a very long name " * 8 + "indeed"]
    figure = forest(*labels, "bell\x07")
    drawing = images.svg(figure)
    assert {*labels, "bell␇"} <= words_in(drawing)
    assert images.converted("Forest", drawing).startswith(b"\x89PNG")


def test_a_title_too_wide_for_its_panel_runs_on_to_a_second_line():
    figure = Figure(
        "Arm", {"data": {"values": [{}]}, "mark": "point", "title": "Alternating pressure mattress, high specification"}
    )
    assert {"Alternating pressure mattress, high", "specification"} <= words_in(images.svg(figure, per_row=2))


def test_a_chart_that_cannot_be_drawn_costs_only_itself():
    with pytest.raises(MsmExplorerError, match="“Broken” could not be drawn"):
        images.svg(BROKEN)
    sections = Section("Bad", "The finding.", figures=(BROKEN,)), Section("Good", figures=(forest("a"),))
    parts = tuple(Part(section, f"Figure {number}", ()) for number, section in enumerate(sections, 1))
    report = Report(DataFile("a.csv", b""), "", parts, (), (), (), "", "{}")
    html = report_html(report)
    assert html.count("<img") == 1
    for text in (html, word_text(report_docx(report))):
        assert "The finding (Figure 1)." in text
        assert "“Broken” could not be drawn" in text
    names = zipfile.ZipFile(io.BytesIO(charts_zip(report))).namelist()
    assert names == ["figure-1-bad-not-drawn.txt", "figure-2-good.svg", "figure-2-good.png"]


def test_a_blank_figure_is_a_failure():
    empty, white = ({"data": {"values": rows}, "mark": {"type": "rect", "color": "white"}} for rows in ([], [{}]))
    sections = [Section("Blank", figures=(Figure("Blank", spec),)) for spec in (empty, white)]
    assert [each.failure for each in draw_all(sections).values()] == ["The chart “Blank” came out blank."] * 2


def test_a_renderer_that_hangs_is_stopped_and_the_next_chart_is_drawn(monkeypatch):
    images.RENDERER.close()
    with monkeypatch.context() as patch:
        patch.setattr("msm_core.output.report.drawing_process.PATIENCE_SECONDS", 0)
        with pytest.raises(MsmExplorerError, match="stopped"):
            images.svg(forest("first"))
    assert "second" in words_in(images.svg(forest("second")))


def test_arms_named_like_javascripts_own_words_get_every_chart():
    data = mrs_trial(240)
    names = {"Control": "constructor", "Continuous oxygen": "__proto__", "Night-time oxygen": "toString"}
    study = study_of(data.assign(arm=data["arm"].map(names)), control="constructor", treated=["__proto__"])
    drawings = draw_all(build_report(study, study.settings, DataFile("a.csv", b"")).sections)
    assert [drawing.failure for drawing in drawings.values()] == [""] * len(drawings)
    assert set(names.values()) <= set().union(*(words_in(drawing.svg) for drawing in drawings.values()))
    assert "constructor" in words_in(images.svg(risk_section(study).figures[0]))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
def test_the_report_is_written_under_a_memory_limit(tmp_path):
    mrs_trial(150).to_csv(tmp_path / "trial.csv", index=False)
    command = 'ulimit -v 4000000; exec "$0" -m msm_core.cli report trial.csv --classic'
    done = subprocess.run(["sh", "-c", command, sys.executable], cwd=tmp_path, capture_output=True, encoding="utf-8")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Every ratio" in html
    assert (
        ("<img" not in html) == ("lack of memory" in html) == ("lack of memory" in done.stderr) == bool(done.returncode)
    )
