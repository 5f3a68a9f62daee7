"""The multi-state model of a study."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from msm_core.analysis.multistate.choices import NamedMove, allowed_moves, unseen_between
from msm_core.analysis.study import TREATMENT, Study
from msm_core.arrays import Floats
from msm_core.markov.effect_patterns import tied_moves
from msm_core.markov.fit import fit_msm
from msm_core.markov.prevalence import PrevalenceMethod, expected_shares, prevalence
from msm_core.markov.result import MultiStateFit
from msm_core.panel.derivation import Level
from msm_core.panel.samples import Sample, moves_sample
from msm_core.phrases import first_few, quoted

ALIVE_UNKNOWN = "(alive, score unknown)"
FEWEST_FOLLOWED = 10


def study_moves(study: Study, level: Level) -> tuple[NamedMove, ...]:
    return allowed_moves(study.states, study.settings.multistate, study.move_counts(level).sum(axis=0))


def bridged_states_note(study: Study, level: Level) -> list[str]:
    unseen = unseen_between(study.move_counts(level).sum(axis=0))
    if not unseen or study.settings.multistate.moves is not None:
        return []
    names = first_few(quoted(study.states.names[state]) for state in unseen)
    return [f"Nobody was recorded in {names}, so the model moves straight between the states on either side."]


def uses_alive_unknown(study: Study) -> bool:
    return study.settings.multistate.alive_unknown and study.trial.scale.death is not None and study.states.absorbing


def multistate_sample(study: Study, level: Level) -> Sample:
    if not uses_alive_unknown(study):
        return study.moves_sample(level)
    return study.keep(
        ("alive unknown", level), lambda: moves_sample(study.panel(level), keep_missing=True, unknown_counts=True)
    )


def multistate_arguments(study: Study, level: Level) -> dict[str, Any]:
    """The study's choices as arguments for `fit_msm`, to go with a `Study.frame`."""
    states, choices = study.states, study.settings.multistate
    moves = study_moves(study, level)
    named = {name for move in moves for name in move}
    return {
        "subject": "unit",
        "time": "time",
        "state": "state",
        "transitions": moves,
        "covariates": study.terms(level),
        "ties": {TREATMENT: tied_moves(moves, states.names, choices.effects)} if study.arms else None,
        "exact_entry": states.names[-1:] if choices.exact_entry else (),
        "censored": {ALIVE_UNKNOWN: [n for n in states.names[:-1] if n in named]}
        if uses_alive_unknown(study)
        else None,
        "breaks": choices.breaks,
        "cluster": "patient" if level == "site" else None,
        "frailty": "lognormal" if level == "site" and choices.patient_frailty else None,
    }


def multistate_frame(study: Study, level: Level) -> pd.DataFrame:
    frame = study.frame(multistate_sample(study, level).rows, level)
    if uses_alive_unknown(study):
        frame["state"] = frame["state"].cat.add_categories(ALIVE_UNKNOWN).fillna(ALIVE_UNKNOWN)
    return frame


def fit_multistate(study: Study, level: Level) -> MultiStateFit:
    return fit_msm(multistate_frame(study, level), **multistate_arguments(study, level))


def prevalence_times(study: Study, level: Level) -> Floats:
    """The planned visits where there are few; otherwise round times, for as long as enough patients are followed."""
    if study.trial.scale.kind == "mrs":
        return study.trial.schedule.times
    rows = study.moves_sample(level).rows
    last_seen = np.sort(rows.groupby("patient")["time"].max().to_numpy())
    end = last_seen[-min(2 * FEWEST_FOLLOWED, (len(last_seen) + 1) // 2)]
    times = np.unique(rows["time"][rows["time"] <= end].clip(lower=min(end, 0)))
    if len(times) <= 12:
        return times
    usual = (1, 2, 7, 14, 28) if study.trial.time_unit == "day" else ()
    steps = [*usual, *(size * 10.0**power for power in range(-3, 9) for size in (1, 2, 5) if not usual or power > 1)]
    step = next(step for step in steps if (end - times[0]) / step <= 10)
    return np.arange(np.ceil(times[0] / step), np.floor(end / step) + 1) * step


def compares_arms(fit: MultiStateFit) -> bool:
    return any(term.name == TREATMENT for term in fit._engine.model.design.terms)


def arm_names(study: Study, fit: MultiStateFit, level: Level) -> tuple[str, ...]:
    """The groups that the fit has patients in: both arms, the only one left, or everyone together."""
    if compares_arms(fit):
        return study.group_names
    return (study.group_names[study.group[multistate_sample(study, level).rows["patient"].iloc[0]]],)


def _snap(study: Study) -> Callable[[Floats], Floats] | None:
    """Stroke visits scatter around a few planned times, and are counted at those."""
    return study.trial.schedule.snap if study.trial.scale.kind == "mrs" else None


def study_prevalence(study: Study, fit: MultiStateFit, level: Level, method: PrevalenceMethod) -> pd.DataFrame:
    """Observed and expected prevalence, with an `arm` column."""
    by = TREATMENT if compares_arms(fit) else None
    table = prevalence(fit._engine, prevalence_times(study, level), by, method, _snap(study))
    group = table.pop("group").astype(int) if by else np.zeros(len(table), dtype=int)
    return table.assign(arm=np.array(arm_names(study, fit, level))[group])


def study_occupancy(study: Study, fit: MultiStateFit, level: Level, horizon: float) -> pd.DataFrame:
    """The expected `share` in each `state`, by `arm` and `time`."""
    times = np.linspace(prevalence_times(study, level)[0], horizon, 41)
    shares = expected_shares(fit._engine, times, TREATMENT if compares_arms(fit) else None, _snap(study))
    cells = [arm_names(study, fit, level), times, fit._engine.model.structure.states]
    return (
        pd.MultiIndex.from_product(cells, names=["arm", "time", "state"])
        .to_frame(index=False)
        .assign(share=shares.ravel())
    )
