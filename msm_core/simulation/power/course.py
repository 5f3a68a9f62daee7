"""The part of a design that says how patients move between states, and when they are seen."""

import itertools
import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from msm_core.arrays import Floats
from msm_core.choices import Choices
from msm_core.errors import InputError
from msm_core.limits import MAX_STATES
from msm_core.literals import TimeUnit
from msm_core.markov.structure import Structure
from msm_core.phrases import counted, first_few, move_name
from msm_core.simulation.power.design_base import (
    Allocation,
    Positive,
    Rate,
    Ratio,
    Shares,
    Simulation,
    StateNames,
    require_names,
    require_whole,
    split_arms,
)

MAX_VISITS = 1_000
MAX_DISTINCT_GAPS = 30
MAX_MOVES = 30
MAX_ROWS = 2_000_000
"""Patients times visits, wherever a trial is written out patient by patient."""
MOST_MOVES_PER_GAP = 1_000

State = Annotated[int, Field(ge=1, le=MAX_STATES)]
Moves = Annotated[tuple[tuple[State, State], ...], Field(min_length=1, max_length=MAX_MOVES)]


class Course(Simulation):
    """Patients who move between states, seen at visits. States are numbered from 1, best first."""

    LISTS: ClassVar[tuple[str, ...]] = ("rates", "mean_stays", "moves", "hazard_ratios", "start", "states", "visits")

    rates: tuple[Positive, ...] = Field(default=(0.05, 0.05, 0.03), min_length=1, max_length=MAX_MOVES)
    """In the control arm, per unit of time. `mean_stays`, one per state that can be left, may be given instead."""
    moves: Moves | None = None
    """One per rate. None is a chain: 1 to 2, 2 to 3, and so on."""
    hazard_ratios: tuple[Ratio, ...] = Field(default=(0.67,), max_length=MAX_MOVES)
    """One per move, or one for all."""
    start: Shares = (0.15, 0.7, 0.15)
    """The share in each state at time 0. States past the end of the list get none."""
    states: StateNames | None = None
    allocation: Allocation = 1.0
    """Treated patients for each control."""
    follow_up: Positive = 60.0
    every: Positive = 1.0
    visits: tuple[Positive, ...] | None = Field(default=None, min_length=1, max_length=MAX_VISITS)
    """Times after 0, instead of `follow_up` and `every`."""
    dropout: Rate = 0.05
    """The rate of leaving for good, per unit of time."""
    time_unit: TimeUnit = "day"
    test: Literal["hochberg", "likelihood-ratio"] = "hochberg"

    @model_validator(mode="before")
    @classmethod
    def _from_mean_stays(cls, values: Any) -> Any:
        if not isinstance(values, dict) or "mean_stays" not in values:
            return values
        values = dict(values)
        stays = _Stays.checked(**{name: values.get(name) for name in _Stays.model_fields})
        del values["mean_stays"]
        return values | {"rates": stays.as_rates()}

    @model_validator(mode="after")
    def _possible(self) -> Self:
        self._check_moves()
        if len(self.hazard_ratios) not in (1, len(self.rates)):
            raise InputError(
                f"There are {len(self.hazard_ratios)} hazard ratios for {counted(len(self.rates), 'move')}. "
                "Give one for each move, or one for all."
            )
        if len(self.start) > self.state_count:
            raise InputError(
                f"There are {len(self.start)} starting shares for {self.state_count} states. Give one each."
            )
        require_whole("The starting shares", self.start)
        if stuck := [self.names[state] for state in np.flatnonzero(self.structure.absorbing & (self.mix > 0))]:
            raise InputError(f"Some patients start in {first_few(stuck)}, which nobody can leave. Make that share 0.")
        split_arms(self.n, self.allocation)
        self._check_visits()
        return self

    def _check_moves(self) -> None:
        pairs = self.pairs
        if len(pairs) != len(self.rates):
            raise InputError(f"There are {len(self.rates)} rates for {counted(len(pairs), 'move')}. Give one each.")
        if len(set(pairs)) < len(pairs) or any(a == b or max(a, b) > MAX_STATES for a, b in pairs):
            raise InputError(f"The moves must be distinct pairs of different states, numbered from 1 to {MAX_STATES}.")
        names = self.names
        require_names(names, self.state_count)
        used = set(itertools.chain(*pairs))
        if unused := [name for state, name in enumerate(names, start=1) if state not in used]:
            raise InputError(f"No move leads into or out of {first_few(unused)}. Add a move, or remove that state.")

    def _check_visits(self) -> None:
        if self.visits is None and self.every > self.follow_up:
            raise InputError(
                f"The time between visits ({self.every:g}) is longer than follow-up ({self.follow_up:g}). Shorten it."
            )
        if self.visits is None and self.follow_up / self.every > MAX_VISITS:
            raise InputError(f"That makes more than {MAX_VISITS:,} visits, the limit. Visit less often.")
        gaps = self.gaps
        if (gaps <= 0).any():
            raise InputError("The visits must be in rising order, with no time twice.")
        if len(np.unique(gaps)) > MAX_DISTINCT_GAPS:
            raise InputError(f"The visits have over {MAX_DISTINCT_GAPS} different gaps, the limit. Round the times.")
        if max(self.rates) * gaps.min() > MOST_MOVES_PER_GAP:
            raise InputError(
                f"A rate of {max(self.rates):g} per {self.time_unit} is far too quick for these visits. Check its unit."
            )

    @property
    def pairs(self) -> tuple[tuple[int, int], ...]:
        return _chain(len(self.rates)) if self.moves is None else self.moves

    @property
    def state_count(self) -> int:
        return max(map(max, self.pairs))

    @property
    def names(self) -> tuple[str, ...]:
        return self.states or tuple(f"State {state + 1}" for state in range(self.state_count))

    @property
    def move_names(self) -> tuple[str, ...]:
        return tuple(move_name(self.names[origin - 1], self.names[target - 1]) for origin, target in self.pairs)

    @property
    def structure(self) -> Structure:
        return Structure.from_moves(self.pairs)

    @property
    def ratios(self) -> Floats:
        return np.broadcast_to(self.hazard_ratios, len(self.rates))

    @property
    def arm_rates(self) -> Floats:
        """(arms, moves), control first."""
        return np.array([self.rates, self.rates * self.ratios])

    @property
    def mix(self) -> Floats:
        return np.pad(self.start, (0, self.state_count - len(self.start))) / sum(self.start)

    @property
    def arm_sizes(self) -> tuple[int, int]:
        return split_arms(self.n, self.allocation)

    @property
    def times(self) -> Floats:
        """From the visit at time 0. There is always a visit at the end of follow-up."""
        if self.visits is not None:
            return np.array([0, *self.visits])
        return np.append(np.arange(math.ceil(self.follow_up / self.every - 1e-6)) * self.every, self.follow_up)

    @property
    def gaps(self) -> Floats:
        return np.diff(self.times).round(9)

    def mean_stay(self, state: int) -> float:
        leaving = sum(rate for rate, (origin, _) in zip(self.rates, self.pairs, strict=True) if origin == state)
        return 1 / leaving if leaving else math.inf

    def require_few_rows(self) -> None:
        if self.n * len(self.times) > MAX_ROWS:
            raise InputError(
                f"Patients times visits is above {MAX_ROWS:,}, the limit for a trial that is written out "
                "patient by patient. Use fewer patients, or visit less often."
            )

    def without_effect(self) -> Self:
        return self.but(hazard_ratios=(1.0,))


class _Stays(Choices):
    mean_stays: tuple[Positive, ...] = Field(min_length=1, max_length=MAX_STATES)
    moves: Moves | None
    rates: tuple[Positive, ...] | None
    """Only their proportions count: they divide a state's leavers among its moves."""

    def as_rates(self) -> tuple[float, ...]:
        origins = [origin for origin, _ in self.moves or _chain(len(self.mean_stays))]
        states, origin = np.unique(origins, return_inverse=True)
        weights = np.array(self.rates or [1.0] * len(origins))
        if len(states) != len(self.mean_stays) or len(weights) != len(origins):
            raise InputError("Give one mean stay for each state that can be left, and one rate for each move.")
        return tuple((weights / (np.bincount(origin, weights) * self.mean_stays)[origin]).tolist())


def _chain(moves: int) -> tuple[tuple[int, int], ...]:
    return tuple(itertools.pairwise(range(1, moves + 2)))
