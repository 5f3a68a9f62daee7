"""Each patient's visits with the gaps kept, and the states that each could have shown."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from msm_core.analysis.multistate.model import multistate_arguments
from msm_core.analysis.multistate.rows import adds_death, multistate_frame, with_deaths
from msm_core.analysis.sensitivity.choices import GapChoices
from msm_core.analysis.sensitivity.due import after_loss, due_until, still_due, usual_schedule
from msm_core.analysis.sensitivity.endpoint import counted_until, of_sites_at_risk
from msm_core.analysis.sensitivity.refits import as_observed, set_aside_note
from msm_core.analysis.study import Study
from msm_core.arrays import Bools, Floats, Ints, run_starts, running_max, seen_before
from msm_core.errors import FitError
from msm_core.literals import SiteRule
from msm_core.meaning.scales import NO_GRADE
from msm_core.panel.states import NO_STATE
from msm_core.phrases import counted, first_few, quoted
from msm_core.trial.trial import Trial


@dataclass(frozen=True, eq=False)
class Record:
    study: Study
    """With nothing assumed about missing visits, and with the reasons that stand for a grade filled in."""
    visits: pd.DataFrame
    """As in a patient-level `Panel`. Where a reason leaves several states open, `state` is the best of them."""
    possible: Bools
    """(visits, states) what each visit could have shown."""
    lost: Bools
    """For each of the trial's patients, whether visits stayed due after their record ends."""
    notes: tuple[str, ...]
    asked: Study
    """Whose question is answered: `study`, unless that stands for an ulcer endpoint."""

    @property
    def missing(self) -> Bools:
        return self.visits["best"].to_numpy() == NO_STATE

    @property
    def shown_alive(self) -> Bools:
        """For each visit, whether a dated exit or the tracing of deaths shows that its patient lived to it."""
        known, (patient, time) = self.study.trial.follow_up, (self.visits[n].to_numpy() for n in ("patient", "time"))
        return ((time <= known.exit_time[patient]) | known.deaths_traced) & ~known.died[patient]

    def model_input(self, keep_missing: bool) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The study's multi-state model as a frame and arguments for `fit_msm`, from each first known state."""
        study, missing = self.study, self.missing
        visits = self.visits.assign(place=np.arange(len(missing)))
        rows = with_deaths(study, visits[~missing]) if adds_death(study, "patient") else visits[~missing]
        if keep_missing:
            begun = running_max((~missing).astype(np.intp), visits["unit"].to_numpy()) > 0
            # A row that only says "still alive" would pass for a visit that was attended.
            rows = rows[~rows["place"].duplicated() | (rows["best"] > study.states.worst)]
            rows = pd.concat([rows, visits[missing & begun]]).sort_values(["unit", "time"])
        rows = rows[rows["unit"].duplicated(keep=False)].reset_index(drop=True)
        if rows.empty:
            raise FitError("Nobody has a state at two visits, so no multi-state model can be fitted. Check the data.")
        place, own = rows["place"].to_numpy(), rows["time"].to_numpy() == visits["time"].to_numpy()[rows["place"]]
        rows = rows.drop(columns="place")
        frame, arguments = multistate_frame(study, rows, "patient"), multistate_arguments(study, "patient", rows)

        # A reason's states need not be neighbours, so they are no range.
        vague = np.flatnonzero(own & (rows["state"].to_numpy() != NO_STATE) & (self.possible[place].sum(axis=1) > 1))
        sets, which = np.unique(self.possible[place[vague]], axis=0, return_inverse=True)
        names, named = np.array(study.states.names), {name for move in arguments["transitions"] for name in move}
        codes = {f"(one of {', '.join(names[each])})": [n for n in names[each].tolist() if n in named] for each in sets}
        labels, state = list(frame["state"].cat.categories), frame["state"].cat.codes.to_numpy().astype(np.intp)
        state[vague] = len(labels) + which.ravel()
        frame = frame.assign(state=pd.Categorical.from_codes(state, [*labels, *codes]))
        return frame, arguments | {"censored": arguments["censored"] | codes}


def left_early(record: Record) -> pd.Series:
    """How many patients' records end before the question's time without counting as missing, by exit reason or ""."""
    study, trial, states = record.study, record.study.trial, record.study.states
    patient, _ = after_loss(study, record.visits, ~record.lost, np.full(len(trial.ids), np.inf))
    happened = record.visits["patient"][states.is_event(states.binary_event)[record.visits["state"]]]
    early = np.setdiff1d(patient, happened)
    early = early[~record.asked.endings.competes[early] & ~trial.follow_up.died[early]]
    return pd.Series(trial.follow_up.exit_reason[early], dtype=object).value_counts()


def reason_counts(trial: Trial) -> pd.Series:
    """How many grades are missing for each reason given, commonest first."""
    counts = trial.grades["reason"][trial.grades["best"] == NO_GRADE].value_counts()
    return counts[counts > 0]


def reasons_by_site(study: Study) -> pd.DataFrame:
    """A row for each site and a column for each reason, commonest first: how many grades it left missing."""
    grades = study.trial.grades
    gaps = grades[(grades["best"] == NO_GRADE) & grades["reason"].notna() & study.included[grades["patient"]]]
    counts = gaps.groupby(["site", "reason"], observed=True).size().unstack(fill_value=0)
    counts = counts[counts.sum().sort_values(ascending=False, kind="stable").index]
    return counts.reindex(range(len(study.trial.sites)), fill_value=0).set_axis(list(study.trial.sites))


def build_record(study: Study, choices: GapChoices, sites: SiteRule | None = None, losses: bool = True) -> Record:
    """`sites` replaces the rule for visits with ungraded sites, and so sets aside any ulcer endpoint, which has none.

    Without `losses`, nothing is due after an exit.
    """
    notes, source = set_aside_note(study), study if sites else of_sites_at_risk(study)
    trial, open_states = _with_reasons(source, choices, notes)
    asked = observed = as_observed(source, trial, sites=sites or source.settings.missing.sites)
    visits = _from_the_start(observed)
    lost = still_due(observed, choices) & (losses or observed.states.visit is not None)
    until = due_until(trial, visits, lost)
    if source is not study:
        asked = study.under(study.settings.at("missing.visits", "skip"))
        until = np.minimum(until, counted_until(study, lost))
    if observed.states.visit is None:
        visits = _with_gaps(visits, *after_loss(observed, visits, lost, until))
    visits = _without_undue(observed, visits, until, notes)

    state, best, worst = (visits[name].to_numpy()[:, None] for name in ("state", "best", "worst"))
    ladder = np.arange(len(observed.states.names))
    could_be = open_states.reindex(pd.MultiIndex.from_frame(visits[["patient", "time"]]), fill_value=False)
    by_reason = could_be.to_numpy(bool) & (ladder > state) & (state != NO_STATE)
    # A baseline decides who is analysed, so it is never left open.
    baseline = run_starts(visits["unit"].to_numpy())[:, None] & trial.has_baseline
    possible = (best == NO_STATE) | (ladder == best) | ((by_reason | ((best < ladder) & (ladder <= worst))) & ~baseline)
    return Record(observed, visits, possible, lost, tuple(notes), asked)


def _from_the_start(study: Study) -> pd.DataFrame:
    """From each baseline. With none to start from, even those never scored can be imputed."""
    trial, visits = study.trial, study.panel("patient").visits
    graded = visits["best"].to_numpy() != NO_STATE
    if not graded.any():
        raise FitError("Nobody has a usable visit. Check the grade column and the missing-data rules.")
    if trial.has_baseline:
        return visits[running_max(graded.astype(np.intp), visits["unit"].to_numpy()) > 0]
    if trial.one_visit:
        visits = visits[graded].drop_duplicates("unit", keep="last")
    unscored = np.setdiff1d(np.flatnonzero(study.included), visits["patient"])
    times = trial.schedule.times if study.states.visit is not None else usual_schedule(study)
    return _with_gaps(visits, unscored.repeat(len(times)), np.tile(times, len(unscored)))


def _with_reasons(study: Study, choices: GapChoices, notes: list[str]) -> tuple[Trial, pd.DataFrame]:
    """The trial with each reason at the best grade it allows, and by patient and time the states left open."""
    trial, states = study.trial, study.states
    given = np.full(len(trial.grades), NO_GRADE)
    left_open = np.zeros((len(given), len(states.names)), dtype=bool)
    for meaning in choices.reasons:
        rows = ((trial.grades["reason"] == meaning.reason) & (trial.grades["best"] == NO_GRADE)).to_numpy()
        members = [place for place, name in enumerate(states.names) if name in meaning.states]
        if not rows.any() or (meaning.grade is None and not meaning.states):
            continue
        if meaning.grade in trial.scale.grades:
            given[rows], taken = trial.scale.grades.index(meaning.grade), trial.scale.label(meaning.grade)
        elif members and len(members) == len(set(meaning.states)):
            given[rows] = trial.scale.grades.index(states.groups[members[0]].grades[0])
            left_open[np.ix_(rows, members)] = True
            taken = " or ".join(states.names[member] for member in members)
        else:
            notes.append(f"The meaning given to {quoted(meaning.reason)} does not fit these states, so it is not used.")
            continue
        notes.append(f"Took {counted(rows.sum(), 'grade')} missing for {quoted(meaning.reason)} to be {taken}.")
    vague = left_open.any(axis=1)
    visit = pd.MultiIndex.from_frame(trial.grades.loc[vague, ["patient", "time"]])
    open_states = pd.DataFrame(left_open[vague], index=visit).groupby(level=[0, 1]).any()
    if (given == NO_GRADE).all():
        return trial, open_states
    filled = {name: np.where(given == NO_GRADE, trial.grades[name], given) for name in ("grade", "best", "worst")}
    return replace(trial, grades=trial.grades.assign(**filled)), open_states


def _with_gaps(visits: pd.DataFrame, patient: Ints, time: Floats) -> pd.DataFrame:
    if not len(patient):
        return visits
    blank = {"site": 0, "complete": False} | dict.fromkeys(("state", "seen", "best", "worst"), NO_STATE)
    gaps = pd.DataFrame({"unit": patient, "patient": patient, "time": time, **blank})
    return pd.concat([visits, gaps], join="inner").sort_values(["unit", "time"], ignore_index=True)


def _without_undue(study: Study, visits: pd.DataFrame, until: Floats, notes: list[str]) -> pd.DataFrame:
    patient, time, state, seen = (visits[name].to_numpy() for name in ("patient", "time", "state", "seen"))
    trial, states, graded = study.trial, study.states, seen != NO_STATE
    trailing = ~graded & ~seen_before(graded[::-1], patient.max() - patient[::-1])[::-1]
    gone = trailing & ((time > until[patient]) | (time >= trial.follow_up.death_time[patient]))
    if not trial.timed:
        gone |= trailing & trial.follow_up.died[patient]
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
    if len(unexplained) and states.visit is None and not (trial.roles.exit_time or trial.roles.exit_reason):
        notes.append(
            f"The record of {counted(len(unexplained), 'patient')} ({first_few(trial.ids[unexplained])}) ends early, "
            "and they count as missing. If they had been discharged, add a column of exit reasons or days."
        )
    return visits[~gone].reset_index(drop=True)
