"""Drawing the states at missing visits from a fitted multi-state model, optionally shifted towards an event.

`HiddenPaths` cannot serve here: patients outside the fit are imputed too, a missing first score depends on
the arm, and a shift acts once on a patient's whole path, however many visits were missed.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtri, softmax

from msm_core.analysis.multistate.rows import adds_death, state_names
from msm_core.analysis.sensitivity.gaps import Record
from msm_core.arrays import Bools, Floats, Ints, normalised, run_starts, running_max, sum_by
from msm_core.inference.design import Design, build_design
from msm_core.markov.hidden_paths import backward_pass
from msm_core.markov.likelihood import Likelihood
from msm_core.markov.model import Intervals
from msm_core.markov.result import MultiStateFit, engine_of
from msm_core.panel.states import NO_STATE

TINY = 1e-300
LOOSE_ERROR = 1.0
IMPLAUSIBLE = 0.001
"""The likelihood-ratio p-value below which a draw of the parameters is ruled out."""
SLOPE_PRIOR_VARIANCE = 25.0
"""Weak enough to change nothing, except that an empty cell no longer sends the first-state model to infinity."""


@dataclass(frozen=True, eq=False)
class Completion:
    """One draw of the parameters and of the random numbers. Every shift reuses both, so shifts compare smoothly."""

    rounds: list[Ints]
    """The first visits, then the second visits of those who have one, and so on."""
    moves: Floats
    """(visits, from, to) the chance of each state given the one before and the whole record.

    At a first visit every row is the same.
    """
    uniform: Floats

    def with_exits(self, chances: Floats) -> "Completion":
        """With one more state, for having left. `chances` are (visits, states) those of leaving after a visit."""
        leaving = np.pad(np.roll(chances, 1, axis=0), ((0, 0), (0, 1)), constant_values=1)
        leaving[self.rounds[0]] = 0
        moves = np.pad(self.moves, ((0, 0), (0, 1), (0, 1))) * (1 - leaving[:, :, None])
        moves[:, :, -1] = leaving
        moves[self.rounds[0]] = moves[self.rounds[0], :1]
        return replace(self, moves=moves)

    def event_chances(self, is_event: Bools) -> Floats:
        """(visits, states) the chance of an event at this visit or a later one. `is_event` has the same shape."""
        chances = is_event.astype(float)
        for visits in reversed(self.rounds[1:]):
            onward = np.einsum("vij,vj->vi", self.moves[visits], chances[visits])
            chances[visits - 1] = np.where(is_event[visits - 1], 1, onward)
        return chances

    def patient_chances(self, is_event: Bools) -> Floats:
        """For each patient of the record, the chance of having had the event."""
        first = self.rounds[0]
        return np.clip((self.moves[first, 0] * self.event_chances(is_event)[first]).sum(axis=1), 0, 1)

    def states(self, is_event: Bools | None = None, odds: float = 1.0) -> Ints:
        """(visits,) one path per patient, whose odds of including an event are multiplied by `odds`."""
        if is_event is None:
            is_event = np.zeros(self.moves.shape[:2], dtype=bool)
        favour = 1 + (odds - 1) * self.event_chances(is_event)
        state, happened = np.zeros(len(self.moves), dtype=np.intp), np.zeros(len(self.moves), dtype=bool)
        for position, visits in enumerate(self.rounds):
            already = happened[visits - 1] & (position > 0)
            weights = self.moves[visits, state[visits - 1]] * np.where(already[:, None], 1, favour[visits])
            cumulative = np.cumsum(weights, axis=1)
            state[visits] = (self.uniform[visits, None] * cumulative[:, -1:] >= cumulative[:, :-1]).sum(axis=1)
            happened[visits] = already | is_event[visits, state[visits]]
        return state


class Imputer:
    """Where the model adds a state for death, that state comes last here too."""

    def __init__(self, record: Record, fit: MultiStateFit | None, known_alive: bool) -> None:
        """With `known_alive`, a missing visit cannot hide a death. A trial of one visit needs no `fit`."""
        study, visits = record.study, record.visits
        unit = visits["unit"].to_numpy()
        first = run_starts(unit)
        self.later, patient = np.flatnonzero(~first), np.cumsum(first) - 1
        position = np.arange(len(unit)) - np.flatnonzero(first)[patient]
        self.rounds = [np.flatnonzero(position == number) for number in range(position.max() + 1)]
        self.possible = record.possible & (np.arange(len(study.states.names)) >= _at_least(record)[:, None])
        if known_alive:
            self.possible[record.missing, -1] = False
        elif study.states.ends_in_death:
            self.possible[record.missing & record.shown_alive, -1] = False
        people = study.frame(visits[first], "patient")
        self.moves = _Moves(record, fit, people, patient) if fit else None
        if self.moves:
            self.possible = self.moves.narrowed(self.possible)
        first_in_doubt = (self.possible[first].sum(axis=1) > 1).any()
        self.first_design = build_design(people, study.terms("patient")) if first_in_doubt else None
        graded = np.flatnonzero(~record.missing)
        self.first_seen = np.flatnonzero(self.possible[graded[run_starts(unit[graded])]].any(axis=0))

    def draw(self, generator: np.random.Generator) -> Completion:
        size, first = self.possible.shape[1], self.rounds[0]
        steps = np.tile(np.eye(size), (len(self.possible), 1, 1))
        if self.moves:
            steps[np.ix_(self.later, self.moves.modelled, self.moves.modelled)] = self.moves.draw(generator)
        rest = self.possible * backward_pass(steps * self.possible[:, None], self.rounds[1:])
        steps[first] = 1
        if self.first_design is not None:
            start = np.zeros((len(first), size))
            evidence = normalised(rest[first][:, self.first_seen])
            start[:, self.first_seen] = _first_state_chances(self.first_design, evidence, generator)
            steps[first] = np.maximum(start, 1e-100)[:, None]
        return Completion(self.rounds, normalised(steps * rest[:, None]), generator.random(len(steps)))


class _Moves:
    """The fitted model's chances of moving between each visit of a record and the next."""

    def __init__(self, record: Record, fit: MultiStateFit, people: pd.DataFrame, person: Ints) -> None:
        self.record, self.engine, model = record, engine_of(fit), engine_of(fit).model
        names, time = state_names(record.study, "patient"), record.visits["time"].to_numpy()
        later = np.flatnonzero(~run_starts(person))
        self.modelled = np.array([names.index(str(name)) for name in model.structure.states])
        covariates, pattern = np.unique(model.design.encode(people), axis=0, return_inverse=True)
        self.intervals = Intervals(model, covariates, pattern.ravel()[person[later]], time[later - 1], time[later])
        self.likelihood = Likelihood(model, self.engine.observations)
        self.least_plausible = self.likelihood(self.engine.point)[0] - chdtri(model.count, IMPLAUSIBLE) / 2

    def narrowed(self, possible: Bools) -> Bools:
        """With any added death, which is possible only once a patient is no longer known to be alive."""
        record, trial = self.record, self.record.study.trial
        if adds_death(record.study, "patient"):
            patient, time = record.visits["patient"].to_numpy(), record.visits["time"].to_numpy()
            untraced = (time > trial.follow_up.alive_until[patient]) & ~trial.follow_up.died[patient]
            possible = np.column_stack([possible, record.missing & untraced])
        # A state that the model bridges is never drawn, unless nothing else is left.
        modelled = possible & np.isin(np.arange(possible.shape[1]), self.modelled)
        return np.where(modelled.any(axis=1, keepdims=True), modelled, possible)

    def draw(self, generator: np.random.Generator) -> Floats:
        # The floor keeps a recorded path possible when an extreme draw makes its chance underflow.
        floor = 1e-100 * np.isfinite(self.engine.model.structure.distances)
        return np.maximum(self.intervals.matrices(self.parameters(generator)), floor)

    def parameters(self, generator: np.random.Generator) -> Floats:
        """A normal draw, pulled in along ill-determined directions for as long as the data rule it out.

        A rate near zero has a huge error on the log scale, whose upper tail would send every missing patient that way.
        """
        point, spread = self.engine.point, self.engine.spread
        steps: Floats = generator.standard_normal((spread.shape[1],))
        loose = np.linalg.norm(spread, axis=0) > LOOSE_ERROR
        for _ in range(20 if loose.any() else 0):
            if self.likelihood(point + spread @ steps)[0] >= self.least_plausible:
                break
            steps[loose] *= 0.7
        return point + spread @ steps


def _at_least(record: Record) -> Ints:
    """A visit that is not usable may still have shown damage, which an imputed state must not deny."""
    unit, state, seen = (record.visits[name].to_numpy() for name in ("unit", "best", "seen"))
    floor = np.where(record.missing, seen, NO_STATE)
    if not record.study.states.worst_so_far:
        return floor
    # The next usable visit is taken as the worst so far, and so overrules anything glimpsed before it.
    worst = record.study.states.worst
    room = running_max(np.where(record.missing, 0, worst - state)[::-1], unit.max() - unit[::-1])[::-1]
    return np.minimum(floor, worst - room)


def _first_state_chances(design: Design, evidence: Floats, generator: np.random.Generator) -> Floats:
    """(patients, states) a multinomial model of the first state on arm and covariates, under a Bayesian bootstrap.

    `evidence` is the relative chance of each patient's record given each first state.
    """
    from scipy.optimize import minimize

    matrix = np.column_stack([np.ones(len(design.patterns)), design.patterns])
    weights = generator.standard_exponential(len(evidence))
    shape = matrix.shape[1], evidence.shape[1]

    def loss(point: Floats) -> tuple[float, Floats]:
        slopes = point.reshape(shape) * (np.arange(shape[0]) > 0)[:, None]
        prior = softmax(matrix @ point.reshape(shape), axis=1)[design.pattern]
        total = np.maximum((prior * evidence).sum(axis=1), TINY)
        surprise = sum_by(design.pattern, weights[:, None] * prior * (evidence / total[:, None] - 1), len(matrix))
        value = (slopes**2).sum() / (2 * SLOPE_PRIOR_VARIANCE) - weights @ np.log(total)
        return value / len(weights), (slopes / SLOPE_PRIOR_VARIANCE - matrix.T @ surprise).ravel() / len(weights)

    best = minimize(loss, np.zeros(shape).ravel(), jac=True, method="L-BFGS-B").x
    return softmax(matrix @ best.reshape(shape), axis=1)[design.pattern]
