"""What someone used to R would type gives the answer of its plainest spelling, or an error that names the cause."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import msm_core as core
from msm_core import InputError, fit_logistic
from tests.library.trial import MOVES, MSM, PATIENTS, VISITS

ROWS = PATIENTS.assign(**{"body temp": PATIENTS["temperature"], "log": PATIENTS["temperature"]})
LOGISTIC = partial(core.fit_logistic, outcome="poor")
COX = partial(core.fit_cox, time="day", event="event")
FEW_VISITS = VISITS.head(300)
SCORE = PATIENTS["score"].to_numpy()


def markov(visits=FEW_VISITS, **changes):
    return core.fit_msm(visits, **MSM | changes)


@pytest.mark.parametrize(
    "term",
    [
        "I(temperature - temperature.mean())",
        "I((temperature - np.median(temperature)) / sd(temperature))",
        "I(`body temp` - mean(`body temp`))",
        "I(log - quantile(log, 0.25) + log(1))",
    ],
)
def test_a_centre_is_remembered_from_the_rows_fitted(term):
    new = ROWS.nlargest(2, "temperature")
    assert_allclose(
        LOGISTIC(ROWS, covariates=term).predict(new), LOGISTIC(ROWS, covariates=["temperature"]).predict(new), 1e-5
    )


@pytest.mark.parametrize(
    ("formula", "column"),
    [
        ("I((treated == 1) | (temperature > 37))", (ROWS["treated"] == 1) | (ROWS["temperature"] > 37)),
        ("ifelse(temperature > 37, 2, 0)", 2 * (ROWS["temperature"] > 37)),
        ("relevel(as.factor(treated), ref=1)", 1 - ROWS["treated"]),
    ],
)
def test_rs_functions_give_the_column_that_they_describe(formula, column):
    plain = LOGISTIC(ROWS.assign(made=column), covariates=["made"])
    assert_allclose(LOGISTIC(ROWS, covariates=formula).estimates, plain.estimates)


def test_a_repeated_term_stops_only_the_predictions_that_need_it():
    fit = LOGISTIC(ROWS.assign(copy=ROWS["treated"]), covariates=["treated", "copy"])
    shares = ROWS.groupby("treated")["poor"].mean()
    assert_allclose(fit.predict({"treated": [0, 1], "copy": [0, 1]})["estimate"], shares, 1e-4)
    with pytest.raises(InputError, match="effect of “copy” is unknown"):
        fit.predict({"treated": 1, "copy": 0})


def test_scores_equal_but_for_rounding_are_one_score():
    change = (SCORE / 10 + PATIENTS["patient"]) - PATIENTS["patient"]
    assert change.nunique() > len(set(SCORE))
    for fit in (
        partial(core.fit_ordinal, outcome="score", covariates=["treated"]),
        partial(core.win_odds, outcome="score", arm="treated", control=0),
    ):
        assert_allclose(fit(PATIENTS.assign(score=change)).tidy()["estimate"], fit(PATIENTS).tidy()["estimate"])


def test_single_precision_times_are_the_decimals_that_were_typed():
    rows = PATIENTS.assign(day=PATIENTS["day"].round(1) + 0.3).round({"day": 1})
    curves = [
        COX(table, covariates=["treated"]).predict({"treated": 1}, times=np.unique(rows["day"]))
        for table in (rows, rows.astype({"day": "float32"}))
    ]
    assert_allclose(*curves)


def test_yes_and_no_are_an_outcome_whichever_comes_first():
    words = pd.Categorical.from_codes(1 - PATIENTS["poor"], ["Yes", "No"])
    fits = [LOGISTIC(rows, covariates=["treated"]) for rows in (PATIENTS, PATIENTS.assign(poor=words))]
    assert_allclose(*(fit.estimates for fit in fits))


def test_levels_that_look_alike_get_a_note():
    fit = LOGISTIC(PATIENTS.assign(sex=np.resize(["male", "female", "Male "], len(PATIENTS))), covariates=["sex"])
    assert "“Male ” and “male” in “sex” differ only in spaces or capitals" in fit.notes[0]


def test_a_cross_table_is_read_however_it_is_labelled():
    pairs = pd.DataFrame({"nurse": SCORE + 1, "expert": np.where(PATIENTS["treated"], SCORE, SCORE[::-1]) + 1})
    table = pd.crosstab(pairs["nurse"], pairs["expert"])
    for counts in (table.reset_index(), table.reset_index(drop=True), table.T.reset_index(drop=True).T):
        assert_allclose(core.assess_agreement(counts).counts, table)
    assert_allclose(core.assess_agreement(pairs.value_counts()).counts, table)


def test_an_error_matrix_keeps_its_labels_when_it_is_reversed():
    errors = pd.DataFrame([[0.9, 0.1], [0.2, 0.8]])
    fit = partial(core.fit_simex, PATIENTS, outcome="poor", factor="treated", replicates=5)
    assert_allclose(fit(errors=errors.iloc[::-1, ::-1]).estimates, fit(errors=errors.to_numpy()).estimates)
    corrected = fit(errors=errors)
    assert_allclose(corrected.curve(-1)[0], corrected.estimates)


def test_moves_may_be_a_labelled_matrix_or_a_dict():
    matrix = pd.DataFrame([[-1, 1, 0], [1, -2, 1], [0, 1, -1]], [1, 2, 3], [1, 2, 3])[[3, 1, 2]]
    assert set(markov(transitions=matrix).moves) == set(MOVES)
    tied = markov(transitions={1: 2, 2: [1, 3], 3: 2}, covariates="treated", ties={"treated": [(1, 2), (2, 3)]})
    assert (tied.moves[:4], tied.parameters, tied.estimates[4]) == (tuple(MOVES), 7, tied.estimates[6])


def test_multi_state_fits_are_nested_by_their_values_not_their_names():
    small = markov(covariates=["treated"])
    renamed = markov(FEW_VISITS[::-1].assign(x=1 - FEW_VISITS["treated"]), covariates=["x", "temperature"])
    other = markov(FEW_VISITS.assign(treated=FEW_VISITS["centre"]), covariates=["treated", "temperature"])
    p_values = core.compare_fits(small, renamed, other)["p_value"]
    assert_allclose(p_values, [np.nan, chi2.sf(2 * (renamed.loglik - small.loglik), 4), np.nan])


def test_robust_fits_get_walds_test_of_what_was_added():
    both = ["treated", "temperature"]
    large = markov(covariates=both, effects={"temperature": (1, 2)}, robust=True)
    found = core.compare_fits(markov(covariates=["treated"], robust=True), large)["p_value"][1]
    assert found == pytest.approx(large.tidy()["p_value"].iloc[-1])
    small, large = (COX(ROWS, covariates=terms, cluster="patient") for terms in ("I(1 - treated)", both))
    assert core.compare_fits(small, large)["p_value"][1] == pytest.approx(large.tidy()["p_value"][1])


def test_sorted_and_renumbered_rows_are_still_the_same_rows():
    small = COX(PATIENTS, covariates=["treated"])
    large = COX(PATIENTS.sort_values("temperature", ignore_index=True), covariates=["temperature", "treated"])
    table = core.compare_fits(small, large, COX(PATIENTS, covariates=["treated"]))
    assert table["p_value"][1] == pytest.approx(chi2.sf(2 * (large.loglik - small.loglik), 1))
    assert "the same model" in table["note"][2]


def test_a_text_covariate_is_tested_by_its_name():
    fit = core.fit_ordinal(PATIENTS, outcome="score", covariates=["ward"])
    assert fit.test_zero("ward") == fit.test_zero(fit.terms)


def test_checks_print_as_sentences():
    fit = markov()
    check = core.check_constant_rates(fit, times=2)
    assert repr(check).startswith("Test of a change of rates at time 2: p")
    assert "4 degrees of freedom" in check._repr_html_()


def test_an_arm_may_be_true_or_false():
    visits = FEW_VISITS[["patient", "week", "state"]].assign(arm=FEW_VISITS["treated"] == 1)
    arms = core.analyse(visits, control=True, better="lower")._study.arms
    assert (arms.control, arms.treated) == ("True", ("False",))


def test_a_visit_and_a_death_a_rounding_error_apart_are_on_one_day():
    rows = {0: 1, 1: [1e-14, 3, 7], 2: "heel", 3: [0, 1, 2], "why": "died", "when": 7 - 1e-13}
    derive = partial(core.derive_endpoints, subject=0, time=1, site=2, grade=3, exit_reason="why", exit_time="when")
    assert derive(rows).loc[0, ["endpoint", "outcome", "time"]].tolist() == ["cat2", "yes", 7]
    for reasons, message in (
        (2, "name no known reason"),
        (["completed", "completed", "died"], "differs between the rows"),
    ):
        with pytest.warns(UserWarning, match=message):
            derive(rows | {"why": reasons})


def ordinal(scores):
    return core.fit_ordinal(PATIENTS.assign(score=scores), outcome="score")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LOGISTIC(ROWS, covariates="I(log / np.sum(log))").predict(ROWS[:2]), "depends on the other rows"),
        (lambda: LOGISTIC(ROWS, covariates="I(temperature > 37 & (treated == 1))"), "Put brackets round"),
        (lambda: LOGISTIC(ROWS, covariates="ns(temperature, 3)"), "there is no function ns"),
        (lambda: LOGISTIC(ROWS, covariates="factor(centre)").predict({"centre": 77}), "has no level 77"),
        (lambda: ordinal(pd.Categorical((SCORE + 8).astype(str), ordered=True)), "not the order of their numbers"),
        (lambda: core.win_odds(ROWS, outcome="score", arm="treated", control=0, covariates="score"), "is the outcome"),
        (lambda: core.win_odds(ROWS, outcome="score", arm="treated", control=0).at(90), "between 0 and 1"),
        (lambda: COX(ROWS.assign(start=ROWS["day"]), entry="start"), "leaves no time at risk"),
        (lambda: COX(ROWS, strata=ROWS["ward"]), "given by its name"),
        (lambda: markov(transitions=np.ones((3, 3))), "which state each row"),
        (lambda: markov(covariates="treated").arm_difference("treated", event=3, end=[2, 4]), "`end` must be"),
        (lambda: core.analyse(VISITS, event=[2, 3]), "the mildest state"),
    ],
)
def test_a_refusal_names_its_true_cause(call, message):
    with pytest.raises(core.MsmExplorerError, match=message):
        call()


@pytest.mark.parametrize(
    ("term", "by_hand"),
    [
        ("I((age > 70) + (g > 1))", lambda old, high: old + high),
        ("I((age > 70) - (g > 1))", lambda old, high: old - high),
        ("I(-(age > 70) + 1e-1 * (g > 1))", lambda old, high: -old + 0.1 * high),
        ("I(old + high)", lambda old, high: old + high),
        ("sqrt((age > 70) * (g > 1) + old)", lambda old, high: np.sqrt(old * high + old)),
    ],
)
def test_true_counts_as_one_in_a_formulas_arithmetic(term, by_hand):
    random = np.random.default_rng(3)
    data = pd.DataFrame({"age": random.normal(70, 9, 300), "g": random.integers(4, size=300)})
    data = data.assign(y=random.integers(2, size=300), old=data["age"] > 70, high=data["g"] > 1)
    data["score"] = by_hand(data["old"].astype(int), data["high"].astype(int))
    fit, expected = (fit_logistic(data, outcome="y", covariates=each) for each in (term, ["score"]))
    assert fit.loglik == pytest.approx(expected.loglik, abs=1e-9)
    assert fit.tidy()["estimate"].iloc[-1] == pytest.approx(expected.tidy()["estimate"].iloc[-1])
    assert "_one_" not in fit.tidy()["term"].iloc[-1]
