import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

from msm_core import FitError, InputError
from msm_core.markov.assumptions import check_constant_rates, check_previous_state
from msm_core.markov.bootstrap import bootstrap_msm
from msm_core.markov.fit import fit_observations
from msm_core.markov.goodness_of_fit import _Simulator, check_moves, moves_by_gap
from msm_core.markov.model_choice import compare_fits
from msm_core.progress import Cancelled
from tests.markov.fits import R, fit, reference_fit
from tests.reference import stored
from tests.trials import ILLNESS_DEATH, simulate_panel

MOVES = list(ILLNESS_DEATH)


def test_the_bootstrap_resamples_patients_and_so_matches_clustered_errors():
    result = fit(simulate_panel(3, units=100, sites=5, frailty=0.8), covariates=["treated"], cluster="patient")
    shares = []
    table = bootstrap_msm(result, replicates=120, progress=shares.append)
    assert_allclose(table["std_error"], result.tidy()["std_error"], rtol=0.2)
    assert (table["failed"] == 0).all()
    assert (shares[0], shares[-1], len(shares)) == (0, 1, 121)


def test_the_bootstrap_is_seeded_counts_failures_and_can_be_stopped():
    data = stored.data("forward").query("unit < 80")
    one_ulcer = data[(data["state"] < 4) | (data.index == data.index[data["state"] == 4][0])]
    table = bootstrap_msm(fit(one_ulcer), replicates=20)
    assert table.equals(bootstrap_msm(fit(one_ulcer), replicates=20))
    assert list(table["failed"] > 0) == list(table["conf_low"].isna()) == [False, False, True]

    def stop(share):
        raise Cancelled

    with pytest.raises(Cancelled):
        bootstrap_msm(fit(data), progress=stop)


def test_expected_moves_are_sums_of_transition_probabilities():
    data, result = stored.data("illness"), reference_fit("no covariates")
    pairs = data.assign(gap=data["day"].diff(), origin=data["state"].shift())[data["unit"].duplicated()]
    chance = {gap: result.predict().transition_probabilities(gap)["estimate"][6] for gap in pairs["gap"].unique()}
    cell = moves_by_gap(result).query("from_state == 2 and to_state == 3").iloc[0]
    short = pairs[(pairs["origin"] == 2) & (pairs["gap"] <= cell["longest_gap"])]
    assert cell["observed"] == (short["state"] == 3).sum()
    assert cell["expected"] == pytest.approx(short["gap"].map(chance).sum())


def test_the_moves_test_passes_the_true_model_and_rejects_a_wrong_one():
    assert check_moves(reference_fit("no covariates"), replicates=19).p_value > 0.05
    data = stored.data("illness")
    misdated = data.assign(day=(data["day"].diff().clip(lower=0).fillna(0) ** 3).groupby(data["unit"]).cumsum())
    assert check_moves(fit(misdated, transitions=MOVES), replicates=19).p_value == 0.05


@pytest.mark.parametrize(
    "name", ["exact death", "sets of states", "informative and misclassified", "hidden first state"]
)
def test_trials_simulated_from_a_fit_give_that_fit_back(name):
    result = reference_fit(name)
    simulator, specification = _Simulator(result._engine), result._engine.model.specification
    trials = map(simulator.trial, np.random.default_rng(0).spawn(6))
    mean = np.nanmean([fit_observations(trial, specification, result._engine.point).estimates for trial in trials], 0)
    assert (np.abs(mean - result.estimates) < 1.6 * result.tidy()["std_error"]).all()


@pytest.mark.parametrize("cluster", [None, "patient"])
def test_a_change_of_rates_is_found_only_where_there_is_one(cluster):
    data = stored.data("illness")
    assert check_constant_rates(fit(data, transitions=MOVES, cluster=cluster)).p_value > 0.05
    slowing = data.assign(day=np.where(data["day"] > 10, 10 + 4 * (data["day"] - 10), data["day"]))
    check = check_constant_rates(fit(slowing, transitions=MOVES, cluster=cluster), times=[5, 10, 30])
    assert (check.change_at, check.degrees) == (10, 6)
    assert check.p_value < 1e-6


def test_dependence_on_the_previous_state_is_found_only_where_there_is_some():
    assert check_previous_state(reference_fit("no covariates")).p_value > 0.05
    assert check_previous_state(fit(stored.data("misgraded"), transitions=MOVES)).p_value < 1e-6
    with pytest.raises(FitError, match="Nobody was seen again"):
        check_previous_state(fit(stored.data("forward").groupby("unit").head(2)))


def test_the_likelihood_ratio_test_uses_rs_likelihoods():
    names = ["no covariates", "tied effects", "two covariates"]
    table = compare_fits({name: reference_fit(name) for name in names})
    gains = [R[name]["loglik"] - R[names[0]]["loglik"] for name in names[1:]]
    assert_allclose(table["p_value"][1:], chi2.sf(2 * np.array(gains), [4, 12]), rtol=0.01)
    assert table["aic"][0] == pytest.approx(12 - 2 * R[names[0]]["loglik"], abs=0.01)


def test_fits_that_are_not_nested_get_aic_only():
    table = compare_fits({name: reference_fit(name) for name in ("chosen moves", "tied effects")})
    assert pd.isna(table["p_value"][1])
    assert "Neither is a special case" in table["note"][1]


@pytest.mark.parametrize(
    ("one", "other", "reason"),
    [
        ("no covariates", "exact death", "exactly dated"),
        ("text covariate", "informative", "which visits are missing"),
        ("text covariate", "misclassified", "states differ"),
        ("no covariates", "text covariate", "they use"),
    ],
)
def test_fits_to_different_data_are_refused_with_the_reason(one, other, reason):
    with pytest.raises(InputError, match=reason):
        compare_fits({name: reference_fit(name) for name in (one, other)})
