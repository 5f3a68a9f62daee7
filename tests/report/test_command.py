from typer.testing import CliRunner

from msm_core.analysis.compare.models import fit_model
from msm_core.analysis.saved_settings import pinned, settings_json
from msm_core.cli import app
from msm_core.phrases import number
from msm_core.simulation.examples import mrs_trial
from tests.trials import study_of


def test_saved_settings_make_the_same_analysis_without_a_browser(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mrs_trial(400).to_csv("trial.csv", index=False)
    study = study_of(mrs_trial(400), covariates=["nihss"], states={"visit": 12}, treated=["Night-time oxygen"])
    (tmp_path / "saved.json").write_text(settings_json(pinned(study, study.settings)), encoding="utf-8")

    done = CliRunner().invoke(app, ["report", "trial.csv", "--settings", "saved.json", "--out", "out/a.html"])
    assert done.exit_code == 0, done.exception
    effect = fit_model(study, "logistic", "patient").effects[0]
    html = (tmp_path / "out" / "a.html").read_text(encoding="utf-8")
    assert f"95% interval {number(effect.conf_low)} to {number(effect.conf_high)}" in html
    assert "adjusted for nihss" in html

    refused = CliRunner().invoke(app, ["report", "trial.csv", "--out", "trial.csv"])
    assert "is one of the input files" in str(refused.exception)
