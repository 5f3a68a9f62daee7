"""Each arm's risk as observed, and from a logistic model averaged over all the patients."""

import numpy as np
from scipy.special import expit, log_expit

from msm_core.arrays import Floats, Ints
from msm_core.errors import FitError
from msm_core.inference.maximise import ascent_step, covariance_from, newton
from msm_core.inference.result import NOT_CONVERGED
from msm_core.inference.risks import Risks


def observed_shares(outcome: Floats, arm: Ints) -> Risks:
    sizes = np.bincount(arm)
    values, own = np.bincount(arm, outcome) / sizes, np.eye(len(sizes))[arm]
    return Risks(values, own * ((outcome - values[arm]) / sizes[arm])[:, None], sizes)


def standardised_logistic(outcome: Floats, arm: Ints, covariates: Floats) -> tuple[Risks, Floats]:
    """Every patient predicted under each arm. Also (patients, arms), how far each outcome moves each risk.

    An outcome may be any chance from 0 to 1. `covariates` are standardised, and leave out the arm.
    """
    sizes = np.bincount(arm)
    own = np.eye(len(sizes))[arm]
    if not covariates.shape[1]:
        return observed_shares(outcome, arm), own / sizes
    design = np.column_stack([own, covariates])
    point, information = logistic_point(outcome, design)
    under = expit(point[: len(sizes)] + (covariates @ point[len(sizes) :])[:, None])
    slope = under * (1 - under) / len(arm)
    leverage = design @ covariance_from(information) @ np.vstack([np.diag(slope.sum(axis=0)), covariates.T @ slope])
    residual = outcome - expit(design @ point)
    values = under.mean(axis=0)
    return Risks(values, (under - values) / len(arm) + leverage * residual[:, None], sizes), leverage


def logistic_point(outcome: Floats, design: Floats) -> tuple[Floats, Floats]:
    """The estimates of a logistic regression, and the information there."""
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
    return optimum.point, information
