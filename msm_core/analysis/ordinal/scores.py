"""From a study's panel to one score per patient and planned visit, under one way of handling death."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msm_core.analysis.ordinal.choices import LAST, DeathRule
from msm_core.analysis.ordinal.grid import Scores
from msm_core.analysis.ordinal.whole_scale import WholeScaleStates, whole_scale_states
from msm_core.analysis.study import Study, kept
from msm_core.arrays import Bools, Floats, Ints, run_ends, run_starts
from msm_core.errors import FitError
from msm_core.panel.samples import visit_sample
from msm_core.panel.states import NO_STATE
from msm_core.phrases import counted, first_few


def death_rules(study: Study) -> dict[DeathRule, str]:
    """The ways of handling death that this trial allows, in words."""
    scale = whole_scale_states(study)
    if scale.death is None:
        return {}
    rules: dict[DeathRule, str] = {
        "worst": "As the worst score",
        "merged": f"Merged with {scale.names[-2]}",
        "missing": "Missing from then on",
        "survivors": "Survivors only",
    }
    if scale.death_stands_alone and len(scale.names) == 2:
        return {"worst": rules["worst"]}
    return {rule: wording for rule, wording in rules.items() if rule != "merged" or scale.death_stands_alone}


def study_scores(study: Study, death: DeathRule = "worst") -> Scores:
    recorded = _as_recorded(study)
    if death == "worst" or death not in death_rules(study):
        return recorded
    return _with_death_rule(study, death)


@kept
def _with_death_rule(study: Study, death: DeathRule) -> Scores:
    return _under_death_rule(replace(_as_recorded(study), death=death))


@kept
def _as_recorded(study: Study) -> Scores:
    trial, states, scale, rows = study.trial, study.states, whole_scale_states(study), _scored_rows(study)
    times, patient, time = trial.schedule.times, rows["patient"].to_numpy(), rows["time"].to_numpy()
    if not len(patient):
        raise FitError("Nobody has a usable score. Check the outcome column and the missing-data rules.")
    patients, notes = _patients(study, scale, patient)
    ended = (rows["best"].to_numpy() == states.worst) & states.absorbing
    notes += _unused_scores(patient[~ended], trial.schedule.visit_of(time[~ended]))
    planned = np.stack([_at_planned_visit(study, rows, time) for time in times], axis=1)
    if states.scale.kind == "skin" and states.absorbing:
        notes.append(_end_with_follow_up(study, planned, patient[ended], time[ended]))
    has_baseline = trial.has_baseline and len(times) > 1
    baseline = _at_baseline(study, rows) & has_baseline
    ranges = np.concatenate([planned, _last_visits(study, rows[~baseline])], axis=1)
    if scale.death is not None:
        ranges[_dead(study, scale, ranges, has_baseline)] = scale.death
    warning = (
        f"This file does not tell death from the rest of {states.names[-1]}, so deaths cannot be carried forward. "
        "If the dead have no later rows, later visits describe the survivors only."
    )
    scores = Scores(
        study,
        scale,
        tuple((state, state) for state in range(len(scale.names))),
        patients,
        times,
        ranges[patients],
        has_baseline,
        notes=tuple(notes),
        warnings=(warning,) * (states.hides_deaths and scale.death is None),
    )
    already = np.isin(patients, patient[ended & baseline])
    scores = scores.without(already, f"had already reached {states.or_worse(states.worst)} at baseline")
    return scores.without(~scores.scored(LAST), "had no usable visit after baseline")


def _scored_rows(study: Study) -> pd.DataFrame:
    """The panel's visits that have a state or a group of states, from `best` to `worst`."""
    visits = study.panel("patient").visits
    best, worst = visits["best"], visits["worst"]
    # A group of every living state says only that the patient was alive.
    return visits[(best != NO_STATE) & ((best == worst) | (best > 0) | (worst < study.states.worst_living))]


def _patients(study: Study, scale: WholeScaleStates, scored: Ints) -> tuple[Ints, list[str]]:
    """Those with a score or known to have died, and notes that count everyone else."""
    panel = study.panel("patient")
    dead = np.flatnonzero(np.isfinite(scale.death_time))
    patients = np.unique(scored) if study.settings.missing.visits == "complete" else np.union1d(scored, dead)
    counts = [(e.reason, len(np.setdiff1d(e.patients, patients))) for e in (*study.exclusions, *panel.exclusions)]
    notes = [f"Left out {counted(count, 'patient')}: {reason}." for reason, count in counts if count]
    return patients, [*notes, *panel.notes]


def _at_planned_visit(study: Study, rows: pd.DataFrame, time: float) -> Ints:
    """(the trial's patients, best and worst)."""
    size = len(study.states.names)
    # A group travels through the choice of the nearest score as one number, beyond those of the states.
    code = rows["best"] + size * (rows["worst"] - rows["best"])
    panel = replace(study.panel("patient"), visits=rows.assign(state=code))
    found = visit_sample(study.trial, panel, time).rows
    width, best = np.divmod(found["state"].to_numpy(), size)
    ranges = np.full((len(study.trial.ids), 2), NO_STATE)
    ranges[found["patient"]] = np.column_stack([best, best + width])
    return ranges


def _at_baseline(study: Study, rows: pd.DataFrame) -> Bools:
    first_visit = study.trial.schedule.visit_of(rows["time"].to_numpy()) == 0
    return np.asarray(first_visit | (run_starts(rows["patient"].to_numpy()) & (study.states.scale.kind == "skin")))


def _last_visits(study: Study, rows: pd.DataFrame) -> Ints:
    """(the trial's patients, by the time T and ever, best and worst)."""
    ranges, time = np.full((len(study.trial.ids), 2, 2), NO_STATE), rows["time"].to_numpy()
    for column, due in enumerate((rows[time <= study.horizon], rows)):
        last = due[run_ends(due["patient"].to_numpy())]
        ranges[last["patient"], column] = last[["best", "worst"]]
    return ranges


def _dead(study: Study, scale: WholeScaleStates, ranges: Ints, has_baseline: bool) -> Bools:
    """(the trial's patients, visits). A death at or just after a visit does not undo a score taken for it."""
    schedule, when = study.trial.schedule, scale.death_time[:, None]
    due = np.fmin(schedule.snap(scale.death_time)[:, None], when) <= schedule.times
    planned = (when < schedule.times) | (due & (ranges[:, :-2, 0] == NO_STATE))
    planned[:, 0] &= not has_baseline
    return np.column_stack([planned, when <= study.horizon, np.isfinite(when)])


def _unused_scores(patient: Ints, visit: Ints) -> list[str]:
    counts = {
        "far from every planned visit": np.sum(visit < 0),
        "second to a nearer one at the same planned visit": np.sum(
            (visit >= 0) & ~run_starts(patient) & ~run_starts(visit)
        ),
    }
    unused = [f"{counted(int(count), 'score')} {why}" for why, count in counts.items() if count]
    return [f"Not counted at any planned visit: {first_few(unused)}."] if unused else []


def _end_with_follow_up(study: Study, planned: Ints, patient: Ints, onset: Floats) -> str:
    """Stop carrying an ulcer forward once its patient has left, or ulcers would pile up as the others go home."""
    trial, name = study.trial, study.states.names[-1]
    left = trial.grades.groupby("patient")["time"].max().loc[patient].to_numpy()
    if not (left > onset).any():
        return (
            f"Records end at {name}, so those patients are counted at every later visit. "
            "That overstates it at visits by which others had left."
        )
    gone = trial.schedule.times > np.maximum(trial.schedule.snap(left), left)[:, None]
    planned[patient] = np.where(gone[:, :, None], NO_STATE, planned[patient])
    return f"A patient who reached {name} stays there for as long as they were followed."


def _under_death_rule(scores: Scores) -> Scores:
    study, scale, worst = scores.study, scores.scale, len(scores.spans) - 1
    if scores.death == "merged":
        return scores.merging({worst})
    when = scale.death_time[scores.patients]
    died, died_words = np.isfinite(when), "died" if scale.known_death else f"reached {scale.names[-1]}"
    ranges = scores.ranges.copy()
    if scores.death == "missing":
        due = scores.times >= np.fmin(study.trial.schedule.snap(when), when)[:, None]
        ranges[:, :-2][(ranges[:, :-2, 0] == worst) & due] = NO_STATE
        rows = _scored_rows(study)
        living = (rows["time"].to_numpy() < scale.death_time[rows["patient"]]) | (rows["best"].to_numpy() < worst)
        ranges[:, -2:] = _last_visits(study, rows[living & ~(_at_baseline(study, rows) & scores.has_baseline)])[
            scores.patients
        ]
        warning = (
            f"Scores are missing from then on for the {counted(died.sum(), 'patient')} who {died_words}. The arms are "
            "no longer compared as randomised, and any effect of treatment on that outcome is ignored."
        )
    else:
        warning = (
            f"Leaving out everyone who {died_words} breaks randomisation. A treatment that keeps the sickest patients "
            "alive can look worse than it is, so do not read these results as its effect."
        )
    spans = scores.spans[:-1] if scale.death_stands_alone else scores.spans
    scores = replace(scores, spans=spans, ranges=np.minimum(ranges, len(spans) - 1))
    scores = replace(scores, warnings=(warning,) * bool(died.any()))
    return scores.without(died, died_words) if scores.death == "survivors" else scores
