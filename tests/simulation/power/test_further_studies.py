import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

from msm_core import fit_logistic, fit_msm, fit_ordinal
from msm_core.inference.testing import likelihood_ratio_p
from msm_core.simulation.power import misgrading, overdispersion, stratum
from msm_core.simulation.power.blocks import block_answers, simulate_power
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


MISSED_ULCERS = (*MisgradingDesign().errors[:3], (0, 0, 0.2, 0.8))
FALSE_ULCERS = (*MisgradingDesign().errors[:2], (0.1, 0.3, 0.5, 0.1), (0, 0, 0, 1))


@pytest.mark.parametrize(
    "changes",
    [
        {"visits": (3, 7, 10, 14, 21, 28), "allocation": 2},
        pytest.param({"errors": MISSED_ULCERS, "test": "likelihood-ratio", "every": 2}, marks=pytest.mark.slow),
        pytest.param({"errors": FALSE_ULCERS}, marks=pytest.mark.slow),
    ],
)
def test_the_batched_hidden_model_is_that_of_fit_msm(changes):
    design = MisgradingDesign(n=700, replicates=3, **changes)
    treated, generator = np.repeat([0, 1], design.arm_sizes), np.random.default_rng([design.seed, 0])
    *_, (_, recorded) = (misgrading.graded_trial(design, generator, treated) for _ in range(3))
    table, found = long_table(recorded, treated, design.times), block_answers(design, 0)["hidden"]
    kinds = [(true + 1, seen + 1) for true, seen in np.argwhere(design.errors).tolist() if true != seen]
    model = {
        "subject": "patient",
        "time": "time",
        "state": "state",
        "transitions": design.pairs,
        "misclassified": kinds,
    }
    fit = fit_msm(table, **model, covariates=["treated"])
    rows, p_value = fit.tidy().query("term == 'treated'"), fit.overall_p_value("treated")
    if design.test == "likelihood-ratio":
        p_value = likelihood_ratio_p(fit.loglik - fit_msm(table, **model).loglik, 3)
    assert found.estimates[2] == pytest.approx(rows["estimate"].to_numpy(), abs=2e-3)
    assert found.errors[2] == pytest.approx(rows["std_error"].to_numpy(), rel=5e-3)
    assert found.p_values[2] == pytest.approx(p_value, rel=0.02)


def test_without_errors_the_three_misgrading_analyses_agree():
    table = simulate_power(MisgradingDesign(errors=np.eye(4).tolist(), every=10, replicates=3))
    true, hidden, carried = table["bias"].to_numpy().reshape(3, 3)
    assert hidden == pytest.approx(true, abs=1e-3)
    assert carried == pytest.approx(true)


def test_cell_fits_equal_patient_level_logistic_regression():
    design, generator = StratumDesign(replicates=1), np.random.default_rng([1, 0])
    (patients,) = stratum.simulate_cells(design, generator, 1)
    totals, cell = generator.binomial(patients, stratum.cell_means(design)), np.arange(8).repeat(patients)
    table = pd.DataFrame({"arm": stratum.ARM[cell], "recorded": stratum.RECORDED[cell]})
    table["outcome"] = (table.groupby(cell).cumcount() < totals[cell]).astype(int)
    row = fit_logistic(table, outcome="outcome", covariates=["arm", "recorded"]).tidy().iloc[0]
    found = block_answers(design, 0)["recorded_factor"]
    assert [found.estimates.item(), found.errors.item()] == pytest.approx([row["estimate"], row["std_error"]], abs=1e-4)


@pytest.mark.parametrize(("mean", "factor_ratio"), [(0.7, 5), (40, 1.5), (2, 1)])
def test_the_count_models_equal_those_of_statsmodels(mean, factor_ratio):
    """The last has no excess variation, where the negative binomial model is Poisson's."""
    from statsmodels.discrete.discrete_model import NegativeBinomial
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    design, generator = (
        StratumDesign(outcome="count", control=mean, factor_ratio=factor_ratio),
        np.random.default_rng(3),
    )
    patients = stratum.simulate_cells(design, generator, 1)
    cell, means = np.arange(8).repeat(patients[0]), stratum.cell_means(design)
    outcome = generator.poisson(means[cell]) if factor_ratio != 1 else generator.binomial(8, means[cell] / 8)
    values, histogram = np.unique(outcome, return_counts=True)
    totals, squares = (np.bincount(cell, outcome**power)[None] for power in (1, 2))
    counts = overdispersion.CellCounts(patients, totals, squares, values, histogram[None])
    terms = np.column_stack([np.ones(8), stratum.ARM, stratum.RECORDED])
    poisson, model = stratum.fit_cells(design, patients, totals, terms), GLM(outcome, terms[cell], Poisson())
    negative = model.fit()
    if factor_ratio != 1:
        negative = NegativeBinomial(outcome, terms[cell]).fit(disp=0, method="newton")
    for ours, theirs in (
        (poisson, model.fit()),
        (overdispersion.quasi_poisson_fits(counts, terms, poisson), model.fit(scale="X2")),
        (overdispersion.negative_binomial_fits(counts, terms, poisson), negative),
    ):
        assert np.ravel(ours.estimate(1)) == pytest.approx([theirs.params[1], theirs.bse[1]], rel=2e-4)


def test_counts_drawn_as_a_histogram_are_poisson():
    means, patients = np.array([0.01, 3, 5000]), np.full((1, 3), 10**6)
    counts = overdispersion.draw_counts(np.random.default_rng(1), patients, means)
    found = counts.totals[0] / 1e6
    assert (np.abs(found - means) < 4 * np.sqrt(means / 1e6)).all()
    assert counts.squares[0] / 1e6 - found**2 == pytest.approx(found, rel=0.01)
    assert (counts.histogram.sum(), counts.histogram[0] @ counts.values) == (3e6, counts.totals.sum())


def test_allowing_for_excess_variation_restores_the_type_one_error():
    """Fan (2016), Table 5: simple randomisation and 30% error give Poisson regression 0.091."""
    design = StratumDesign(n=250, outcome="count", control=2 / 3, factor_ratio=np.exp(1.6), randomisation="simple")
    table = simulate_power(design.without_effect(), error=0.3, replicates=4000).set_index("analysis")
    assert table.loc["recorded_factor", "power"] == pytest.approx(0.091, abs=0.015)
    assert table.loc[["quasi_poisson", "negative_binomial"], "power"].between(0.04, 0.063).all()
    assert not table["failed"].any()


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


def long_scores(scored):
    treated, patient, visit = np.nonzero(scored >= 0)
    columns = {"treated": treated, "patient": 2 * patient + treated, "visit": visit + 1}
    return pd.DataFrame(columns | {"score": scored[treated, patient, visit]})


def scores(**changes):
    table = long_scores(scored_trial(ScoresDesign(n=40_000, **changes), np.random.default_rng(4)))
    return table.pivot(index=["treated", "patient"], columns="visit", values="score")


@pytest.mark.parametrize(
    "changes",
    [
        {"n": 301, "mechanism": "mar", "visit": 2},
        {"n": 60, "shares": (0.3, 0.001, 0.3, 0.398, 0.001), "correlation": 0.8, "odds_ratios": (1, 2)},
        {"n": 80, "shares": (0.5, 0.5), "correlation": 0},
        {"correlation": 0.85, "odds_ratios": (1,) * 6, "n": 300},
    ],
)
def test_the_batched_ordinal_models_are_those_of_fit_ordinal(changes):
    design = ScoresDesign(replicates=3, **changes)
    batched, generator, main = block_answers(design, 0), np.random.default_rng([design.seed, 0]), design.main_visit
    for trial in range(3):
        table = long_scores(scored_trial(design, generator))
        others = pd.get_dummies(table["visit"], prefix="at", dtype=int).drop(columns=f"at_{main}")
        others = others.join(others.mul(table["treated"], axis=0).add_prefix("treated_"))
        fits = {
            "one_visit": fit_ordinal(table[table["visit"] == main], outcome="score", covariates=["treated"]),
            "repeated": fit_ordinal(
                table.join(others), outcome="score", covariates=["treated", *others], cluster="patient"
            ),
        }
        for name, fit in fits.items():
            found = [batched[name].estimates[trial, -1], batched[name].errors[trial, -1]]
            assert found == pytest.approx(fit.tidy().loc[0, ["estimate", "std_error"]].tolist(), 2e-3, 2e-3), name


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


@pytest.mark.simulation(topic="power")
def test_only_the_repeated_model_survives_drop_out_at_random(replicates):
    design = ScoresDesign(correlation=0.7, mechanism="mar", lost_control=0.4, lost_treated=0.05)
    table = simulate_power(design.without_effect(), replicates=replicates.count(200, few=3))
    if replicates.few:
        return replicates.hold(results=table.select_dtypes("number"))
    print(table)
    assert table["power"][0] > 0.5
    assert table["power"][1] < 0.1


@pytest.mark.simulation(topic="power")
def test_the_hidden_model_removes_the_bias_of_carrying_grades_forward(replicates):
    table = simulate_power(MisgradingDesign(n=1000, replicates=replicates.count(100, few=2))).set_index("analysis")
    if replicates.few:
        return replicates.hold(results=table.select_dtypes("number"))
    print(table)
    assert (table.loc["hidden", "bias"].abs() < 3 * table.loc["hidden", "bias_mcse"]).all()
    assert table.loc["hidden", "coverage"].min() > 0.88
    assert table.loc["carried_forward", "coverage"].min() < 0.2
