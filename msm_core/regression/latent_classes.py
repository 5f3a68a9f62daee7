"""Latent class growth analysis of an ordered score at repeated visits."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import xlogy

from msm_core.arguments import public
from msm_core.arrays import Floats, Ints, distinct_rows, draw_categories
from msm_core.columns import AnyFrame, complete_rows, numbers, tied_times
from msm_core.errors import FitError, InputError
from msm_core.inference.maximise import Optimum, covariance_from
from msm_core.inference.result import UNBOUNDED_ERROR, Fit
from msm_core.phrases import counted, first_few, quoted
from msm_core.progress import Progress, silent
from msm_core.regression.growth_mixture import SAME_PEAK, UNSCORED, GrowthMixture, Paths, search
from msm_core.regression.ordered_outcome import ordered_codes

MOST_CLASSES = 10
MOST_TIMES = 60


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LatentClassFit(Fit):
    """Classes are numbered from 1, from the lowest mean score to the highest.

    A class's `level` is its log odds of lying above the middle cut at the first time, and its `slope` is the change
    in those log odds per unit of time.

    Attributes
    ----------
    subjects, times, categories
        The ids, distinct times and scores that the arrays below follow.
    scores
        (subjects, times) positions in `categories`; -1 where there is no score.
    shares
        (classes,) the estimated share of subjects in each class.
    chances
        (classes, times, categories) the chance of each score.
    posterior
        (subjects, classes) each subject's chance of belonging to each class.
    replications
        How many of the finished starts reached this log-likelihood.
    """

    subjects: pd.Index
    times: Floats
    categories: tuple[Hashable, ...]
    scores: Ints
    shares: Floats
    chances: Floats
    posterior: Floats
    replications: int

    @property
    def classes(self) -> int:
        return len(self.shares)

    @property
    def bic(self) -> float:
        """Its n counts subjects."""
        return float(self.parameters * np.log(len(self.subjects)) - 2 * self.loglik)

    @property
    def adjusted_bic(self) -> float:
        return float(self.parameters * np.log((len(self.subjects) + 2) / 24) - 2 * self.loglik)

    @property
    def entropy(self) -> float:
        """1 when every subject's class is certain, 0 when the scores say nothing about it; NaN for one class."""
        if self.classes == 1:
            return np.nan
        return float(1 + xlogy(self.posterior, self.posterior).sum() / (len(self.subjects) * np.log(self.classes)))

    @property
    def assigned(self) -> Ints:
        """Each subject's likeliest class, from 0."""
        return self.posterior.argmax(axis=1)

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.assigned, minlength=self.classes)

    def mean_posteriors(self) -> Floats:
        """(assigned class, class) mean posterior chances; NaN for a class to which nobody is assigned."""
        return (
            np.eye(self.classes)[self.assigned].T @ self.posterior / np.where(self.sizes, self.sizes, np.nan)[:, None]
        )


@dataclass(frozen=True, eq=False)
class BootstrapTest:
    """`simulated` holds the statistic of every replicate; NaN where one could not be fitted."""

    statistic: float
    simulated: Floats

    @property
    def failed(self) -> int:
        return int(np.isnan(self.simulated).sum())

    @property
    def p_value(self) -> float:
        """A failed replicate counts as being as extreme as the data, which errs towards fewer classes."""
        return float((1 + np.sum(~(self.simulated < self.statistic - SAME_PEAK))) / (1 + len(self.simulated)))


@public
def fit_latent_classes(
    data: AnyFrame, *, subject: str, time: str, outcome: str, classes: int, starts: int = 200, seed: int = 1
) -> LatentClassFit:
    """Fit a mixture of `classes` straight-line trajectories on the cumulative-logit scale.

    Parameters
    ----------
    data
        A data frame. Rows with an empty cell in a column that is used are left out, and counted in `notes`.
    subject, time, outcome
        One row per subject and planned visit. The outcome is as in `fit_ordinal`; visits without one are skipped.
    classes
        From 1 to 10.
    starts, seed
        How many random starts to try. The same seed gives the same fit.

    Returns
    -------
    The best fit among the starts, with each class's share and trajectory.

    Examples
    --------
    >>> from msm_core import fit_latent_classes, mrs_trial
    >>> visits = mrs_trial(300)
    >>> fit_latent_classes(visits, subject="patient", time="month", outcome="mrs", classes=2, starts=5).converged
    True
    """
    return fit_class_range(data, subject=subject, time=time, outcome=outcome, most=classes, starts=starts, seed=seed)[
        -1
    ]


def fit_class_range(
    data: AnyFrame,
    *,
    subject: str,
    time: str,
    outcome: str,
    most: int,
    starts: int = 200,
    seed: int = 1,
    progress: Progress = silent,
) -> list[LatentClassFit]:
    """`fit_latent_classes` for 1 to `most` classes. Each fit also starts from splits of the one before."""
    if not 1 <= most <= MOST_CLASSES:
        raise InputError(f"There must be 1 to {MOST_CLASSES} classes, not {most}.")
    if starts < 1:
        raise InputError(f"There must be at least one random start, not {starts}.")
    table = _ScoreTable.of(data, subject, time, outcome)
    paths = _paths(table.scores, table.times)
    fits: list[LatentClassFit] = []
    fewer = None
    for classes in range(1, most + 1):
        progress(((classes - 1) / most) ** 2)
        mixture = GrowthMixture(paths, classes)
        peak, replications = search(mixture, np.random.default_rng([seed, classes]), starts, fewer)
        fits.append(_result(table, mixture, peak, replications, fits[-1].loglik if fits else -np.inf))
        fewer = peak.point
    return fits


def bootstrap_class_test(
    fewer: LatentClassFit,
    more: LatentClassFit,
    *,
    replicates: int = 99,
    absorbing: bool = False,
    starts: int = 40,
    seed: int = 1,
    progress: Progress = silent,
) -> BootstrapTest:
    """The parametric bootstrap likelihood-ratio test of one class more.

    Each replicate is drawn from `fewer`, at the visits at which each subject was scored. With `absorbing`, a subject
    drawn into the highest category stays there.
    """
    if more.classes != fewer.classes + 1 or not np.array_equal(more.scores, fewer.scores):
        raise InputError("The test needs two fits to the same scores, the second with one class more.")
    if replicates < 1:
        raise InputError(f"There must be at least one replicate, not {replicates}.")
    simulated = np.full(replicates, np.nan)
    for replicate in range(replicates):
        progress(replicate / replicates)
        generator = np.random.default_rng([seed, replicate])
        scores = draw_scores(fewer, generator, absorbing)
        if np.ptp(scores[scores != UNSCORED]) == 0:
            continue
        paths = _paths(scores, fewer.times)
        null = search(GrowthMixture(paths, fewer.classes), generator, starts)[0]
        alternative = search(GrowthMixture(paths, more.classes), generator, starts, null.point)[0]
        if null.converged and alternative.converged:
            simulated[replicate] = max(2 * (alternative.value - null.value), 0)
    return BootstrapTest(max(2 * (more.loglik - fewer.loglik), 0), simulated)


def draw_scores(fit: LatentClassFit, generator: np.random.Generator, absorbing: bool = False) -> Ints:
    """Scores drawn from a fit, missing where the fitted ones are."""
    member = generator.choice(fit.classes, len(fit.subjects), p=fit.shares)
    scores = draw_categories(generator, fit.chances[member].reshape(fit.scores.size, -1)).reshape(fit.scores.shape)
    if absorbing:
        top = len(fit.categories) - 1
        scores[np.logical_or.accumulate(scores == top, axis=1)] = top
    return np.where(fit.scores == UNSCORED, UNSCORED, scores)


@dataclass(frozen=True, eq=False)
class _ScoreTable:
    subjects: pd.Index
    times: Floats
    categories: tuple[Hashable, ...]
    scores: Ints
    notes: list[str]

    @classmethod
    def of(cls, data: AnyFrame, subject: str, time: str, outcome: str) -> "_ScoreTable":
        rows, notes = complete_rows(data, [subject, time, outcome])
        category, categories, about_scale = ordered_codes(rows, outcome)
        who, subjects = pd.factorize(rows[subject], sort=True)
        times, visit = np.unique(tied_times(numbers(rows, time)), return_inverse=True)
        if len(times) == 1:
            raise FitError("Trajectories need scores at two visits or more, but all of these are from one time.")
        if len(times) > MOST_TIMES:
            raise InputError(
                f"{quoted(time)} has {counted(len(times), 'different time')}, too many for trajectories "
                f"(the limit is {MOST_TIMES}). Round each time to its planned visit."
            )
        cell = distinct_rows(who, visit)[0]
        if len(repeated := np.unique(who[np.bincount(cell)[cell] > 1])):
            named = first_few(map(quoted, subjects[repeated]))
            raise InputError(f"There is more than one score at the same time for {named}. Keep one row per visit.")
        scores = np.full((len(subjects), len(times)), UNSCORED)
        scores[who, visit] = category
        return cls(subjects, times, categories, scores, notes + about_scale)


def _paths(scores: Ints, times: Floats) -> Paths:
    """Over the categories that occur, since a replicate may lack a rare one."""
    seen = np.unique(scores[scores != UNSCORED])
    ranks = np.where(scores == UNSCORED, UNSCORED, np.searchsorted(seen, scores))
    return Paths.of(ranks, (times - times[0]) / np.ptp(times), len(seen))


def _result(
    table: _ScoreTable, mixture: GrowthMixture, peak: Optimum, replications: int, loglik_before: float
) -> LatentClassFit:
    points, classes = peak.point[None], mixture.classes
    (loglik,), (posterior,) = mixture.classify(points)
    chances = np.exp(mixture.log_chances(points)[0])
    order = np.argsort((chances @ np.arange(len(table.categories))).mean(axis=1), kind="stable")
    posterior = posterior[order].T[mixture.paths.path]

    mixture.expand(peak.point)
    identity = np.eye(len(peak.point))
    lines = np.stack([identity[mixture.levels] + identity[(mixture.cuts - 1) // 2], identity[mixture.slopes]], axis=1)
    lines = lines[order].reshape(2 * classes, -1)
    covariance = lines @ covariance_from(mixture.information) @ lines.T
    bounded = np.sqrt(np.diag(covariance)) < UNBOUNDED_ERROR
    factor = np.where(bounded, np.tile([1, 1 / np.ptp(table.times)], classes), np.nan)

    notes = list(table.notes)
    empty = np.flatnonzero(np.bincount(posterior.argmax(axis=1), minlength=classes) == 0)
    if len(empty):
        notes.append(f"Class {first_few(empty + 1, classes)} vanished: it is nobody's likeliest. Use fewer classes.")
    if loglik < loglik_before + SAME_PEAK:
        notes.append(f"{classes} classes fit no better than {classes - 1}, so one of them is spare. Use fewer classes.")
    elif classes > 1 and replications == 1:
        notes.append("Only one start reached this fit, so a better one may exist. Use more random starts.")
    if len(loose := np.setdiff1d(np.flatnonzero(~bounded) // 2, empty)):
        notes.append(
            f"The data do not pin down the line of class {first_few(loose + 1, classes)}, so its level or slope is "
            "left blank. This is usual for a class whose scores are all but certain, such as one that has died."
        )
    if not peak.converged:
        notes.append("The fit did not settle, so its figures should not be used. Use fewer classes or more starts.")
    return LatentClassFit(
        _title="Latent class model",
        converged=peak.converged,
        loglik=float(loglik),
        notes=tuple(notes),
        rows=int((table.scores != UNSCORED).sum()),
        parameters=len(peak.point) - 2,
        terms=tuple(f"{part}[class {number}]" for number in range(1, classes + 1) for part in ("level", "slope")),
        estimates=lines @ peak.point * factor,
        covariance=covariance * np.outer(factor, factor),
        subjects=table.subjects,
        times=table.times,
        categories=table.categories,
        scores=table.scores,
        shares=mixture.weights(points)[0, order],
        chances=chances[order],
        posterior=posterior,
        replications=replications,
    )
