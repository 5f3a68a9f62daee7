import numpy as np
import pytest
from numpy.testing import assert_allclose

from msm_core import FitError, InputError, fit_cox, fit_logistic
from msm_core.regression.cumulative_logit import CumulativeLikelihood, RandomInterceptLikelihood
from msm_core.regression.partial_likelihood import PartialLikelihood, RiskSets
from tests.reference import stored

DATA = stored.data("clustered")
R = stored.answers("regression")
COVARIATES = ["treated", "age", "site"]
MODELS = {
    "logistic": (fit_logistic, {"outcome": "ulcer"}),
    "random_intercept": (fit_logistic, {"outcome": "ulcer", "cluster": "patient"}),
    "cox": (fit_cox, {"time": "day", "event": "event"}),
    "robust": (fit_cox, {"time": "day", "event": "event", "cluster": "patient"}),
    "gamma": (fit_cox, {"time": "day", "event": "event", "cluster": "patient", "frailty": "gamma"}),
    "lognormal": (fit_cox, {"time": "day", "event": "event", "cluster": "patient", "frailty": "lognormal"}),
}


def fit(model, data=DATA, covariates=COVARIATES):
    function, options = MODELS[model]
    return function(data, covariates=covariates, **options)


def slopes(function, point):
    return np.array([(function(point + step) - function(point - step)) / 2e-5 for step in 1e-5 * np.eye(len(point))])


@pytest.mark.parametrize("model", MODELS)
def test_agrees_with_r(model):
    result, expected = fit(model), R[model]
    table = result.tidy()
    assert result.converged
    assert list(table["term"]) == ["treated", "age", "site[hip]", "site[sacrum]"]
    assert (np.abs(table["estimate"] - expected["estimate"]) < 0.005 * np.array(expected["std_error"])).all()
    assert_allclose(table["std_error"], expected["std_error"], rtol=0.005)
    if "loglik" in expected:
        assert result.loglik == pytest.approx(expected["loglik"], abs=0.002)
    assert result.variance == (pytest.approx(expected["variance"], rel=0.005) if "variance" in expected else None)


def test_the_variance_test_is_half_the_chi_squared_tail_of_rs_likelihood_ratio():
    from scipy.stats import chi2

    expected = chi2.sf(2 * (R["gamma"]["loglik"] - R["cox"]["loglik"]), 1) / 2
    assert np.log(fit("gamma").variance_p_value) == pytest.approx(np.log(expected), abs=0.01)


@pytest.mark.parametrize("model", MODELS)
def test_row_order_and_units_do_not_matter(model):
    changed = DATA.sample(frac=1, random_state=1).assign(day=lambda d: d["day"] / 365.25, age=lambda d: d["age"] * 365)
    assert_allclose(fit(model, changed).estimates * [1, 365, 1, 1], fit(model).estimates, rtol=1e-3)


def test_cox_derivatives_match_finite_differences():
    risk = RiskSets(DATA["day"].to_numpy(), DATA["event"].to_numpy() == 1)
    design, point = np.column_stack([DATA["treated"], (DATA["age"] - 70) / 10]), np.array([0.3, -0.2])
    partial = PartialLikelihood(risk, design @ point)
    gradient, information = partial.derivatives(design)
    assert_allclose(gradient, slopes(lambda at: PartialLikelihood(risk, design @ at).value, point), rtol=1e-6)
    curvature = slopes(lambda at: PartialLikelihood(risk, design @ at).derivatives(design)[0], point)
    assert_allclose(information, -curvature, rtol=1e-6)
    assert_allclose(partial.score_residuals(design).sum(axis=0), gradient)


def test_random_intercept_derivatives_match_finite_differences():
    cuts = np.array([[[1, 0, arm], [0, 1, arm]] for arm in (0, 1)], dtype=float)
    plain = CumulativeLikelihood(cuts, DATA["treated"].to_numpy(), (DATA["ulcer"] + DATA["event"]).to_numpy())
    mixed, point = RandomInterceptLikelihood(plain, DATA["patient"].to_numpy()), np.array([0.5, -1.0, 0.2, 1.3])
    mixed.nodes = 63
    gradient, information = mixed.expand(point)[1], mixed.information
    assert_allclose(gradient, slopes(lambda at: mixed.expand(at)[0], point), rtol=1e-5)
    assert_allclose(information, -slopes(lambda at: mixed.expand(at)[1], point), rtol=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_a_site_without_events_is_not_estimable_and_spoils_nothing_else(model):
    quiet = DATA["site"] == "hip"
    result = fit(model, DATA.assign(ulcer=DATA["ulcer"] * ~quiet, event=DATA["event"] * ~quiet))
    table, without = (each.tidy().set_index("term") for each in (result, fit(model, DATA[~quiet])))
    assert result.converged
    assert table.loc["site[hip]"].isna().all()
    assert "“site[hip]” is not estimable" in " ".join(result.notes)
    assert_allclose(table.loc["treated"], without.loc["treated"], rtol=0.01)


@pytest.mark.parametrize("model", ["random_intercept", "gamma"])
def test_constant_and_collinear_covariates_are_named(model):
    result = fit(model, DATA.assign(one=1, months=DATA["age"] * 12), [*COVARIATES, "one", "months"])
    assert_allclose(result.estimates, [*fit(model).estimates, np.nan, np.nan])
    assert "“one” is the same for everyone" in result.notes[0]
    assert "“months” repeats what is already in “age”" in result.notes[1]


def test_numbers_stored_as_objects_stay_numbers():
    assert_allclose(fit("cox", DATA.astype({"age": object})).estimates, fit("cox").estimates)


def test_rows_with_empty_cells_are_counted():
    result = fit("cox", DATA.assign(age=DATA["age"].mask(DATA.index < 7)))
    assert (result.rows, result.notes) == (len(DATA) - 7, ("Left out 7 rows with no value for “age”.",))


@pytest.mark.parametrize("model", ["random_intercept", "gamma", "lognormal"])
def test_identical_clusters_have_no_variance(model):
    dealt_evenly = DATA.sort_values(["ulcer"] if model == "random_intercept" else ["event", "day"])
    twins = dealt_evenly.assign(patient=np.arange(len(DATA)) % 5)
    result = fit(model, twins, ["treated"])
    assert (result.variance, result.variance_p_value) == (0, 1)


def test_with_one_cluster_cox_is_ordinary_and_says_so():
    result = fit("gamma", DATA.assign(patient=1))
    assert result.loglik == pytest.approx(R["cox"]["loglik"])
    assert "ordinary Cox" in result.notes[0]


@pytest.mark.parametrize(
    ("model", "change", "error", "message"),
    [
        ("logistic", {"ulcer": 0}, FitError, "Nobody had the outcome"),
        ("logistic", {"ulcer": 2}, InputError, "“ulcer” must be 1 for an event"),
        ("cox", {"event": 0}, FitError, "Nobody had the event"),
        ("cox", {"day": -1}, InputError, "“day” is negative"),
        ("cox", {"day": "soon"}, InputError, "“day” must hold numbers, but has “soon”"),
        ("cox", {"age": np.inf}, InputError, "“age” holds an infinite value"),
        ("cox", {"age": np.nan}, FitError, "No rows are left"),
    ],
)
def test_refusals_name_the_cause(model, change, error, message):
    with pytest.raises(error, match=message):
        fit(model, DATA.assign(**change))
