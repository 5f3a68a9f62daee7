import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

from msm_core import fit_logistic, fit_msm
from msm_core.simulation.power import misgrading, stratum
from msm_core.simulation.power.blocks import simulate_power
from msm_core.simulation.power.counts import long_table
from msm_core.simulation.power.designs import MisgradingDesign, ScoresDesign, StratumDesign
from msm_core.simulation.power.scores import scored_trial


def graded(design):
    treated = np.repeat([0, 1], design.arm_sizes)
    return treated, *misgrading.graded_trial(design, np.random.default_rng(2), treated)


def test_grades_are_wrong_as_often_as_asked_except_at_the_first_visit():
    design = MisgradingDesign(n=4000, every=4)
    _, true, recorded = graded(design)
    assert (true[:, 0] == recorded[:, 0]).all()
    seen = true[:, 1:] >= 0
    found = pd.crosstab(true[:, 1:][seen], recorded[:, 1:][seen], normalize="index")
    assert found.to_numpy() == pytest.approx(np.array(design.errors), abs=0.025)


def test_one_start_finds_the_same_hidden_model_as_fit_msm():
    design = MisgradingDesign(follow_up=28, every=4)
    treated, _, recorded = graded(design)
    table = long_table(recorded, treated, design.times)
    kinds = [(true, seen) for true in (1, 2, 3) for seen in (1, 2, 3) if true != seen]
    columns = {"subject": "patient", "time": "time", "state": "state"}
    fit = fit_msm(table, **columns, transitions=design.pairs, covariates=["treated"], misclassified=kinds)
    estimates, _, p_value = misgrading.hidden_model(design, table)
    assert estimates == pytest.approx(fit.estimates[3:], abs=2e-3)
    assert p_value == pytest.approx(fit.overall_p_value("treated"), rel=0.02)


def test_without_errors_the_three_misgrading_analyses_agree():
    table = simulate_power(MisgradingDesign(errors=np.eye(4).tolist(), every=10, replicates=3))
    true, hidden, carried = table["bias"].to_numpy().reshape(3, 3)
    assert hidden == pytest.approx(true, abs=1e-3)
    assert carried == pytest.approx(true)


def test_cell_fits_equal_patient_level_logistic_regression_and_the_poisson_closed_form():
    design = StratumDesign()
    patients, totals = stratum.simulate_cells(design, np.random.default_rng(1), 1)
    cell = np.arange(8).repeat(patients[0])
    table = pd.DataFrame({"arm": stratum.ARM[cell], "recorded": stratum.RECORDED[cell]})
    table["outcome"] = (table.groupby(cell).cumcount() < totals[0, cell]).astype(int)
    row = fit_logistic(table, outcome="outcome", covariates=["arm", "recorded"]).tidy().iloc[0]
    found = stratum.fit_cells(design, patients, totals, [stratum.RECORDED])
    assert np.ravel(found) == pytest.approx([row["estimate"], row["std_error"]], abs=1e-4)

    events, heads = totals.reshape(2, 4).sum(axis=1), patients.reshape(2, 4).sum(axis=1)
    found = stratum.fit_cells(design.but(outcome="count"), patients, totals, [])
    assert np.ravel(found) == pytest.approx([*np.diff(np.log(events / heads)), np.sqrt(sum(1 / events))], abs=1e-4)


@pytest.mark.parametrize(
    ("randomisation", "size", "level"),
    [("simple", 4, 6 / 16), ("permuted_block", 8, 1), ("permuted_block", 6, 2 / 3), ("biased_coin", 200, 1 - 15 / 85)],
)
def test_arms_end_level_as_often_as_theory_says(randomisation, size, level):
    design, sizes = StratumDesign(randomisation=randomisation), np.full(5000, size)
    treated = stratum.treated_in_strata(design, np.random.default_rng(3), sizes)
    assert (treated == size // 2).mean() == pytest.approx(level, abs=0.025)


def test_a_misrecorded_stratum_costs_what_fan_published():
    """Fan (2016), Table 4: permuted blocks, 20% error, adjusted for the recorded factor."""
    design = StratumDesign(factor_ratio=np.exp(1.59), treatment_ratio=np.exp(0.405), replicates=10_000)
    row = simulate_power(design).set_index("analysis").loc["recorded_factor"]
    assert row["bias"] == pytest.approx(-0.037, abs=0.006)
    assert row["power"] == pytest.approx(0.806, abs=0.017)


def scores(**changes):
    table = scored_trial(ScoresDesign(n=40_000, **changes), np.random.default_rng(4))
    return table.pivot(index=["treated", "patient"], columns="visit", values="score")


def test_scores_have_the_margins_and_correlation_asked_for():
    wide = scores(correlation=0.6, lost_control=0, lost_treated=0)
    assert wide.loc[0][1].corr(wide.loc[0][2]) == pytest.approx(0.6, abs=0.012)
    log_odds = logit((wide >= 3).groupby("treated").mean())
    assert np.exp(log_odds.loc[1] - log_odds.loc[0]).to_numpy() == pytest.approx([1.05, 1.22, 1.42], rel=0.06)


@pytest.mark.parametrize(("mechanism", "past", "present"), [("mcar", 0, 0), ("mar", 1, 0), ("mnar", 0, 1)])
def test_who_leaves_depends_on_the_score_that_the_mechanism_names(mechanism, past, present):
    """With uncorrelated scores, selection on one visit cannot show at another."""
    wide = scores(correlation=0, mechanism=mechanism, lost_treated=0.1, drift=1, odds_ratios=(1, 1))
    left = wide[2].isna()
    assert left.groupby("treated").mean().tolist() == [0.2, 0.1]
    assert (wide[1][left].mean() > 3.15, wide[2].mean() < 2.85) == (past, present)


def test_both_ordinal_analyses_estimate_the_chosen_visits_effect():
    design = ScoresDesign(n=3000, shares=(0.3, 0.4, 0.3), odds_ratios=(2, 1), visit=1, replicates=2)
    single, rescaled, within = simulate_power(design)["mean_ratio"]
    assert (single, rescaled) == pytest.approx((2, 2), rel=0.12)
    assert within > 1.1 * rescaled


@pytest.mark.slow
def test_only_the_repeated_model_survives_drop_out_at_random():
    design = ScoresDesign(correlation=0.7, mechanism="mar", lost_control=0.4, lost_treated=0.05, replicates=200)
    table = simulate_power(design.without_effect())
    print(table)
    assert table["power"][0] > 0.5
    assert table["power"][1] < 0.1


@pytest.mark.slow
def test_the_hidden_model_removes_the_bias_of_carrying_grades_forward():
    table = simulate_power(MisgradingDesign(n=1000, replicates=100)).set_index("analysis")
    print(table)
    assert (table.loc["hidden", "bias"].abs() < 3 * table.loc["hidden", "bias_mcse"]).all()
    assert table.loc["hidden", "coverage"].min() > 0.88
    assert table.loc["carried_forward", "coverage"].min() < 0.2
