"""The likelihood behind binary and ordinal logistic models, with or without a normal random intercept.

With F the logistic function, a category between cuts a > b has probability F(a) − F(b) = F(a) F(−b) (1 − exp(b − a)).
So every such model is a sum of signed binary terms, plus gap terms in which the random intercept cancels.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit

from msm_core.arrays import Floats, Ints, distinct_rows, distinct_sequences, run_starts
from msm_core.inference.maximise import Optimum, ascent_step, covariance_from, newton
from msm_core.inference.quadrature import LOGLIK_ACCURACY, gauss_hermite, posterior_weights
from msm_core.inference.testing import zero_variance_p

NODE_COUNTS = (15, 31, 63, 127, 255, 511)
LAST_HOPE = 127
"""A search that has not settled with this many nodes is chasing an infinite variance."""


@dataclass(frozen=True, eq=False)
class CumulativeFit:
    """Estimates on the scale of the design that was passed in."""

    point: Floats
    covariance: Floats
    loglik: float
    converged: bool
    variance: float | None = None
    variance_p_value: float | None = None
    notes: tuple[str, ...] = ()
    with_spread: tuple[Floats, Floats] | None = None
    """The point and covariance with the random intercept's standard deviation last, unless that is zero."""
    pulls: Floats | None = None
    """(clusters, parameters) how far each cluster moves the point. Only for two categories, and a spread above zero."""


def fit_cumulative_logit(
    cuts: Floats, pattern: Ints, category: Ints, start: Floats, cluster: Ints | None = None
) -> CumulativeFit:
    """Maximise the model logit P(category > k) = cuts[pattern, k] @ parameters (+ a random intercept).

    `cuts` is (patterns, categories − 1, parameters); the other arrays have one entry per row.
    """
    plain = CumulativeLikelihood(cuts, pattern, category)
    fixed = newton(plain.value, plain.expand, start)
    if cluster is None:
        return CumulativeFit(fixed.point, covariance_from(plain.information), fixed.value, fixed.converged)

    mixed = RandomInterceptLikelihood(plain, cluster)
    optimum, accurate = _maximise_mixed(mixed, np.append(fixed.point, 1.0))
    covariance = covariance_from(mixed.information)
    gain = optimum.value - fixed.value
    if gain < 1e-6 and optimum.converged:
        note = "The clusters differ no more than chance would make them, so the random intercept's variance is zero."
        return CumulativeFit(
            fixed.point, covariance_from(plain.information), fixed.value, fixed.converged, 0.0, 1.0, (note,)
        )
    notes: tuple[str, ...] = ()
    if not accurate:
        notes = (
            "Outcomes hardly ever differ within a cluster, so the variance between clusters cannot be pinned down. "
            "Analyse one outcome per cluster instead.",
        )
    return CumulativeFit(
        optimum.point[:-1],
        covariance[:-1, :-1],
        optimum.value,
        optimum.converged and accurate,
        float(optimum.point[-1] ** 2),
        zero_variance_p(gain),
        notes,
        (optimum.point, covariance),
        None if len(plain.gaps) else mixed.scores[mixed.kind] @ covariance[:, :-1],
    )


def share_between_clusters(variance: float) -> float:
    """A random intercept's share of the variance on the latent logistic scale."""
    return variance / (variance + np.pi**2 / 3)


def _maximise_mixed(mixed: "RandomInterceptLikelihood", point: Floats) -> tuple[Optimum, bool]:
    for nodes, finer in itertools.pairwise(NODE_COUNTS):
        mixed.nodes = nodes
        optimum = newton(mixed.value, mixed.expand, point, tolerance=1e-7, max_steps=30)
        point = optimum.point
        mixed.nodes = finer
        mixed.adapt(point)
        if optimum.converged and abs(mixed.value(point) - optimum.value) < LOGLIK_ACCURACY:
            return optimum, True
        if not optimum.converged and nodes >= LAST_HOPE:
            break
    return optimum, False


def _log_expit(values: Floats) -> Floats:
    return np.minimum(values, 0) - np.log1p(np.exp(-np.abs(values)))


class CumulativeLikelihood:
    """Independent rows, collapsed to counts of (pattern, category)."""

    def __init__(self, cuts: Floats, pattern: Ints, category: Ints) -> None:
        self.cell, example = distinct_rows(pattern, category)
        counts = np.bincount(self.cell)
        pattern, category = pattern[example], category[example]
        has_lower, has_upper = category > 0, category < cuts.shape[1]
        above, below = np.flatnonzero(has_lower), np.flatnonzero(has_upper)
        self.term_cell = np.concatenate([above, below])
        self.signs = np.repeat([1.0, -1.0], [len(above), len(below)])
        self.terms = np.vstack([cuts[pattern[above], category[above] - 1], -cuts[pattern[below], category[below]]])
        self.term_counts = counts[self.term_cell]
        inner = has_lower & has_upper
        self.gaps = cuts[pattern[inner], category[inner] - 1] - cuts[pattern[inner], category[inner]]
        self.gap_counts = counts[inner]
        self.information = np.empty((0, 0))

    def value(self, point: Floats) -> float:
        return float(self.term_counts @ _log_expit(self.terms @ point)) + self.gap_value(point)

    def expand(self, point: Floats) -> tuple[float, Floats, Floats]:
        miss = expit(-(self.terms @ point))
        gradient, information = self.gap_derivatives(point)
        gradient = gradient + (self.term_counts * miss) @ self.terms
        self.information = information + (self.terms.T * (self.term_counts * miss * (1 - miss))) @ self.terms
        return self.value(point), gradient, ascent_step(gradient, self.information)

    def gap_value(self, point: Floats) -> float:
        widths = self.gaps @ point
        return float(self.gap_counts @ np.log(-np.expm1(-widths))) if (widths > 0).all() else -np.inf

    def gap_derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        slope = 1 / np.expm1(np.minimum(self.gaps @ point, 500))
        curvature = self.gap_counts * slope * (1 + slope)
        return (self.gap_counts * slope) @ self.gaps, (self.gaps.T * curvature) @ self.gaps


class RandomInterceptLikelihood:
    """Adaptive Gauss-Hermite quadrature over distinct clusters. The last parameter is the intercept's spread."""

    def __init__(self, plain: CumulativeLikelihood, cluster: Ints) -> None:
        self.plain = plain
        order = np.lexsort((plain.cell, cluster))
        self.kind, example = distinct_sequences(plain.cell[order], np.flatnonzero(run_starts(cluster[order])))
        self.weights = np.bincount(self.kind).astype(float)
        cell_counts = sparse.csr_array((np.ones(len(cluster)), (cluster, plain.cell)))
        self.members = sparse.csr_array(cell_counts[example][:, plain.term_cell])
        self.owner = np.repeat(np.arange(len(example)), np.diff(self.members.indptr))
        self.terms = plain.terms[self.members.indices]
        self.signs = plain.signs[self.members.indices]
        self.total = self._totals(self.members.data)
        self.modes = np.zeros(len(example))
        self.nodes = NODE_COUNTS[0]
        self.information = self.scores = np.empty((0, 0))

    def _totals(self, weights: Floats) -> sparse.csr_array:
        """The operator that sums weighted terms within each cluster."""
        return sparse.csr_array((weights, np.arange(len(weights)), self.members.indptr))

    def adapt(self, point: Floats) -> None:
        """Centre and scale each cluster's nodes on its posterior."""
        offsets, slopes = self.terms @ point[:-1], self.signs * point[-1]
        limit = np.full(len(self.modes), 1.0)
        previous = np.zeros(len(self.modes))
        for _ in range(60):
            miss = expit(-(offsets + slopes * self.modes[self.owner]))
            curvature = 1 + point[-1] ** 2 * (self.total @ (miss * (1 - miss)))
            step = (self.total @ (slopes * miss) - self.modes) / curvature
            # Newton's method can hop to and fro across a steep logistic curve; halving the reach stops it.
            limit = np.where(step * previous < 0, np.minimum(limit, np.abs(previous) / 2 + 1e-3), limit)
            previous = np.clip(step, -limit, limit)
            self.modes = self.modes + previous
            if np.abs(step).max() < 1e-4:
                break
        points, log_weights = gauss_hermite(self.nodes)
        self.points = self.modes[:, None] + points / np.sqrt(curvature)[:, None]
        self.log_weights = log_weights + (points**2 - self.points**2 - np.log(curvature)[:, None]) / 2
        self.signed_points = self.signs[:, None] * self.points[self.owner]

    def _integrate(self, point: Floats) -> tuple[float, Floats, Floats]:
        log_terms = _log_expit((self.terms @ point[:-1])[:, None] + point[-1] * self.signed_points)
        logliks, posterior = posterior_weights(self.total @ log_terms + self.log_weights)
        return float(self.weights @ logliks) + self.plain.gap_value(point[:-1]), posterior, log_terms

    def value(self, point: Floats) -> float:
        """The log-likelihood at the nodes last adapted."""
        return self._integrate(point)[0]

    def expand(self, point: Floats) -> tuple[float, Floats, Floats]:
        self.adapt(point)
        value, posterior, log_terms = self._integrate(point)
        miss = -np.expm1(log_terms)
        weighted = posterior * self.weights[:, None]
        scores = np.array(
            [self._totals(self.members.data * column) @ miss for column in self.terms.T]
            + [self.total @ (miss * self.signed_points)]
        )
        mean_scores = np.einsum("pck,ck->pc", scores, posterior)
        gradient = mean_scores @ self.weights

        # Louis's identity: the information if the intercepts were known, less the posterior variance of the score.
        bend = miss * (1 - miss) * weighted[self.owner] * self.members.data[:, None]
        tilted = bend * self.signed_points
        information = np.empty((len(point), len(point)))
        information[:-1, :-1] = (self.terms.T * bend.sum(axis=1)) @ self.terms
        information[-1, :-1] = information[:-1, -1] = tilted.sum(axis=1) @ self.terms
        information[-1, -1] = np.vdot(tilted, self.signed_points)
        spread = ((scores - mean_scores[:, :, None]) * np.sqrt(weighted)).reshape(len(point), -1)
        information -= spread @ spread.T

        gap_gradient, gap_information = self.plain.gap_derivatives(point[:-1])
        gradient[:-1] += gap_gradient
        information[:-1, :-1] += gap_information
        self.information, self.scores = information, mean_scores.T
        return value, gradient, ascent_step(gradient, information)
