"""Proportional odds with one treatment covariate, with or without a random intercept, fitted to many trials at once.

Each fit gives log odds ratios of a higher score, and their standard errors. A score that nobody in a trial has is left
out of that trial's model, as `fit_ordinal` leaves it out.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit

from msm_core.arrays import Bools, Floats, Ints
from msm_core.inference.quadrature import normal_grid
from msm_core.regression.ordinal import attenuation
from msm_core.simulation.power.newton import Maxima, climb

UNSEEN = -1
TINY = 1e-150
SMALLEST_START = 0.5
"""A spread of zero is always a stationary point, so the search must not begin there."""
LARGEST_SPREAD = 50
"""Beyond this, scores hardly ever differ within a patient, and the spread cannot be pinned down."""


class _Chances:
    """The chance of each score, from (cells, cuts, nodes, parameters) `terms` for the log odds of a higher one."""

    def __init__(self, terms: Floats, points: Floats) -> None:
        self.terms = terms
        self.higher = expit(np.tensordot(points, terms, (1, 3)))
        self.density = self.higher * (1 - self.higher)
        self.chances = np.maximum(-np.diff(self.higher, axis=2, prepend=1, append=0), TINY)
        """(trials, cells, scores, nodes). Cuts that cross leave a score next to no chance, so a search turns back."""

    def _pull(self, counts: Floats) -> Floats:
        return np.diff(counts / self.chances, axis=2) * self.density

    def gradients(self, counts: Floats) -> Floats:
        return np.tensordot(self._pull(counts), self.terms, 3)

    def log_slopes(self) -> Floats:
        """(trials, cells, scores, nodes, parameters)."""
        return -np.diff(self.density[..., None] * self.terms, axis=2, prepend=0, append=0) / self.chances[..., None]

    def information(self, counts: Floats, log_slopes: Floats) -> Floats:
        terms = self.terms.reshape(-1, self.terms.shape[3])
        slopes = log_slopes.reshape(len(counts), -1, terms.shape[1])
        bend = (self._pull(counts) * (1 - 2 * self.higher)).reshape(len(counts), 1, -1)
        return (slopes.transpose(0, 2, 1) * counts.reshape(len(counts), 1, -1)) @ slopes - (terms.T * bend) @ terms


def _terms(covariates: Floats, scores: int, nodes: Floats | None = None) -> Floats:
    """Parameters are those of the (cells, terms) `covariates`, then the cuts, then any intercept's spread."""
    parts = [covariates[:, None, None], np.eye(scores - 1)[:, None], *([] if nodes is None else [nodes[:, None]])]
    shape = len(covariates), scores - 1, 1 if nodes is None else len(nodes)
    return np.concatenate([np.broadcast_to(part, (*shape, part.shape[-1])) for part in parts], axis=3)


def _by_scores_used(used: Bools) -> Iterator[tuple[Ints, Bools]]:
    """The trials that use the same scores, if those are two or more."""
    kinds, kind = np.unique(used, axis=0, return_inverse=True)
    return ((np.flatnonzero(kind.ravel() == number), each) for number, each in enumerate(kinds) if each.sum() > 1)


def _fit_counts(covariates: Floats, counts: Floats) -> Maxima:
    """Of independent patients, from (trials, cells, scores) counts in which every score occurs."""
    terms, pooled = _terms(covariates, counts.shape[2]), counts.sum(axis=1).cumsum(axis=1)

    def objective(points: Floats, rows: Ints) -> tuple[Floats, Floats]:
        model, seen = _Chances(terms, points), counts[rows, :, :, None]
        return (seen * np.log(model.chances)).sum(axis=(1, 2, 3)), model.gradients(seen)

    def information(points: Floats, rows: Ints) -> Floats:
        model = _Chances(terms, points)
        return model.information(counts[rows, :, :, None], model.log_slopes())

    cuts = -logit(pooled[:, :-1] / pooled[:, -1:])
    return climb(objective, information, np.column_stack([np.zeros((len(counts), covariates.shape[1])), cuts]))


def proportional_odds_fits(counts: Floats) -> tuple[Floats, Floats]:
    """From (trials, arms, scores) counts."""
    estimates, errors = np.full((2, len(counts)), np.nan)
    for trials, used in _by_scores_used(counts.sum(axis=1) > 0):
        estimates[trials], errors[trials] = _fit_counts(np.array([[0], [1]]), counts[trials][:, :, used]).estimate(0)
    return estimates, errors


def random_intercept_fits(scores: Ints, main: int, spread: float) -> tuple[Floats, Floats, Floats]:
    """The effect at the `main` visit, its error, and the intercept's variance. Every visit has an effect of its own.

    `scores` are (trials, arms, patients, visits), and `spread` is a guess at the intercept's standard deviation.
    """
    estimates, errors, variances = np.full((3, len(scores)), np.nan)
    used = np.column_stack([(scores == score).any(axis=(1, 2, 3)) for score in range(scores.max() + 1)])
    for trials, kept in _by_scores_used(used):
        model = _RandomIntercept(np.append(kept.cumsum() - 1, UNSEEN)[scores[trials]], main)
        points, rows = model.start(max(spread, SMALLEST_START)), np.arange(len(trials))
        reach = 1.25 * points[0, -1]
        # A wider spread needs a finer grid, so the trials that find one are fitted again.
        while len(rows) and reach <= LARGEST_SPREAD:
            fit = model.fit(rows, points[rows], reach)
            points[rows], done = fit.points, np.abs(fit.points[:, -1]) <= reach
            found = *fit.estimate(0), fit.points[:, -1] ** 2
            estimates[trials[rows[done]]], errors[trials[rows[done]]], variances[trials[rows[done]]] = (
                column[done] for column in found
            )
            rows, reach = rows[~done], 2 * reach
    return estimates, errors, variances


class _RandomIntercept:
    """Patients of one arm with the same scores are one weighted record. All records share one grid of intercepts."""

    def __init__(self, scores: Ints, main: int) -> None:
        trials, _, _, self.visits = scores.shape
        self.size = int(scores.max()) + 1
        places = (self.size + 1) ** np.arange(self.visits)
        distinct = [np.unique(arm, return_counts=True) for arm in ((scores + 1) @ places).reshape(2 * trials, -1)]
        codes, weights = np.zeros((2, 2 * trials, max(len(found) for found, _ in distinct)), dtype=int)
        for place, (found, patients) in enumerate(distinct):
            codes[place, : len(found)], weights[place, : len(found)] = found, patients
        has_score = (codes[:, :, None] // places % (self.size + 1))[..., None] == np.arange(self.size) + 1
        self.records = has_score.reshape(trials, 2, codes.shape[1], -1).astype(float)
        """(trials, arms, records, visits × scores), 1 where the record has that score at that visit."""
        self.weights = weights.reshape(trials, 2, -1, 1)
        arm, visit = np.indices((2, self.visits)).reshape(2, -1, 1)
        others = visit == np.delete(np.arange(self.visits), main)
        self.covariates = np.hstack([arm, others, arm * others]).astype(float)

    def start(self, spread: float) -> Floats:
        counts = (self.weights * self.records).sum(axis=2).reshape(len(self.records), -1, self.size)
        # Half a patient with each score keeps the start finite.
        independent = _fit_counts(self.covariates, counts + 0.5 / self.size).points
        return np.column_stack([independent / attenuation(spread**2), np.full(len(counts), spread)])

    def fit(self, trials: Ints, start: Floats, reach: float) -> Maxima:
        """On a grid with a node in every 1.2 standard deviations of the narrowest posterior, at a spread of `reach`."""
        nodes, log_prior = normal_grid(1 + math.ceil(10 * math.sqrt(1 + reach**2 * self.visits / 3) + 4))
        terms, prior = _terms(self.covariates, self.size, nodes), np.exp(log_prior)

        def posteriors(model: _Chances, rows: Ints) -> Iterator[tuple[float, Floats, Floats]]:
            """A trial's log-likelihood, and its patients at each node: by record, and by visit and score."""
            log_chances = np.log(model.chances).reshape(len(rows), 2, -1, len(nodes))
            for trial, own in zip(trials[rows], log_chances, strict=True):  # One trial fits in the processor's cache.
                records, weights = self.records[trial], self.weights[trial]
                patients = records @ own
                np.exp(patients, out=patients)
                total = patients @ prior[:, None] + TINY
                patients *= prior
                patients *= weights / total
                yield float(np.vdot(weights, np.log(total))), patients, records.swapaxes(1, 2) @ patients

        def objective(points: Floats, rows: Ints) -> tuple[Floats, Floats]:
            model = _Chances(terms, points)
            values, counts = zip(*((value, counts) for value, _, counts in posteriors(model, rows)), strict=True)
            return np.array(values), model.gradients(np.reshape(counts, model.chances.shape))

        def information(points: Floats, rows: Ints) -> Floats:
            """Louis's identity: that with the intercepts known, less the posterior variance of each record's slope."""
            model, counts, unknown = _Chances(terms, points), [], []
            slopes = model.log_slopes()
            for trial, own, (_, patients, seen) in zip(trials[rows], slopes, posteriors(model, rows), strict=True):
                counts.append(seen)
                unknown.append(_slope_variance(self.records[trial], patients, own.reshape(2, -1, *own.shape[2:])))
            return model.information(np.reshape(counts, model.chances.shape), slopes) - np.array(unknown)

        return climb(objective, information, start)


def _slope_variance(records: Floats, patients: Floats, slopes: Floats, most: int = 300) -> Floats:
    """Summed over patients. `patients` divides each record's among the nodes; `most` records are taken at a time."""
    nodes, size = slopes.shape[2:]
    variance = np.zeros((size, size))
    for arm, first in np.ndindex(2, math.ceil(records.shape[1] / most)):
        part = arm, slice(first * most, (first + 1) * most)
        own = (records[part] @ slopes[arm].reshape(-1, nodes * size)).reshape(-1, nodes, size)
        total = (patients[part][:, None] @ own)[:, 0]
        variance -= (total.T / np.maximum(patients[part].sum(axis=1), TINY)) @ total
        own *= np.sqrt(patients[part])[:, :, None]
        variance += own.reshape(-1, size).T @ own.reshape(-1, size)
    return variance
