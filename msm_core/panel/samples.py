"""The rows that each kind of model analyses, and who that leaves out."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, run_ends, run_starts, seen_before
from msm_core.errors import FitError
from msm_core.panel.derivation import Exclusion, Panel
from msm_core.panel.exits import CENSORED, COMPETING, EVENT, Endings, survival
from msm_core.panel.paths import scored_visits
from msm_core.panel.states import MOST_SPANNING, NO_STATE
from msm_core.phrases import counted, moment
from msm_core.trial.trial import Trial

UNIT_COLUMNS = ["unit", "patient", "site"]
NO_FOLLOW_UP = "No usable follow-up visit"


@dataclass(frozen=True, eq=False)
class Sample:
    rows: pd.DataFrame
    outcome: str
    """What is being modelled, as a phrase: `reaching Category 2+`."""
    exclusions: tuple[Exclusion, ...]


def timed_sample(trial: Trial, panel: Panel, event_state: int | None = None) -> Sample:
    """One row per unit: `time` of the first visit that shows the event, else of the last; `event`; and `ended`.

    `ended` marks those who can no longer recover, because they reached a final state.
    """
    states = panel.states
    threshold = states.timed_event if event_state is None else event_state
    is_event, words = states.is_event(threshold), states.event_words(threshold)
    visits, exclusions = _telling(panel, is_event)
    if trial.has_baseline:
        visits, left_out = _followed_from_outside(visits, is_event, words)
        exclusions += left_out
    unit, state = visits["unit"].to_numpy(), visits["best"].to_numpy()
    open_rows = np.flatnonzero(~seen_before(is_event[state], unit))
    last = open_rows[run_ends(unit[open_rows])]
    rows = visits.iloc[last][UNIT_COLUMNS].assign(
        time=np.maximum(visits["time"].to_numpy()[last], 0),
        event=is_event[state[last]].astype(int),
        ended=(state[last] == states.worst) & states.absorbing & states.recovery,
    )
    return Sample(rows.reset_index(drop=True), f"reaching {words}".replace("reaching death", "dying"), exclusions)


def binary_sample(trial: Trial, panel: Panel) -> Sample:
    """One row per unit, with `event`: ever reaching the event state or, if there is one, being in it at the visit."""
    states = panel.states
    if states.visit is None:
        return without_time(timed_sample(trial, panel, states.binary_event))
    return event_at_visit(trial, panel, states.visit)


def event_at_visit(trial: Trial, panel: Panel, visit: float) -> Sample:
    states = panel.states
    is_event = states.is_event(states.binary_event)
    visits = _telling(panel, is_event)[0]
    at_visit = _at_visit(trial, panel, visits.assign(state=visits["best"]), visit)
    rows = at_visit.rows[UNIT_COLUMNS].assign(event=is_event[at_visit.rows["state"]].astype(int))
    seen = panel.visits[panel.visits["best"] != NO_STATE]
    unknown = seen[~seen["unit"].isin(rows["unit"])]
    vague = unknown["unit"][trial.schedule.snap(unknown["time"].to_numpy()) == visit]
    unknown = unknown.drop_duplicates("unit")
    spans, patient = unknown["unit"].isin(vague).to_numpy(), unknown["patient"].to_numpy()
    exclusions: tuple[Exclusion, ...] = (replace(at_visit.exclusions[0], patients=patient[~spans]),)
    if spans.any():
        exclusions += (
            Exclusion("spans the event", "Scored at that visit in a group that spans the event", patient[spans]),
        )
    if trial.scale.death is None and panel.level == "patient":
        # The scale has no place for the dead, who count all the same: as the event, or as no recovery.
        dead = trial.follow_up.death_time <= (visit if trial.timed else np.finfo(float).max)
        unscored = np.concatenate([left_out.patients for left_out in (*panel.exclusions[:1], *exclusions)])
        if len(added := np.sort(unscored[dead[unscored]])):
            extra = pd.DataFrame({"unit": added, "patient": added, "site": 0, "event": int(not states.recovery)})
            rows = pd.concat([rows, extra]).sort_values("unit", ignore_index=True)
            exclusions = tuple(replace(each, patients=each.patients[~dead[each.patients]]) for each in exclusions)
    when = f" at {moment(trial.time_unit, visit)}" if trial.timed else ""
    return Sample(rows, states.event_words(states.binary_event) + when, exclusions)


def with_unscored(trial: Trial, panel: Panel, scored: Sample, included: Bools, visit: float) -> Sample:
    """Adds, with `event` NaN, those who were scored before the visit, or are known to have been alive at it."""
    record, earlier = trial.follow_up, scored_visits(trial, panel.visits)
    known = np.isin(np.arange(len(trial.ids)), earlier["patient"][earlier["time"] < visit])
    if record.died[included].any():  # Otherwise being alive sets nobody apart.
        # Empty rows alone do not show that someone who was never scored is alive.
        vouched = np.isfinite(record.last_scored) | (record.exit_time >= visit) | record.left_as("completed")
        known |= alive_at(trial, visit) & (vouched | record.deaths_traced | bool(trial.roles.death))
    set_aside = [each.patients for each in panel.exclusions if each.kind == "missed a visit"]
    added = np.setdiff1d(np.flatnonzero(known & included), np.concatenate([scored.rows["patient"], *set_aside]))
    if not len(added):
        return scored
    extra = pd.DataFrame({"unit": added, "patient": added, "site": 0, "event": np.nan})
    rows = pd.concat([scored.rows, extra], join="inner").sort_values("unit", ignore_index=True)
    exclusions = tuple(replace(each, patients=np.setdiff1d(each.patients, added)) for each in scored.exclusions)
    return Sample(rows, scored.outcome, exclusions)


def alive_at(trial: Trial, visit: float) -> Bools:
    """For each of the trial's patients, whether they are known to have lived to a planned visit."""
    record = trial.follow_up
    if not trial.timed:
        return ~record.died
    return (record.death_time > visit) & (record.died | (trial.schedule.snap(record.alive_until) >= visit))


def at_planned_times(trial: Trial, sample: Sample) -> Sample:
    """A day-28 visit that was held on day 29 counts as day 28."""
    patient, time = sample.rows["patient"].to_numpy(), sample.rows["time"].to_numpy()
    return replace(sample, rows=sample.rows.assign(time=np.maximum(trial.planned_time(patient, time), 0)))


def require_telling_scores(sample: Sample) -> Sample:
    """Those whose group spans the event are the patients nearest the other side, so the rest would mislead."""
    spanning = sum(len(each.patients) for each in sample.exclusions if each.kind == "spans the event")
    if spanning > MOST_SPANNING * len(sample.rows):
        raise FitError(
            f"At that visit {counted(spanning, 'patient')} have only a group of scores that lies on both sides of the "
            "event. Choose an event that begins where a group does, or another visit."
        )
    return sample


def without_time(timed: Sample) -> Sample:
    """Whether the event ever happened."""
    return Sample(timed.rows.drop(columns="time"), f"ever {timed.outcome}", timed.exclusions)


def risk_set(sample: Sample, endings: Endings, until: float | None = None) -> Sample:
    """Add `status`, which tells competing exits from censoring. Every risk set is made here.

    `until` makes it the patients' risk set for a question about that time. Those who left before the first follow-up
    visit are then in it too, and an exit after that time competes with nothing.
    """
    rows, exclusions, competes = sample.rows, sample.exclusions, endings.competes
    if until is not None:
        unfollowed = [each.patients for each in exclusions if each.kind == "no follow-up"]
        early = np.concatenate([np.empty(0, dtype=np.intp), *unfollowed])
        # With nobody followed, there is nobody for the others to go on like.
        if len(early := early[competes[early] | bool(len(rows))]):
            extra = {"unit": early, "patient": early, "site": 0, "time": 0.0, "event": 0, "ended": False}
            rows = pd.concat([rows, pd.DataFrame(extra)], join="inner").sort_values("unit", ignore_index=True)
            exclusions = tuple(replace(each, patients=np.setdiff1d(each.patients, early)) for each in exclusions)
        # An exit is dated at the last visit before it, which may be before `until` though the exit was not.
        competes = competes & ~(endings.time > until)
    competing = competes[rows["patient"]] | rows.get("ended", False)
    status = np.select([rows["event"] == 1, competing], [EVENT, COMPETING], CENSORED)
    return Sample(rows.assign(status=status), sample.outcome, exclusions)


def visit_sample(trial: Trial, panel: Panel, visit: float) -> Sample:
    """One row per unit, with its `state` at a planned visit. Death and absorbing states are carried forward."""
    return _at_visit(trial, panel, panel.visits[panel.visits["state"] != NO_STATE], visit)


def _at_visit(trial: Trial, panel: Panel, visits: pd.DataFrame, visit: float) -> Sample:
    states = panel.states
    time, patient = visits["time"].to_numpy(), visits["patient"].to_numpy()
    final = (visits["state"].to_numpy() == states.worst) & (states.absorbing | (time >= panel.death_time[patient]))
    distance = np.where(trial.schedule.snap(time) == visit, np.abs(time - visit), np.inf)
    distance[final & (time <= visit)] = -1
    # A death just after the visit does not undo a score taken for it.
    distance[final & (time > visit)] += np.abs(time - visit).max(initial=0)
    order = np.lexsort((distance, visits["unit"].to_numpy()))
    best = order[run_starts(visits["unit"].to_numpy()[order])]
    found = np.isfinite(distance[best])
    when = moment(trial.time_unit, visit)
    return Sample(
        visits.iloc[best[found]][[*UNIT_COLUMNS, "state"]].reset_index(drop=True),
        f"the state at {when}",
        (Exclusion("no score at the visit", f"No score at {when}", patient[best[~found]]),),
    )


def moves_sample(panel: Panel, keep_missing: bool = False, unknown_counts: bool = False) -> Sample:
    """The visits of every unit that could be seen to move.

    `keep_missing` retains their unusable visits too; with `unknown_counts`, such a visit also counts as follow-up.
    """
    states = panel.states
    ended = (np.arange(len(states.names) + 1) == states.worst) & states.absorbing
    visits = panel.visits if unknown_counts else panel.visits[panel.visits["best"] != NO_STATE]
    visits, exclusions = _followed_from_outside(visits, ended, states.or_worse(states.worst))
    if keep_missing:
        visits = panel.visits[panel.visits["unit"].isin(visits["unit"])]
    return Sample(visits.reset_index(drop=True), "moving between states", exclusions)


def _telling(panel: Panel, is_event: Bools) -> tuple[pd.DataFrame, tuple[Exclusion, ...]]:
    """The visits that tell whether the event had happened, and who has only ranges that lie on both sides of it."""
    visits = panel.visits[panel.visits["best"] != NO_STATE]
    telling = is_event[visits["best"].to_numpy()] == is_event[visits["worst"].to_numpy()]
    if telling.all():
        return visits, ()
    vague = visits[~visits["unit"].isin(visits["unit"][telling])].drop_duplicates("unit")
    return visits[telling], (
        Exclusion("not evaluable", "Scored only in groups that span the event", vague["patient"].to_numpy()),
    )


def _followed_from_outside(
    visits: pd.DataFrame, is_event: Bools, name: str
) -> tuple[pd.DataFrame, tuple[Exclusion, ...]]:
    unit, patient = visits["unit"].to_numpy(), visits["patient"].to_numpy()
    first = run_starts(unit)
    already = first & is_event[visits["best"].to_numpy()]
    alone = first & run_ends(unit) & ~already
    unwanted: Bools = (already | alone)[first][np.cumsum(first) - 1]
    return visits[~unwanted], (
        Exclusion("already there", f"Had already reached {name} when first seen", patient[already]),
        Exclusion("no follow-up", NO_FOLLOW_UP, patient[alone]),
    )


def death_sample(trial: Trial, included: Bools, endings: Endings) -> Sample:
    """One row per patient: `event` for a death, and its `time` or else the last at which they were known alive."""
    died, until = survival(trial, endings)
    if not trial.follow_up.deaths_dated and trial.scale.kind == "mrs":
        until = trial.schedule.snap(until)
    status = np.select([died, endings.at_home], [EVENT, COMPETING], CENSORED)
    known = (status != CENSORED) | (until > 0)
    patient = np.flatnonzero(included & known)
    rows = {"unit": patient, "patient": patient, "site": 0, "time": until[patient], "event": died[patient].astype(int)}
    unseen = Exclusion("no follow-up", "Not known to be alive after time 0", np.flatnonzero(included & ~known))
    return Sample(pd.DataFrame(rows | {"status": status[patient]}), "dying", (unseen,))


def going_home_sample(deaths: Sample) -> Sample:
    """The same patients with the roles swapped: going home is the event, and death competes with it."""
    status = deaths.rows["status"].map({EVENT: COMPETING, COMPETING: EVENT, CENSORED: CENSORED})
    return Sample(
        deaths.rows.assign(status=status, event=(status == EVENT).astype(int)), "going home", deaths.exclusions
    )


def up_to(sample: Sample, time: float) -> Sample:
    """Follow-up stops at `time`."""
    rows, later = sample.rows, sample.rows["time"] > time
    cut = {"time": rows["time"].clip(upper=time), "event": rows["event"].mask(later, 0)}
    return replace(sample, rows=rows.assign(**cut, status=rows["status"].mask(later, CENSORED)))
