"""The present trial as one look of a group-sequential design."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from msm_core.analysis.compare.models import NOTHING_TO_COMPARE, Effect, fit_model
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.choices import InterimChoices
from msm_core.errors import FitError, InputError
from msm_core.inference.sequential import CLOSEST_LOOKS, MOST_LOOKS, Look, SequentialDesign, sequential_design
from msm_core.phrases import quoted
from msm_core.typed_numbers import parse_numbers

Region = Literal["benefit", "harm", "futility", "continue", "inconclusive"]
HOW_TO_TYPE = "Type the events planned at each look, ending with the final analysis, like this: 300, 445, 588."
NO_LOOKS = "Type the number of events that your protocol plans at each look, and the boundaries are drawn."


@dataclass(frozen=True, eq=False)
class Position:
    """Where the Cox model's Wald statistic stands."""

    look: Look
    z: float
    """Above 0 when the treated group does better."""
    effect: Effect
    """The hazard ratio, with its interval at the look's nominal level."""
    chosen: int | None = None
    """The look that the user said this is."""

    @property
    def region(self) -> Region:
        if abs(self.z) >= self.look.efficacy:
            return "benefit" if self.z > 0 else "harm"
        if self.look.final:
            return "inconclusive"
        return "futility" if self.look.futility is not None and self.z < self.look.futility else "continue"


def typed_looks(text: str) -> tuple[int, ...]:
    """Looks that cannot be used are refused as they are typed, so that the old ones stay."""
    try:
        events = parse_numbers(text)
    except InputError:
        events = (0.5,)
    if any(count % 1 or count < 1 for count in events):
        raise InputError(f"The looks must be whole numbers of events. {HOW_TO_TYPE}")
    if len(events) == 1 and events[0] <= MOST_LOOKS:
        raise InputError(f"{quoted(text.strip())} seems to be the number of looks, not of events. {HOW_TO_TYPE}")
    if len(events) > MOST_LOOKS:
        raise InputError(f"There can be no more than {MOST_LOOKS} looks. {HOW_TO_TYPE}")
    if any(earlier > later * (1 - CLOSEST_LOOKS) for earlier, later in pairwise(events)):
        raise InputError(f"The looks must rise, each by at least {CLOSEST_LOOKS:.1%}. {HOW_TO_TYPE}")
    return tuple(map(int, events))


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
    return Position(held, z, Effect(None, effect.ratio, float(low), float(high)), look)
