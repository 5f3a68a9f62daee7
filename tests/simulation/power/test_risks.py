"""True risks and the test of their difference, with frailty and competing exits."""

import numpy as np
import pytest
from scipy.linalg import expm

from msm_core.inference.confidence import USUAL
from msm_core.regression.incidence import cumulative_incidence
from msm_core.simulation.paths import states_at
from msm_core.simulation.power.blocks import block_answers, simulate_power, simulated_trial
from msm_core.simulation.power.designs import TrialDesign
from msm_core.simulation.power.risks import true_risks

HEALING = TrialDesign(
    moves=((2, 1), (2, 3), (3, 2), (3, 4)),
    rates=(0.03, 0.08, 0.05, 0.04),
    hazard_ratios=(1.3, 0.7, 1, 0.8),
    start=(0, 0.9, 0.1),
    visits=(2, 4, 7, 14, 21, 30),
    event=3,
    dropout=0.03,
    frailty=0.8,
    death=0.01,
    death_ratio=1.5,
    by=25,
    analyses=("risk_difference",),
)
"""The event can be left, and both death and healing for good compete with it."""


def test_true_risks_are_those_of_the_matrix_exponential_whatever_the_drop_out():
    design = TrialDesign(hazard_ratios=(0.5, 1, 1.5), every=7, by=60)
    risks = [design.mix @ expm(60 * (np.diag(rates, 1) - np.diag([*rates, 0])))[:, 3] for rates in design.arm_rates]
    assert [true_risks(design).control, true_risks(design).treated] == pytest.approx(risks)


def test_true_risks_are_those_of_patients_with_a_continuous_frailty_followed_one_by_one():
    design, generator, patients = HEALING, np.random.default_rng(5), 100_000
    times, worsening = np.tile(design.times[:6], (patients, 1)), np.array([False, True, False, True])
    for arm, risk in enumerate([true_risks(design).control, true_risks(design).treated]):
        frailty = generator.lognormal(-(design.frailty**2) / 2, design.frailty, (patients, 1))
        rates = design.arm_rates[arm] * np.where(worsening, frailty, 1)
        states = states_at(generator, design.structure, rates, np.ones(patients, dtype=int), times)
        alive = times < generator.exponential(1 / design.death_rates[arm], (patients, 1))
        assert (alive & (states >= 2)).any(axis=1).mean() == pytest.approx(risk, abs=0.005)


def test_the_batched_difference_is_aalen_johansens_on_the_written_trial():
    design = HEALING.but(replicates=5)
    table, found = simulated_trial(design, 4), block_answers(design, 0)["risk_difference"]
    table = table.assign(event=table["state"] >= 3)
    last = table[table.groupby("patient")["event"].cumsum() == table["event"]].groupby("patient").tail(1)
    last = last.query("time > 0 or not event")
    died = last["death_time"].notna() & ~last["event"]
    last = last.assign(
        time=last["death_time"].where(died, last["time"]), status=last["event"] + 2 * (died | (last["state"] == 1))
    )
    assert min(died.sum(), (last["state"] == 1).sum()) > 10
    risks, errors = [], []
    for _, arm in last.groupby("treated"):
        row = cumulative_incidence(arm["time"].to_numpy(), arm["status"].to_numpy()).query("time <= 25").iloc[-1]
        rest = 1 - row["share"]
        risks.append(row["share"])
        errors.append(np.log(np.log(1 - row["high"]) / np.log(rest)) * -rest * np.log(rest) / USUAL.z)
    assert found.estimates[4, 0] == pytest.approx(risks[1] - risks[0])
    assert found.errors[4, 0] == pytest.approx(np.hypot(*errors))


def test_the_difference_is_unbiased_and_its_interval_holds_the_truth():
    row = simulate_power(HEALING.but(replicates=1500)).iloc[0]
    assert abs(row["bias"]) < 3 * row["bias_mcse"]
    assert 0.935 < row["coverage"] < 0.965
    assert row["true_difference"] == true_risks(HEALING).difference
    assert np.isnan(row["true_ratio"])


def test_a_risk_at_a_time_that_nobody_reached_is_a_failed_fit():
    design = TrialDesign(n=100, every=20, dropout=0.3, by=60, replicates=50, rates=(1e-3,), start=(1,))
    assert simulate_power(design, analyses="risk_difference")["failed"].item() == 50


@pytest.mark.simulation(topic="power")
def test_frailty_and_death_each_cost_power(replicates):
    trials = replicates.count(2000, few=20)
    design = TrialDesign(n=680, every=3, by=30, replicates=trials, analyses=("cox", "risk_difference"))
    tables = [simulate_power(design, **each) for each in ({}, {"frailty": 0.75}, {"death": 0.02})]
    if replicates.few:
        return replicates.hold(results=[table.select_dtypes("number") for table in tables])
    alike, frail, dying = (table["power"] for table in tables)
    print(alike, frail, dying)
    assert (frail < alike - 0.05).all()
    assert (dying < alike - 0.05).all()
