"""The multi-state model of a study."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from msm_core.analysis.multistate.choices import NamedMove, allowed_moves, unseen_between
from msm_core.analysis.multistate.rows import (
    death_state,
    multistate_frame,
    multistate_sample,
    state_names,
    state_ranges,
    uses_alive_unknown,
)
from msm_core.analysis.study import BASELINE_STATE, TREATMENT, Study, kept
from msm_core.arrays import Ints, run_starts
from msm_core.errors import FitError, MsmExplorerError
from msm_core.markov.change_point import ChangePoint, likeliest_change
from msm_core.markov.effect_patterns import EffectPattern, tied_moves
from msm_core.markov.fit import fit_msm, fit_variant
from msm_core.markov.result import MultiStateFit, engine_of
from msm_core.panel.derivation import Level
from msm_core.panel.states import NO_STATE
from msm_core.phrases import counted, first_few, quoted

BADLY = 0.001
"""The p-value below which constant rates clearly fail."""
FEWEST_DEATHS = 5
"""Neighbouring states share a rate of death until this many deaths inform it."""


@dataclass(frozen=True, eq=False)
class Settled:
    fit: MultiStateFit
    change_at: float | None = None
    """The change point that the model took by itself."""
    unsteady: ChangePoint | None = None
    """A change point that the data clearly call for, and that the model lacks."""


def seen_moves(study: Study, level: Level) -> Ints:
    """(from, to) how often each of the model's states was followed by each at the next visit that shows one."""
    rows, size = multistate_sample(study, level).rows, len(state_names(study, level))
    known = rows["state"].to_numpy() != NO_STATE
    unit, state = rows["unit"].to_numpy()[known], rows["state"].to_numpy()[known]
    return np.bincount((state[:-1] * size + state[1:])[unit[1:] == unit[:-1]], minlength=size**2).reshape(size, size)


def study_moves(study: Study, level: Level) -> tuple[NamedMove, ...]:
    choices, names, counts = study.settings.multistate, state_names(study, level), seen_moves(study, level)
    size, dead = len(study.states.names), death_state(study, level)
    moves = allowed_moves(study.states, choices, counts[:size, :size])
    if dead is None or choices.classic or (dead < size and (choices.moves or not counts[:, dead].any())):
        return moves
    living = {name for move in moves for name in move} | {names[state] for state in np.flatnonzero(counts[:, dead])}
    living -= {names[dead], *study.states.names[-1:] * study.states.absorbing}
    found = {*moves, *((name, names[dead]) for name in living)}
    return tuple(sorted(found, key=lambda move: (names.index(move[0]), names.index(move[1]))))


def death_moves(study: Study, level: Level) -> tuple[NamedMove, ...]:
    """The moves that share one treatment effect on dying. The classic model has none."""
    dead = death_state(study, level)
    if dead is None or study.settings.multistate.classic:
        return ()
    return tuple(move for move in study_moves(study, level) if move[1] == state_names(study, level)[dead])


def effect_groups(study: Study, level: Level, pattern: EffectPattern) -> list[list[NamedMove]]:
    """The groups of moves that share a treatment effect."""
    dying = death_moves(study, level)
    others = [move for move in study_moves(study, level) if move not in dying]
    return tied_moves(others, state_names(study, level), pattern) + [list(dying)] * (len(dying) > 1)


def bridged_states_note(study: Study, level: Level) -> list[str]:
    unseen = unseen_between(study.move_counts(level).sum(axis=0))
    if not unseen or study.settings.multistate.moves is not None:
        return []
    names = first_few(quoted(study.states.names[state]) for state in unseen)
    return [f"Nobody was recorded in {names}, so the model moves straight between the states on either side."]


def multistate_arguments(study: Study, level: Level, rows: pd.DataFrame | None = None) -> dict[str, Any]:
    """The study's model as arguments for `fit_msm`, to go with a `multistate_frame` of `rows`: by default, its own."""
    arguments = _arguments(study, level, multistate_sample(study, level).rows if rows is None else rows)
    try:
        change_at = settled(study, level).change_at if _may_change(study, level) else None
    except (MsmExplorerError, np.linalg.LinAlgError):
        change_at = None  # A variant of the model may be fitted where the model itself cannot.
    return arguments if change_at is None else arguments | {"breaks": (change_at,)}


def fit_multistate(study: Study, level: Level) -> MultiStateFit:
    return settled(study, level).fit


@kept
def settled(study: Study, level: Level) -> Settled:
    rows = multistate_sample(study, level).rows
    frame, arguments = multistate_frame(study, rows, level), _arguments(study, level, rows)
    if level == "site":
        return Settled(fit_msm(frame, **arguments))
    _require_enough_moves(study, frame[[name for name in arguments["covariates"] if name != TREATMENT]])
    # The search leaves out the covariates, which would make it many times slower.
    arm = [TREATMENT] if study.arms else []
    plain: dict[str, Any] = arguments | {"covariates": arm, "ties": {name: arguments["ties"][name] for name in arm}}
    fit, change_at = fit_msm(frame, **plain), None
    unsteady = _unsteady(study, fit)
    if unsteady and _may_change(study, level):
        wider = fit_variant(fit, unsteady.start, breaks=(unsteady.change_at,))
        if wider.converged:
            fit, change_at, unsteady = wider, unsteady.change_at, _unsteady(study, wider)
    if arguments["covariates"] != arm:
        arguments["breaks"] = fit.breaks
        fit = fit_msm(frame, **arguments)
    return Settled(fit, change_at, unsteady)


def change_times(study: Study) -> list[float] | None:
    """Where rates may change: at an mRS trial's planned visits, and otherwise at the default times."""
    return study.trial.schedule.times[1:-1].tolist() if study.trial.scale.kind == "mrs" else None


def compares_arms(fit: MultiStateFit) -> bool:
    return TREATMENT in fit.covariates


def arm_names(study: Study, fit: MultiStateFit, level: Level) -> tuple[str, ...]:
    """The groups that the fit has patients in: both arms, the only one left, or everyone together."""
    if compares_arms(fit):
        return study.group_names
    return (study.group_names[study.group[multistate_sample(study, level).rows["patient"].iloc[0]]],)


def _require_enough_moves(study: Study, covariates: pd.DataFrame) -> None:
    """With more effects than changes of state, a long search ends in noise."""
    if study.settings.multistate.classic:
        return
    terms = sum(1 if is_numeric_dtype(values) else values.nunique() - 1 for _, values in covariates.items())
    dying, counts = death_moves(study, "patient"), seen_moves(study, "patient")
    moves = len(study_moves(study, "patient")) - len(dying) + bool(dying)
    if terms * moves > (changes := counts.sum() - counts.trace()):
        raise FitError(
            f"Adjusting every move would take {terms * moves:,} effects, and only {counted(changes, 'change')} of "
            "state could inform them. Adjust for fewer covariates to see this model."
        )


def _may_change(study: Study, level: Level) -> bool:
    choices = study.settings.multistate
    return level == "patient" and not choices.classic and not choices.breaks


def _unsteady(study: Study, fit: MultiStateFit) -> ChangePoint | None:
    try:
        found = likeliest_change(engine_of(fit), fit.loglik, change_times(study)) if fit.converged else None
    except (MsmExplorerError, np.linalg.LinAlgError):
        return None
    return found if found and found.p_value < BADLY else None


def _arguments(study: Study, level: Level, rows: pd.DataFrame) -> dict[str, Any]:
    choices, names, moves = study.settings.multistate, state_names(study, level), study_moves(study, level)
    named, dying = {name for move in moves for name in move}, death_moves(study, level)
    covariates = [name for name in study.terms(level) if name != BASELINE_STATE]
    ties = {name: [list(dying)] for name in covariates if len(dying) > 1}
    if study.arms:
        ties[TREATMENT] = effect_groups(study, level, choices.effects)
    dated_event = study.trial.roles.shape == "event-times" and not study.trial.starts_worst
    exact = [study.states.names[-1]] if choices.exact_entry or dated_event else []
    if dying and study.trial.follow_up.deaths_dated:
        exact = list(dict.fromkeys([*exact, dying[0][1]]))
    starts_vaguely = (rows["best"].to_numpy() != rows["worst"].to_numpy())[run_starts(rows["unit"].to_numpy())].any()
    return {
        "subject": "unit",
        "time": "time",
        "state": "state",
        "transitions": moves,
        "covariates": covariates,
        "ties": ties,
        "shared_rates": _pooled_deaths(study, level),
        "exact_entry": exact,
        "censored": {
            label: [name for name in names[best : worst + 1] if name in named]
            for label, (best, worst) in state_ranges(study, rows, level).items()
        },
        "first_state": "hidden" if starts_vaguely and not uses_alive_unknown(study) else "recorded",
        "breaks": choices.breaks,
        "cluster": "patient" if level == "site" else "cluster" if study.clusters else None,
        "frailty": "lognormal" if level == "site" and choices.patient_frailty else None,
        "robust": not choices.patient_frailty if level == "site" else not choices.classic,
    }


def _pooled_deaths(study: Study, level: Level) -> list[list[NamedMove]]:
    """From the worst state back to the best, since deaths thin out in that direction."""
    names, counts = state_names(study, level), seen_moves(study, level)
    groups: list[list[NamedMove]] = []
    deaths = FEWEST_DEATHS
    for move in reversed(death_moves(study, level)):
        if deaths >= FEWEST_DEATHS:
            groups.append([])
            deaths = 0
        groups[-1].append(move)
        deaths += counts[names.index(move[0]), names.index(move[1])]
    if deaths < FEWEST_DEATHS and len(groups) > 1:
        groups[-2:] = [groups[-2] + groups[-1]]
    return [group for group in groups if len(group) > 1]
