"""Each patient's visits with the gaps kept: which visits were due, and which states each could have shown."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msm_core.analysis.sensitivity.choices import GapChoices
from msm_core.analysis.sensitivity.refits import as_observed, set_aside_note
from msm_core.analysis.study import Study
from msm_core.arrays import Bools, Floats, Ints, run_ends, run_starts, running_max, seen_before
from msm_core.errors import FitError
from msm_core.panel.derivation import SiteRule
from msm_core.panel.exits import DEATH, exit_reasons, exit_times, left_for, reasons_like
from msm_core.panel.states import NO_STATE
from msm_core.phrases import counted, first_few, quoted
from msm_core.trial.scales import NO_GRADE
from msm_core.trial.trial import Trial

FINISHED = r"discharg|complet"


@dataclass(frozen=True, eq=False)
class Record:
    study: Study
    """With nothing assumed about missing visits, and with the reasons that stand for a grade filled in."""
    visits: pd.DataFrame
    """As in a patient-level `Panel`. Where a reason leaves several states open, `state` is the best of them."""
    possible: Bools
    """(visits, states) what each visit could have shown."""
    notes: tuple[str, ...]

    @property
    def missing(self) -> Bools:
        return self.visits["state"].to_numpy() == NO_STATE

    def model_input(self, keep_missing: bool) -> tuple[pd.DataFrame, dict[str, list[str]]]:
        """A frame for `fit_msm` that begins at each patient's first known state, and its censoring codes."""
        unit, names = self.visits["unit"].to_numpy(), np.array(self.study.states.names)
        wanted = running_max((~self.missing).astype(np.intp), unit) > 0 if keep_missing else ~self.missing
        wanted &= np.bincount(unit, wanted)[unit] > 1
        if not wanted.any():
            raise FitError("Nobody has a state at two visits, so no multi-state model can be fitted. Check the data.")
        frame = self.study.frame(self.visits[wanted], "patient")
        vague = np.flatnonzero(((self.possible.sum(axis=1) > 1) & ~self.missing)[wanted])
        sets, which = np.unique(self.possible[wanted][vague], axis=0, return_inverse=True)
        codes = {f"(one of {', '.join(names[members])})": names[members].tolist() for members in sets}
        state = frame["state"].cat.codes.to_numpy().astype(np.intp)
        state[vague] = len(names) + which.ravel()
        return frame.assign(state=pd.Categorical.from_codes(state, [*names.tolist(), *codes])), codes


def reason_counts(trial: Trial) -> pd.Series:
    """How many grades are missing for each reason given, commonest first."""
    counts = trial.grades["reason"][trial.grades["grade"] == NO_GRADE].value_counts()
    return counts[counts > 0]


def possible_losses(trial: Trial) -> list[str]:
    """The exit reasons after which a visit could still have been due: never death or discharge."""
    return [reason for reason in exit_reasons(trial) if reason not in reasons_like(trial, f"{DEATH}|{FINISHED}")]


def build_record(study: Study, choices: GapChoices, sites: SiteRule | None = None) -> Record:
    """`sites` replaces the study's rule for visits with ungraded sites."""
    notes = set_aside_note(study)
    trial, open_states = _with_reasons(study, choices, notes)
    observed = as_observed(study, trial, sites=sites or study.settings.missing.sites)
    states, visits = observed.states, observed.panel("patient").visits
    if trial.scale.kind == "mrs":  # With no baseline to start from, even those never scored can be imputed.
        unscored, times = np.setdiff1d(np.flatnonzero(observed.included), visits["patient"]), trial.schedule.times
        visits = _with_gaps(visits, unscored.repeat(len(times)), np.tile(times, len(unscored)))
    else:
        visits = visits[running_max((visits["state"] != NO_STATE).to_numpy(np.intp), visits["unit"].to_numpy()) > 0]
    if visits.empty:
        raise FitError("Nobody has a usable visit. Check the grade column and the missing-data rules.")
    due_until = _due_until(trial, visits, choices)
    if choices.schedule:
        patient, time = _unattended(observed, visits, np.unique(choices.schedule), due_until)
        visits = _with_gaps(visits, patient, time)
        notes.append(f"Added {counted(len(time), 'scheduled visit')} that had no row, as missing.")
    visits = _without_undue(observed, visits, due_until, notes)

    state = visits["state"].to_numpy()[:, None]
    ladder = np.arange(len(states.names))
    could_be = open_states.reindex(pd.MultiIndex.from_frame(visits[["patient", "time"]]), fill_value=False)
    # A baseline decides who is analysed, so it is never left open.
    baseline = run_starts(visits["unit"].to_numpy())[:, None] & (trial.scale.kind != "mrs")
    possible = (state == NO_STATE) | (ladder == state) | (could_be.to_numpy(bool) & (ladder > state) & ~baseline)
    return Record(observed, visits, possible, tuple(notes))


def _with_reasons(study: Study, choices: GapChoices, notes: list[str]) -> tuple[Trial, pd.DataFrame]:
    """The trial with each reason at the best grade it allows, and by patient and time the states left open."""
    trial, states = study.trial, study.states
    grade = trial.grades["grade"].to_numpy().copy()
    left_open = np.zeros((len(grade), len(states.names)), dtype=bool)
    for meaning in choices.reasons:
        rows = (trial.grades["reason"] == meaning.reason).to_numpy() & (grade == NO_GRADE)
        members = [place for place, name in enumerate(states.names) if name in meaning.states]
        if not rows.any() or (meaning.grade is None and not meaning.states):
            continue
        if meaning.grade in trial.scale.grades:
            grade[rows], taken = trial.scale.grades.index(meaning.grade), trial.scale.label(meaning.grade)
        elif members and len(members) == len(set(meaning.states)):
            grade[rows] = trial.scale.grades.index(states.groups[members[0]].grades[0])
            left_open[np.ix_(rows, members)] = True
            taken = " or ".join(states.names[member] for member in members)
        else:
            notes.append(f"The meaning given to {quoted(meaning.reason)} does not fit these states, so it is not used.")
            continue
        notes.append(f"Took {counted(rows.sum(), 'grade')} missing for {quoted(meaning.reason)} to be {taken}.")
    vague = left_open.any(axis=1)
    visit = pd.MultiIndex.from_frame(trial.grades.loc[vague, ["patient", "time"]])
    open_states = pd.DataFrame(left_open[vague], index=visit).groupby(level=[0, 1]).any()
    return replace(trial, grades=trial.grades.assign(grade=grade)), open_states


def _due_until(trial: Trial, visits: pd.DataFrame, choices: GapChoices) -> Floats:
    """For each of the trial's patients, the time after which no visit can be called missing."""
    last_row = visits.groupby("patient")["time"].max().reindex(range(len(trial.ids))).to_numpy()
    left, died = exit_times(trial), left_for(trial, reasons_like(trial, DEATH))
    graded = visits[visits["seen"] != NO_STATE].groupby("patient")["time"].max()
    last_graded = graded.reindex(range(len(trial.ids)), fill_value=-np.inf).to_numpy()
    until = np.where(np.isnan(left), np.where(died, last_graded, last_row), left)
    if trial.scale.kind == "mrs":  # Stroke outcomes are collected wherever the patient is.
        return np.where(died, until, np.inf)
    lost = left_for(trial, tuple(reason for reason in possible_losses(trial) if reason in choices.lost_reasons))
    unexplained = np.isnan(left) & ~left_for(trial, exit_reasons(trial)) & choices.until_schedule_ends
    return np.where(lost | unexplained, np.inf, until)


def _unattended(study: Study, visits: pd.DataFrame, planned: Floats, due_until: Floats) -> tuple[Ints, Floats]:
    """The patient and time of each planned visit that was due, but is the nearest to none of the patient's rows."""
    patient, time, state = (visits[name].to_numpy() for name in ("patient", "time", "state"))
    first, last = run_starts(patient), run_ends(patient)
    has_baseline = study.trial.scale.kind != "mrs"
    ended = (state[last] == study.states.worst) & study.states.absorbing
    until = np.minimum(due_until[patient[last]], np.where(ended, time[last], np.inf))
    due = (planned < until[:, None]) & ((planned > time[first, None]) | (not has_baseline))
    nearest = np.searchsorted((planned[1:] + planned[:-1]) / 2, time)
    leeway = np.diff(planned).max() / 2 if len(planned) > 1 else abs(planned[0]) / 2
    attended = (np.abs(time - planned[nearest]) <= leeway) & ~(first & has_baseline)
    due[(np.cumsum(first) - 1)[attended], nearest[attended]] = False
    who, visit = np.nonzero(due)
    return patient[first][who], planned[visit]


def _with_gaps(visits: pd.DataFrame, patient: Ints, time: Floats) -> pd.DataFrame:
    if not len(patient):
        return visits
    blank = {"site": 0, "state": NO_STATE, "seen": NO_STATE, "complete": False}
    gaps = pd.DataFrame({"unit": patient, "patient": patient, "time": time, **blank})
    return pd.concat([visits, gaps], join="inner").sort_values(["unit", "time"], ignore_index=True)


def _without_undue(study: Study, visits: pd.DataFrame, due_until: Floats, notes: list[str]) -> pd.DataFrame:
    patient, time, state, seen = (visits[name].to_numpy() for name in ("patient", "time", "state", "seen"))
    states, graded = study.states, seen != NO_STATE
    trailing = ~graded & ~seen_before(graded[::-1], patient.max() - patient[::-1])[::-1]
    gone = trailing & ((time > due_until[patient]) | (time >= study.panel("patient").death_time[patient]))
    if gone.any():
        notes.append(f"{counted(gone.sum(), 'empty visit')} after a patient's exit or death did not count as missing.")
    if states.hides_deaths:
        latest = running_max(np.where(graded, np.arange(len(state)), -1), patient)
        perhaps_dead = trailing & ~gone & (latest >= 0) & (state[latest] == states.worst)
        if perhaps_dead.any():
            who = counted(len(np.unique(patient[perhaps_dead])), "patient")
            notes.append(
                f"{who} last seen in {states.names[-1]} may have died, so their later visits did not count as missing."
            )
        gone |= perhaps_dead
    unexplained = np.unique(patient[trailing & ~gone])
    if len(unexplained) and study.trial.scale.kind != "mrs" and not study.trial.roles.exit_time:
        notes.append(
            f"The record of {counted(len(unexplained), 'patient')} ({first_few(study.trial.ids[unexplained])}) ends "
            "in empty visits, which count as missing. If they had been discharged by then, add an exit-day column."
        )
    return visits[~gone].reset_index(drop=True)
