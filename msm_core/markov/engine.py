"""A fit as the engine holds it, and the uncertainty of anything computed from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from msm_core.arrays import Bools, Floats
from msm_core.inference.confidence import USUAL, Confidence
from msm_core.inference.result import UNBOUNDED_ERROR
from msm_core.markov.model import Model
from msm_core.markov.observations import Observations


@dataclass(frozen=True, eq=False)
class Engine:
    """Standardised parameters, the model that reads them, and the data."""

    model: Model
    observations: Observations
    point: Floats
    covariance: Floats
    """Robust, if the fit's errors are."""
    model_covariance: Floats
    scores: Floats | None = None
    """(clusters, parameters) each cluster's share of the gradient, if the errors are robust."""
    confidence: Confidence = USUAL

    @cached_property
    def spread(self) -> Floats:
        """(parameters, directions) with spread @ spread.T the covariance, less what the data leave undetermined."""
        variances, axes = np.linalg.eigh(self.model_covariance)
        firm = axes[:, variances < UNBOUNDED_ERROR**2]
        variances, axes = np.linalg.eigh(firm.T @ self.covariance @ firm)
        axes = firm @ axes
        # An axis may come out either way round, by processor, and the same seed must give the same draws on each.
        return axes * np.sign(np.cos(np.arange(len(axes))) @ axes) * np.sqrt(np.maximum(variances, 0))

    def with_errors(self, quantity: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """A function of the parameters, and its standard errors by the delta method."""
        value = quantity(self.point)
        variance = np.zeros(value.shape)
        for direction in self.spread.T:
            variance += ((quantity(self.point + 1e-4 * direction) - value) / 1e-4) ** 2
        return value, np.sqrt(variance)

    def chance_columns(self, quantity: Callable[[Floats], Floats]) -> dict[str, Floats]:
        """Chances with intervals. One that rests on an undetermined parameter has its estimate but no interval."""

        def log_odds(point: Floats) -> Floats:
            chance = quantity(point)
            return np.log(np.maximum(chance, 1e-100) / np.maximum(1 - chance, 1e-9))

        columns, loose = (
            probability_columns(*self.with_errors(quantity), self.confidence),
            self.undetermined(log_odds).ravel(),
        )
        return columns | {name: np.where(loose, np.nan, columns[name]) for name in ("conf_low", "conf_high")}

    def undetermined(self, logarithm: Callable[[Floats], Floats]) -> Bools:
        """Which values of a log-scale quantity move along a direction that the data leave undetermined."""
        variances, axes = np.linalg.eigh(self.model_covariance)
        value = logarithm(self.point)
        loose = np.zeros(value.shape, dtype=bool)
        for direction in axes.T[variances >= UNBOUNDED_ERROR**2]:
            loose |= np.abs(logarithm(self.point + 0.1 * direction) - value) > 0.002
        return loose


def probability_columns(value: Floats, error: Floats, confidence: Confidence) -> dict[str, Floats]:
    """Estimates with intervals made on the logit scale, so that they stay between 0 and 1."""
    value, error = np.clip(value.ravel(), 0, 1), error.ravel()
    inner = np.clip(value, 1e-12, 1 - 1e-12)
    margin = np.where(np.minimum(value, 1 - value) < 1e-7, 0, confidence.z * error / (inner * (1 - inner)))
    low, high = expit(logit(inner) - margin), expit(logit(inner) + margin)
    return {"estimate": value, "conf_low": np.minimum(low, value), "conf_high": np.maximum(high, value)}
