"""Simulations with known truth: are the estimates right on average, and do intervals and tests keep their word?"""

import numpy as np
import pytest
from scipy.linalg import expm

from msm_core.inference.quadrature import gauss_hermite
from msm_core.markov.assumptions import check_constant_rates, check_previous_state
from msm_core.markov.goodness_of_fit import check_moves
from msm_core.markov.structure import Structure
from tests.markov.fits import fit
from tests.trials import FORWARD, ILLNESS_DEATH, simulate_panel

pytestmark = pytest.mark.simulation(topic="multistate")

REPLICATES = 1000
RATIO, VARIANCE, HORIZON, START = 0.7, 0.5, 20, np.array([0.6, 0.3, 0.1, 0])


def true_risk_difference(variance):
    generator = Structure.from_moves(FORWARD).generators(np.array(list(FORWARD.values())))
    nodes, log_weights = gauss_hermite(41)
    speeds = np.outer([1, RATIO], np.exp(np.sqrt(variance) * nodes))
    control, treated = (START @ expm(HORIZON * speeds[:, :, None, None] * generator))[:, :, 3] @ np.exp(log_weights)
    return treated - control


def summary(name, rows, truth):
    """`rows` are (estimate, conf_low, conf_high) of every replicate: one with no interval counts as a miss."""
    estimate, low, high = np.array(rows, dtype=float).T
    coverage = np.mean((low <= truth) & (truth <= high))
    print(f"{name}: truth {truth:.4f}, mean {np.mean(estimate):.4f}, coverage {coverage:.1%}")
    assert np.isfinite(estimate).all(), f"{name}: {np.sum(~np.isfinite(estimate))} replicates gave no estimate"
    assert 0.93 <= coverage <= 0.97, name
    return np.mean(estimate)


def intervals(table):
    return table[["estimate", "conf_low", "conf_high"]].to_numpy()


def test_a_frailty_and_its_effects_are_recovered(replicates):
    variances, effects, differences = [], [], []
    for seed in range(replicates.count(REPLICATES, few=3)):
        data = simulate_panel(seed, units=200, visits=5, sites=5, ratio=RATIO, frailty=VARIANCE)
        result = fit(data, covariates=["treated"], cluster="patient", frailty="lognormal")
        assert result.converged
        variances.append((result.variance, *result.variance_interval()))
        effects.append(intervals(result.tidy())[3:])
        differences.append(intervals(result.arm_difference("treated", event=[4], end=HORIZON))[2])
    if replicates.few:
        return replicates.hold(variances=variances, effects=effects, differences=differences)
    assert summary("frailty variance", variances, VARIANCE) == pytest.approx(VARIANCE, rel=0.04)
    for move, rows in zip(FORWARD, np.swapaxes(effects, 0, 1), strict=True):
        assert summary(f"frailty model, effect on {move}", rows, np.log(RATIO)) == pytest.approx(
            np.log(RATIO), abs=0.02
        )
    truth = true_risk_difference(VARIANCE)
    assert summary("frailty model, risk difference", differences, truth) == pytest.approx(truth, abs=0.004)


def test_clustered_intervals_cover_where_plain_ones_do_not(replicates):
    """Without a frailty in the model, the target is the population's hazard ratio. With no effect, that is 1."""
    clustered, plain = [], []
    for seed in range(replicates.count(REPLICATES, few=3)):
        data = simulate_panel(10_000 + seed, units=200, visits=5, sites=5, ratio=1, frailty=VARIANCE)
        for rows, cluster in ((clustered, "patient"), (plain, None)):
            rows.append(intervals(fit(data, covariates=["treated"], cluster=cluster).tidy())[3:])
    if replicates.few:
        return replicates.hold(clustered=clustered, plain=plain)
    for move, rows in zip(FORWARD, np.swapaxes(clustered, 0, 1), strict=True):
        assert summary(f"clustered errors, effect on {move}", rows, 0) == pytest.approx(0, abs=0.02)
    plain_coverage = np.mean(np.prod(np.array(plain)[:, :, 1:], axis=2) < 0)
    print(f"unclustered errors: coverage {plain_coverage:.1%}")
    assert plain_coverage < 0.92


def test_the_risk_difference_is_recovered(replicates):
    rows = []
    for seed in range(replicates.count(REPLICATES, few=3)):
        result = fit(simulate_panel(20_000 + seed, units=400, ratio=RATIO), covariates=["treated"])
        rows.append(intervals(result.arm_difference("treated", event=[4], end=HORIZON))[2])
    if replicates.few:
        return replicates.hold(differences=rows)
    truth = true_risk_difference(0)
    assert summary("risk difference", rows, truth) == pytest.approx(truth, abs=0.004)


def test_the_checks_rarely_reject_a_true_model(replicates):
    trials, p_values = replicates.count(200, few=3), []
    for seed in range(trials):
        result = fit(simulate_panel(30_000 + seed, ILLNESS_DEATH, ratio=1), transitions=list(ILLNESS_DEATH))
        checks = (
            check_moves(result, replicates=19, seed=seed),
            check_constant_rates(result),
            check_previous_state(result),
        )
        p_values.append([check.p_value for check in checks])
    if replicates.few:
        return replicates.hold(p_values=p_values)
    rejected = np.mean(np.array(p_values) <= 0.05, axis=0)
    print(f"rejections of moves, constant rates and previous state in {trials} trials: {rejected}")
    assert ((rejected >= 0.01) & (rejected <= 0.09)).all()
