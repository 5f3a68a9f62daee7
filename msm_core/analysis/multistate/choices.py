"""The choices that shape the multi-state model, and the moves and ties that they imply."""

import itertools
from typing import Literal

import numpy as np
from pydantic import Field

from msm_core.arrays import Ints
from msm_core.choices import Choices
from msm_core.errors import InputError
from msm_core.limits import MAX_STATES
from msm_core.markov.effect_patterns import EffectPattern
from msm_core.panel.derivation import Level
from msm_core.panel.states import States
from msm_core.phrases import first_few, quoted

EFFECT_PATTERNS: dict[EffectPattern, str] = {
    "free": "Free: its own effect on each move",
    "common": "Common: one effect on every move, improving ones too",
    "early": "Early: shared by all worsening moves but the last",
    "late": "Late: shared by all worsening moves but the first",
    "direction": "Improving against worsening: one effect each",
}
EFFECT_PATTERNS_EXPLAINED = (
    "“Free” gives each move its own treatment effect and “common” one effect for all. “Early” shares one among all "
    "worsening moves but the last, and “late” among all but the first."
)
NamedMove = tuple[str, str]
MOST_BREAKS = 20


class MultiStateChoices(Choices):
    classic: bool = False
    """The theses' model: no added death state, moves to death or change point, and model-based errors for patients."""
    moves: tuple[NamedMove, ...] | None = Field(default=None, min_length=1, max_length=MAX_STATES**2)
    effects: EffectPattern = "free"
    breaks: tuple[float, ...] = Field(default=(), max_length=MOST_BREAKS)
    """Times at which the rates change."""
    exact_entry: bool = False
    """Whether entry to the absorbing state is dated exactly, not at the next visit."""
    alive_unknown: bool = False
    """Whether a missing mRS score means "alive, score unknown" instead of being skipped."""
    patient_frailty: bool = False
    """Whether a patient's sites share a frailty, instead of the errors being clustered by patient."""

    def departures(self, time_unit: str) -> str:
        """How the model differs from the usual one, as a sentence; empty if it does not."""
        times = first_few((f"{moment:g}" for moment in self.breaks), 12)
        changes = {
            "classic": self.classic,
            "custom moves": self.moves is not None,
            f"treatment effects tied ({EFFECT_PATTERNS[self.effects].partition(':')[0].lower()})": self.effects
            != "free",
            f"rates change at {time_unit} {times}": self.breaks,
            "entry to the last state dated exactly": self.exact_entry,
            "a missing score means alive": self.alive_unknown,
            "a patient's sites share a frailty": self.patient_frailty,
        }
        made = [change for change, applies in changes.items() if applies]
        return f"Multi-state model: {'; '.join(made)}." if made else ""


class MultiStateView(Choices):
    """What the multi-state model is asked to show. None means the start, or the end, of the usual follow-up."""

    part: Literal["moves", "predictions", "checks"] = "moves"
    """Saved views of predictions open on the Patients page."""
    level: Level = "patient"
    start: float | None = None
    horizon: float | None = Field(default=None, gt=0)
    patient: tuple[tuple[str, float | str], ...] = ()
    """Covariate values of the patient to predict for; the rest take their mean."""


def allowed_moves(states: States, choices: MultiStateChoices, counts: Ints) -> tuple[NamedMove, ...]:
    """The chosen moves, or the default for the scale. `counts` are the (from, to) pairs of successive visits."""
    names = states.names
    if choices.moves is not None:
        if strangers := {name for move in choices.moves for name in move} - set(names):
            raise InputError(
                f"The allowed moves name {first_few(map(quoted, sorted(strangers)))}, but the states are "
                f"{first_few(names, 12)}. Choose the moves again."
            )
        return choices.moves
    ladder = [state for state in range(len(names)) if state not in unseen_between(counts)]
    pairs = set(itertools.pairwise(ladder))
    if not states.worst_so_far:
        pairs |= {(high, low) for low, high in pairs if not (high == states.worst and states.absorbing)}
    if states.scale.kind == "custom" and states.absorbing:
        pairs |= {(int(state), states.worst) for state in np.flatnonzero(counts[:-1, -1])}
    return tuple((names[origin], names[target]) for origin, target in sorted(pairs))


def unseen_between(counts: Ints) -> list[int]:
    """States that nobody was recorded in, although states on both sides of them were."""
    seen = np.flatnonzero(counts.sum(axis=0) + counts.sum(axis=1))
    return [state for state in range(seen[0], seen[-1]) if state not in seen] if len(seen) else []
