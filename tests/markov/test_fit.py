from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from msm_core import FitError, InputError, fit_msm
from msm_core.analysis.compare.models import fit_multistate
from msm_core.inference.maximise import differenced_information
from msm_core.markov import likelihood
from msm_core.markov.likelihood import Likelihood
from msm_core.markov.model import INSTANT_LOG_RATE
from msm_core.markov.prevalence import prevalence
from msm_core.markov.structure import Structure
from msm_core.simulation.examples import mrs_trial
from tests.markov.fits import R, fit, reference_fit
from tests.reference import stored
from tests.reference.multistate_cases import CASES, NEIGHBOUR_ERRORS
from tests.trials import FORWARD, ILLNESS_DEATH, simulate_panel, study_of


@pytest.mark.parametrize("name", CASES)
def test_agrees_with_msm(name):
    result, expected = reference_fit(name), R[name]
    assert result.converged
    assert result.loglik == pytest.approx(expected["loglik"], abs=0.002)
    table = result.tidy().set_index(["from_state", "to_state"])
    for term, values in expected["terms"].items():
        ours = table[table["term"].str.replace(r"[\[\]]", "", regex=True) == term]
        theirs = pd.DataFrame(values, index=pd.MultiIndex.from_tuples(CASES[name][1]["transitions"]))
        theirs = theirs[theirs["std_error"] > 0]  # msm lists a zero where a covariate does not act.
        assert list(ours.index) == list(theirs.index)
        assert (np.abs(ours["estimate"].to_numpy() - theirs["estimate"]) < 0.01 * theirs["std_error"]).all()
        assert_allclose(ours["std_error"], theirs["std_error"], rtol=0.01)


def everything_at_once():
    data = (
        stored.data("both")
        .query("unit < 120")
        .assign(family=lambda d: d["unit"] // 4, sure=lambda d: d["day"] % 5 == 0)
    )
    data = data.assign(state=data["state"].mask((data["state"] == 2) & (data["day"] % 7 == 3), 99))
    data["sure"] &= data["state"].isna()
    return fit(
        data,
        covariates=["treated", "age"],
        ties={"treated": [[(1, 2), (2, 3)]]},
        effects={"age": [(2, 3)]},
        exact_entry=[4],
        censored={99: [1, 2, 3]},
        breaks=[10.5],
        misclassified=NEIGHBOUR_ERRORS,
        error_rates={(3, 1): 0.01},
        error_free="sure",
        first_state="hidden",
        missing="informative",
        cluster="family",
        frailty="lognormal",
        robust=True,
    )


@pytest.mark.parametrize("name", [*CASES, "everything at once"])
def test_gradient_scores_and_information_match_finite_differences(name):
    engine = (reference_fit(name) if name in CASES else everything_at_once())._engine
    likelihood = Likelihood(engine.model, engine.observations)
    point = np.clip(engine.point, -4, 4) + np.random.default_rng(0).normal(0, 0.1, len(engine.point))
    steps = 1e-5 * np.eye(len(point))
    slopes = [(likelihood(point + step)[0] - likelihood(point - step)[0]) / 2e-5 for step in steps]
    assert_allclose(likelihood(point)[1], slopes, rtol=1e-5, atol=1e-5)
    assert_allclose(likelihood.cluster_scores(point).sum(axis=0), slopes, rtol=1e-5, atol=1e-5)
    brute_force = differenced_information(lambda at: likelihood(at)[1], point, central=True)
    assert_allclose(likelihood.information(point), brute_force, rtol=1e-3, atol=5e-3)


def test_the_gradient_holds_where_two_competing_rates_level_off():
    ends = pd.DataFrame({"unit": np.arange(30), "day": 1, "state": np.repeat([1, 3, 4], 10)})
    visits = pd.concat([ends.assign(day=0, state=1), ends])
    engine = fit_msm(visits, subject="unit", time="day", state="state", transitions=[(1, 2), (2, 3), (2, 4)])._engine
    likelihood, point = Likelihood(engine.model, engine.observations), engine.point.copy()
    point[[1, 2]] = INSTANT_LOG_RATE + 1, INSTANT_LOG_RATE + 3
    slopes = [(likelihood(point + step)[0] - likelihood(point - step)[0]) / 2e-3 for step in 1e-3 * np.eye(len(point))]
    assert min(np.abs(slopes[1:])) > 0.1
    assert_allclose(likelihood(point)[1], slopes, rtol=1e-3, atol=1e-4)
    assert_allclose(likelihood.cluster_scores(point).sum(axis=0), slopes, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(("patients", "seed"), [(8, 16), (15, 4), (15, 11), (30, 2), (60, 24)])
def test_a_tiny_trial_whose_rates_run_off_to_infinity_settles_and_says_so(patients, seed):
    result = fit_multistate(study_of(mrs_trial(patients, seed)), "patient")
    estimates = result.tidy()["estimate"]
    assert result.converged
    assert estimates.isna().any()
    assert not (estimates.abs() > 7).any()
    assert "too quick" in " ".join(result.notes)


@pytest.mark.parametrize("name", ["two covariates", "misclassified", "informative"])
def test_years_shuffled_rows_and_renamed_states_give_the_same_fit(name):
    data, arguments = CASES[name]
    names = {1: "well", 2: "altered", 3: "sore", 4: "an ulcer"}
    changed = stored.data(data).sample(frac=1, random_state=3)
    changed = changed.assign(day=changed["day"] / 365.25, state=changed["state"].map(names))
    renamed = {
        key: [(names[first], names[second]) for first, second in arguments[key]]
        for key in ("transitions", "misclassified")
        if key in arguments
    }
    result, original = fit_msm(changed, **(arguments | renamed)), reference_fit(name)
    per_year = np.log(365.25) * (np.array(original.terms) == "(baseline)")
    assert result.loglik == pytest.approx(original.loglik, abs=1e-4)
    assert_allclose(result.estimates, original.estimates + per_year, atol=2e-3)
    assert_allclose(result.tidy()["std_error"], original.tidy()["std_error"], rtol=2e-3)


@pytest.mark.parametrize("name", ["two covariates", "change of rates", "sets of states", "informative"])
def test_working_in_blocks_changes_nothing(name, monkeypatch):
    engine = reference_fit(name)._engine
    whole = Likelihood(engine.model, engine.observations)
    monkeypatch.setattr("msm_core.markov.likelihood.BLOCK_CELLS", 30)
    split, point = Likelihood(engine.model, engine.observations), engine.point + 0.05
    assert len(whole.blocks) == 0 < len(split.blocks) - 1
    assert split(point)[0] == pytest.approx(whole(point)[0])
    assert_allclose(split(point)[1], whole(point)[1], atol=1e-7)
    assert_allclose(split.rough_information(point), whole.rough_information(point), atol=1e-6)
    assert_allclose(split.information(point), whole.information(point), atol=1e-2)


def test_clustered_errors_equal_those_from_each_clusters_own_influence():
    data = simulate_panel(3, units=60, sites=6, frailty=0.8)
    clustered, naive = (fit(data, covariates=["treated"], cluster=cluster) for cluster in ("patient", None))
    left_out = np.array([fit(data[data["patient"] != out], covariates=["treated"]).estimates for out in range(60)])
    assert_allclose(clustered.estimates, naive.estimates)
    assert_allclose(clustered.tidy()["std_error"], np.sqrt(59 * left_out.var(axis=0)), rtol=0.12)
    assert (clustered.tidy()["std_error"] > 1.2 * naive.tidy()["std_error"]).all()


def test_the_overall_test_is_hochbergs_and_counts_tied_effects_once():
    from statsmodels.stats.multitest import multipletests

    for name, distinct in (("exact death", 6), ("tied effects", 4)):
        p_values = reference_fit(name).tidy().query("term == 'treated'")["p_value"].unique()
        assert len(p_values) == distinct
        expected = multipletests(p_values, method="simes-hochberg")[1].min()
        assert reference_fit(name).overall_p_value("treated") == pytest.approx(expected)


@pytest.mark.parametrize("method", ["aalen-johansen", "classical"])
def test_prevalence_agrees_with_r(method):
    table, expected = (
        reference_fit("no covariates").prevalence([7, 14, 21], method=method),
        R["no covariates"]["prevalence"],
    )
    observed = table["observed"].to_numpy().reshape(3, 4)
    assert_allclose(table["expected"], np.ravel(expected["expected"]), atol=1e-4)
    if method == "classical":
        assert_allclose(observed * table["followed"].to_numpy().reshape(3, 4), expected["classical"])
    else:
        assert_allclose(observed, expected["aalen_johansen"], atol=1e-7)


def test_the_observed_prevalences_intervals_match_a_bootstrap():
    engine, generator = reference_fit("no covariates")._engine, np.random.default_rng(0)
    table = prevalence(engine, [7, 21])
    visits = np.split(np.arange(len(engine.observations.unit)), np.flatnonzero(engine.observations.first)[1:])
    draws = []
    for _ in range(300):
        chosen = [visits[unit] for unit in generator.integers(0, len(visits), len(visits))]
        units = np.arange(len(chosen)).repeat([len(rows) for rows in chosen])
        resampled = replace(engine.observations.take(np.concatenate(chosen)), unit=units)
        draws.append(prevalence(replace(engine, observations=resampled), [7, 21])["observed"])
    assert_allclose((table["observed_high"] - table["observed_low"]) / (2 * 1.96), np.std(draws, axis=0), rtol=0.13)


def test_a_change_of_rates_with_undated_deaths_matches_a_direct_calculation():
    data = stored.data("illness").query("unit < 150")
    result = fit(data, transitions=list(ILLNESS_DEATH), breaks=[10.5])
    early, late = Structure.from_moves(ILLNESS_DEATH).generators(np.exp(result.estimates).reshape(2, -1))
    loglik = 0
    for before, after in pairwise(data.itertuples()):
        if before.unit == after.unit:
            change = np.clip(10.5, before.day, after.day)
            matrix = expm(early * (change - before.day)) @ expm(late * (after.day - change))
            loglik += np.log(matrix[before.state - 1, after.state - 1])
    assert result.loglik == pytest.approx(loglik, abs=1e-6)


def test_a_move_nobody_made_is_named_and_the_rest_stands():
    data = stored.data("forward")
    result = fit(data, transitions=[*FORWARD, (2, 1)], covariates=["treated"])
    table = result.tidy()
    backward = table["to_state"] == 1
    assert result.converged
    assert table.loc[backward, "estimate"].isna().all()
    assert "Nobody made the move 2 → 1" in result.notes[0]
    expected = fit(data, covariates=["treated"]).tidy()
    assert_allclose(table.loc[~backward, ["estimate", "std_error"]], expected[["estimate", "std_error"]], atol=1e-3)


@pytest.mark.parametrize("quiet_arm", [0, 1])
def test_no_events_in_one_arm_blanks_only_that_effect(quiet_arm):
    data = stored.data("forward").query("treated != @quiet_arm or state < 4")
    result = fit(data, covariates=["treated"], cluster="patient")
    effects = result.tidy().query("term == 'treated'")
    assert list(effects["estimate"].isna()) == [False, False, True]
    assert "The effect of “treated” on 3 → 4 is not estimable" in " ".join(result.notes)


def test_every_row_left_out_is_counted():
    data = stored.data("forward")
    extra = pd.concat([data.iloc[[1]], data.iloc[[1]].assign(day=99, state=np.nan), data.iloc[[0]].assign(unit=-1)])
    result = fit(pd.concat([data, extra, data.iloc[[0]].assign(day=np.nan)]))
    assert result.rows == len(data)
    assert [note.split(" row")[0] for note in result.notes] == ["Left out 1"] * 4


@pytest.mark.parametrize(
    ("states", "days", "options", "error", "message"),
    [
        ([2, 1], [0, 5], {}, FitError, r"“ann” \(2 → 1 between times 0 and 5\)"),
        ([1, 4, 3], [0, 5, 9], {"exact_entry": [4]}, FitError, "4 → 3"),
        ([1], [0], {}, FitError, "Nobody has a state at two visits"),
        ([1, 2], [3, 3], {}, InputError, "“ann” at time 3"),
        ([1, 7], [0, 5], {}, InputError, r"“7” \(1 row\)"),
        ([1, 2], [0, 5], {"exact_entry": [2]}, InputError, "patients can leave"),
        ([1, 2], [0, 5], {"breaks": [9]}, InputError, "cannot change at time 9"),
        ([1, 2], [0, 5], {"ties": {"arm": [[(1, 2)]]}}, InputError, "“arm”, but it is not among the covariates"),
        ([1, 2], [0, 5], {"transitions": [(1, 1)]}, InputError, "not a move"),
        ([1, 2], [0, 5], {"covariates": ["age"]}, InputError, "no column “age”"),
        ([1, 2], [0, 5], {"frailty": "lognormal"}, InputError, "needs `cluster`"),
        ([1, 2], [0, 5], {"error_rates": {(1, 2): 1.2}}, InputError, "add up to less than 1"),
        ([1, 2], [0, 5], {"missing": "guess"}, InputError, "missing cannot be 'guess'"),
    ],
)
def test_refusals_name_the_cause(states, days, options, error, message):
    with pytest.raises(error, match=message):
        fit(pd.DataFrame({"unit": "ann", "day": days, "state": states}), **options)


@pytest.mark.parametrize(
    ("rates", "options"),
    [
        (FORWARD, {}),
        (
            dict.fromkeys(FORWARD, 0.07),
            {"breaks": [8], "shared_rates": [list(FORWARD)], "ties": {"age": [list(FORWARD)]}},
        ),
        (ILLNESS_DEATH, {"breaks": [5, 12], "exact_entry": [4], "censored": {99: [1, 2, 3]}}),
        ({(1, 2): 0.2, (2, 3): 0.2, (3, 1): 0.2, (3, 4): 0.02}, {"breaks": [8]}),
    ],
    ids=["a chain", "equal rates", "breaks, hidden visits and dated deaths", "a cycle, with complex eigenvalues"],
)
def test_the_exact_information_is_the_slope_of_the_gradient(monkeypatch, rates, options):
    data = simulate_panel(3, rates, units=150)
    if "censored" in options:
        data["state"] = data["state"].mask((data.index % 4 == 2) & (data["day"] > 0) & (data["state"] < 4), 99)
    model = {"subject": "unit", "time": "day", "state": "state", "transitions": list(rates), "covariates": ["age"]}
    engine = fit_msm(data, **model, **options)._engine
    for cells in (likelihood.BLOCK_CELLS, 1500):
        monkeypatch.setattr(likelihood, "BLOCK_CELLS", cells)
        own, point = likelihood.Likelihood(engine.model, engine.observations), engine.point + 0.05
        assert own.has_exact_information
        differenced = differenced_information(lambda at, own=own: own(at)[1], point, central=True)
        assert own.information(point) == pytest.approx(differenced, rel=1e-4, abs=1e-4)
