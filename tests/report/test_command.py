import docx
import pytest
from typer.testing import CliRunner

from msm_core import analyse
from msm_core.analysis.compare.models import fit_model
from msm_core.analysis.saved_settings import pinned, settings_json
from msm_core.cli import app
from msm_core.phrases import with_interval
from msm_core.simulation.examples import mrs_trial
from tests.trials import study_of


@pytest.mark.slow
def test_saved_settings_make_the_same_analysis_without_a_browser(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mrs_trial(400).to_csv("trial.csv", index=False)
    study = study_of(mrs_trial(400), covariates=["nihss"], states={"visit": 12}, treated=["Night-time oxygen"])
    (tmp_path / "saved.json").write_text(settings_json(pinned(study, study.settings)), encoding="utf-8")

    done = CliRunner().invoke(app, ["report", "trial.csv", "--settings", "saved.json", "--out", "out/a.html"])
    assert done.exit_code == 0, done.exception
    effect = fit_model(study, "logistic", "patient").effects[0]
    html = (tmp_path / "out" / "a.html").read_text(encoding="utf-8")
    assert with_interval(effect.ratio, effect.conf_low, effect.conf_high) in html
    assert "adjusted for nihss" in html


@pytest.mark.slow
def test_the_flags_of_compare_make_a_word_report_with_the_same_headline(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mrs_trial(200).to_csv("trial.csv", index=False)
    flags = ["--primary", "win-odds", "--alpha", "0.1", "--classic", "--treated", "Night-time oxygen"]
    done = CliRunner().invoke(app, ["report", "trial.csv", "--out", "a.DOCX", *flags])
    assert done.exit_code == 0, done.exception
    paragraphs = [paragraph.text for paragraph in docx.Document("a.DOCX").paragraphs]
    same = analyse("trial.csv", primary="win-odds", alpha=0.1, classic=True, treated=["Night-time oxygen"])
    assert paragraphs[1] == same.headline
    assert not [text for text in paragraphs if "95%" in text or "could not be" in text]


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--out", "analysis-data.csv"], "is one of the input files"),
        (["--extras", "."], "is one of the input files"),
        (["--out", "report.pdf"], "End its name with .html, or .docx"),
    ],
)
def test_nothing_is_written_over_the_data_or_under_a_false_ending(flags, reason, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "analysis-data.csv").write_text("precious")
    assert reason in str(CliRunner().invoke(app, ["report", "analysis-data.csv", *flags]).exception)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
