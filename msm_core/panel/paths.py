"""Each patient's path through the recorded states, as far as a question needs it."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats, Ints, run_ends, run_starts
from msm_core.panel.exits import CENSORED, COMPETING, EVENT
from msm_core.panel.states import NO_STATE
from msm_core.trial.trial import Trial

HAD_EVENT, WITHOUT_EVENT, UNSCORED, DEAD, FIRST_RECORDED = range(5)
"""The states of a path. The recorded ones are numbered from `FIRST_RECORDED`."""
NO_MOVE = -1
Stays = tuple[Ints, Ints, Ints, Ints, Ints]


@dataclass(frozen=True, eq=False)
class Paths:
    """Stays in a state. Step `k * phases` is at `times[k]`, and the steps up to the next such come just after it."""

    times: Floats
    start: Ints
    """Each patient's state at first."""
    patient: Ints
    """For each stay, a position in `start`."""
    state: Ints
    entered: Ints
    left: Ints
    """A stay is at risk of the steps after `entered`, up to and including `left`."""
    target: Ints
    """The state that it leads to, or `NO_MOVE` if follow-up ends."""
    phases: int = 2


def scored_visits(trial: Trial, visits: pd.DataFrame) -> pd.DataFrame:
    """A patient-level panel's living scores: `patient`, planned `time`, and `state` as a path numbers it."""
    patient, time, best, worst = (visits[name].to_numpy() for name in ("patient", "time", "best", "worst"))
    scored = (best != NO_STATE) & (time < trial.follow_up.death_time[patient])
    patient, time = patient[scored], trial.planned_time(patient[scored], time[scored])
    # A range of states is a state of its own.
    state = np.unique(best[scored] * (worst.max(initial=0) + 1) + worst[scored], return_inverse=True)[1]
    last = run_ends(patient) | run_ends(time)
    return pd.DataFrame({"patient": patient[last], "time": time[last], "state": FIRST_RECORDED + state[last]})


def paths_by_time(rows: pd.DataFrame, exit_time: Floats, visits: pd.DataFrame, has_baseline: bool) -> Paths:
    """For a risk set's `rows` and their `exit_time`, in their order, with the states of `scored_visits`.

    Exits come just after the last visit, in their true order: someone already lost cannot be seen to die.
    """
    end, status = rows["time"].to_numpy(), rows["status"].to_numpy()
    who, time, state = _visits_of(rows["patient"].to_numpy(), visits)
    start = np.full(len(rows), UNSCORED)
    first = run_starts(who) & has_baseline
    start[who[first]] = state[first]
    later = ~first & ((time < end[who]) | ((time == end[who]) & (status[who] != EVENT)))
    times = np.union1d(time[later], end)
    phase = np.where(status == EVENT, 0, 1 + np.searchsorted(np.unique(exit_time[status == CENSORED]), exit_time))
    phases = int(phase.max(initial=1)) + 1
    last_step = phases * np.searchsorted(times, end) + phase
    outcome = np.select([status == EVENT, status == COMPETING], [HAD_EVENT, WITHOUT_EVENT], NO_MOVE)
    moves = who[later], phases * np.searchsorted(times, time[later]), state[later]
    return Paths(times, start, *_stays(start, *moves, last_step, outcome), phases)


def paths_to_visit(
    patients: Ints, outcome: Floats, death_time: Floats, alive: Bools, visits: pd.DataFrame, planned: Floats
) -> Paths:
    """To the last of the `planned` visits, at which `outcome` is 1, 0 or NaN. `alive` marks those known to be so then.

    A survivor with no score passes into a second copy of the states, whose moves are those of the survivors alone.
    """
    who, time, state = _visits_of(patients, visits)
    final, scored = len(planned) - 1, ~np.isnan(outcome)
    earlier = np.isin(time, planned[:final])
    died_by = np.searchsorted(planned, death_time)
    dead = np.flatnonzero(died_by < final)
    earlier &= time < planned[np.minimum(died_by, final)][who]
    who, visit = np.append(who[earlier], dead), np.append(np.searchsorted(planned, time[earlier]), died_by[dead])
    state = np.append(state[earlier], np.full(len(dead), DEAD))
    order = np.lexsort((visit, who))
    who, visit, state = who[order], visit[order], state[order]

    start, last = np.full(len(patients), UNSCORED), run_ends(who)
    last_visit, last_state = np.full(len(patients), -1), start.copy()
    last_visit[who[last]], last_state[who[last]] = visit[last], state[last]
    copy = state.max(initial=DEAD) + 1 - UNSCORED
    own = np.where(scored, np.where(outcome == 1, HAD_EVENT, WITHOUT_EVENT), NO_MOVE)
    passes = alive & ~scored
    last_step = 2 * np.where(scored, final, last_visit + passes)
    stays = _stays(start, who, 2 * visit, state, last_step, np.where(passes, last_state + copy, own))
    if passes.any():
        last_step = 2 * np.where(scored, final, last_visit) + 1
        second = _stays(start + copy, who, 2 * visit + 1, state + copy, last_step, own)
        # Only its odd steps have moves, so nobody is at risk in it when others pass into it.
        both = (np.append(first, more[alive[second[0]]]) for first, more in zip(stays, second, strict=True))
        stays = cast(Stays, tuple(both))
    return Paths(planned, start, *stays)


def _visits_of(patients: Ints, visits: pd.DataFrame) -> tuple[Ints, Floats, Ints]:
    """Those patients' visits, each with its patient's position among them."""
    who = pd.Index(patients).get_indexer(visits["patient"])
    order = np.flatnonzero(who >= 0)
    order = order[np.argsort(who[order], kind="stable")]
    return who[order], visits["time"].to_numpy()[order], visits["state"].to_numpy()[order]


def _stays(start: Ints, who: Ints, step: Ints, state: Ints, last_step: Ints, outcome: Ints) -> Stays:
    """The columns of `Paths` from `patient` on, from each patient's start, sorted visits, and end."""
    changed = state != np.where(run_starts(who), start[who], np.roll(state, 1))
    patient = np.append(who[changed], np.arange(len(start)))
    order = np.argsort(patient, kind="stable")
    patient, left = patient[order], np.append(step[changed], last_step)[order]
    target, first = np.append(state[changed], outcome)[order], run_starts(patient)
    entered = np.where(first, -1, np.roll(left, 1))
    return patient, np.where(first, start[patient], np.roll(target, 1)), entered, np.maximum(left, entered), target
