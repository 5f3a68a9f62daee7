from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from msm_core import FitError, InputError, fit_logistic
from msm_core.regression.category_models import fit_adjacent_category, fit_continuation_ratio, fit_multinomial
from msm_core.regression.dichotomies import fit_every_cut, fit_sliding_dichotomy
from msm_core.regression.ordinal import fit_ordinal, fit_partial_odds
from tests.reference import stored

DATA, R = stored.data("ordinal"), stored.answers("ordinal")
COVARIATES = ["treated", "age", "ward"]
MODELS = {
    "proportional": fit_ordinal,
    "random_intercept": partial(fit_ordinal, cluster="patient"),
    "partial": partial(fit_partial_odds, varying=["treated"]),
    "partial_random_intercept": partial(fit_partial_odds, varying=["treated"], cluster="patient"),
    "multinomial": fit_multinomial,
    "adjacent": fit_adjacent_category,
    "continuation": fit_continuation_ratio,
    "every_cut": fit_every_cut,
}


def two_arms(control, treated):
    counts = np.array([control, treated])
    arm, score = np.indices(counts.shape).reshape(2, -1).repeat(counts.ravel(), axis=1)
    return {"data": pd.DataFrame({"treated": arm, "score": score}), "outcome": "score", "covariates": ["treated"]}


def assert_agrees(fit, answer):
    table = fit.tidy()
    assert fit.converged
    assert fit.loglik == pytest.approx(answer["loglik"], abs=2e-3)
    np.testing.assert_allclose((table["estimate"] - answer["estimate"]) / table["std_error"], 0, atol=3e-3)
    np.testing.assert_allclose(table["std_error"], answer["std_error"], rtol=2e-3)


@pytest.mark.parametrize("name", MODELS)
def test_each_model_agrees_with_r(name):
    fit = MODELS[name](DATA, outcome="score", covariates=COVARIATES)
    assert_agrees(fit, R[name])
    assert fit.variance == (pytest.approx(R[name]["variance"], rel=2e-3) if "variance" in R[name] else None)
    if "chances" in R[name]:
        np.testing.assert_allclose(fit.probabilities()[:6], R[name]["chances"], atol=1e-4)


def test_the_brant_test_agrees_with_its_formula_in_r():
    fit = fit_every_cut(DATA, outcome="score", covariates=COVARIATES)
    everything, treatment = fit.test_equal_cuts(), fit.test_equal_cuts(["treated"])
    assert (everything.degrees, treatment.degrees) == (12, 3)
    assert everything.statistic == pytest.approx(R["every_cut"]["brant_all"], rel=1e-4)
    assert treatment.statistic == pytest.approx(R["every_cut"]["brant_treated"], rel=1e-4)


def test_the_sliding_dichotomy_agrees_with_r_and_needs_a_cut_for_every_band():
    slide = partial(fit_sliding_dichotomy, DATA, outcome="score", band="ward", covariates=["treated", "age"])
    assert_agrees(slide(worst_good={"east": 1, "north": 1, "west": 2}), R["sliding"])
    with pytest.raises(InputError, match="no cut for “west”"):
        slide(worst_good={"east": 1, "north": 1})


@pytest.mark.parametrize("name", ["proportional", "partial", "multinomial", "adjacent", "continuation", "every_cut"])
def test_with_two_scores_every_model_is_logistic(name):
    arguments = two_arms([60, 40], [75, 25])
    table = MODELS[name](**arguments).tidy()
    assert table["estimate"][0] == pytest.approx(np.log(25 * 60 / (75 * 40)), abs=1e-4)
    assert table["std_error"][0] == pytest.approx(fit_logistic(**arguments).tidy()["std_error"][0], rel=1e-4)


def test_fitted_chances_are_averaged_over_the_random_intercept():
    generator = np.random.default_rng(1)
    patient = np.arange(6000).repeat(3)
    latent = 1.5 * (patient % 2) + 4 * generator.standard_normal(6000)[patient] + generator.logistic(size=18000)
    data = pd.DataFrame({"patient": patient, "treated": patient % 2, "score": np.searchsorted([-2, 3], latent)})
    fit = fit_ordinal(data, outcome="score", covariates=["treated"], cluster="patient")
    true_above = expit(np.array([[2], [-3]]) + 4 * generator.standard_normal(200_000)).mean(axis=1)
    np.testing.assert_allclose(fit.probabilities()[0], -np.diff([1, *true_above, 0]), atol=0.02)
    assert np.sqrt(fit.variance) == pytest.approx(4, abs=0.2)


def test_named_scores_follow_their_own_order_and_an_empty_one_is_noted():
    names = ["well", "unused", "mild", "bad", "awful", "dead"]
    named = DATA.assign(score=pd.Categorical.from_codes(DATA["score"] + (DATA["score"] > 0), names, ordered=True))
    fit = fit_ordinal(named.sample(frac=1, random_state=1), outcome="score", covariates=COVARIATES)
    assert_agrees(fit, R["proportional"])
    assert fit.notes == ("Nobody is in “unused”, so the model uses the other scores only.",)


@pytest.mark.parametrize(
    ("scores", "error", "words"),
    [
        (["low", "high"] * 30, InputError, "order of its scores is unknown"),
        ([3] * 60, FitError, "same score"),
        (range(60), InputError, "too many for an ordered scale"),
    ],
)
def test_an_unusable_outcome_is_refused(scores, error, words):
    with pytest.raises(error, match=words):
        fit_ordinal(pd.DataFrame({"score": scores, "treated": [0, 0, 1] * 20}), outcome="score", covariates="treated")


@pytest.mark.parametrize("fit", [fit_ordinal, fit_adjacent_category, fit_continuation_ratio])
def test_separated_arms_give_a_note_and_no_estimate(fit):
    result = fit(**two_arms([20, 20, 0, 0], [0, 0, 20, 20]))
    assert np.isnan(result.estimates).all()
    assert "not estimable" in result.notes[0]


def test_a_separated_cut_is_blank_and_left_out_of_the_brant_test():
    fit = fit_every_cut(**two_arms([30, 30, 30, 8], [40, 30, 20, 0]))
    assert fit.tidy().set_index("cut")["estimate"].isna().to_dict() == {1: False, 2: False, 3: True}
    assert fit.test_equal_cuts().degrees == 1


@pytest.mark.parametrize("cluster", [None, "patient"])
def test_crossing_curves_give_a_note_and_no_estimates(cluster):
    arguments = two_arms([30, 30, 30], [40, 0, 40])
    arguments["data"]["patient"] = np.arange(170) // 2
    fit = fit_partial_odds(**arguments, varying=["treated"], cluster=cluster)
    assert not fit.converged
    assert np.isnan([*fit.estimates, fit.loglik]).all()
    assert "curves cross, which gives 80 rows a negative chance of “1”" in fit.notes[-1]


def test_scores_that_never_change_within_a_patient_give_no_variance_to_trust():
    patient = np.arange(200).repeat(3)
    data = pd.DataFrame({"patient": patient, "treated": patient % 2, "score": patient % 5})
    fit = fit_ordinal(data, outcome="score", covariates=["treated"], cluster="patient")
    assert not fit.converged
    assert "cannot be pinned down" in fit.notes[0]


@pytest.mark.simulation(topic="ordinal")
def test_the_brant_test_holds_its_size(replicates):
    generator, p_values = np.random.default_rng(5), []
    for _ in range(replicates.count(2000, few=5)):
        data = pd.DataFrame({"treated": np.arange(600) % 2, "age": generator.normal(size=600)})
        latent = 0.5 * data["age"] - 0.4 * data["treated"] + generator.logistic(size=600)
        data["score"] = np.searchsorted([-1.5, -0.5, 0.3, 1.2], latent)
        fit = fit_every_cut(data, outcome="score", covariates=["treated", "age"])
        p_values.append(fit.test_equal_cuts().p_value)
    if replicates.few:
        return replicates.hold(p_values=p_values)
    rejected = np.array(p_values) < 0.05
    print(f"Brant test: size {np.mean(rejected):.3f} in {len(rejected)} trials")
    assert np.mean(rejected) == pytest.approx(0.05, abs=0.015)
