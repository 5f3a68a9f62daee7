"""Counts that vary more than Poisson's: quasi-Poisson and negative binomial regression of many trials at once."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma, gammaln, polygamma

from msm_core.arrays import Floats, Ints
from msm_core.simulation.power.newton import Maxima, climb

NO_EXCESS = 1e-4
"""A variance this little above the mean, in proportion, is Poisson's to within rounding."""


@dataclass(frozen=True, eq=False)
class CellCounts:
    """All that either model needs to know of the patients' counts."""

    patients: Ints
    totals: Floats
    squares: Floats
    """(trials, cells) the patients, and the sums of their counts and of the squares of those."""
    values: Floats
    histogram: Floats
    """(trials, values) how many patients had each count."""


def histogram_width(means: Floats) -> int:
    return len(_all_values(means))


def _values(mean: float) -> Floats:
    """A Poisson count falls outside these with a chance below 1e-12."""
    reach = 8 * np.sqrt(mean) + 8
    return np.arange(max(np.floor(mean - reach), 0), np.ceil(mean + reach) + 1)


def _all_values(means: Floats) -> Floats:
    return np.unique(np.concatenate([*map(_values, means)]))


def draw_counts(generator: np.random.Generator, patients: Ints, means: Floats) -> CellCounts:
    """Poisson counts with each cell's mean, drawn as a histogram so that more patients cost no more."""
    everything = _all_values(means)
    histogram, (totals, squares) = np.zeros((len(patients), len(everything))), np.zeros((2, *patients.shape))
    for cell, mean in enumerate(means):
        values = _values(mean)
        chances = np.exp(values * np.log(mean) - mean - gammaln(values + 1))
        drawn = generator.multinomial(patients[:, cell], chances / chances.sum())
        totals[:, cell], squares[:, cell] = drawn @ values, drawn @ values**2
        histogram[:, np.searchsorted(everything, values)] += drawn
    seen = histogram.any(axis=0)
    return CellCounts(patients, totals, squares, everything[seen], histogram[:, seen])


def _squared_residuals(counts: CellCounts, means: Floats) -> Floats:
    return np.maximum(counts.squares - 2 * means * counts.totals + counts.patients * means**2, 0)


def quasi_poisson_fits(counts: CellCounts, terms: Floats, poisson: Maxima) -> Maxima:
    """Poisson's errors, scaled by the root of Pearson's statistic over its degrees of freedom."""
    means = np.exp(poisson.points @ terms.T)
    scale = (_squared_residuals(counts, means) / means).sum(axis=1) / (counts.patients.sum(axis=1) - terms.shape[1])
    # With no event in an arm the scale can vanish, which would make an estimate at infinity look precise.
    varied = (counts.totals @ terms[:, 1] > 0) & (counts.totals @ (1 - terms[:, 1]) > 0) & (scale > 0)
    return replace(poisson, errors=poisson.errors * np.sqrt(scale)[:, None], converged=poisson.converged & varied)


def negative_binomial_fits(counts: CellCounts, terms: Floats, poisson: Maxima) -> Maxima:
    """The variance is mean + mean² / size. Where the counts show no excess, the best fit is Poisson's own."""
    means = np.exp(poisson.points @ terms.T)
    excess = (_squared_residuals(counts, means) - counts.totals).sum(axis=1)
    wide = np.flatnonzero(poisson.converged & (excess > NO_EXCESS * np.maximum(counts.totals.sum(axis=1), 1)))
    patients, totals, histogram = counts.patients[wide], counts.totals[wide], counts.histogram[wide]

    def parts(points: Floats, rows: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        """The last parameter is the logarithm of the size."""
        mean, size = np.exp(points[:, :-1] @ terms.T), np.exp(points[:, -1:])
        return mean, size, size + mean, totals[rows] - patients[rows] * mean

    def size_slope(points: Floats, rows: Ints) -> Floats:
        mean, size, both, residual = parts(points, rows)
        of_counts = (histogram[rows] * (digamma(counts.values + size) - digamma(size))).sum(axis=1)
        return size[:, 0] * (of_counts - (patients[rows] * np.log1p(mean / size) + residual / both).sum(axis=1))

    def objective(points: Floats, rows: Ints) -> tuple[Floats, Floats]:
        mean, size, both, residual = parts(points, rows)
        values = (histogram[rows] * (gammaln(counts.values + size) - gammaln(size))).sum(axis=1)
        values += (totals[rows] * np.log(mean / both) - patients[rows] * size * np.log1p(mean / size)).sum(axis=1)
        return values, np.column_stack([(residual * size / both) @ terms, size_slope(points, rows)])

    def information(points: Floats, rows: Ints) -> Floats:
        mean, size, both, residual = parts(points, rows)
        matrix = np.empty((len(rows), points.shape[1], points.shape[1]))
        weights = size * mean * (totals[rows] + patients[rows] * size) / both**2
        matrix[:, :-1, :-1] = np.einsum("tc,cp,cq->tpq", weights, terms, terms)
        matrix[:, -1, :-1] = matrix[:, :-1, -1] = -(residual * size * mean / both**2) @ terms
        bend = (histogram[rows] * (polygamma(1, counts.values + size) - polygamma(1, size))).sum(axis=1)
        bend += (patients[rows] * mean / (size * both) + residual / both**2).sum(axis=1)
        matrix[:, -1, -1] = -size_slope(points, rows) - size[:, 0] ** 2 * bend
        return matrix

    moment_size = (patients * means[wide] ** 2).sum(axis=1) / excess[wide]
    fit = climb(objective, information, np.column_stack([poisson.points[wide], np.log(moment_size)]))
    points, errors, converged = poisson.points.copy(), poisson.errors.copy(), poisson.converged.copy()
    points[wide], errors[wide], converged[wide] = fit.points[:, :-1], fit.errors[:, :-1], fit.converged
    return replace(poisson, points=points, errors=errors, converged=converged)
