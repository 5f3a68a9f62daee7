"""Weak, unidentified and boundary parameters, named in clinical words with a remedy."""

import numpy as np

from msm_core.arrays import Floats
from msm_core.inference.result import UNBOUNDED_ERROR, WEAK_ERROR
from msm_core.markov.estimation import observed_moves, passages
from msm_core.markov.model import NO_EFFECT, Model
from msm_core.markov.observations import Observations
from msm_core.markov.structure import Move
from msm_core.notes import Note
from msm_core.phrases import first_few, move_name, quoted

WEAK_LOGIT_ERROR = 1.0
"""Above this, a probability's interval spans a fifty-fold range of odds."""


def parameter_notes(model: Model, observations: Observations, point: Floats, errors: Floats) -> list[str]:
    """`errors` are the model-based standard errors of the standardised parameters."""
    notes = _recording_notes(model, point[model.recording_part], errors[model.recording_part])
    if (errors[: model.rate_count] < WEAK_ERROR).all():
        return notes
    rate_notes, explained = _rate_notes(model, observations, point, errors)
    return rate_notes + _effect_notes(model, errors, explained) + notes


def period_name(model: Model, period: int) -> str:
    """`before time 30`, `from time 30`; nothing when rates never change."""
    if model.periods == 1:
        return ""
    return f"before time {model.breaks[0]:g}" if period == 0 else f"from time {model.breaks[period - 1]:g}"


def _rate_notes(model: Model, observations: Observations, point: Floats, errors: Floats) -> tuple[list[str], set[int]]:
    """Notes on baseline rates, and the moves whose effects need no note of their own."""
    structure = model.structure
    made = passages(model, observed_moves(model, observations)[0])
    rates = model.rates(point, model.design.patterns) * model.time_scale
    found: dict[str, dict[str, Move]] = {}
    explained = set()
    for (period, move), slot in np.ndenumerate(model.slots[: model.periods]):
        if errors[slot] < WEAK_ERROR:
            continue
        if made[move] == 0 and rates[:, period, move].max() < 1:
            problem = "Nobody made the move {}, so nothing about it can be estimated. Drop it, or merge its states."
        elif rates[:, period, move].max() < 1e-3:
            problem = (
                "The rate of {} is estimated as zero: the data are explained without it. Drop the move, or merge "
                "its states."
            )
        elif rates[:, period, move].min() > 5:
            problem = "The move {} is too quick for these visits to time. Merge the two states."
        elif model.design.terms and errors[slot] >= UNBOUNDED_ERROR:
            continue  # The reference group is the cause, which the notes on effects name.
        else:
            problem = "The data say little about the rate of {}. Merge its states with neighbours, or drop the move."
        if model.periods == 1:
            explained.add(move)
        name = f"{move_name(*structure.moves[move])} {period_name(model, period)}".strip()
        found.setdefault(problem, {})[name] = structure.moves[move]
    return [
        Note(problem.format(first_few(moves, 6)), "weak rate", moves.values()) for problem, moves in found.items()
    ], explained


def _effect_notes(model: Model, errors: Floats, explained: set[int]) -> list[str]:
    found: dict[tuple[str, bool, int], list[str]] = {}
    for (row, move), slot in np.ndenumerate(model.slots[model.periods :]):
        if slot != NO_EFFECT and move not in explained and not errors[slot] < WEAK_ERROR:
            term = model.design.terms[row]
            found.setdefault((term.covariate, not errors[slot] < UNBOUNDED_ERROR, move), []).append(str(term.level))
    merged: dict[tuple[str, bool], list[str]] = {}
    for (covariate, unbounded, move), levels in found.items():
        detail = f" (for {first_few(levels)})" if covariate in model.design.levels else ""
        merged.setdefault((covariate, unbounded), []).append(move_name(*model.structure.moves[move]) + detail)
    return [
        f"The effect of {quoted(covariate)} on {first_few(moves, 6)} "
        + (
            "is not estimable: in one of the groups compared, the move is never made or is too quick to time. "
            if unbounded
            else "is too uncertain to be of use: few patients inform it. "
        )
        + "Tie this effect to another move's, or merge states or rare groups."
        for (covariate, unbounded), moves in merged.items()
    ]


def _recording_notes(model: Model, point: Floats, errors: Floats) -> list[str]:
    recording, states = model.recording, model.structure.states
    notes: list[str] = []
    weak = ~(errors < WEAK_LOGIT_ERROR)
    pairs = [
        f"{states[true]} as {states[recorded]}" + (" (estimated as zero)" if logit < -7 else "")
        for (true, recorded), logit, flagged in zip(recording.errors, point, weak, strict=False)
        if flagged
    ]
    if pairs:
        text = (
            f"The chance of recording {first_few(pairs, 6)} is weakly identified. "
            "Fix it from a reliability study, or leave that error out."
        )
        notes.append(Note(text, "weak error rate"))
    if vague := [states[state] for state in recording.can_miss[weak[recording.miss_part]]]:
        notes.append(
            f"The chance of missing a visit while in {first_few(map(quoted, vague), 6)} is weakly identified: few "
            "later visits reveal what was missed. Read it with care, and compare the fit that ignores missing visits."
        )
    if recording.specification.has_errors and (np.diag(recording.error_matrix(point)) < 0.5).any():
        notes.append(
            "Some state is recorded wrongly more often than rightly, so the true states may not mean what their "
            "names say. Fix the error rates from a reliability study, or merge states."
        )
    return notes
