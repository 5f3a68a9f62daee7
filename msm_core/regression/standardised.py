"""Each arm's risk as observed, and from a logistic model averaged over all the patients."""

import numpy as np
from scipy.special import expit, log_expit

from msm_core.arrays import Floats, Ints
from msm_core.errors import FitError
from msm_core.inference.maximise import ascent_step, covariance_from, newton
from msm_core.inference.result import NOT_CONVERGED
from msm_core.inference.risks import Risks
from msm_core.panel.exits import CENSORED, EVENT


def observed_shares(outcome: Floats, arm: Ints) -> Risks:
    sizes = np.bincount(arm)
    values, own = np.bincount(arm, outcome) / sizes, np.eye(len(sizes))[arm]
    return Risks(values, own * ((outcome - values[arm]) / sizes[arm])[:, None], sizes)


def observed_incidence(time: Floats, status: Ints, arm: Ints, horizon: float) -> Risks:
    """The Aalen-Johansen estimate by `horizon`, with the infinitesimal jackknife."""
    sizes = np.bincount(arm)
    values, influence = np.zeros(len(sizes)), np.zeros((len(arm), len(sizes)))
    for group in range(len(sizes)):
        own = arm == group
        times, slot = np.unique(time[own], return_inverse=True)
        event, ended = (status[own] == EVENT) & (time[own] <= horizon), status[own] != CENSORED
        at_risk = np.cumsum(np.bincount(slot)[::-1])[::-1]
        hazard, ending = (np.bincount(slot, flag, len(times)) / at_risk for flag in (event, ended))
        free_before = np.cumprod(np.append(1, 1 - ending[:-1]))
        incidence = np.cumsum(free_before * hazard)
        to_come = (incidence[-1] - incidence) / np.maximum(1 - ending, 1e-12)
        expected = np.cumsum((free_before * hazard - to_come * ending) / at_risk)
        values[group] = incidence[-1]
        influence[own, group] = (free_before[slot] * event - to_come[slot] * ended) / at_risk[slot] - expected[slot]
    return Risks(values, influence, sizes)


def standardised_logistic(outcome: Floats, arm: Ints, covariates: Floats) -> tuple[Risks, Floats]:
    """Every patient predicted under each arm. Also (patients, arms), how far each outcome moves each risk.

    An outcome may be any chance from 0 to 1. `covariates` are standardised, and leave out the arm.
    """
    sizes = np.bincount(arm)
    own = np.eye(len(sizes))[arm]
    if not covariates.shape[1]:
        return observed_shares(outcome, arm), own / sizes
    design = np.column_stack([own, covariates])
    information = np.empty((0, 0))

    def value_at(point: Floats) -> float:
        predictor = design @ point
        return float(outcome @ log_expit(predictor) + (1 - outcome) @ log_expit(-predictor))

    def expand(point: Floats) -> tuple[float, Floats, Floats]:
        nonlocal information
        chance = expit(design @ point)
        gradient, information = (outcome - chance) @ design, (design.T * (chance * (1 - chance))) @ design
        return value_at(point), gradient, ascent_step(gradient, information)

    optimum = newton(value_at, expand, np.zeros(design.shape[1]))
    if not optimum.converged:
        raise FitError(NOT_CONVERGED)
    under = expit(optimum.point[: len(sizes)] + (covariates @ optimum.point[len(sizes) :])[:, None])
    slope = under * (1 - under) / len(arm)
    leverage = design @ covariance_from(information) @ np.vstack([np.diag(slope.sum(axis=0)), covariates.T @ slope])
    residual = outcome - expit(design @ optimum.point)
    values = under.mean(axis=0)
    return Risks(values, (under - values) / len(arm) + leverage * residual[:, None], sizes), leverage
