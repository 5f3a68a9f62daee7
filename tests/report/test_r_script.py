"""The downloaded script, run in R, must give MSM Explorer's numbers."""

import subprocess
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from msm_core.analysis.compare.models import comparison_table, fit_level
from msm_core.analysis.multistate.model import multistate_arguments, settled
from msm_core.output.compare.tables import answers_table
from msm_core.output.report.r_script import DATA_FILE, analysis_data, r_script
from msm_core.output.tables import csv_text
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.awkward import AGE, CONTROL, STATES, TREATED, WARD, awkward_trial
from tests.compare.trials import allocated_trial
from tests.trials import simulate_panel, study_of

FORWARD = list(pairwise("1234"))
BANDS = [{"name": name, "grades": list(grades)} for name, grades in (("good", "012"), ("poor", "345"), ("dead", "6"))]


def with_dated_deaths():
    """Deaths that only a column records: few enough from some states that their rates are pooled."""
    data = simulate_panel(3, units=160, visits=5)
    death_day = pd.Series(np.random.default_rng(3).exponential(130, 160).round() + 0.5)
    death_day = death_day.where(death_day < data.groupby("patient")["day"].max())
    data = data[~(data["day"] > data["patient"].map(death_day))]
    data = data.assign(arm=data["treated"].map({0: "control", 1: "new"}), death_day=data["patient"].map(death_day))
    return data.assign(age=data["age"].gt(70).mul(1.0).mask(data["patient"] % 5 == 0)).drop(
        columns=["unit", "treated", "ward"]
    )


def slowing_trial():
    data = simulate_panel(4, units=300)
    data = data.assign(day=data["day"].where(data["day"] < 8, 8 + 6 * (data["day"] - 8)))
    return data.assign(arm=data["treated"].map({0: "control", 1: "new"}))[["patient", "arm", "day", "state"]]


STUDIES = {
    "dated deaths": lambda: study_of(
        with_dated_deaths(),
        roles={"death_time": "death_day", "better": "lower"},
        covariates=["age"],
        adjustment={"baseline_state": True, "missing_as_category": True},
        multistate={"moves": FORWARD},
        alpha=0.01,
    ),
    "its own change point": lambda: study_of(slowing_trial(), roles={"better": "lower"}, multistate={"moves": FORWARD}),
    "skin": lambda: study_of(skin_trial(700).query("site in ('sacrum', 'left buttock')"), control="HSF"),
    "stroke with every option": lambda: study_of(
        mrs_trial(700),
        states={"groups": BANDS},
        frailty="lognormal",
        multistate={"effects": "direction", "breaks": [8], "alive_unknown": True},
    ),
    "awkward text": lambda: study_of(
        awkward_trial(150),
        control=CONTROL,
        treated=[TREATED],
        covariates=[AGE, WARD],
        alpha=0.1,
        multistate={"classic": True, "exact_entry": True, "moves": list(pairwise(STATES))},
    ),
    "no arms": lambda: study_of(mrs_trial(300), states={"groups": BANDS}, roles={"arm": "", "centre": ""}),
}


@pytest.mark.parametrize(
    "name", [name if name == "awkward text" else pytest.param(name, marks=pytest.mark.slow) for name in STUDIES]
)
def test_r_reproduces_the_comparison(name, rscript, tmp_path):
    study = STUDIES[name]()
    (tmp_path / DATA_FILE).write_bytes(csv_text(analysis_data(study)).encode("utf-8-sig"))
    (tmp_path / "refit.R").write_text(r_script(study), encoding="ascii")
    done = subprocess.run([rscript, "refit.R"], cwd=tmp_path, capture_output=True, encoding="utf-8", errors="replace")
    assert done.returncode == 0, done.stderr
    assert "Error" not in done.stderr
    theirs = pd.read_csv(tmp_path / "refit-results.csv")
    ours = comparison_table(study, [result for level in study.levels for result in fit_level(study, level)])

    assert list(theirs["model"]) == list(ours["model"])
    assert ours["ratio"].notna().all() == (study.arms is not None)
    assert_allclose(theirs["explorer_ratio"], ours["ratio"], rtol=1e-8)
    assert_allclose(theirs["r_ratio"], ours["ratio"], rtol=0.005)
    # msm cannot cluster its errors, and coxph approximates them when there are many frailties.
    unclustered = (ours["model"] == "cox") | study.settings.multistate.classic
    by_patient, logistic = ours["level"] == "patient", ours["model"] == "logistic"
    same_errors = (logistic & (by_patient | study.settings.multistate.classic)) | (by_patient & unclustered)
    widened = logistic & ~same_errors
    assert (ours.loc[widened, "conf_high"] > theirs.loc[widened, "r_high"]).all()
    assert ("cannot cluster" in done.stdout) == (not study.settings.multistate.classic)
    assert_allclose(
        theirs.loc[same_errors, ["r_low", "r_high"]], ours.loc[same_errors, ["conf_low", "conf_high"]], rtol=0.01
    )
    known = np.isfinite(theirs["r_loglik"])
    assert known.sum() >= len(theirs) - 1
    assert_allclose(theirs.loc[known, "r_loglik"], theirs.loc[known, "explorer_loglik"], atol=0.02)

    risks, seen = pd.read_csv(tmp_path / "refit-risks.csv"), followed_risks(study)
    assert_allclose(risks["r_risk"], seen[["risk_control", "risk_treated"]].stack().dropna(), atol=1e-9)
    assert_allclose(risks["r_std_error"], risks["explorer_std_error"], rtol=1e-6)
    ratios = ours["ratio"].count()
    assert f"{len(risks)} of {len(risks)} observed risks agree, and {ratios} of {ratios} ratios" in done.stdout
    if name == "dated deaths":
        model = multistate_arguments(study, "patient")
        assert all(model[part] for part in ("shared_rates", "exact_entry"))
        assert list(seen["question"]) == ["event", "event", "death", "death"]
    if name == "its own change point":
        assert settled(study, "patient").change_at is not None
        assert "does not check that choice" in done.stdout
    if name == "awkward text":
        assert "system('touch x')" in done.stdout
        assert {path.name for path in tmp_path.iterdir()} == {
            DATA_FILE,
            "refit.R",
            "refit-results.csv",
            "refit-risks.csv",
        }


def followed_risks(study):
    return answers_table(study).query("method in ('observed', 'adjusted')")


def patchy_stroke():
    """Survivors miss scores, some are lost outright, and some scores are ranges."""
    table = mrs_trial(500)
    vague = (table["patient"].rank() % 11 < 1) & (table["month"] == 3) & table["mrs"].isin([3, 4])
    table = table.assign(mrs=table["mrs"].astype(object).mask(vague, "3-4"))
    return table[(table["month"] == 3) | (pd.factorize(table["patient"])[0] % 6 > 0)]


RISK_STUDIES = {
    "going home ends it": lambda: study_of(skin_trial(400), endpoint={"going_home": "ends"}, covariates=["age"]),
    "an endpoint, early": lambda: study_of(
        skin_trial(400), endpoint={"ulcer": "cat1"}, states={"visit": 14}, covariates=["centre", "age"]
    ),
    "a late stroke visit": lambda: study_of(patchy_stroke(), states={"visit": 12}, covariates=["age", "sex"]),
    "whole wards": lambda: study_of(
        allocated_trial(np.random.default_rng(1), 300, design="cluster"), roles={"cluster": "unit"}, covariates=["age"]
    ),
    "a recovery": lambda: study_of(patchy_stroke(), states={"visit": 6, "recovery": "2"}),
    "one visit": lambda: study_of(mrs_trial(300).query("month == 3").drop(columns="month"), covariates=["age"]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", RISK_STUDIES)
def test_r_reproduces_the_observed_and_adjusted_risks(name, rscript, tmp_path):
    study = RISK_STUDIES[name]()
    (tmp_path / DATA_FILE).write_text(csv_text(analysis_data(study)), encoding="utf-8")
    (tmp_path / "refit.R").write_text(r_script(study), encoding="ascii")
    done = subprocess.run([rscript, "refit.R", "risks"], cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert "Error" not in done.stderr
    risks, seen = pd.read_csv(tmp_path / "refit-risks.csv"), followed_risks(study)
    assert ("adjusted" in set(risks["method"])) == bool(study.covariates)
    assert_allclose(risks["r_risk"], seen[["risk_control", "risk_treated"]].stack(), atol=1e-8)
    assert_allclose(risks["r_std_error"], risks["explorer_std_error"], rtol=1e-6)
    assert f"{len(risks)} of {len(risks)} observed risks agree" in done.stdout


@pytest.mark.slow
def test_the_script_says_when_r_disagrees(rscript, tmp_path):
    study = study_of(slowing_trial(), roles={"better": "lower"}, multistate={"classic": True, "moves": FORWARD})
    swapped = analysis_data(study).assign(treatment=lambda rows: 1 - rows["treatment"])
    (tmp_path / DATA_FILE).write_text(csv_text(swapped), encoding="utf-8")
    (tmp_path / "refit.R").write_text(r_script(study), encoding="ascii")
    done = subprocess.run([rscript, "refit.R"], cwd=tmp_path, capture_output=True, encoding="utf-8", errors="replace")
    assert "0 of 2 observed risks agree, and 0 of 5 ratios" in done.stdout
