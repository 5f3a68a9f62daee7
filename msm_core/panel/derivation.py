"""From grades to one state per visit, for each patient or each skin site, under the missing-data rules."""

import re
from dataclasses import dataclass
from itertools import compress
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from msm_core.arrays import Bools, Floats, Ints, run_ends, run_starts, running_max, seen_before
from msm_core.choices import Choices
from msm_core.errors import InputError
from msm_core.literals import SiteRule, VisitRule
from msm_core.meaning.scales import NO_GRADE
from msm_core.panel.states import NO_STATE, States
from msm_core.phrases import counted, first_few, quoted
from msm_core.trial.trial import Trial

Level = Literal["patient", "site"]
SITE_RULES: dict[SiteRule, str] = {
    "any": "Any site was graded",
    "all": "Every site was graded",
    "key": "The key sites were graded",
}
VISIT_RULES: dict[VisitRule, str] = {
    "skip": "Skip it",
    "carry": "Carry the last state forward",
    "best": "Assume the best state",
    "worst": "Assume the worst living state",
    "complete": "Keep complete cases only",
}
USUAL_KEY_SITES = r"sacr|buttock|heel"
USUALLY_ATTENDED = 0.5
"""A detected visit was expected of everyone if this share of those still followed attended it."""
ExclusionKind = Literal[
    "not compared",
    "not selected",
    "no covariate",
    "never graded",
    "missed a visit",
    "already there",
    "no follow-up",
    "no score at the visit",
    "spans the event",
    "not evaluable",
]


class MissingRules(Choices):
    sites: SiteRule = "any"
    """When a visit with ungraded sites is usable."""
    key_sites: tuple[str, ...] | None = Field(default=None, max_length=200)
    visits: VisitRule = "skip"
    """What to do with a visit that is not usable."""


@dataclass(frozen=True, eq=False)
class Exclusion:
    kind: ExclusionKind
    reason: str
    """For the reader."""
    patients: Ints
    """The patient of each unit left out."""


@dataclass(frozen=True, eq=False)
class Panel:
    level: Level
    states: States
    visits: pd.DataFrame
    """Sorted by `unit` (a patient, or one site of a patient) and `time`, and ending at any absorbing state.

    Also `patient` and `site` as in the trial; `state`, which is `NO_STATE` at a visit that is not usable; `seen`,
    the worst state graded at that visit whatever the rules; `complete`, whether every site was graded; and `best` and
    `worst`, which equal `state` unless the file gives only a range of states, when `state` is `NO_STATE`.
    """
    death_time: Floats
    """For each of the trial's patients, when they died; else infinity."""
    exclusions: tuple[Exclusion, ...]
    notes: tuple[str, ...]


def key_sites(trial: Trial, rules: MissingRules) -> tuple[str, ...]:
    if rules.key_sites is None:
        standard = compress(trial.sites, _standard_sites(trial))
        return tuple(site for site in standard if re.search(USUAL_KEY_SITES, site.lower()))
    if strangers := [site for site in rules.key_sites if site not in trial.sites]:
        raise InputError(f"There is no site {quoted(strangers[0])}. Choose from {first_few(trial.sites, 14)}.")
    return rules.key_sites


def derive_panel(
    trial: Trial, states: States, rules: MissingRules, level: Level, included: Bools, last_used: Floats
) -> Panel:
    """`included` says which of the trial's patients to use, and `last_used` until when."""
    notes: list[str] = []
    patient, time, grades = _visit_grid(trial, included, last_used, notes)

    def lay_out(grid: Ints) -> pd.DataFrame:
        if level == "site":
            return _site_visits(trial, patient, time, states.of_grades(grid))
        return _patient_visits(trial, states, rules, patient, time, states.of_grades(grid))

    visits = lay_out(grades[0])
    unit, state = visits["unit"].to_numpy(), visits["state"].to_numpy()
    ever_graded = np.bincount(unit, state != NO_STATE)[unit] > 0
    never = visits["patient"].to_numpy()[run_starts(unit) & ~ever_graded]
    if level == "patient":
        never = np.union1d(never, np.setdiff1d(np.flatnonzero(included), patient))
    exclusions = [Exclusion("never graded", "No usable grade at any visit", never)]

    best = worst = _under_rules(state, unit, states, rules.visits, trial.has_baseline)
    if len(grades) > 1:
        worst = np.maximum(
            best, _under_rules(lay_out(grades[1])["state"].to_numpy(), unit, states, rules.visits, trial.has_baseline)
        )
    keep = ever_graded & ~(seen_before(best == states.worst, unit) & states.absorbing)
    gaps = keep & (best == NO_STATE)
    if rules.visits == "complete":
        incomplete = np.bincount(unit, gaps)[unit] > 0
        exclusions.append(
            Exclusion("missed a visit", "Missed a visit", visits["patient"].to_numpy()[run_starts(unit) & incomplete])
        )
        keep &= ~incomplete
    what = "visit" if level == "patient" else "site assessment"
    if assumed := (keep & (state == NO_STATE) & ~gaps).sum():
        notes.append(f"A state was assumed for {counted(assumed, what)} ({VISIT_RULES[rules.visits].lower()}).")
    if skipped := (keep & gaps).sum():
        notes.append(f"Skipped {counted(skipped, what)} of {keep.sum():,} as missing or not usable.")
    notes += mixed_state_note(states)
    columns = {name: column.to_numpy() for name, column in visits.items()}
    columns |= {"state": np.where(best == worst, best, NO_STATE), "best": best, "worst": worst}
    kept = pd.DataFrame({name: column[keep] for name, column in columns.items()}, copy=False)
    return Panel(level, states, kept, trial.follow_up.death_time, tuple(exclusions), tuple(notes))


def mixed_state_note(states: States) -> list[str]:
    if not states.hides_deaths:
        return []
    return [
        f"{states.names[-1]} mixes the living and the dead, so it is never carried forward. If the dead have no later "
        "rows, later visits describe the survivors only."
    ]


def _visit_grid(trial: Trial, included: Bools, last_used: Floats, notes: list[str]) -> tuple[Ints, Floats, Ints]:
    """Each visit's patient and time, and (1, visits, sites) grades; or (2, …), the best and worst that they allow."""
    patient, time, site, best, worst = (
        trial.grades[n].to_numpy() for n in ("patient", "time", "site", "best", "worst")
    )
    starts, ends = run_starts(patient) | run_starts(time), [best] if np.array_equal(best, worst) else [best, worst]
    grid = np.full((len(ends), int(starts.sum()), max(len(trial.sites), 1)), NO_GRADE, dtype=np.int16)
    grid[:, np.cumsum(starts) - 1, site] = ends
    patient, time = patient[starts], time[starts]
    keep = included[patient]
    if trial.scale.kind != "custom":
        # The baseline is the last graded visit up to time 0.
        graded = np.flatnonzero((time <= 0) & (grid[0] != NO_GRADE).any(axis=1))
        baseline = np.full(len(trial.ids), -1)
        baseline[patient[graded]] = graded
        early = keep & (time <= 0) & (baseline[patient] >= 0) & (baseline[patient] != np.arange(len(time)))
        if early.any():
            notes.append(f"Left out {counted(early.sum(), 'visit')} up to time 0, other than the baseline.")
        keep &= ~early
    patient, time, grid = _with_unrecorded_visits(trial, patient[keep], time[keep], grid[:, keep])
    if (gone := time > last_used[patient]).any():
        if scored := (gone & (grid[0] != NO_GRADE).any(axis=1)).sum():
            notes.append(f"Left out {counted(scored, 'visit')} after the patient's exit.")
        patient, time, grid = patient[~gone], time[~gone], grid[:, ~gone]
    if trial.scale.death is not None:
        grid[:, time >= trial.follow_up.death_time[patient]] = trial.scale.death
    elif (dead := (time >= trial.follow_up.death_time[patient]) & (grid[0] == NO_GRADE).all(axis=1)).any():
        # An empty row for someone who has died is no missing visit, so no rule may fill it.
        patient, time, grid = patient[~dead], time[~dead], grid[:, ~dead]
    return patient, time, grid


def _with_unrecorded_visits(trial: Trial, patient: Ints, time: Floats, grid: Ints) -> tuple[Ints, Floats, Ints]:
    """A planned visit with no row is as missing as one with an empty score."""
    planned = trial.schedule.times
    recorded = np.zeros((len(trial.ids), len(planned) + 1), dtype=bool)
    recorded[patient, trial.schedule.visit_of(time)] = True
    absent, visit = np.nonzero(_due(trial, patient, time, recorded[:, :-1]) & ~recorded[:, :-1])
    if not len(absent):
        return patient, time, grid
    patient, time = np.append(patient, absent), np.append(time, planned[visit])
    grid = np.pad(grid, ((0, 0), (0, len(absent)), (0, 0)), constant_values=NO_GRADE)
    order = np.lexsort((time, patient))
    return patient[order], time[order], grid[:, order]


def _due(trial: Trial, patient: Ints, time: Floats, recorded: Bools) -> Bools:
    """(patients, planned visits). The mRS is sought wherever the patient is, and other scores until they leave."""
    schedule, record = trial.schedule, trial.follow_up
    first, last = np.full(len(trial.ids), np.inf), np.full(len(trial.ids), -np.inf)
    starts, ends = run_starts(patient), run_ends(patient)
    first[patient[starts]], last[patient[ends]] = time[starts], time[ends]
    alive = (schedule.times < record.death_time[:, None]) & np.isfinite(first)[:, None]
    if trial.scale.kind == "mrs":
        return alive
    if not schedule.kept_to or trial.one_visit:
        return np.zeros_like(alive)
    # Someone who left within a visit's window may have left before it was held.
    closes = np.minimum(schedule.latest, np.append((schedule.times[1:] + schedule.times[:-1]) / 2, np.inf))
    followed = (schedule.times < last[:, None]) | (closes <= record.exit_time[:, None])
    due = alive & followed & ((schedule.times > first[:, None]) | (not trial.has_baseline))
    usual = (recorded & due).sum(axis=0) >= USUALLY_ATTENDED * due.sum(axis=0)
    return due & (usual | bool(trial.roles.schedule))


def _sites_recorded(trial: Trial) -> Bools:
    """(patients, sites) whether the file has any row for that site of that patient."""
    recorded = np.zeros((len(trial.ids), max(len(trial.sites), 1)), dtype=bool)
    recorded[trial.grades["patient"].to_numpy(), trial.grades["site"].to_numpy()] = True
    return recorded


def _standard_sites(trial: Trial) -> Bools:
    """A site added for a few patients only is not one that every visit should have graded."""
    return _sites_recorded(trial).mean(axis=0) >= 0.5


def _patient_visits(
    trial: Trial, states: States, rules: MissingRules, patient: Ints, time: Floats, by_site: Ints
) -> pd.DataFrame:
    seen = by_site.max(axis=1)
    complete = (by_site[:, _standard_sites(trial)] != NO_STATE).all(axis=1) & (seen != NO_STATE)
    usable = complete if rules.sites == "all" else seen != NO_STATE
    if rules.sites == "key" and trial.sites:
        required = np.isin(trial.sites, key_sites(trial, rules))
        if not required.any():
            raise InputError(f"No key site is chosen. Choose some of {first_few(trial.sites, 14)}.")
        usable = (by_site[:, required] != NO_STATE).all(axis=1)
    usable = usable | (seen == states.worst) | run_starts(patient)
    state = np.where(usable, seen, NO_STATE)
    return pd.DataFrame(
        {
            "unit": patient,
            "patient": patient,
            "site": 0,
            "time": time,
            "state": state,
            "seen": seen,
            "complete": complete,
        },
        copy=False,
    )


def _site_visits(trial: Trial, patient: Ints, time: Floats, by_site: Ints) -> pd.DataFrame:
    site, visit = np.nonzero(_sites_recorded(trial)[patient].T)
    order = np.argsort(patient[visit], kind="stable")
    site, visit = site[order], visit[order]
    state = by_site[visit, site]
    return pd.DataFrame(
        {
            "unit": patient[visit] * by_site.shape[1] + site,
            "patient": patient[visit],
            "site": site,
            "time": time[visit],
            "state": state,
            "seen": state,
            "complete": state != NO_STATE,
        },
        copy=False,
    )


def _under_rules(state: Ints, unit: Ints, states: States, rule: VisitRule, has_baseline: bool) -> Ints:
    filled = _fill(state, unit, states, rule, has_baseline)
    return np.where(filled == NO_STATE, NO_STATE, running_max(filled, unit)) if states.worst_so_far else filled


def _fill(state: Ints, unit: Ints, states: States, rule: VisitRule, has_baseline: bool) -> Ints:
    if rule in ("skip", "complete"):
        return state
    gap = state == NO_STATE
    latest = running_max(np.where(gap, -1, np.arange(len(state))), unit)
    if rule == "carry":
        # A state that mixes the living and the dead is never carried forward.
        carried = (latest >= 0) & ((state[latest] <= states.worst_living) | states.absorbing)
        return np.where(gap & carried, state[latest], state)
    if has_baseline:
        gap &= latest >= 0  # A baseline is never assumed.
    return np.where(gap, 0 if rule == "best" else states.worst_living, state)
