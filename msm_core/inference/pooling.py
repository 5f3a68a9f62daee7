"""Rubin's rules for combining the analyses of several imputed data sets."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from msm_core.errors import InputError
from msm_core.inference.confidence import USUAL, Confidence

LARGE_SAMPLE_DEGREES = 1e9


@dataclass(frozen=True)
class Pooled:
    """On the scale of the estimates given, with an interval from Student's t."""

    estimate: float
    std_error: float
    conf_low: float
    conf_high: float
    p_value: float
    degrees: float
    missing_information: float
    """The share of the variance that is due to the missing data."""
    monte_carlo_error: float
    """How far the estimate would typically move with another seed."""


def pool(estimates: ArrayLike, std_errors: ArrayLike, confidence: Confidence = USUAL) -> Pooled:
    """Combine one estimate and standard error per imputation. Each is taken to come from a large sample."""
    values, errors = np.asarray(estimates, dtype=float), np.asarray(std_errors, dtype=float)
    count = len(values)
    if count < 2 or errors.shape != values.shape:
        raise InputError("Rubin's rules need an estimate and a standard error from each of at least two imputations.")
    estimate, between = values.mean(), values.var(ddof=1)
    extra = (1 + 1 / count) * between
    total = np.mean(errors**2) + extra
    share, error = extra / total, np.sqrt(total)
    degrees = (count - 1) / max(share**2, (count - 1) / LARGE_SAMPLE_DEGREES)
    margin = stdtrit(degrees, 1 - confidence.alpha / 2) * error
    p_value = 2 * stdtr(degrees, -abs(estimate) / error)
    figures = estimate, error, estimate - margin, estimate + margin, p_value, degrees, share, np.sqrt(between / count)
    return Pooled(*map(float, figures))
