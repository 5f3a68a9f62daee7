"""A program written against the first release's manual."""

import pytest

from msm_core.analysis.examples import EXAMPLES
from msm_core.analysis.sensitivity.grading import correct_grading
from msm_core.analysis.sensitivity.grid import plan_grid, run_grid
from msm_core.analysis.sensitivity.imputation import impute, tipping_map
from msm_core.analysis.sensitivity.selection import fit_selection_models
from msm_core.analysis.study import Study
from msm_core.panel.loading import build_trial
from msm_core.regression.simex import fit_simex


@pytest.mark.slow
def test_the_sensitivity_analyses_run_from_a_study():
    study = Study(build_trial(EXAMPLES["skin"].table()), EXAMPLES["skin"].settings)
    assert {"ratio", "conf_low", "conf_high", "p_value"} <= set(run_grid(study.trial, plan_grid(study)).table())
    assert len(fit_selection_models(study).missing_chances())
    assert 0.3 < impute(study, imputations=5, seed=1).models["cox"].imputed.effect.ratio < 1
    assert len(tipping_map(study, shifts=[5, 25], imputations=5).cells) == 9
    assert len(correct_grading(study).corrected.fit.error_matrix())

    patients = study.frame(study.binary_sample("patient").rows, "patient")
    patients["diabetes"] = study.trial.patients["diabetes"].values[patients["patient"].cat.codes]
    errors = [[0.97, 0.03], [0.10, 0.90]]
    assert fit_simex(patients, outcome="event", covariates=["treatment"], factor="diabetes", errors=errors).converged
