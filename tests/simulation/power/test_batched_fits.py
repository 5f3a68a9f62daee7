"""The batched fits against the ordinary ones, on the very same simulated trials."""

import numpy as np
import pytest

from msm_core import fit_cox, fit_logistic, fit_msm
from msm_core.inference.testing import likelihood_ratio_p
from msm_core.markov.effect_patterns import tied_moves
from msm_core.simulation.paths import states_at
from msm_core.simulation.power.blocks import block_answers, simulate_power, simulated_trial
from msm_core.simulation.power.counts import expected_assessments, expected_counts, simulate_counts
from msm_core.simulation.power.designs import TrialDesign
from msm_core.simulation.power.multistate_fits import PATTERNS
from msm_core.simulation.power.tally import Answers, Tally, power_rows

BASE = TrialDesign(replicates=30)
HEALING = TrialDesign(
    moves=((1, 2), (2, 1), (2, 3), (3, 2), (3, 4), (2, 4)),
    rates=(0.1, 0.08, 0.06, 0.05, 0.04, 0.02),
    hazard_ratios=(0.7, 1.3, 0.8, 1.0, 0.6, 0.9),
    start=(0.5, 0.3, 0.2),
    n=900,
    allocation=2,
    visits=(2, 4, 7, 14, 21, 30),
    dropout=0.01,
    event=3,
    replicates=30,
)


def multistate(design, table, pattern=None):
    ties = {"treated": tied_moves(design.pairs, design.structure.states, pattern)} if pattern else None
    columns = {"subject": "patient", "time": "time", "state": "state"}
    return fit_msm(table, **columns, transitions=design.pairs, covariates=["treated"] if pattern else [], ties=ties)


def first_events(design, table):
    table = table.assign(event=(table["state"] >= design.event_state).astype(int))
    open_rows = table[table.groupby("patient")["event"].cumsum() == table["event"]]
    return open_rows.groupby("patient").tail(1).query("time > 0 or event == 0")


@pytest.mark.parametrize(("design", "number"), [(BASE, 0), (BASE, 29), (HEALING, 7)])
def test_estimates_errors_and_tests_equal_those_of_the_ordinary_fits(design, number):
    table, batched = simulated_trial(design, number), block_answers(design, 0)
    patients = first_events(design, table)
    fits = {
        "logistic": fit_logistic(patients, outcome="event", covariates=["treated"]),
        "cox": fit_cox(patients, time="time", event="event", covariates=["treated"]),
    } | {name: multistate(design, table, PATTERNS[name]) for name in design.chosen_analyses[2:-1]}
    assert [*fits, "risk_difference"] == list(batched)
    for name, fit in fits.items():
        rows = fit.tidy().query("term == 'treated'")
        p_value = fit.overall_p_value("treated") if name in PATTERNS else rows["p_value"].item()
        assert batched[name].estimates[number] == pytest.approx(rows["estimate"].to_numpy(), abs=5e-4), name
        assert batched[name].errors[number] == pytest.approx(rows["std_error"].to_numpy(), rel=2e-3), name
        assert batched[name].p_values[number] == pytest.approx(p_value, rel=0.01), name


def test_the_likelihood_ratio_test_equals_that_of_the_ordinary_fits():
    design = BASE.but(test="likelihood-ratio")
    table, batched = simulated_trial(design, 3), block_answers(design, 0)
    for name, effects in (("msm_free", 3), ("msm_late", 2)):
        gain = multistate(design, table, PATTERNS[name]).loglik - multistate(design, table).loglik
        assert batched[name].p_values[3] == pytest.approx(likelihood_ratio_p(gain, effects), rel=1e-3)


def test_counts_agree_with_patients_simulated_one_by_one_in_continuous_time():
    design, generator = HEALING.but(n=60_000), np.random.default_rng(5)
    treated, times = np.repeat([0, 1], design.arm_sizes), np.tile(design.times, (design.n, 1))
    start = generator.choice(4, design.n, p=design.mix)
    states = states_at(generator, design.structure, design.arm_rates[treated], start, times)
    seen = (times < generator.exponential(1 / design.dropout, (design.n, 1))) & ((states == 3).cumsum(axis=1) <= 1)
    had_event = (seen & (states >= 2)).any(axis=1) & (start < 2)

    expected, drawn = expected_counts(design), simulate_counts(design, generator, 50)
    assert expected_assessments(design) == pytest.approx(seen.sum(), rel=0.005)
    assert expected.events.sum(axis=2)[0] == pytest.approx(np.bincount(treated, had_event), rel=0.02)
    assert (np.abs(drawn.moves.mean(axis=0) - expected.moves[0]) <= 5 * drawn.moves.std(axis=0) / 50**0.5).all()


def test_estimates_centre_on_the_true_values_unless_a_tie_is_wrong():
    table = simulate_power(TrialDesign(n=4000, hazard_ratios=(1, 1, 0.5), every=5, replicates=500))
    right = table[table["analysis"].isin(["logistic", "cox", "msm_free", "msm_early"])]
    assert (right["bias"].abs() < 3.5 * right["bias_mcse"]).all()
    assert right["coverage"].between(0.92, 0.98).all()
    assert table.query("analysis == 'msm_common'")["coverage"].iloc[-1] < 0.05


def test_fits_fail_exactly_when_an_arm_has_no_event_and_are_counted():
    design = TrialDesign(n=60, rates=(0.01, 0.01, 0.01), every=10, replicates=60, analyses=("logistic", "msm_free"))
    events = simulate_counts(design, np.random.default_rng([design.seed, 0]), 60).events.sum(axis=2)
    table = simulate_power(design)
    assert 0 < power_rows(table)["failed"][0] == (events == 0).any(axis=1).sum() < 60
    assert table["not_estimable"].iloc[-1] >= table["not_estimable"].iloc[0]


def test_a_failed_fit_is_not_significant_and_stays_out_of_bias_and_coverage():
    answers = Answers.wald("ratio", 1.0, np.array([1.5, 0.1, 9, np.nan]), np.array([0.5, 0.1, 3, np.nan]))
    row = Tally.of({"model": answers}, 0.05).table().iloc[0]
    assert (row["power"], row["failed"], row["not_estimable"], row["coverage"]) == (0.25, 2, 2, 0.5)
    assert row["bias"] == pytest.approx(-0.2)


@pytest.mark.simulation(topic="power")
@pytest.mark.parametrize("test", ["hochberg", "likelihood-ratio"])
def test_type_one_error_is_near_five_percent(replicates, test):
    design = TrialDesign(replicates=replicates.count(4000, few=20), test=test)
    results = simulate_power(design.without_effect())
    if replicates.few:
        return replicates.hold(results=results.select_dtypes("number"))
    table = power_rows(results)
    print(table)
    assert len(table) == 7
    assert table["power"].between(0.035, 0.06).all()
