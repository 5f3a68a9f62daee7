"""Formulas, intercepts, strata, delayed entry, predictions and nested tests, against tests/reference/library.R."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from msm_core import InputError, compare_fits, fit_cox, fit_logistic, fit_ordinal
from msm_core.regression.category_models import fit_adjacent_category, fit_continuation_ratio, fit_multinomial
from msm_core.regression.dichotomies import fit_every_cut
from msm_core.regression.ordinal import fit_partial_odds
from msm_core.regression.partial_likelihood import RiskSets
from tests.reference import stored

R = stored.answers("library")
DATA = stored.data("late_entry").assign(
    old=lambda rows: rows["age"] > 70, computed=lambda rows: (rows["age"] + rows["day"] / 365.25) - rows["age"]
)
NEW = pd.DataFrame({"treated": [0, 1], "temperature": [36.5, 37.8], "ward": ["west", "north"], "age": [60, 81]})
BOTH = {"entry": "entry", "strata": "ward"}
COX = {
    "plain": {},
    "strata": {"strata": "ward"},
    "entry": {"entry": "entry"},
    "both": BOTH,
    "interaction": {"covariates": "treated * temperature + ward"},
    "two_strata": {"strata": ["ward", "old"]},
    "robust": BOTH | {"cluster": "centre"},
    "near_ties": {"time": "computed"},
    "gamma": BOTH | {"cluster": "centre", "frailty": "gamma"},
    "lognormal": BOTH | {"cluster": "centre", "frailty": "lognormal"},
}


def cox(data=DATA, **options):
    return fit_cox(data, **{"time": "day", "event": "event", "covariates": ["treated", "temperature"]} | options)


def assert_agrees(fit, answer, tolerance=2e-4, **options):
    table = fit.tidy(**options)
    assert_allclose((table["estimate"] - answer["estimate"]) / table["std_error"], 0, atol=tolerance)
    assert_allclose(table["std_error"], answer["std_error"], rtol=tolerance)
    if "loglik" in answer:
        assert fit.loglik == pytest.approx(answer["loglik"], abs=1e-5)


@pytest.mark.parametrize("name", COX)
def test_cox_agrees_with_coxph(name):
    fit, answer = cox(**COX[name]), R["cox"][name]
    assert_agrees(fit, answer, 5e-3 if "variance" in answer else 2e-4)
    assert fit.variance == (pytest.approx(answer["variance"], rel=5e-3) if "variance" in answer else None)


@pytest.mark.parametrize("name", [name for name in COX if "survival" in R["cox"][name]])
def test_survival_curves_agree_with_survfit(name):
    curves = cox(**COX[name]).predict(NEW, R["at"])
    assert curves[["row", "time"]].to_numpy().tolist() == [[row, time] for row in (0, 1) for time in R["at"]]
    for column in ("survival", "conf_low", "conf_high"):
        assert_allclose(curves[column], R["cox"][name][column], atol=2e-5)


def test_a_curve_starts_at_one_and_stops_with_follow_up():
    curves = cox(strata="ward").predict(NEW.assign(temperature=[37, np.nan]), [0, 1000])
    assert_allclose(curves["survival"], [1, np.nan, np.nan, np.nan])


@pytest.mark.parametrize("frailty", ["gamma", "lognormal"])
def test_a_frailty_curve_is_that_of_the_whole_population(frailty):
    generator, centre = np.random.default_rng(1), np.arange(3000) // 10
    shared = generator.gamma(1, 1, 300) if frailty == "gamma" else generator.lognormal(0, 1, 300)
    onset = generator.exponential(10 / shared[centre])
    data = pd.DataFrame({"centre": centre, "day": np.ceil(onset.clip(max=21)), "event": onset < 20})
    curve = cox(data, covariates=[], cluster="centre", frailty=frailty).predict({}, [5, 20])
    assert_allclose(curve["survival"], [(onset > 5).mean(), (onset > 20).mean()], atol=0.025)
    assert curve["conf_low"].isna().all()


def test_risk_sets_are_exact_however_much_the_weights_differ():
    time, event, entry = DATA["day"].to_numpy(), DATA["event"].to_numpy() == 1, DATA["entry"].to_numpy()
    weight, risk = np.exp(10.0 * entry), RiskSets.of(time, event, entry)
    counted = [weight[(entry < moment) & (moment <= time)].sum() for moment in risk.times]
    assert_allclose(risk.sums(weight)[0], counted, rtol=1e-12)


def test_splitting_follow_up_into_rows_changes_nothing():
    first = DATA.assign(entry=0, day=DATA["day"].clip(upper=10), event=DATA["event"] * (DATA["day"] <= 10))
    assert_agrees(cox(pd.concat([first, DATA[DATA["day"] > 10].assign(entry=10)]), entry="entry"), R["cox"]["plain"])


def test_rows_with_no_time_at_risk_are_counted_and_late_entry_is_refused():
    fit = cox(DATA.assign(entry=DATA["entry"].mask(DATA.index < 5, DATA["day"])), entry="entry")
    assert (fit.rows, fit.notes[0][:16]) == (395, "Left out 5 rows ")
    with pytest.raises(InputError, match="“entry” is after “day” on 400 rows"):
        cox(DATA.assign(entry=99), entry="entry")


def test_a_covariate_that_is_constant_within_strata_is_not_blamed_on_the_outcome():
    fit = cox(covariates=["treated", "temperature", "ward"], strata="ward")
    assert_allclose(fit.estimates, [*R["cox"]["strata"]["estimate"], np.nan, np.nan], atol=1e-4)
    assert (fit.parameters, ["constant within strata" in note for note in fit.notes]) == (2, [True])


def test_a_logistic_formula_intercept_and_predictions_agree_with_glm():
    fit = fit_logistic(DATA, outcome="poor", covariates="treated * temperature + ward")
    assert fit.terms == ("treated", "temperature", "ward[north]", "ward[west]", "treated:temperature")
    assert_agrees(fit, R["logistic"], intercepts=True)
    assert_allclose(fit.predict(NEW), pd.DataFrame(R["logistic"]["chances"]), atol=2e-5)
    assert fit.predict()["estimate"].sum() == pytest.approx(DATA["poor"].sum(), abs=1e-3)
    assert_allclose(fit.predict(NEW.iloc[1]), fit.predict(NEW).iloc[1:])


def test_rs_spelling_of_a_formula_gives_rs_model():
    renamed = DATA.rename(columns={"age": "age.years", "treated": "new mattress"})
    fit = fit_logistic(renamed, outcome="poor", covariates="~ ward * `new mattress` + log(age.years) + I(age.years^2)")
    assert_agrees(fit, R["curved"], intercepts=True)


def test_thresholds_and_predictions_agree_with_clm():
    fit = fit_ordinal(DATA, outcome="score", covariates="treated + I(age - 70) + ward")
    assert list(fit.tidy(intercepts=True)["term"][:4]) == [*(f"(threshold {k}|{k + 1})" for k in range(3)), "treated"]
    assert_agrees(fit, R["ordinal"], intercepts=True)
    assert_allclose(fit.predict(NEW).iloc[:, 2:], pd.DataFrame(R["ordinal"]["chances"]), atol=2e-5)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (fit_ordinal, {"cluster": "centre"}),
        (fit_partial_odds, {"varying": ["treated"]}),
        *((each, {}) for each in (fit_adjacent_category, fit_continuation_ratio, fit_multinomial)),
        (fit_every_cut, {}),
    ],
)
def test_every_ordinal_model_predicts_its_own_fitted_chances(function, options):
    fit = function(DATA, outcome="score", covariates=["treated", "ward"], **options)
    assert_allclose(fit.predict(DATA)["estimate"], fit.probabilities().ravel(), atol=1e-9)


def test_a_mixed_models_chance_is_averaged_over_clusters():
    fit = fit_logistic(DATA, outcome="poor", covariates=["treated"], cluster="centre")
    intercept = fit.tidy(intercepts=True)["estimate"][0]
    draws = intercept + np.sqrt(fit.variance) * np.random.default_rng(1).standard_normal(100_000)
    assert fit.predict({"treated": 0})["estimate"][0] == pytest.approx(expit(draws).mean(), abs=2e-3)


@pytest.mark.parametrize(
    ("name", "function", "outcome", "wider"),
    [
        ("logistic", fit_logistic, {"outcome": "poor"}, "treated * temperature + ward"),
        ("ordinal", fit_ordinal, {"outcome": "score"}, ["treated", "age", "ward"]),
        ("cox", fit_cox, {"time": "day", "event": "event"}, "treated * temperature + ward"),
    ],
)
def test_nested_fits_agree_with_anova(name, function, outcome, wider):
    small, large = function(DATA, covariates="treated", **outcome), function(DATA[::-1], covariates=wider, **outcome)
    assert compare_fits(small, large)["p_value"][1] == pytest.approx(R["nested"][name], rel=1e-4)
    other = function(DATA, covariates=["age", "ward"], **outcome)
    assert "Neither is a special case" in compare_fits([small, other])["note"][1]
    with pytest.raises(InputError, match="rows, outcomes or strata differ"):
        compare_fits(function(DATA[1:], **outcome), function(DATA[:-1], covariates=wider, **outcome))


def test_nesting_is_judged_by_the_model_and_not_by_names():
    def logistic(data=DATA, **options):
        return fit_logistic(data, outcome="poor", **options)

    def p_value(*fits):
        return compare_fits(fits)["p_value"][1]

    assert 0 < p_value(logistic(covariates="I(ward == 'west')"), logistic(covariates="ward")) < 1
    shuffled = DATA.assign(age=DATA["age"].to_numpy()[::-1])
    assert np.isnan(p_value(logistic(shuffled, covariates="age"), logistic(covariates=["age", "treated"])))
    mixed = logistic(covariates="treated", cluster="centre")
    assert p_value(logistic(covariates="treated"), mixed) == pytest.approx(mixed.variance_p_value)
    scores = {"data": DATA, "outcome": "score", "covariates": ["treated"]}
    assert 0 < p_value(fit_ordinal(**scores), fit_partial_odds(**scores, varying="treated")) < 1
    assert 0 < p_value(fit_adjacent_category(**scores), fit_multinomial(**scores)) < 1
    assert np.isnan(p_value(fit_ordinal(**scores), fit_multinomial(**scores)))
    robust = cox(cluster="centre")
    assert p_value(cox(covariates="treated", cluster="centre"), robust) == pytest.approx(robust.tidy()["p_value"][1])
    for unlike, reason in ((logistic(), "different kinds"), (cox(strata="ward"), "strata differ")):
        with pytest.raises(InputError, match=reason):
            compare_fits(cox(), unlike)
