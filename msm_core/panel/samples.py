"""The rows that each kind of model analyses, and who that leaves out."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, run_ends, run_starts, seen_before
from msm_core.panel.derivation import Exclusion, Panel
from msm_core.panel.exits import CENSORED, COMPETING, EVENT
from msm_core.panel.states import NO_STATE
from msm_core.trial.trial import Trial

UNIT_COLUMNS = ["unit", "patient", "site"]


@dataclass(frozen=True, eq=False)
class Sample:
    rows: pd.DataFrame
    outcome: str
    """What is being modelled, as a phrase: `reaching Category 2+`."""
    exclusions: tuple[Exclusion, ...]


def timed_sample(panel: Panel, event_state: int | None = None) -> Sample:
    """One row per unit: `time` of the first visit at the event state or worse, else of the last; and `event`."""
    states = panel.states
    threshold = states.timed_event if event_state is None else event_state
    visits = _usable(panel)
    exclusions: tuple[Exclusion, ...] = ()
    if states.scale.kind != "mrs":  # mRS has no baseline, so its first visit already counts.
        visits, exclusions = _followed_from_below(visits, threshold, states.or_worse(threshold))
    unit, reached = visits["unit"].to_numpy(), visits["state"].to_numpy() >= threshold
    open_rows = np.flatnonzero(~seen_before(reached, unit))
    last = open_rows[run_ends(unit[open_rows])]
    rows = visits.iloc[last][UNIT_COLUMNS].assign(
        time=np.maximum(visits["time"].to_numpy()[last], 0), event=reached[last].astype(int)
    )
    return Sample(
        rows.reset_index(drop=True),
        f"reaching {states.or_worse(threshold)}".replace("reaching death", "dying"),
        exclusions,
    )


def binary_sample(trial: Trial, panel: Panel) -> Sample:
    """One row per unit, with `event`: ever reaching the event state or, for mRS, being in it at the chosen visit."""
    states = panel.states
    if states.visit is None:
        return without_time(timed_sample(panel, states.binary_event))
    at_visit = visit_sample(trial, panel, states.visit)
    rows = at_visit.rows[UNIT_COLUMNS].assign(event=(at_visit.rows["state"] >= states.binary_event).astype(int))
    outcome = f"{states.or_worse(states.binary_event)} at {trial.time_unit} {states.visit:g}"
    return Sample(rows, outcome, at_visit.exclusions)


def without_time(timed: Sample) -> Sample:
    """Whether the event ever happened."""
    return Sample(timed.rows.drop(columns="time"), f"ever {timed.outcome}", timed.exclusions)


def with_status(sample: Sample, competes: Bools) -> Sample:
    """Add `status`, which tells competing exits from censoring. `competes` is for each of the trial's patients."""
    rows = sample.rows
    status = np.select([rows["event"] == 1, competes[rows["patient"]]], [EVENT, COMPETING], CENSORED)
    return replace(sample, rows=rows.assign(status=status))


def visit_sample(trial: Trial, panel: Panel, visit: float) -> Sample:
    """One row per unit, with its `state` at a planned visit. Death and absorbing states are carried forward."""
    visits, states = _usable(panel), panel.states
    time, patient = visits["time"].to_numpy(), visits["patient"].to_numpy()
    final = ((visits["state"].to_numpy() == states.worst) & states.absorbing) | (time >= panel.death_time[patient])
    distance = np.where(trial.schedule.snap(time) == visit, np.abs(time - visit), np.inf)
    distance[final & (time <= visit)] = -1
    # A death just after the visit does not undo a score taken for it.
    distance[final & (time > visit)] += np.abs(time - visit).max(initial=0)
    order = np.lexsort((distance, visits["unit"].to_numpy()))
    best = order[run_starts(visits["unit"].to_numpy()[order])]
    found = np.isfinite(distance[best])
    when = f"{trial.time_unit} {visit:g}"
    return Sample(
        visits.iloc[best[found]][[*UNIT_COLUMNS, "state"]].reset_index(drop=True),
        f"the state at {when}",
        (Exclusion(f"No score at {when}", patient[best[~found]]),),
    )


def moves_sample(panel: Panel, keep_missing: bool = False, unknown_counts: bool = False) -> Sample:
    """The visits of every unit that could be seen to move.

    `keep_missing` retains their unusable visits too; with `unknown_counts`, such a visit also counts as follow-up.
    """
    states = panel.states
    ended = states.worst if states.absorbing else states.worst + 1
    visits, exclusions = _followed_from_below(
        panel.visits if unknown_counts else _usable(panel), ended, states.or_worse(states.worst)
    )
    if keep_missing:
        visits = panel.visits[panel.visits["unit"].isin(visits["unit"])]
    return Sample(visits.reset_index(drop=True), "moving between states", exclusions)


def _usable(panel: Panel) -> pd.DataFrame:
    return panel.visits[panel.visits["state"] != NO_STATE]


def _followed_from_below(visits: pd.DataFrame, threshold: int, name: str) -> tuple[pd.DataFrame, tuple[Exclusion, ...]]:
    unit, patient = visits["unit"].to_numpy(), visits["patient"].to_numpy()
    first = run_starts(unit)
    already = first & (visits["state"].to_numpy() >= threshold)
    alone = first & run_ends(unit) & ~already
    unwanted: Bools = (already | alone)[first][np.cumsum(first) - 1]
    return visits[~unwanted], (
        Exclusion(f"Had already reached {name} when first seen", patient[already]),
        Exclusion("No usable follow-up visit", patient[alone]),
    )
