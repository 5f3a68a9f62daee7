"""Simulated trials as tables of counts, which is all that the analyses need.

Patients of one arm, state and frailty are interchangeable, so each visit takes one multinomial draw for all of them.
That is exact, and costs the same for any number of patients.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.arrays import Floats, Ints
from msm_core.inference.quadrature import gauss_hermite
from msm_core.markov.propagator import expm
from msm_core.simulation.power.designs import TrialDesign
from msm_core.simulation.power.observed import ObservedRisks

FRAILTY_LEVELS = 7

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
    died: Floats
    settled: Floats
    """Likewise, those who died before that visit without the event, and those seen to end in a better state."""
    observed: tuple[Floats, Floats] | None = None
    """(trials, arms) the headline's risks and their variances, if they were asked for."""


@dataclass(frozen=True, eq=False)
class Visit:
    moved: Floats
    """(trials, arms, frailties, had the event, from, to). Anyone not counted here has left, died or been absorbed."""
    died: Floats
    """(trials, arms, frailties, had the event, from)."""
    first: Floats
    """(trials, arms, frailties, states) the states at time 0."""


def frailty_levels(design: TrialDesign) -> tuple[Floats, Floats]:
    """The factors on patients' worsening rates, and how common each is: a log-normal of mean 1, at Gauss's points."""
    points, log_weights = gauss_hermite(FRAILTY_LEVELS if design.frailty else 1)
    factors, shares = np.exp(design.frailty * points), np.exp(log_weights)
    return factors / (factors @ shares), shares


def follow(design: TrialDesign, split: Split, trials: int) -> Iterator[Visit]:
    """Each visit after the first."""
    structure, size = design.structure, design.state_count
    is_event = np.arange(size) >= design.event_state - 1
    gaps, gap_of = np.unique(design.gaps, return_inverse=True)
    factors, shares = frailty_levels(design)
    chances = [_chances(design, factors, gap)[:, :, None] for gap in gaps]
    first = split(np.tile(design.arm_sizes, (trials, 1)), np.outer(shares, design.mix).ravel())
    first = first.reshape(trials, 2, len(shares), size)
    present = np.stack([first * ~is_event, first * is_event], axis=3)
    # The second layer stays empty when the event ends follow-up.
    layers = 1 if structure.absorbing[is_event].all() else 2
    for gap in gap_of:
        fates = split(present[:, :, :, :layers] * ~structure.absorbing, chances[gap])
        yield Visit(fates[..., :size], fates[..., size] * bool(design.death), first)
        arrived = np.einsum("tafhij->tafhj", fates[..., :size])
        present[:, :, :, 0] = arrived[:, :, :, 0] * ~is_event
        present[:, :, :, 1] = arrived.sum(axis=3) - present[:, :, :, 0]


def _chances(design: TrialDesign, factors: Floats, gap: float) -> Floats:
    """(arms, frailties, from, to), where further `to`s stand for having died, if anyone does, and for having left."""
    structure, size = design.structure, design.state_count
    rates = design.arm_rates[:, None] * np.where(structure.targets > structure.origins, factors[:, None], 1)
    seen = expm(structure.generators(rates).reshape(-1, size, size) * gap).reshape(2, len(factors), size, size)
    staying, alive = np.exp(-design.dropout * gap), np.exp(-design.death_rates * gap)[:, None, None, None]
    seen *= staying * alive / seen.sum(axis=3, keepdims=True)
    exits = [staying * (1 - alive), 1 - staying] if design.death else [1 - staying]
    return np.concatenate([seen, *(np.broadcast_to(chance, seen[..., :1].shape) for chance in exits)], axis=3)


def tabulate(design: TrialDesign, visits: Iterable[Visit], trials: int, observed_by: int = 0) -> Counts:
    """`observed_by` is the number of later visits that the observed risks follow, if they are wanted."""
    size, below = design.state_count, design.event_state - 1
    gaps, gap_of = np.unique(design.gaps, return_inverse=True)
    final = np.flatnonzero(design.structure.absorbing[:below])
    moves = np.zeros((trials, 2, len(gaps), size, size))
    at_risk, events, died, settled = np.zeros((4, trials, 2, len(gap_of)))
    observed: ObservedRisks | None = None
    for position, visit in enumerate(visits):
        moves[:, :, gap_of[position]] += np.einsum("tafhij->taij", visit.moved)
        arrived = np.einsum("tafij->jta", visit.moved[:, :, :, 0])
        at_risk[:, :, position], events[:, :, position] = arrived.sum(axis=0), arrived[below:].sum(axis=0)
        died[:, :, position] = np.einsum("tafi->ta", visit.died[:, :, :, 0])
        settled[:, :, position] = arrived[final].sum(axis=0)
        if position < observed_by:
            observed = observed or ObservedRisks(visit.first[..., :below].sum(axis=2))
            observed.visit(visit.moved[:, :, :, 0].sum(axis=2), visit.died[:, :, :, 0].sum(axis=2))
    eligible = visit.first[..., :below].sum(axis=(2, 3))
    return Counts(moves, eligible, at_risk, events, died, settled, observed.risks() if observed else None)


def simulate_counts(design: TrialDesign, generator: np.random.Generator, trials: int, observed_by: int = 0) -> Counts:
    return tabulate(design, follow(design, generator.multinomial, trials), trials, observed_by)


def expected_counts(design: TrialDesign) -> Counts:
    """The average trial, exactly."""
    return tabulate(design, follow(design, _on_average, 1), 1)


def expected_attendance(design: TrialDesign) -> Floats:
    """For each visit after the first, the share of the emptier arm that is seen there."""
    seen = [np.einsum("tafhij->a", visit.moved) for visit in follow(design, _on_average, 1)]
    return (np.array(seen) / design.arm_sizes).min(axis=1)


def _on_average(heads: Floats, chances: Floats) -> Floats:
    return heads[..., None] * chances


def expected_assessments(design: TrialDesign) -> float:
    """Visits made in the average trial, the first included."""
    return design.n + float(expected_counts(design).moves.sum())


def patient_table(design: TrialDesign, visits: Iterable[Visit], trial: int = 0) -> pd.DataFrame:
    """One of the trials with a row per visit: `patient`, `treated`, `time`, and `state` from 1.

    Where patients can die, `death_time` is that of the visit which they did not live to.
    """
    design.require_few_rows()
    size, times = design.state_count, design.times
    shuffler = np.random.default_rng([design.seed, trial])
    states, death_time = np.full((design.n, len(times)), -1), np.full(design.n, np.nan)
    had_event = np.zeros(design.n, dtype=bool)
    for position, visit in enumerate(visits):
        if position == 0:
            first = visit.first[trial]
            treated, frailty, states[:, 0] = np.indices(first.shape).reshape(3, -1).repeat(first.ravel(), axis=1)
        had_event |= states[:, position] >= design.event_state - 1
        moved, died = visit.moved[trial], visit.died[trial]
        for arm, level, layer, origin in np.argwhere(moved.sum(axis=4) + died):
            alike = (treated == arm) & (frailty == level) & (had_event == layer) & (states[:, position] == origin)
            group = shuffler.permutation(np.flatnonzero(alike))
            targets = np.repeat(np.arange(size), moved[arm, level, layer, origin])
            states[group[: len(targets)], position + 1] = targets
            death_time[group[len(targets) :][: died[arm, level, layer, origin]]] = times[position + 1]
    order = shuffler.permutation(design.n)
    table = long_table(states[order], treated[order], times)
    return table.assign(death_time=death_time[order][table["patient"] - 1]) if design.death else table


def long_table(states: Ints, treated: Ints, times: Floats) -> pd.DataFrame:
    """(patients, visits) states from 0, negative where there is no visit, as one row per visit."""
    patient, visit = np.nonzero(states >= 0)
    return pd.DataFrame(
        {"patient": patient + 1, "treated": treated[patient], "time": times[visit], "state": states[patient, visit] + 1}
    )
