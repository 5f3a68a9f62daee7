"""The downloaded script, run in R, must give MSM Explorer's numbers."""

import subprocess
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from msm_core.analysis.compare.models import comparison_table, fit_level
from msm_core.output.report.r_script import DATA_FILE, analysis_data, r_script
from msm_core.output.tables import csv_text
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.awkward import AGE, CONTROL, STATES, TREATED, WARD, awkward_trial
from tests.trials import study_of

BANDS = [{"name": name, "grades": list(grades)} for name, grades in (("good", "012"), ("poor", "345"), ("dead", "6"))]
STUDIES = {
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
        multistate={"exact_entry": True, "moves": list(pairwise(STATES))},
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
    done = subprocess.run([rscript, "refit.R"], cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stderr
    assert "Error" not in done.stderr
    theirs = pd.read_csv(tmp_path / "refit-results.csv")
    ours = comparison_table(study, [result for level in study.levels for result in fit_level(study, level)])

    assert list(theirs["model"]) == list(ours["model"])
    assert ours["ratio"].notna().all() == (study.arms is not None)
    assert_allclose(theirs["explorer_ratio"], ours["ratio"], rtol=1e-8)
    assert_allclose(theirs["r_ratio"], ours["ratio"], rtol=0.005)
    # msm cannot cluster its errors, and coxph approximates them when there are many frailties.
    same_errors = (ours["level"] == "patient") | (ours["model"] == "logistic")
    assert_allclose(
        theirs.loc[same_errors, ["r_low", "r_high"]], ours.loc[same_errors, ["conf_low", "conf_high"]], rtol=0.01
    )
    known = np.isfinite(theirs["r_loglik"])
    assert known.sum() >= len(theirs) - 1
    assert_allclose(theirs.loc[known, "r_loglik"], theirs.loc[known, "explorer_loglik"], atol=0.02)
    if name == "awkward text":
        assert "system('touch x')" in done.stdout
        assert {path.name for path in tmp_path.iterdir()} == {DATA_FILE, "refit.R", "refit-results.csv"}
