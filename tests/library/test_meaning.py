"""Orders, labels, codes and causes are read from the data or asked for, and never assumed."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import msm_core as core
from msm_core import InputError
from msm_core.inference.confidence import Confidence
from msm_core.inference.pooling import pool
from msm_core.regression.category_models import fit_multinomial
from msm_core.regression.incidence import cumulative_incidence
from msm_core.regression.ordinal import fit_partial_odds
from msm_core.regression.proportional_hazards import check_hazards
from tests.library.trial import MOVES, MSM, PATIENTS, VISITS

WORDS = np.array(["none", "mild", "moderate", "severe"])
SCORE = PATIENTS["score"].to_numpy()
LOGISTIC = partial(core.fit_logistic, outcome="poor")
FINE_GRAY = partial(core.fit_fine_gray, time="day", event="status", cause=1, covariates=["treated"])


def shift(scores):
    return core.fit_ordinal(PATIENTS.assign(score=scores), outcome="score", covariates=["treated"]).estimates[0]


@pytest.mark.parametrize(
    "scores",
    [
        pd.Categorical(WORDS[SCORE], WORDS),
        pd.Categorical.from_codes(SCORE, list("abcd"), ordered=True),
        pd.Categorical((SCORE + 8).astype(str)),
        pd.Categorical([f"Grade {score + 8}" for score in SCORE]),
        np.array(["0", "1-2", "3-9", "10+"])[SCORE],
        pd.Categorical(SCORE.astype(str), ["0", "1", "2", "3", "UNK"]),
    ],
)
def test_a_stated_order_is_followed(scores):
    assert shift(scores) == pytest.approx(shift(SCORE))


@pytest.mark.parametrize(
    "scores",
    [
        pd.Categorical(WORDS[SCORE]),
        pd.Categorical(np.where(SCORE == 1, "UNK", SCORE.astype(str))),
        pd.Categorical([score or "NI" for score in SCORE.tolist()]),
        np.array(["2 days", "1 week", "3 months", "4 years"])[SCORE],
    ],
)
def test_an_order_that_was_never_stated_is_asked_for(scores):
    with pytest.raises(InputError, match="order of its scores is unknown"):
        shift(scores)


def test_the_multinomial_model_needs_no_order():
    fit = fit_multinomial(PATIENTS.assign(score=pd.Categorical(WORDS[SCORE])), outcome="score", covariates="treated")
    assert fit.loglik == pytest.approx(fit_multinomial(PATIENTS, outcome="score", covariates="treated").loglik)


def test_the_previous_state_is_ranked_by_the_chain_of_moves_or_asked_for():
    def p_value(states, moves):
        named = [(WORDS[a - 1], WORDS[b - 1]) for a, b in moves]
        fit = core.fit_msm(VISITS.assign(state=states), **MSM | {"transitions": named})
        return core.check_previous_state(fit).p_value

    words, right = WORDS[VISITS["state"] - 1], core.check_previous_state(core.fit_msm(VISITS, **MSM)).p_value
    assert p_value(pd.Categorical(words), MOVES) == pytest.approx(right, rel=1e-3)
    assert p_value(words, MOVES[::-1][1:] + MOVES[-1:]) == pytest.approx(right, rel=1e-3)
    with pytest.raises(InputError, match="is worse than which"):
        p_value(words, [*MOVES, (1, 3)])


def test_a_cross_table_is_read_by_its_labels():
    first, second = SCORE.clip(max=2), np.roll(SCORE, 1).clip(min=1)
    square = np.zeros((4, 4))
    np.add.at(square, (first, second), 1)
    right, table = core.assess_agreement(square).measures, pd.crosstab(first, second)
    assert right["estimate"]["agreement"] == pytest.approx((first == second).mean())
    worded = pd.crosstab(WORDS[first], WORDS[second])
    for counts, order in (
        (table, None),
        (table.iloc[::-1, [1, 0, 2]].rename(columns=str), None),
        (pd.crosstab(first, second, margins=True, margins_name="Together"), None),
        (table.assign(Total=table.sum(axis=1)), None),
        (pd.crosstab(*(pd.Categorical(WORDS[each], WORDS) for each in (first, second))), None),
        (worded, WORDS),
    ):
        assert_allclose(core.assess_agreement(counts, order=order).measures, right)
    halves = [pd.crosstab(first[rows], second[rows]) for rows in (first == 0, first > 0)]
    assert_allclose(core.assess_agreement(halves).counts, square)
    with pytest.raises(InputError, match="needs the order"):
        core.assess_agreement(worded)


def test_agreement_and_pooling_follow_the_confidence_level():
    kappa = core.assess_agreement([[40, 5], [8, 47]], Confidence(0.1)).measures.loc["kappa"]
    assert (kappa["conf_high"] - kappa["estimate"]) / kappa["std_error"] == pytest.approx(1.6449, abs=1e-4)
    assert pool([1, 1], [1, 1], Confidence(0.1)).conf_high == pytest.approx(2.6449, abs=1e-4)


def test_an_error_matrix_is_read_by_its_labels():
    data = PATIENTS.assign(old=np.where(PATIENTS["age"] > 70, "yes", "no"))
    simex = partial(core.fit_simex, data, outcome="poor", factor="old", replicates=10)
    errors = pd.DataFrame([[0.98, 0.02], [0.2, 0.8]], ["no", "yes"], ["no", "yes"])
    right = simex(errors=errors.to_numpy())
    assert "alphabetical order: “no” and “yes”" in right.notes[0]
    assert_allclose(simex(errors=errors.iloc[::-1, ::-1]).estimates, right.estimates)
    with pytest.raises(InputError, match="must each be labelled “no” and “yes”"):
        simex(errors=errors.rename(index=str.upper))


@pytest.mark.parametrize("labels", [["still in trial", "ulcer", "died"], [1, 2, 3]])
def test_the_censoring_code_is_asked_for(labels):
    coded = PATIENTS.assign(status=np.array(labels)[PATIENTS["status"]])
    assert_allclose(FINE_GRAY(coded, cause=labels[1], censored=labels[0]).estimates, FINE_GRAY(PATIENTS).estimates)
    with pytest.raises(InputError, match="not known which rows are censored"):
        FINE_GRAY(coded, cause=labels[1])
    with pytest.raises(InputError, match="has the censoring code"):
        FINE_GRAY(coded, cause=labels[1], censored="lost")


def test_what_competes_is_said_when_it_could_be_a_surprise():
    assert FINE_GRAY(PATIENTS[PATIENTS["status"] > 0]).notes[0].startswith("No row is censored")
    lost = PATIENTS.assign(status=PATIENTS["status"].mask(PATIENTS.index < 4, 9))
    assert FINE_GRAY(lost).notes == ("“2” and “9” in “status” all count as competing events, not as censored.",)


def test_times_equal_but_for_rounding_are_tied_everywhere():
    exact = PATIENTS.assign(day=PATIENTS["day"] / 10)
    rough = exact.assign(day=(exact["age"] + exact["day"]) - exact["age"])
    assert rough["day"].nunique() > exact["day"].nunique()
    for figure in (
        lambda data: FINE_GRAY(data).estimates,
        lambda data: check_hazards(data, time="day", event="event", covariates=["treated"]).overall.statistic,
        lambda data: cumulative_incidence(data["day"].to_numpy(), data["status"].to_numpy()),
    ):
        assert_allclose(figure(rough), figure(exact))
    twice = pd.concat([VISITS, VISITS.assign(week=VISITS["week"] + 1e-15)])
    assert core.fit_msm(twice, **MSM).loglik == pytest.approx(core.fit_msm(VISITS, **MSM).loglik)


@pytest.mark.parametrize("options", [{"covariates": ["other"]}, {"cluster": "other"}, {"error_free": "other"}])
def test_two_rows_for_one_visit_must_agree(options):
    twice = pd.concat([VISITS.assign(other=VISITS["treated"]), VISITS.head(1).assign(other=1)])
    with pytest.raises(InputError, match="Two different values of “other” are recorded at the same time"):
        core.fit_msm(twice, **MSM, **options)


def test_text_that_spells_numbers_is_not_passed_over():
    assert "each of its 8 values is a group" in LOGISTIC(PATIENTS.astype({"centre": str}), covariates="centre").notes[0]
    with pytest.raises(InputError, match="“age” holds numbers as text"):
        LOGISTIC(PATIENTS.astype({"age": str}), covariates="age")
    with pytest.raises(InputError, match="both as text and as a number"):
        LOGISTIC(pd.concat([PATIENTS, PATIENTS.astype({"centre": str})]), cluster="centre")
    with pytest.raises(InputError, match="must hold numbers, but has “nan”"):
        FINE_GRAY(PATIENTS.assign(day=PATIENTS["day"].mask(PATIENTS.index == 0).astype(str)))


MODELS = {
    "logistic": (PATIENTS, LOGISTIC),
    "mixed": (PATIENTS, partial(LOGISTIC, cluster="centre")),
    "ordinal": (PATIENTS, partial(core.fit_ordinal, outcome="score")),
    "partial": (PATIENTS, partial(fit_partial_odds, outcome="score", varying="treated")),
    "every cut": (PATIENTS, partial(core.fit_every_cut, outcome="score")),
    "cox": (PATIENTS, partial(core.fit_cox, time="day", event="event")),
    "frailty": (PATIENTS, partial(core.fit_cox, time="day", event="event", cluster="centre", frailty="gamma")),
    "fine-gray": (PATIENTS, FINE_GRAY),
    "simex": (PATIENTS, partial(core.fit_simex, outcome="poor", factor="event", errors=np.eye(2), replicates=2)),
    "multi-state": (VISITS, partial(core.fit_msm, **MSM)),
}


@pytest.mark.parametrize("origin", [0, -2000])
@pytest.mark.parametrize("model", MODELS)
def test_an_uncentred_interaction_gives_the_centred_answer(model, origin):
    data, function = MODELS[model]

    def product(centre):
        rows = data.assign(product=data["treated"] * (data["temperature"] - centre))
        table = function(rows, covariates=["treated", "temperature", "product"]).tidy()
        assert table["estimate"].notna().all()
        return table.query("term == 'product'")[["estimate", "std_error"]]

    assert_allclose(product(origin), product(37), atol=2e-3)


def test_tied_effects_keep_their_meaning_beside_an_uncentred_interaction():
    def fit(ties):
        return core.fit_msm(VISITS, covariates="treated * temperature", ties=ties, **MSM)

    centred = core.fit_msm(VISITS, covariates="treated * I(temperature - 37)", **MSM)
    product, arm = fit({"treated:temperature": [MOVES]}), fit({"treated": [MOVES]})
    assert np.isfinite([product.estimates, arm.estimates]).all()
    assert_allclose([np.ptp(product.estimates[12:]), np.ptp(arm.estimates[4:8])], 0, atol=1e-9)
    assert max(product.loglik, arm.loglik) < centred.loglik == pytest.approx(fit({}).loglik, abs=1e-4)


def test_a_multi_state_formula_predicts_as_separate_arms_do():
    fit = core.fit_msm(VISITS, covariates="treated * temperature", **MSM)
    treated = core.fit_msm(VISITS.query("treated == 1"), covariates=["temperature"], **MSM)
    together, alone = fit.predict({"treated": 1, "temperature": 37.5}), treated.predict({"temperature": 37.5})
    assert_allclose(together.rates(), alone.rates(), rtol=3e-3)
    baseline = np.exp(fit.estimates[:4] + 37 * fit.estimates[8:12])
    assert_allclose(fit.predict({"treated": 0, "temperature": 37}).rates()["estimate"], baseline)
    starts = VISITS.query("week == 0 and state < 3").value_counts(["state", "temperature"], normalize=True).head(99)
    reach = {heat: treated.predict({"temperature": heat}).chance_of_reaching(4) for heat in starts.index.levels[1]}
    risk = sum(share * reach[heat]["estimate"][3 * state - 1] for (state, heat), share in starts.items())
    assert fit.arm_difference("treated", event=3, end=4)["estimate"][1] == pytest.approx(risk, abs=1e-3)


def test_one_huge_value_does_not_hide_a_finite_slope():
    dose = PATIENTS["poor"] + np.random.default_rng(1).normal(size=len(PATIENTS))
    data, outlier = PATIENTS.assign(dose=dose), PATIENTS.head(1).assign(dose=1e6, poor=1)
    with_it, without = (LOGISTIC(rows, covariates="dose").tidy() for rows in (pd.concat([data, outlier]), data))
    assert_allclose(with_it.iloc[:, 1:], without.iloc[:, 1:], rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("model", ["logistic", "cox", "multi-state"])
def test_separation_beside_an_interaction_blanks_only_what_is_infinite(model):
    data, function = MODELS[model]
    quiet = data["ward"] == "west"
    data = data.assign(
        **{name: data[name].mask(quiet, name == "state") for name in {"poor", "event", "state"} & {*data}}
    )
    options = {"effects": {"ward": [(1, 2)]}} if model == "multi-state" else {}
    table = function(data.infer_objects(), covariates="ward + treated * temperature", **options).tidy()
    assert list(table["term"][table["estimate"].isna()]) == ["ward[west]"]


@pytest.mark.slow
def test_what_is_blank_is_what_linear_programming_finds_infinite():
    """A coefficient is infinite if it moves along a direction that lowers no row's likelihood (Albert and Anderson)."""
    from scipy.optimize import linprog

    generator, tally = np.random.default_rng(1), np.zeros((2, 2), dtype=int)
    for trial in range(200):
        size, origin = generator.choice([40, 80, 200]), (0, 90, 700)[trial % 3]
        arm, rare, number = np.arange(size) % 2, np.arange(size) < size // 12, generator.normal(size=size)
        poor = generator.logistic(size=size) + arm * number * generator.choice([0, 1, 3]) + 2 * rare > 1
        data = pd.DataFrame({"poor": poor, "arm": arm, "rare": rare, "number": origin + number})
        rows = np.column_stack([np.ones(size), arm, rare, number, arm * number]) * np.where(poor, 1, -1)[:, None]
        terms = np.eye(5)[1:]
        terms[0, 4] = -origin
        for term, estimate in zip(
            terms, LOGISTIC(data, covariates="arm + rare + number + arm:number").estimates, strict=True
        ):
            reach = min(linprog(sign * term, -rows, np.zeros(size), bounds=(-1, 1)).fun for sign in (1, -1))
            tally[int(reach < -1e-6), int(np.isnan(estimate))] += 1
    print(f"finite and infinite (rows) against shown and blank (columns): {tally.tolist()}")
    assert (tally[1, 0], tally[1, 1] > 20) == (0, True)
    assert tally[0, 1] <= 0.005 * tally[0].sum()


def test_separation_by_a_number_is_not_blamed_on_a_group():
    fit = LOGISTIC(PATIENTS.assign(poor=PATIENTS["temperature"] > 37), covariates=["treated", "temperature"])
    assert np.isnan(fit.estimates).all()
    assert "predict the outcome perfectly" in fit.notes[0]


def test_a_group_without_events_has_a_chance_of_zero_and_no_interval():
    fit = LOGISTIC(PATIENTS.assign(poor=PATIENTS["poor"] * (PATIENTS["ward"] != "east")), covariates="ward")
    chances = fit.predict({"ward": ["east", "west"]})
    assert_allclose(chances["estimate"], [0, PATIENTS.query("ward == 'west'")["poor"].mean()], atol=1e-4)
    assert list(chances["conf_high"].isna()) == [True, False]
    assert fit.tidy(intercepts=True)["estimate"].isna().all()


def test_a_column_that_varies_only_by_rounding_is_constant():
    fit = LOGISTIC(PATIENTS.assign(dose=np.where(PATIENTS["poor"], 0.3, 0.1 + 0.2)), covariates="dose")
    assert "is the same for everyone" in fit.notes[0]
