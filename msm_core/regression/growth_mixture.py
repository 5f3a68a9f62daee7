"""The likelihood of latent class growth analysis, and the search for its highest peak.

In class k, logit P(score at time t > c) = level[k] + slope[k] t + cut[c], and visits are independent. The parameters
are the cuts, the levels, the slopes and the classes' log weights. As in `cumulative_logit`, a category's log chance is
two binary terms and a gap between cuts.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, log_softmax, logit

from msm_core.arrays import Floats, Ints, distinct_rows
from msm_core.inference.maximise import MAX_STEP, Optimum, ascent_step, newton
from msm_core.inference.quadrature import posterior_weights

UNSCORED = -1
RIDGE = 1e-6
"""Fixes the origin of the levels and weights, and bounds the line of a class that is certain of its scores."""
EM_STEPS = 25
BATCH_CELLS = 2_000_000
SAME_PEAK = 0.01


@dataclass(frozen=True, eq=False)
class Paths:
    """Patients' scores, collapsed to distinct paths."""

    times: Floats
    """(visits,) from 0 at the first to 1 at the last."""
    categories: int
    marks: Floats
    """(paths, visits × categories) 1 where the path has that score."""
    sizes: Floats
    path: Ints
    """Each patient's path."""

    @classmethod
    def of(cls, scores: Ints, times: Floats, categories: int) -> "Paths":
        """`scores` are (patients, visits) categories, or `UNSCORED`."""
        path, example = distinct_rows(*(scores.T - UNSCORED))
        marks = (scores[example][:, :, None] == np.arange(categories)).reshape(len(example), -1)
        return cls(times, categories, marks.astype(float), np.bincount(path).astype(float), path)


class GrowthMixture:
    """Methods that take `points` accept (starts, parameters), and work on all the starts at once."""

    def __init__(self, paths: Paths, classes: int) -> None:
        self.paths, self.classes, self.cuts = paths, classes, paths.categories - 1
        self.curve_size = self.cuts + 2 * classes
        self.levels = slice(self.cuts, self.cuts + classes)
        self.slopes = slice(self.cuts + classes, self.curve_size)
        self.shape = classes, len(paths.times), self.cuts
        design = np.zeros((*self.shape, self.curve_size))
        design[..., : self.cuts] = np.eye(self.cuts)
        design[..., self.levels] = np.eye(classes)[:, None, None, :]
        design[..., self.slopes] = design[..., self.levels] * paths.times[:, None, None]
        self.design = design.reshape(-1, self.curve_size)
        self.squares = (self.design[:, :, None] * self.design[:, None, :]).reshape(len(self.design), -1)
        self.gaps = -np.diff(np.eye(self.cuts, self.curve_size), axis=0)
        self.totals = (paths.sizes @ paths.marks).reshape(-1, paths.categories).sum(axis=0)
        self.information = np.empty((0, 0))

    def log_chances(self, points: Floats) -> Floats:
        """(starts, classes, visits, categories)."""
        log_odds = self._log_odds(points)
        above = log_expit(log_odds)
        chances = np.zeros((*log_odds.shape[:-1], self.cuts + 1))
        chances[..., 1:] = above
        chances[..., :-1] += above - log_odds
        chances[..., 1:-1] += np.log(-np.expm1(-self._widths(points)))[:, None, None, :]
        return chances

    def weights(self, points: Floats) -> Floats:
        return np.exp(log_softmax(points[:, self.curve_size :], axis=1))

    def classify(self, points: Floats) -> tuple[Floats, Floats]:
        """Each start's log-likelihood, and the (starts, classes, paths) posterior chances."""
        joint = self.log_chances(points).reshape(len(points) * self.classes, -1) @ self.paths.marks.T
        joint = joint.reshape(len(points), self.classes, -1)
        joint += log_softmax(points[:, self.curve_size :], axis=1)[:, :, None]
        logliks, posterior = posterior_weights(joint)
        return logliks @ self.paths.sizes, posterior

    def value(self, point: Floats) -> float:
        if not (self._widths(point[None]) > 0).all():
            return -np.inf
        return float(self.classify(point[None])[0][0] - RIDGE * (point @ point) / 2)

    def expand(self, point: Floats) -> tuple[float, Floats, Floats]:
        points, curve, sizes = point[None], self.curve_size, self.paths.sizes
        (loglik,), posterior = self.classify(points)
        weights, weighted = self.weights(points)[0], posterior[0] * sizes
        curve_gradient, curve_information = self._curve_derivatives(points, self._expected_counts(posterior))
        gradient = np.append(curve_gradient[0], weighted.sum(axis=1) - sizes.sum() * weights) - RIDGE * point
        information = RIDGE * np.eye(len(point))
        information[:curve, :curve] += curve_information[0]
        information[curve:, curve:] += sizes.sum() * (np.diag(weights) - np.outer(weights, weights))

        # Louis's identity. Parts of the score that all classes share have no posterior variance and are left out.
        above, design = expit(self._log_odds(points))[0, ..., None], self.design.reshape(*self.shape, curve)
        by_score = np.zeros((*self.shape[:2], self.cuts + 1, len(point)))
        by_score[:, :, 1:, :curve] = (1 - above) * design
        by_score[:, :, :-1, :curve] -= above * design
        scores = self.paths.marks @ by_score.reshape(self.classes, -1, len(point))
        scores[:, :, curve:] = np.eye(self.classes)[:, None, :]
        scores -= np.einsum("kn,knp->np", posterior[0], scores)
        spread = (scores * np.sqrt(weighted)[:, :, None]).reshape(-1, len(point))
        self.information = information - spread.T @ spread
        return float(loglik - RIDGE * (point @ point) / 2), gradient, ascent_step(gradient, self.information)

    def em_step(self, points: Floats) -> Floats:
        """New weights, and one Newton step for the curves, shortened until it is an improvement."""
        posterior = self.classify(points)[1]
        counts = self._expected_counts(posterior)
        gradient, information = self._curve_derivatives(points, counts)
        step = np.linalg.solve(information + 0.01 * np.eye(self.curve_size), gradient[..., None])[..., 0]
        step *= MAX_STEP / np.maximum(np.abs(step).max(axis=1, keepdims=True), MAX_STEP)
        # No gap may close by more than half, which keeps the cuts in order.
        step /= np.maximum(-2 * self._widths(step) / self._widths(points), 1).max(axis=1, initial=1)[:, None]
        moved = np.column_stack([points[:, : self.curve_size], np.log(posterior @ self.paths.sizes + 1e-6)])
        moved[:, self.curve_size :] -= moved[:, self.curve_size :].mean(axis=1, keepdims=True)
        before, waiting = (counts * self.log_chances(points)).sum(axis=(1, 2, 3)), np.arange(len(points))
        for length in (1, 0.3, 0.05):
            trial = moved[waiting, : self.curve_size] + length * step[waiting]
            better = (counts[waiting] * self.log_chances(trial)).sum(axis=(1, 2, 3)) > before[waiting]
            moved[waiting[better], : self.curve_size] = trial[better]
            if not len(waiting := waiting[~better]):
                break
        return moved

    def random_starts(self, generator: np.random.Generator, count: int) -> Floats:
        """Each class begins as a line from one random point of the pooled distribution to another."""
        stretch = generator.uniform(1, 3, (count, 1))
        cuts = stretch * logit(1 - np.cumsum(self.totals)[:-1] / self.totals.sum())
        levels = stretch * generator.logistic(size=(count, self.classes))
        slopes = stretch * generator.normal(size=levels.shape) * generator.uniform(0, 2, (count, 1))
        return np.column_stack([cuts, levels, slopes, np.zeros(levels.shape)])

    def splits(self, fewer: Floats) -> Floats:
        """Starts made from a point with one class less, by splitting each class in level or in slope."""
        by_class, starts = fewer[self.cuts :].reshape(3, -1), []
        for split in range(self.classes - 1):
            for shift in ((0.7, 0, 0), (-0.7, 2, 0)):
                grown = np.column_stack([by_class, by_class[:, split]])
                grown[:, split] -= np.add(shift, (0, 0, np.log(2)))
                grown[:, -1] += np.subtract(shift, (0, 0, np.log(2)))
                starts.append(np.append(fewer[: self.cuts], grown))
        return np.array(starts)

    def _log_odds(self, points: Floats) -> Floats:
        return (points[:, : self.curve_size] @ self.design.T).reshape(len(points), *self.shape)

    def _widths(self, points: Floats) -> Floats:
        return points[:, : self.curve_size] @ self.gaps.T

    def _expected_counts(self, posterior: Floats) -> Floats:
        counts = (posterior * self.paths.sizes).reshape(-1, len(self.paths.sizes)) @ self.paths.marks
        return counts.reshape(len(posterior), *self.shape[:2], -1)

    def _curve_derivatives(self, points: Floats, counts: Floats) -> tuple[Floats, Floats]:
        """The gradient and information of the cuts, levels and slopes, were the classes known."""
        above, beside = expit(self._log_odds(points)), counts[..., 1:] + counts[..., :-1]
        gradient = (counts[..., 1:] - beside * above).reshape(len(points), -1) @ self.design
        information = (beside * above * (1 - above)).reshape(len(points), -1) @ self.squares
        slope, inner = 1 / np.expm1(np.minimum(self._widths(points), 500)), self.totals[1:-1]
        gap_information = (self.gaps.T * (inner * slope * (1 + slope))[:, None, :]) @ self.gaps
        return gradient + (inner * slope) @ self.gaps, information.reshape(gap_information.shape) + gap_information


def search(
    mixture: GrowthMixture, generator: np.random.Generator, starts: int, fewer: Floats | None = None
) -> tuple[Optimum, int]:
    """The highest peak found, and how many finished starts reached it. `fewer` is a fit with one class less.

    Every start takes a few EM steps; the best fifth are finished by Newton's method.
    """
    points = mixture.random_starts(generator, starts if mixture.classes > 1 else 1)
    if fewer is not None:
        points = np.vstack([points, mixture.splits(fewer)])
    cells = len(points) * mixture.classes * max(mixture.paths.marks.shape)
    batches, logliks = np.array_split(points, min(1 + cells // BATCH_CELLS, len(points))), []
    for batch in batches:
        for _ in range(EM_STEPS):
            batch[:] = mixture.em_step(batch)
        logliks.append(mixture.classify(batch)[0])
    promising = np.argsort(-np.concatenate(logliks))[: max(starts // 5, 2)]
    peaks = [newton(mixture.value, mixture.expand, points[start], tolerance=1e-5) for start in promising]
    best = max(peaks, key=lambda peak: peak.value + SAME_PEAK * peak.converged)
    return best, sum(peak.value > best.value - SAME_PEAK for peak in peaks)
