import numpy as np
import pandas as pd
import pytest

from msm_core import FitError, InputError, fit_fine_gray, fit_logistic
from msm_core.regression import incidence
from msm_core.regression.proportional_hazards import check_hazards
from tests.reference import stored

DATA, R = stored.data("competing"), stored.answers("survival")
STATUS, TREATED = DATA["status"].to_numpy(), DATA["treated"].to_numpy()
TERMS = ["treated", "age", "ward"]
with_and_without_ties = pytest.mark.parametrize("time", ["exact", "day"])


def fine_gray(data=DATA, time="day", **options):
    return fit_fine_gray(data, **{"time": time, "event": "status", "cause": 1, "covariates": TERMS} | options)


def at_days(curve):
    return curve.iloc[np.searchsorted(curve["time"], R["at"], side="right") - 1]


@with_and_without_ties
def test_fine_gray_agrees_with_crr(time):
    fit, expected = fine_gray(time=time), R[time]["fine_gray"]
    assert fit.converged
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-5)
    for column in ("estimate", "std_error"):
        assert fit.tidy()[column].tolist() == pytest.approx(expected[column], abs=1e-5)


def test_clustered_fine_gray_errors_agree_with_a_weighted_cox_model_in_r():
    errors = fine_gray(time="exact", cluster="centre").tidy()["std_error"].tolist()
    assert errors == pytest.approx(R["clustered"]["std_error"], rel=0.02)  # R takes the weights as known.
    assert errors != pytest.approx(R["exact"]["fine_gray"]["std_error"], rel=0.05)


def test_a_copy_of_each_row_in_its_own_cluster_adds_no_information():
    doubled = pd.concat([DATA, DATA]).reset_index().sample(frac=1, random_state=1)
    assert fine_gray(doubled, cluster="index").covariance == pytest.approx(fine_gray().covariance, abs=1e-6)


def test_fine_gray_takes_named_causes_and_counts_empty_rows():
    named = DATA.assign(status=DATA["status"].map({0: "0", 1: "ulcer", 2: "died"}))
    fit = fine_gray(pd.concat([named, named.head(2).assign(age=np.nan)]), cause="ulcer")
    assert fit.estimates == pytest.approx(fine_gray().estimates)
    assert fit.notes == ("Left out 2 rows with no value for “age”.",)


def test_an_arm_without_events_gets_no_fine_gray_ratio():
    fit = fine_gray(DATA.assign(status=np.where((TREATED == 1) & (STATUS == 1), 0, STATUS)))
    assert np.isnan(fit.estimates[0])
    assert np.isfinite(fit.estimates[1:]).all()
    assert "not estimable" in fit.notes[0]


@pytest.mark.parametrize(
    ("data", "cause", "message"),
    [
        (DATA, 0, "means censored"),
        (DATA, 7, "has the cause “7”"),
        (DATA.assign(day=-DATA["day"]), 1, "negative"),
        (DATA.assign(status=DATA["status"].map({0: "censored", 1: "ulcer", 2: "died"})), "ulcer", "Recode"),
    ],
)
def test_fine_gray_refuses(data, cause, message):
    with pytest.raises(InputError, match=message):
        fine_gray(data, cause=cause)


@with_and_without_ties
def test_the_tests_agree_with_r(time):
    times = DATA[time].to_numpy()
    wards = incidence.gray_test(times, STATUS, pd.factorize(DATA["ward"])[0])
    assert (wards.statistic, wards.degrees) == pytest.approx((R[time]["gray_wards"], 2), abs=1e-7)
    assert incidence.gray_test(times, STATUS, TREATED).statistic == pytest.approx(R[time]["gray"], abs=1e-7)
    assert incidence.log_rank(times, STATUS == 1, TREATED).statistic == pytest.approx(R[time]["log_rank"], abs=1e-7)
    assert incidence.pearson_test(STATUS == 1, TREATED)[0].statistic == pytest.approx(R["pearson"], abs=1e-7)


@with_and_without_ties
def test_the_curves_agree_with_r(time):
    times = DATA[time].to_numpy()
    censoring_deaths = incidence.kaplan_meier(times, STATUS == 1)
    for column, expected in R[time]["kaplan_meier"].items():
        assert at_days(censoring_deaths)[column].tolist() == pytest.approx(expected, abs=1e-7)
    without_competition = incidence.cumulative_incidence(times, STATUS % 2)
    assert without_competition.to_numpy() == pytest.approx(censoring_deaths.to_numpy(), abs=1e-7)

    share, high = at_days(incidence.cumulative_incidence(times, STATUS))[["share", "high"]].to_numpy().T
    error = np.log(np.log1p(-high) / np.log1p(-share)) / 1.959964 * (share - 1) * np.log1p(-share)
    assert share.tolist() == pytest.approx(R[time]["incidence"]["share"], abs=1e-7)
    assert error.tolist() == pytest.approx(R[time]["incidence"]["std_error"], abs=1e-7)


@with_and_without_ties
def test_restricted_means_agree_with_r(time):
    fit, expected = incidence.restricted_means(DATA[time].to_numpy(), STATUS == 1, TREATED, 42), R[time]["restricted"]
    assert [*fit.means, *fit.errors] == pytest.approx(expected["means"] + expected["errors"], abs=1e-7)
    difference = fit.tidy().iloc[0]
    assert difference["estimate"] == pytest.approx(np.diff(expected["means"])[0])
    assert difference["std_error"] == pytest.approx(np.hypot(*expected["errors"]))


@with_and_without_ties
def test_the_hazard_checks_agree_with_cox_zph(time):
    check = check_hazards(DATA.assign(event=STATUS == 1), time=time, event="event", covariates=TERMS)
    trend = [test.statistic for test in (*check.trend.values(), check.overall)]
    assert trend == pytest.approx(R[time]["trend"], abs=1e-3)
    assert [test.statistic for test in check.log_time.values()] == pytest.approx(R[time]["log_time"], abs=1e-3)
    sums = [check.residuals[check.times <= day, 0].sum() for day in R["at"]]
    assert sums == pytest.approx(R[time]["residual_sums"], rel=1e-3)


def test_what_cannot_be_compared_gets_no_figure():
    time, group = np.array([1.0, 2, 3, 4]), np.array([0, 0, 1, 1])
    for status in (np.zeros(4, dtype=int), np.array([0, 0, 1, 0])):  # No events; none while both groups are watched.
        assert np.isnan(incidence.log_rank(time, status == 1, group).p_value)
        assert np.isnan(incidence.gray_test(time, status, group).p_value)
        assert np.isnan(incidence.restricted_means(time, status == 1, group, 2).estimates).all()
    with pytest.raises(InputError, match="at most 2"):
        incidence.restricted_means(time, group == 1, group, 3)
    with pytest.raises(FitError, match="one time"):
        check_hazards(DATA.assign(day=1, event=STATUS == 1), time="day", event="event", covariates=TERMS)


@pytest.mark.parametrize(
    ("counts", "published"),
    [
        pytest.param([73, 754, 80, 752], [0.91, 0.65, 1.27], id="PRESSURE"),
        pytest.param([47, 816, 80, 786], [0.57, 0.39, 0.82], id="PRESSURE2"),
        pytest.param([53, 871, 79, 843], [0.65, 0.45, 0.93], id="PRESSURE2, 2021 paper"),
    ],
)
def test_the_published_odds_ratios_of_the_mattress_trials(counts, published):
    patients = pd.DataFrame({"treated": np.repeat([1, 1, 0, 0], counts), "ulcer": np.repeat([1, 0, 1, 0], counts)})
    row = fit_logistic(patients, outcome="ulcer", covariates=["treated"]).tidy(exponentiate=True).iloc[0]
    assert [round(row[name], 2) for name in ("estimate", "conf_low", "conf_high")] == published
