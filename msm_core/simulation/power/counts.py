"""Simulated trials as tables of counts, which is all that the analyses need.

Patients in one arm and state are interchangeable, so each visit takes one multinomial draw for all of them. That is
exact, and costs the same for any number of patients.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.arrays import Floats, Ints
from msm_core.markov.propagator import expm
from msm_core.simulation.power.designs import Course, TrialDesign

Split = Callable[[Floats, Floats], Floats]
"""Divides head counts among the last axis of some chances."""


@dataclass(frozen=True, eq=False)
class Counts:
    """Arms are control, then treated."""

    moves: Floats
    """(trials, arms, distinct gaps, from, to) pairs of successive visits."""
    eligible: Floats
    """(trials, arms) patients who had not had the event at time 0."""
    at_risk: Floats
    events: Floats
    """(trials, arms, later visits) patients seen who had not had the event before, and those who now have."""


@dataclass(frozen=True, eq=False)
class Visit:
    moved: Floats
    """(trials, arms, had the event, from, to). Anyone not counted here has left, or was absorbed."""
    first: Floats
    """(trials, arms, states) the states at time 0."""


def follow(design: TrialDesign, split: Split, trials: int) -> Iterator[Visit]:
    """Each visit after the first."""
    structure, size = design.structure, design.state_count
    is_event = np.arange(size) >= design.event_state - 1
    gaps, gap_of = np.unique(design.gaps, return_inverse=True)
    chances = [_chances(design, gap)[:, None] for gap in gaps]
    first = split(np.tile(design.arm_sizes, (trials, 1)), design.mix)
    present = np.stack([first * ~is_event, first * is_event], axis=2)
    # The second layer stays empty when the event ends follow-up.
    layers = 1 if structure.absorbing[is_event].all() else 2
    for gap in gap_of:
        moved = split(present[:, :, :layers] * ~structure.absorbing, chances[gap])[..., :size]
        yield Visit(moved, first)
        arrived = np.einsum("tahij->tahj", moved)
        present[:, :, 0] = arrived[:, :, 0] * ~is_event
        present[:, :, 1] = arrived.sum(axis=2) - present[:, :, 0]


def _chances(design: Course, gap: float) -> Floats:
    """(arms, from, to), where one more `to` stands for having left."""
    staying = np.exp(-design.dropout * gap)
    seen = expm(design.structure.generators(design.arm_rates) * gap)
    seen *= staying / seen.sum(axis=2, keepdims=True)
    return np.pad(seen, ((0, 0), (0, 0), (0, 1)), constant_values=1 - staying)


def tabulate(design: TrialDesign, visits: Iterable[Visit], trials: int) -> Counts:
    size, below = design.state_count, design.event_state - 1
    gaps, gap_of = np.unique(design.gaps, return_inverse=True)
    moves = np.zeros((trials, 2, len(gaps), size, size))
    at_risk, events = np.zeros((2, trials, 2, len(gap_of)))
    for position, visit in enumerate(visits):
        moves[:, :, gap_of[position]] += visit.moved.sum(axis=2)
        at_risk[:, :, position] = np.einsum("taij->ta", visit.moved[:, :, 0])
        events[:, :, position] = np.einsum("taij->ta", visit.moved[:, :, 0, :, below:])
    return Counts(moves, visit.first[:, :, :below].sum(axis=2), at_risk, events)


def simulate_counts(design: TrialDesign, generator: np.random.Generator, trials: int) -> Counts:
    return tabulate(design, follow(design, generator.multinomial, trials), trials)


def expected_counts(design: TrialDesign) -> Counts:
    """The average trial, exactly."""
    return tabulate(design, follow(design, lambda heads, chances: heads[..., None] * chances, 1), 1)


def expected_assessments(design: TrialDesign) -> float:
    """Visits made in the average trial, the first included."""
    return design.n + float(expected_counts(design).moves.sum())


def patient_table(design: TrialDesign, visits: Iterable[Visit], trial: int = 0) -> pd.DataFrame:
    """One of the trials with a row per visit: `patient`, `treated`, `time`, and `state` from 1."""
    design.require_few_rows()
    size, times = design.state_count, design.times
    shuffler = np.random.default_rng([design.seed, trial])
    treated = np.repeat([0, 1], design.arm_sizes)
    states = np.full((design.n, len(times)), -1)
    had_event = np.zeros(design.n, dtype=bool)
    for position, visit in enumerate(visits):
        if position == 0:
            states[:, 0] = np.repeat(np.tile(np.arange(size), 2), visit.first[trial].ravel())
        had_event |= states[:, position] >= design.event_state - 1
        moved = visit.moved[trial]
        for arm, layer, origin in np.argwhere(moved.any(axis=3)):
            group = np.flatnonzero((treated == arm) & (had_event == layer) & (states[:, position] == origin))
            targets = np.repeat(np.arange(size), moved[arm, layer, origin])
            states[shuffler.permutation(group)[: len(targets)], position + 1] = targets
    order = shuffler.permutation(design.n)
    return long_table(states[order], treated[order], times)


def long_table(states: Ints, treated: Ints, times: Floats) -> pd.DataFrame:
    """(patients, visits) states from 0, negative where there is no visit, as one row per visit."""
    patient, visit = np.nonzero(states >= 0)
    return pd.DataFrame(
        {"patient": patient + 1, "treated": treated[patient], "time": times[visit], "state": states[patient, visit] + 1}
    )
