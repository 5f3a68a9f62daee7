"""Each arm's risk, with how much every patient moves it, and the difference between two arms."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, ndtr, stdtr, stdtrit

from msm_core.arrays import Floats, Ints
from msm_core.inference.confidence import Confidence
from msm_core.inference.result import UNBOUNDED_ERROR

NO_RISK = 1e-6
"""A model's risk this small is its way of saying none."""
FEW_EVENTS = 10
"""With fewer events, or non-events, than this in an arm, Wald's interval is too narrow and Newcombe's replaces it."""


@dataclass(frozen=True)
class Difference:
    """Treated less control, as shares."""

    estimate: float = np.nan
    std_error: float = np.nan
    conf_low: float = np.nan
    conf_high: float = np.nan
    p_value: float = np.nan


@dataclass(frozen=True, eq=False)
class Risks:
    values: Floats
    """(arms,) control first."""
    influence: Floats
    """(patients, arms) each patient's share of the error. Its cross-product is a covariance that needs no model."""
    sizes: Ints
    """(arms,) how many patients were analysed."""
    freedom: float = np.inf
    """The degrees of freedom of the errors."""

    @property
    def covariance(self) -> Floats:
        return self.influence.T @ self.influence

    def among(self, patients: Ints, everyone: int) -> "Risks":
        """With a row for each of `everyone`, so that risks from different samples can be compared."""
        influence = np.zeros((everyone, len(self.values)))
        influence[patients] = self.influence
        return replace(self, influence=influence)

    def difference(self, confidence: Confidence) -> Difference:
        estimate, error = float(np.diff(self.values)[0]), float(np.linalg.norm(np.diff(self.influence, axis=1)))
        worth = self._worth()
        if (worth * np.minimum(self.values, 1 - self.values)).min() >= FEW_EVENTS and error > 0:
            margin, p_value = self.critical(confidence) * error, self._p_value(abs(estimate) / error)
            return Difference(estimate, error, max(estimate - margin, -1), min(estimate + margin, 1), p_value)
        # The p-value is the level at which the interval just reaches zero, so the two always agree.
        steps = np.linspace(0, 9, 901)
        low, high = self._newcombe(np.append(steps, self.critical(confidence)), worth)
        reach = np.interp(0, -low[:-1] if estimate > 0 else high[:-1], steps) if estimate else 0.0
        return Difference(estimate, error, float(low[-1]), float(high[-1]), self._p_value(reach))

    def ratio(self, confidence: Confidence) -> tuple[float, float, float]:
        """Treated over control, with its interval. NaN where an arm has no risk."""
        if self.values.min() < NO_RISK:
            return np.nan, np.nan, np.nan
        ratio, error = self.values[1] / self.values[0], np.linalg.norm(np.diff(self.influence / self.values, axis=1))
        spread = np.exp(self.critical(confidence) * error) if 0 < error < UNBOUNDED_ERROR else np.nan
        return float(ratio), float(ratio / spread), float(ratio * spread)

    def critical(self, confidence: Confidence) -> float:
        """How many standard errors an interval reaches."""
        return confidence.z if np.isinf(self.freedom) else float(stdtrit(self.freedom, 1 - confidence.alpha / 2))

    def _p_value(self, errors: float) -> float:
        return float(2 * (ndtr(-errors) if np.isinf(self.freedom) else stdtr(self.freedom, -errors)))

    def departure_from(self, other: "Risks") -> float:
        """The p-value that both estimate the same risks. They must be `among` the same patients."""
        gap, influence = self.values - other.values, self.influence - other.influence
        return float(chdtrc(len(gap), gap @ np.linalg.pinv(influence.T @ influence) @ gap))

    def _worth(self) -> Floats:
        """How many patients, each fully observed, would give each risk its variance."""
        spread, variance = self.values * (1 - self.values), np.diag(self.covariance)
        known = (spread * self.sizes > 0.01) & (variance > 0)
        efficiency = np.minimum(spread[known] / variance[known] / self.sizes[known], 1.5)
        worth = self.sizes * (min(efficiency.mean(), 1.0) if known.any() else 1.0)
        worth[known] = efficiency * self.sizes[known]
        return worth

    def _newcombe(self, z: Floats, worth: Floats) -> tuple[Floats, Floats]:
        """The two arms' Wilson intervals, combined (Newcombe 1998, method 10)."""
        risk, pull = np.clip(self.values, 0, 1)[:, None], z**2 / worth[:, None]
        centre = (risk + pull / 2) / (1 + pull)
        half = np.sqrt(pull * risk * (1 - risk) + pull**2 / 4) / (1 + pull)
        below, above, estimate = risk - centre + half, centre + half - risk, risk[1] - risk[0]
        return estimate - np.hypot(below[1], above[0]), estimate + np.hypot(above[1], below[0])
