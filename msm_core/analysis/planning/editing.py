"""Changing one thing about a design, and keeping the rest consistent with it."""

import itertools
from collections.abc import Sequence

import numpy as np

from msm_core.errors import InputError
from msm_core.limits import MAX_STATES
from msm_core.simulation.power.designs import ShiftDesign, TrialDesign


def with_states(design: TrialDesign, names: Sequence[str]) -> TrialDesign:
    """Renaming keeps everything. Another number of states begins again from a chain."""
    if len(names) == design.state_count:
        return design.but(states=tuple(names))
    if not 2 <= len(names) <= MAX_STATES:
        raise InputError(f"There must be 2 to {MAX_STATES} states, not {len(names)}. List them again.")
    return with_moves(design, list(itertools.pairwise(range(1, len(names) + 1))), names)


def with_moves(design: TrialDesign, moves: Sequence[tuple[int, int]], names: Sequence[str] = ()) -> TrialDesign:
    """A new move gets a typical rate and no effect. Patients whose state now ends follow-up start in the others."""
    if not moves:
        raise InputError("There must be at least one move.")
    moves, names = sorted(moves), tuple(names or design.names)
    rates = dict(zip(design.pairs, design.rates, strict=True))
    ratios = dict(zip(design.pairs, design.ratios.tolist(), strict=True))
    can_leave = np.isin(np.arange(len(names)) + 1, [origin for origin, _ in moves])
    start = np.pad(design.mix, (0, MAX_STATES))[: len(names)] * can_leave
    start = start if start.any() else can_leave * 1.0
    return design.but(
        states=names,
        moves=moves,
        rates=[rates.get(move, float(np.median(design.rates))) for move in moves],
        hazard_ratios=[ratios.get(move, 1.0) for move in moves],
        start=(start / start.sum()).tolist(),
        event=design.event if names == design.names else None,
    )


def with_mean_stay(design: TrialDesign, state: int, stay: float) -> TrialDesign:
    """Speed or slow all the moves out of a state together."""
    if stay <= 0:
        raise InputError(f"The mean stay in {design.names[state - 1]} must be above 0.")
    factor = np.where(design.structure.origins == state - 1, design.mean_stay(state) / stay, 1)
    return design.but(rates=(factor * design.rates).tolist())


def remainder_state(design: TrialDesign) -> int:
    """The state, from 1, that starts with whoever the other shares leave over."""
    return min(origin for origin, _ in design.pairs)


def with_start_share(design: TrialDesign, state: int, share: float) -> TrialDesign:
    start, rest = design.mix, remainder_state(design) - 1
    start[state - 1], start[rest] = share, 0
    if start.sum() > 1 + 1e-9:
        raise InputError(f"The starting shares would sum to {start.sum():.0%}. Lower another one first.")
    start[rest] = max(1 - start.sum(), 0)
    return design.but(start=start.round(9).tolist())


def with_score_weights(design: ShiftDesign, weights: Sequence[float]) -> ShiftDesign:
    """Another number of scores begins again with the usual names and event."""
    kept = {} if len(weights) == len(design.shares) else {"states": None, "event": None}
    return design.but(shares=as_shares(weights), **kept)


def as_shares(weights: Sequence[float]) -> list[float]:
    """Counts, percentages and shares all give the same."""
    if not any(weights) or min(weights) < 0:
        raise InputError("List how common each score is, best first, with no negative number.")
    return [weight / sum(weights) for weight in weights]


def tidy_number(value: float, figures: int = 2) -> float:
    return float(f"{value:.{figures}g}")
