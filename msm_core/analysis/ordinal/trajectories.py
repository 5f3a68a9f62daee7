"""Typical paths through the scale: latent classes of patients, and how many to keep."""

from dataclasses import dataclass, replace

import numpy as np

from msm_core.analysis.ordinal.choices import TrajectoryChoices
from msm_core.analysis.ordinal.grid import Scores
from msm_core.arrays import Ints
from msm_core.errors import FitError
from msm_core.panel.states import NO_STATE
from msm_core.phrases import quoted
from msm_core.progress import Progress, silent
from msm_core.regression.latent_classes import (
    MOST_CLASSES,
    BootstrapTest,
    LatentClassFit,
    bootstrap_class_test,
    fit_class_range,
)

SMALLEST_SHARE = 0.05
LEAST_CERTAINTY = 0.7
SUGGESTION_RULE = (
    f"the lowest BIC among fits in which every class holds at least {SMALLEST_SHARE:.0%} of patients and its members "
    f"belong to it with a mean chance of {LEAST_CERTAINTY} or more"
)


@dataclass(frozen=True, eq=False)
class Trajectories:
    scores: Scores
    """Of the patients analysed, in the order of each fit's subjects."""
    choices: TrajectoryChoices
    fits: list[LatentClassFit]
    """With one class, two, and so on."""
    arm: str | None = None
    """The arm to which they were fitted, unless to everyone."""

    @property
    def suggested(self) -> int:
        usable = [fit for fit in self.fits if not drawback(fit)]
        return min(usable, key=lambda fit: fit.bic).classes if usable else 1

    def chosen(self, classes: int | None) -> LatentClassFit:
        return self.fits[(classes or self.suggested) - 1]

    def by_arm(self, fit: LatentClassFit) -> Ints:
        """(groups, classes) patients by their likeliest class."""
        groups = len(self.scores.study.group_names)
        cell = self.scores.group * fit.classes + fit.assigned
        return np.bincount(cell, minlength=groups * fit.classes).reshape(groups, -1)

    def test_last_class(self, classes: int, progress: Progress = silent, replicates: int = 99) -> BootstrapTest:
        fewer, more = self.fits[classes - 2 : classes]
        absorbing = self.scores.worst_is_final and more.categories[-1] == self.scores.names[-1]
        return bootstrap_class_test(
            fewer, more, replicates=replicates, absorbing=absorbing, seed=self.choices.seed, progress=progress
        )


def drawback(fit: LatentClassFit) -> str:
    """Why this number of classes would not be suggested, if there is a reason."""
    if not fit.converged:
        return "Did not settle"
    if not fit.sizes.all():
        return "A class vanished"
    if fit.sizes.min() < SMALLEST_SHARE * fit.sizes.sum():
        return "A class is too small"
    return "Classes overlap" if np.diag(fit.mean_posteriors()).min() < LEAST_CERTAINTY else ""


def fit_trajectories(scores: Scores, choices: TrajectoryChoices, progress: Progress = silent) -> list[Trajectories]:
    """One search among all the patients, or one within each arm."""
    scores = scores.for_visits(scores.times.tolist())
    scores = scores.without((scores.grid == NO_STATE).all(axis=1), "had no score at a planned visit")
    if choices.changers_only:
        first = scores.grid[:, :1]
        living = (first[:, 0] < len(scores.names) - 1) | (not scores.worst_is_final)
        scores = scores.without((scores.grid == first).all(axis=1) & living, "had the same score at every visit")
    if not (choices.within_arms and scores.study.arms):
        return [_search(scores, choices, progress)]
    found: list[Trajectories] = []
    for group, arm in enumerate(scores.study.group_names):
        try:
            own = _search(scores.only(scores.group == group), choices, lambda share: progress((len(found) + share) / 2))
        except FitError as problem:
            raise FitError(f"In {quoted(arm)}: {problem}") from None
        found.append(replace(own, arm=arm))
    return found


def _search(scores: Scores, choices: TrajectoryChoices, progress: Progress) -> Trajectories:
    frame = scores.frame(scores.times.tolist())
    frame["time"] = scores.times[frame["time"]]
    fits = fit_class_range(
        frame,
        subject="patient",
        time="time",
        outcome="state",
        most=MOST_CLASSES,
        starts=choices.starts,
        seed=choices.seed,
        progress=progress,
    )
    warnings = list(scores.warnings)
    if len(fits[0].times) == 2:
        warnings.append("Two visits say little about the shape of a path, so these classes are weakly determined.")
    if scores.study.states.worst_so_far:
        warnings.append(
            "States are the worst so far, so no path can improve. Switch to states as recorded in the sidebar to see "
            "recovery too."
        )
    return Trajectories(replace(scores, warnings=tuple(warnings)), choices, fits)
