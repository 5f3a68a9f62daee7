import io
import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from msm_core import InputError, analyse, limits
from msm_core.analysis.settings import Settings
from msm_core.cli import app
from msm_core.output.compare.ratios import ratios_section
from msm_core.output.report.contents import build_report
from msm_core.output.report.entries import USUAL_ENTRIES, Entry, Origin, SavedResult
from msm_core.output.report.project import DataFile, Pin, Project, is_project, project_bytes, read_project
from msm_core.output.report.text import listing
from msm_core.simulation.examples import mrs_trial
from tests.app.pages import checked, choose, open_page, press, shown, upload, user_of
from tests.data.forms import table_per_form
from tests.trials import study_of

TABLE = mrs_trial(200)
VERSION_1 = Path(__file__).with_name("project_version_1.msm")
"""A synthetic trial, saved in the first format. It is never edited."""


def full_project():
    study, file = study_of(TABLE), DataFile("ward/trial.csv", TABLE.to_csv(index=False).encode(), True)
    added = Entry(content=SavedResult.of(ratios_section(study)), title="Mine", origin=Origin.of(study, file.checksum))
    settings = Settings(control="Control", treated=["Continuous oxygen"], arm_names=[("Control", "Air")]).at(
        "view.planning.trial.n", 640
    )
    pin = Pin(Settings().at("missing.visits", "complete"), "Who is lost?", "The sickest.")
    return Project(file, settings, (pin,), (added, *USUAL_ENTRIES[:3]))


def with_member(content, name, edit):
    source, buffer = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for each in source.namelist():
            if (new := edit(source.read(each)) if each.startswith(name) else source.read(each)) is not None:
                archive.writestr(each, new)
    return buffer.getvalue()


def test_a_project_comes_back_whole_and_is_plain_files():
    project = full_project()
    content = project_bytes(project)
    assert vars(read_project(content)) == vars(project)
    assert zipfile.ZipFile(io.BytesIO(content)).namelist() == [
        "project.json",
        "settings.json",
        "README.txt",
        "data/ward_trial.csv",
    ]
    tables = ratios_section(study_of(TABLE)).tables, read_project(content).entries[0].content.section().tables
    assert list(map(listing, tables[0])) == list(map(listing, tables[1]))


def test_the_first_format_still_opens():
    project, result = read_project(VERSION_1.read_bytes()), analyse(VERSION_1)
    assert (project.pins[0].question, project.settings.view.planning.trial.n) == ("Who is lost?", 640)
    assert " with Air " in result.headline
    report = build_report(result._study, project.settings, project.file, project.entries)
    assert [part.section.title for part in report.results] == [
        "Mine",
        "Flow of patients",
        "Baseline characteristics",
        "Outcomes",
    ]


@pytest.mark.parametrize(
    ("name", "edit", "reason"),
    [
        ("project.json", lambda old: old[:-9], "damaged"),
        ("project.json", lambda old: old.replace(b'"version": 1', b'"version": 9', 1), "newer MSM Explorer"),
        ("project.json", lambda old: old.replace(b'"datasets"', b'"url"'), "damaged"),
        ("project.json", lambda old: old.replace(b'"headings": [', b'"headings": ["more", '), "damaged"),
        ("settings.json", lambda old: b"[]", "not an MSM Explorer settings file"),
        ("data/", lambda old: None, "damaged"),
        ("data/", lambda old: bytes(3 * 2**20), "limit"),
    ],
)
def test_a_damaged_project_is_refused(monkeypatch, name, edit, reason):
    monkeypatch.setattr(limits, "MAX_BYTES", 2**21)
    with pytest.raises(InputError, match=reason):
        analyse(with_member(VERSION_1.read_bytes(), name, edit))


@pytest.mark.parametrize("source", [TABLE, table_per_form()], ids=["a frame", "several frames"])
def test_data_frames_are_saved_and_give_the_same_answers(tmp_path, source):
    result = analyse(source, alpha=0.1)
    result.save(tmp_path / "a.msm")
    again = analyse(tmp_path / "a.msm")
    pd.testing.assert_frame_equal(again.answers, result.answers)
    assert (again.headline, again.questions) == (result.headline, result.questions)


def test_saving_never_overwrites_another_kind_of_file(tmp_path):
    TABLE.to_csv(tmp_path / "trial.csv", index=False)
    with pytest.raises(InputError, match="another kind of file"):
        analyse(tmp_path / "trial.csv").save(tmp_path / "trial.csv")
    assert len(pd.read_csv(tmp_path / "trial.csv")) == len(TABLE)


def test_the_commands_open_and_save_one(tmp_path):
    def run(*arguments):
        done = CliRunner().invoke(app, list(map(str, arguments)))
        assert done.exit_code == 0, done.exception
        return done.stdout

    run("report", VERSION_1, "--event", "2", "--out", tmp_path / "b.msm")
    assert read_project((tmp_path / "b.msm").read_bytes()).pins
    assert "with Air had mRS 2 or worse" in run("compare", tmp_path / "b.msm", "--show", "answers")
    planned = run("power", VERSION_1, "--replicates", "20", "--workers", "1", "--format", "json")
    assert json.loads(planned)[0]["scenario"] == "plan"


def test_the_dashboard_opens_one_and_a_damaged_one_changes_nothing():
    content = VERSION_1.read_bytes()
    app = upload(open_page("data.py", table=TABLE), "a.msm", content)
    user = user_of(app)
    assert (user.confirmed, user.pins["upload"][0].answer, user.entries["upload"][0].title) == (
        True,
        "The sickest.",
        "Mine",
    )
    before = user.upload
    assert is_project(content[:900])
    assert "damaged or cut short" in upload(app, "b.msm", content[:900]).error[0].value
    assert user_of(app).upload is before


def test_only_what_is_added_reaches_the_list_which_can_be_reordered_retitled_and_cut():
    app = choose(open_page("ordinal.py", table=TABLE), "missing.visits", "Keep complete cases only")
    added = next(iter(title for title in shown(app) if title.startswith("The whole scale")))
    choose(press(app, "Add to report"), "missing.visits", "Skip it")
    checked(app.switch_page("../pages/report.py").run())
    assert [each.value for each in app.main.text_input][-2:] == ["Sensitivity analyses", added]
    assert any("keep complete cases only" in each.value for each in app.main.caption)
    checked(app.button(key="Up:7").click().run())
    checked(app.button(key="Remove:0").click().run())
    checked(app.main.text_input[0].set_value("Who took part").run())
    titles = [each.value for each in app.main.text_input]
    assert (titles[0], titles[-2:], len(titles)) == ("Who took part", [added, "Sensitivity analyses"], 7)
