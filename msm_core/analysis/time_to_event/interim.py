"""The present trial as one look of a group-sequential design."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from msm_core.analysis.compare.models import NOTHING_TO_COMPARE, Effect, fit_model
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.choices import InterimChoices
from msm_core.errors import FitError
from msm_core.inference.sequential import Look, SequentialDesign, sequential_design

Region = Literal["benefit", "harm", "futility", "continue", "inconclusive"]
NO_LOOKS = "Type the number of events that your protocol plans at each look, and the boundaries are drawn."


@dataclass(frozen=True, eq=False)
class Position:
    """Where the Cox model's Wald statistic stands."""

    look: Look
    z: float
    """Above 0 when the treated group does better."""
    effect: Effect
    """The hazard ratio, with its interval at the look's nominal level."""

    @property
    def region(self) -> Region:
        if abs(self.z) >= self.look.efficacy:
            return "benefit" if self.z > 0 else "harm"
        if self.look.final:
            return "inconclusive"
        return "futility" if self.look.futility is not None and self.z < self.look.futility else "continue"


def interim_design(study: Study, choices: InterimChoices) -> SequentialDesign:
    """Half of the study's significance level is spent on each side."""
    if not choices.events:
        raise FitError(NO_LOOKS)
    return sequential_design(
        choices.events,
        alpha=study.confidence.alpha / 2,
        power=choices.power,
        spending=choices.spending,
        futility=choices.futility,
    )


def position(study: Study, design: SequentialDesign, look: int | None) -> Position:
    if study.arms is None:
        raise FitError(NOTHING_TO_COMPARE)
    cox = fit_model(study, "cox", "patient")
    effect = cox.effects[0]
    if not effect.estimable:
        raise FitError(f"There is no hazard ratio to draw on the boundaries. {effect.note}")
    held = design.held_at(cox.events, look if look and look <= len(design.looks) else None)
    estimate, error = np.log(effect.ratio), np.log(effect.conf_high / effect.ratio) / study.confidence.z
    low, high = np.exp(estimate + np.array([-1, 1]) * held.efficacy * error)
    z = float(estimate / error) * (1 if study.event_is_good else -1)
    return Position(held, z, Effect(None, effect.ratio, float(low), float(high)))
