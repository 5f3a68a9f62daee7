"""The choices that shape the multi-state model, and the moves and ties that they imply."""

import itertools
from collections.abc import Sequence
from typing import Literal

import numpy as np

from msm_core.arrays import Ints
from msm_core.choices import Choices
from msm_core.errors import InputError
from msm_core.panel.states import States
from msm_core.phrases import first_few, quoted

EffectPattern = Literal["free", "common", "early", "late", "direction"]
EFFECT_PATTERNS: dict[EffectPattern, str] = {
    "free": "Free: its own effect on each move",
    "common": "Common: one effect on every move",
    "early": "Early: shared by all worsening moves but the last",
    "late": "Late: shared by all worsening moves but the first",
    "direction": "Improving against worsening: one effect each",
}
NamedMove = tuple[str, str]


class MultiStateChoices(Choices):
    moves: tuple[NamedMove, ...] | None = None
    effects: EffectPattern = "free"
    breaks: tuple[float, ...] = ()
    """Times at which the rates change."""
    exact_entry: bool = False
    """Whether entry to the absorbing state is dated exactly, not at the next visit."""
    alive_unknown: bool = False
    """Whether a missing mRS score means "alive, score unknown" instead of being skipped."""
    patient_frailty: bool = False
    """Whether a patient's sites share a frailty, instead of the errors being clustered by patient."""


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


def tied_moves(moves: Sequence[NamedMove], names: Sequence[str], pattern: EffectPattern) -> list[list[NamedMove]]:
    """The groups of moves that share one treatment effect."""
    ordered = sorted(moves, key=lambda move: (names.index(move[0]), names.index(move[1])))
    worsening = [move for move in ordered if names.index(move[1]) > names.index(move[0])]
    groups: dict[EffectPattern, list[list[NamedMove]]] = {
        "free": [],
        "common": [ordered],
        "early": [worsening[:-1]],
        "late": [worsening[1:]],
        "direction": [worsening, [move for move in ordered if move not in worsening]],
    }
    return [group for group in groups[pattern] if len(group) > 1]
