import numpy as np
import pandas as pd
import pytest

from msm_core import fit_ordinal
from msm_core.simulation.power.blocks import block_answers, simulate_power
from msm_core.simulation.power.designs import ShiftDesign
from msm_core.simulation.power.shift import simulate_scores, whitehead_power, whitehead_size
from tests.reference.stored import answers


@pytest.mark.parametrize("case", answers("whitehead"))
def test_whiteheads_formula_equals_hmiscs_and_the_simulation_agrees(case):
    design = ShiftDesign(**case["design"], replicates=2000)
    assert design.arm_shares[1] == pytest.approx(case["treated"], abs=1e-8)
    assert whitehead_size(design, case["target"]) == pytest.approx(case["size"], rel=1e-7)
    assert whitehead_power(design, np.array([design.n])) == pytest.approx(case["power"], abs=1e-7)
    assert simulate_power(design)["power"][0] == pytest.approx(case["power"], abs=0.035)


def test_patients_with_no_score_count_as_if_never_recruited():
    whole, half = ShiftDesign(n=500, replicates=2000), ShiftDesign(n=1000, lost=0.5, replicates=2000)
    assert whitehead_size(half, 0.8) == pytest.approx(2 * whitehead_size(whole, 0.8))
    assert simulate_power(half)["model_se"].tolist() == pytest.approx(simulate_power(whole)["model_se"], rel=0.005)


def test_the_batched_shift_is_that_of_fit_ordinal_although_some_scores_are_empty():
    design = ShiftDesign(n=40, shares=(0.02, 0.4, 0, 0.03, 0.5, 0.05), replicates=8)
    counts, found = simulate_scores(design, np.random.default_rng([1, 0]), 8), block_answers(design, 0)["shift"]
    assert len(np.unique(counts.any(axis=1), axis=0)) > 2
    for trial, cells in enumerate(counts):
        treated, score = np.indices(cells.shape).reshape(2, -1).repeat(cells.ravel(), axis=1)
        fit = fit_ordinal(pd.DataFrame({"treated": treated, "score": score}), outcome="score", covariates=["treated"])
        theirs = fit.tidy().loc[0, ["estimate", "std_error"]].tolist()
        assert [found.estimates[trial, 0], found.errors[trial, 0]] == pytest.approx(theirs, abs=5e-4)


def test_every_test_keeps_its_level_and_hopeless_trials_are_counted_as_failed():
    assert simulate_power(ShiftDesign(replicates=4000).without_effect())["power"].between(0.04, 0.06).all()
    hopeless = simulate_power(ShiftDesign(n=10, shares=(1 - 1e-9, 1e-9), lost=0.9, replicates=50))
    assert (hopeless["failed"] == 50).all()
