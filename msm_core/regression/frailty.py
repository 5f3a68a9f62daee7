"""Shared frailty for the Cox model, by penalised partial likelihood.

The variance maximises the integrated partial likelihood (gamma) or solves the REML equation (log-normal).
The frailties' information is a diagonal matrix less one of low rank, so it is solved exactly at little cost.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import digamma, gammaln

from msm_core.arrays import Floats, Ints
from msm_core.errors import FitError
from msm_core.inference.maximise import MAX_STEP, ascent_step, covariance_from, newton
from msm_core.literals import Frailty
from msm_core.regression.partial_likelihood import PartialLikelihood, RiskSets

SMALLEST_VARIANCE, LARGEST_VARIANCE = 1e-4, 100.0
MAX_TABLE_CELLS = 50_000_000
MOST_CHEAP_STEPS, MOST_SECANT_STEPS = 25, 12
LOG_VARIANCE_ACCURACY = 1e-4
SMALL_TABLE = 5_000
"""Up to so many event times by clusters, an exact step costs little more than a cheap one."""


@dataclass(frozen=True, eq=False)
class FrailtyFit:
    point: Floats
    covariance: Floats
    loglik: float
    converged: bool
    variance: float
    log_frailties: Floats
    """(clusters,)"""
    scores: Floats
    """(clusters, terms)"""


def fit_frailty(risk: RiskSets, design: Floats, cluster: Ints, kind: Frailty, start: Floats) -> FrailtyFit | None:
    """The fit, or None when the best variance is zero."""
    model = PenalisedCox(risk, design, cluster, kind, start)
    slopes: dict[float, float] = {}

    def slope(log_variance: float) -> float:
        if log_variance not in slopes:
            slopes[log_variance] = model.variance_slope(float(np.exp(log_variance)))
        return slopes[log_variance]

    here = np.log(0.5)
    stride = 1.5 if slope(here) > 0 else -2.2
    while slope(here + stride) * stride > 0:
        here += stride
        if here < np.log(SMALLEST_VARIANCE):
            return None
        if here > np.log(LARGEST_VARIANCE):
            raise FitError(
                "The frailty variance grows without limit: events are concentrated in very few clusters. "
                "Analyse one outcome per cluster instead."
            )
    variance = float(np.exp(_root(slope, here, here + stride)))
    converged = model.maximise(variance)
    point, frailties = np.split(model.point, [design.shape[1]])
    covariance = covariance_from(model.profiled)
    return FrailtyFit(point, covariance, model.loglik(), converged, variance, frailties, model.cluster_scores())


def _root(function: Callable[[float], float], one_end: float, other_end: float) -> float:
    """The secant method, kept between ends of opposite sign. Importing SciPy's solvers takes longer than the fit."""
    earlier, latest = one_end, other_end
    for step in itertools.count():
        change = function(latest) - function(earlier)
        guess = latest - function(latest) * (latest - earlier) / change if change else np.nan
        if step > MOST_SECANT_STEPS or not min(one_end, other_end) <= guess <= max(one_end, other_end):
            guess = (one_end + other_end) / 2
        if abs(guess - latest) < LOG_VARIANCE_ACCURACY:
            break
        if function(guess) * function(one_end) > 0:
            one_end = guess
        else:
            other_end = guess
        earlier, latest = latest, guess
    return guess


class PenalisedCox:
    """Coefficients, then one log frailty per cluster, at a given variance."""

    def __init__(self, risk: RiskSets, design: Floats, cluster: Ints, kind: Frailty, start: Floats) -> None:
        self.risk, self.design, self.cluster, self.kind = risk, design, cluster, kind
        self.terms, self.clusters = design.shape[1], int(cluster.max()) + 1
        if (2 * len(risk.times) + 2) * self.clusters > MAX_TABLE_CELLS:
            raise FitError(
                "There are too many clusters and distinct event times for a frailty model. "
                "Round the times (to whole days, say), or use robust errors."
            )
        self.by_cluster = sparse.csr_array((np.ones(len(cluster)), (cluster, np.arange(len(cluster)))))
        self.events = np.bincount(cluster, risk.event)
        self.point = np.append(start, np.zeros(self.clusters))
        self.variance = 1.0
        self._optima: dict[float, Floats] = {}
        self._last: tuple[bytes, PartialLikelihood] | None = None

    def maximise(self, variance: float, with_information: bool = True) -> bool:
        self.variance, start, optimum = variance, self._first_guess(variance), None
        if len(self.risk.times) * self.clusters > SMALL_TABLE:
            optimum = newton(self._value, self._expand_pooled, start, tolerance=1e-10, max_steps=MOST_CHEAP_STEPS)
            start = optimum.point
        if optimum is None or with_information or not optimum.converged:
            optimum = newton(self._value, self._expand, start)
        self.point = self._optima[variance] = optimum.point
        self.value = optimum.value
        return optimum.converged

    def _first_guess(self, variance: float) -> Floats:
        """On the line through the optima at the two nearest variances."""
        if len(self._optima) < 2:
            return self.point
        near, next_near = sorted(self._optima, key=lambda known: abs(np.log(known / variance)))[:2]
        share = np.log(variance / near) / np.log(next_near / near)
        return self._optima[near] + max(share, -1) * (self._optima[next_near] - self._optima[near])

    def variance_slope(self, variance: float) -> float:
        """Positive when the variance should be larger, and zero at its estimate."""
        self.maximise(variance, with_information=self.kind == "lognormal")
        frailties, shape = self.point[self.terms :], 1 / variance
        if self.kind == "gamma":
            totals = shape + self.events
            parts = frailties - np.expm1(frailties) + np.log(shape / totals) + digamma(totals) - digamma(shape)
            return float(-shape * parts.sum())
        trace = self.block.inverse_trace() + np.vdot(self.response @ covariance_from(self.profiled), self.response)
        return float((frailties @ frailties + trace) / variance - self.clusters)

    def loglik(self) -> float:
        """The partial likelihood with the frailties integrated out: exactly (gamma), or by Laplace's method."""
        if self.kind == "lognormal":
            return self.value - (self.block.log_determinant() + self.clusters * float(np.log(self.variance))) / 2
        shape = 1 / self.variance
        totals = shape + self.events
        parts = self.events + shape * np.log(shape) - totals * np.log(totals) + gammaln(totals) - gammaln(shape)
        return self.value + float(parts.sum())

    def cluster_scores(self) -> Floats:
        """Each cluster's share of the coefficients' gradient, less what the frailties would take up."""
        residuals = self._evaluate(self.point)[0].score_residuals(self.design - self.response[self.cluster])
        return self.by_cluster @ residuals + self.response * self._penalty(self.point[self.terms :])[1][:, None]

    def _penalty(self, frailties: Floats) -> tuple[float, Floats, Floats]:
        """The penalty, its slope and its curvature."""
        shape = 1 / self.variance
        if self.kind == "gamma":
            excess = np.expm1(frailties)
            return shape * float((excess - frailties).sum()), shape * excess, shape * (excess + 1)
        return shape * float(frailties @ frailties) / 2, shape * frailties, np.full(len(frailties), shape)

    def _evaluate(self, point: Floats) -> tuple[PartialLikelihood, float]:
        frailties = point[self.terms :]
        # A step's end is tried, and then expanded.
        if self._last is None or self._last[0] != point.tobytes():
            predictor = self.design @ point[: self.terms] + frailties[self.cluster]
            self._last = point.tobytes(), PartialLikelihood(self.risk, predictor)
        return self._last[1], self._last[1].value - self._penalty(frailties)[0]

    def _value(self, point: Floats) -> float:
        return self._evaluate(point)[1]

    def _expand_pooled(self, point: Floats) -> tuple[float, Floats, Floats]:
        """As if all risk sets were one. That overstates the frailties' information a little, and needs no table."""
        partial, value = self._evaluate(point)
        _, slope, curvature = self._penalty(point[self.terms :])
        expected = partial.expected()
        cluster_expected, total = np.bincount(self.cluster, expected), expected.sum()
        centred = self.design - expected @ self.design / total
        weighted = expected[:, None] * centred
        cross, diagonal = self.by_cluster @ weighted, cluster_expected + curvature
        gradient, frailty_gradient = (self.risk.event - expected) @ self.design, self.events - cluster_expected - slope
        solved = np.column_stack([cross, frailty_gradient]) / diagonal[:, None]
        shares = cluster_expected / diagonal
        solved += shares[:, None] * (cluster_expected @ solved / (shares @ curvature))
        step = ascent_step(gradient - cross.T @ solved[:, -1], centred.T @ weighted - cross.T @ solved[:, :-1])
        return value, np.append(gradient, frailty_gradient), _joint_step(step, solved)

    def _expand(self, point: Floats) -> tuple[float, Floats, Floats]:
        partial, value = self._evaluate(point)
        _, slope, curvature = self._penalty(point[self.terms :])
        expected = partial.expected()
        weighted = expected[:, None] * self.design
        frailty_factor = partial.mean_factor(*self.risk.cluster_sums(partial.weight, self.cluster, self.clusters))
        factor = partial.mean_factor(*self.risk.sums(partial.weight[:, None] * self.design))
        cluster_expected = np.bincount(self.cluster, expected)

        self.block = _DiagonalLessLowRank(cluster_expected + curvature, frailty_factor)
        cross = self.by_cluster @ weighted - frailty_factor.T @ factor
        gradient = (self.risk.event - expected) @ self.design
        frailty_gradient = self.events - cluster_expected - slope
        solved = self.block.solve(np.column_stack([cross, frailty_gradient]))
        self.response = solved[:, :-1]
        self.profiled = self.design.T @ weighted - factor.T @ factor - cross.T @ self.response
        step = ascent_step(gradient - cross.T @ solved[:, -1], self.profiled)
        return value, np.append(gradient, frailty_gradient), _joint_step(step, solved)


def _joint_step(step: Floats, solved: Floats) -> Floats:
    """The coefficients' step, then the frailties' own step less their response to it."""
    joint = np.append(step, solved[:, -1] - solved[:, :-1] @ step)
    return joint / max(1.0, np.abs(joint).max() / (2 * MAX_STEP))


class _DiagonalLessLowRank:
    """diag(d) − U.T @ U, handled in whichever of U's two dimensions is smaller."""

    def __init__(self, diagonal: Floats, factor: Floats) -> None:
        self.root = np.sqrt(diagonal)
        self.factor = factor / self.root
        self.wide = factor.shape[0] < factor.shape[1]
        gram = self.factor @ self.factor.T if self.wide else self.factor.T @ self.factor
        self.core = np.eye(len(gram)) - gram

    def solve(self, right: Floats) -> Floats:
        right = right / self.root[:, None]
        if self.wide:
            return (right + self.factor.T @ np.linalg.solve(self.core, self.factor @ right)) / self.root[:, None]
        return np.linalg.solve(self.core, right) / self.root[:, None]

    def inverse_trace(self) -> float:
        if self.wide:
            diagonal = 1 + (np.linalg.solve(self.core, self.factor) * self.factor).sum(axis=0)
        else:
            diagonal = np.diag(np.linalg.inv(self.core))
        return float((diagonal / self.root**2).sum())

    def log_determinant(self) -> float:
        return float(np.linalg.slogdet(self.core)[1] + 2 * np.log(self.root).sum())
