"""Which visits each patient was due at, and who was lost before the question's time."""

import numpy as np
import pandas as pd

from msm_core.analysis.sensitivity.choices import GapChoices
from msm_core.analysis.study import Study
from msm_core.arrays import Bools, Floats, Ints, run_ends
from msm_core.literals import ExitKind
from msm_core.panel.derivation import USUALLY_ATTENDED
from msm_core.panel.exits import competing_reasons
from msm_core.trial.trial import Trial

LOSSES: tuple[ExitKind, ...] = ("lost", "withdrew", "competing")


def possible_losses(trial: Trial) -> list[str]:
    """The exit reasons after which a visit could still have been due: never death or discharge."""
    return list(trial.follow_up.reasons_of(*LOSSES, None))


def lost_reasons(study: Study, choices: GapChoices) -> tuple[str, ...]:
    """By default, the losses and withdrawals that the study does not take to compete."""
    trial, chosen = study.trial, choices.lost_reasons
    if chosen is None:
        competing = competing_reasons(trial, study.settings.endpoint)
        chosen = tuple(reason for reason in trial.follow_up.reasons_of(*LOSSES) if reason not in competing)
    return tuple(reason for reason in possible_losses(trial) if reason in chosen)


def still_due(study: Study, choices: GapChoices) -> Bools:
    """For each of the trial's patients, whether planned visits stayed due after their record ends."""
    trial = study.trial
    if study.states.visit is not None:  # An outcome at one visit is sought wherever the patient is.
        return np.ones(len(trial.ids), dtype=bool)
    unexplained = np.isnan(trial.follow_up.exit_time) & (trial.follow_up.exit_reason == "")
    return trial.follow_up.left_for(lost_reasons(study, choices)) | (
        unexplained & (choices.until_schedule_ends is not False)
    )


def due_until(trial: Trial, visits: pd.DataFrame, lost: Bools) -> Floats:
    """For each of the trial's patients, the time after which no visit can be called missing."""
    record = trial.follow_up
    last_row = visits.groupby("patient")["time"].max().reindex(range(len(trial.ids))).to_numpy()
    died = record.left_as("died")
    until = np.where(np.isnan(record.exit_time), np.where(died, record.last_scored, last_row), record.exit_time)
    return np.minimum(np.where(lost & ~died, np.inf, until), record.death_time)


def usual_schedule(study: Study) -> Floats:
    """The planned visits up to the question's time, without any detected that only a few patients happened to make."""
    trial, planned = study.trial, study.trial.schedule.times
    patient, time = (trial.grades[name].to_numpy() for name in ("patient", "time"))
    attended = np.zeros((len(trial.ids), len(planned)), dtype=bool)
    attended[patient, nearest_visit(planned, time)] = True
    followed = np.logical_or.accumulate(attended[:, ::-1], axis=1)[:, ::-1]
    usual = (attended.sum(axis=0) >= USUALLY_ATTENDED * followed.sum(axis=0)) | bool(trial.roles.schedule)
    usual[np.flatnonzero(planned <= study.horizon)[-1:]] = True
    return planned[usual & (planned <= study.horizon)]


def after_loss(study: Study, visits: pd.DataFrame, lost: Bools, until: Floats) -> tuple[Ints, Floats]:
    """The patient and time of each usual visit that comes after the last row of someone `lost`."""
    planned, schedule = usual_schedule(study), study.trial.schedule.times
    last = run_ends(visits["patient"].to_numpy())
    patient, time = visits["patient"].to_numpy()[last], visits["time"].to_numpy()[last]
    reached = np.maximum(time, schedule[nearest_visit(schedule, time)])
    due = (reached[:, None] < planned) & (planned < _open_until(study, visits, until)[:, None]) & lost[patient, None]
    who, visit = np.nonzero(due)
    return patient[who], planned[visit]


def nearest_visit(planned: Floats, time: Floats) -> Ints:
    """Positions in `planned`."""
    return np.searchsorted((planned[1:] + planned[:-1]) / 2, time)


def _open_until(study: Study, visits: pd.DataFrame, until: Floats) -> Floats:
    """For each patient of `visits`. Nothing is due after an absorbing state."""
    last = visits[run_ends(visits["patient"].to_numpy())]
    ended = (last["best"].to_numpy() == study.states.worst) & study.states.absorbing
    return np.minimum(until[last["patient"].to_numpy()], np.where(ended, last["time"].to_numpy(), np.inf))
