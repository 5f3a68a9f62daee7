"""States, the moves allowed between them, and the options of a multi-state model."""

from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from msm_core.arrays import Bools, Floats, Ints
from msm_core.errors import InputError
from msm_core.inference.labels import stated_order
from msm_core.limits import MAX_STATES
from msm_core.phrases import first_few, move_name, quoted

State: TypeAlias = Hashable
Move: TypeAlias = tuple[State, State]


@dataclass(frozen=True)
class Structure:
    states: tuple[State, ...]
    moves: tuple[Move, ...]
    severity: tuple[State, ...] | None = field(default=None, compare=False)
    """The states from best to worst, where the data or their labels say so."""

    @classmethod
    def from_moves(
        cls, transitions: Iterable[Sequence[State]], states: Sequence[State] = (), ordered: bool = False
    ) -> "Structure":
        """States keep the order of `states` if it names them all; otherwise numbers are sorted."""
        moves = tuple(dict.fromkeys(as_move(pair) for pair in transitions))
        if not moves:
            raise InputError("No moves are allowed. List at least one, such as [(1, 2)].")
        named: list[Any] = list(dict.fromkeys(state for move in moves for state in move))
        if len(named) > MAX_STATES:
            raise InputError(f"The moves name {len(named)} states; the limit is {MAX_STATES}. Merge some states.")
        if listed := set(named) <= set(states):
            named = [state for state in states if state in named]
        elif not any(isinstance(state, str) for state in named):
            named = sorted(named)
        stated = stated_order(states, listed=True, ordered=ordered) if listed else None
        severity = [state for state in stated if state in named] if stated else stated_order(named, listed=False)
        return cls(tuple(named), moves, tuple(severity) if severity else None)

    def ranks(self) -> Ints:
        """Each state's place from best to worst: as stated, or else as the moves line them up."""
        if self.severity is not None:
            return np.array([self.severity.index(state) for state in self.states])
        reach = np.isfinite(self.distances)
        if sorted(reach.sum(axis=0)) == list(range(1, len(reach) + 1)) and (reach | reach.T).all():
            return reach.sum(axis=0) - 1
        neighbours = (self.distances == 1) | (self.distances.T == 1)
        path = np.flatnonzero(neighbours.sum(axis=0) == 1).tolist()
        # Which end is the better one changes no test, only the names of two terms. A state nobody leaves goes last.
        path = sorted(path, key=lambda end: (self.absorbing[end], [*self.origins, end].index(end)))[:1]
        while path and len(onward := np.setdiff1d(np.flatnonzero(neighbours[path[-1]]), path)) == 1:
            path.append(int(onward[0]))
        if len(path) < len(self.states):
            raise InputError(
                f"Nothing says which of {first_few(map(quoted, self.states), 12)} is worse than which. "
                "Fit the model with states that are numbers, or an ordered pandas Categorical."
            )
        return np.argsort(path)

    @cached_property
    def origins(self) -> Ints:
        return np.array([self.states.index(origin) for origin, _ in self.moves])

    @cached_property
    def targets(self) -> Ints:
        return np.array([self.states.index(target) for _, target in self.moves])

    @cached_property
    def unit_generators(self) -> Floats:
        """(moves, states²) each move's flattened generator at a rate of one."""
        size, moves = len(self.states), np.arange(len(self.moves))
        generators = np.zeros((len(moves), size, size))
        generators[moves, self.origins, self.targets] = 1
        generators[moves, self.origins, self.origins] = -1
        return generators.reshape(len(moves), -1)

    @cached_property
    def distances(self) -> Floats:
        """(states, states) the fewest moves that lead from one state to another; infinite if none do."""
        distances = np.full((len(self.states),) * 2, np.inf)
        distances[self.origins, self.targets] = 1
        np.fill_diagonal(distances, 0)
        for via in range(len(self.states)):
            distances = np.minimum(distances, distances[:, [via]] + distances[[via]])
        return distances

    @cached_property
    def absorbing(self) -> Bools:
        return np.bincount(self.origins, minlength=len(self.states)) == 0

    @cached_property
    def progressive(self) -> bool:
        """Whether every move leads to a later state, which makes the generator triangular."""
        return bool((self.targets > self.origins).all())

    @cached_property
    def rungs(self) -> int:
        """How many states form a ladder, climbed both ways one rung at a time, with at most a last state to fall to.

        The mRS is one. Zero for any other structure.
        """
        count = len(self.states) - int(self.absorbing[-1])
        steps = (self.targets - self.origins)[self.targets < count]
        return count if count > 1 and len(steps) == 2 * (count - 1) and (np.abs(steps) == 1).all() else 0

    def generators(self, rates: Floats) -> Floats:
        """(..., moves) rates become (..., states, states) generators."""
        return (rates @ self.unit_generators).reshape(*rates.shape[:-1], len(self.states), len(self.states))

    def state_index(self, state: State) -> int:
        if state not in self.states:
            raise InputError(f"{quoted(state)} is not a state of this model. Use {first_few(self.states, 12)}.")
        return self.states.index(state)

    def move_index(self, pair: Sequence[State]) -> int:
        move = as_move(pair)
        if move not in self.moves:
            raise InputError(f"{move_name(*move)} is not among the allowed moves. Allow it, or do not refer to it.")
        return self.moves.index(move)


def as_move(pair: Sequence[State]) -> Move:
    if isinstance(pair, str | Set | Mapping) or not hasattr(pair, "__len__") or len(pair) != 2 or pair[0] == pair[1]:
        raise InputError(f"{quoted(pair)} is not a move. Give a pair of different states, such as (1, 2).")
    return pair[0], pair[1]


@dataclass(frozen=True, eq=False)
class Specification:
    """Everything that defines a model, apart from its data. The fields are explained at `fit_msm`."""

    structure: Structure
    ties: Mapping[str, Sequence[Sequence[Move]]] = field(default_factory=dict)
    effects: Mapping[str, Sequence[Move]] = field(default_factory=dict)
    shared_rates: tuple[tuple[Move, ...], ...] = ()
    exact_entry: tuple[State, ...] = ()
    censored: Mapping[Hashable, Sequence[State]] = field(default_factory=dict)
    breaks: tuple[float, ...] = ()
    misclassified: tuple[Move, ...] = ()
    """The (true, recorded) pairs whose probabilities are estimated."""
    error_rates: Mapping[Move, float] = field(default_factory=dict)
    """Starting values for the estimated pairs, and fixed values for any others."""
    missing: Literal["ignore", "informative"] = "ignore"
    first_state: Literal["recorded", "hidden"] = "recorded"
    frailty: Literal["lognormal"] | None = None
    robust: bool = False

    def __post_init__(self) -> None:
        structure = self.structure
        for name, choices in (
            ("missing", ("ignore", "informative")),
            ("first_state", ("recorded", "hidden")),
            ("frailty", (None, "lognormal")),
        ):
            if getattr(self, name) not in choices:
                options = " or ".join(map(repr, choices))
                raise InputError(f"{name} cannot be {getattr(self, name)!r}. Use {options}.")
        for state in self.exact_entry:
            if not structure.absorbing[structure.state_index(state)]:
                raise InputError(
                    f"Entry to {quoted(state)} cannot be dated exactly, because patients can leave that state. "
                    "Remove the moves out of it, or treat its dates as visits."
                )
        for code, members in self.censored.items():
            if code in structure.states or not len(members):
                raise InputError(f"The code {quoted(code)} must stand for some states and not be a state itself.")
            for member in members:
                structure.state_index(member)
        if not np.isfinite(self.breaks).all():
            raise InputError("The times at which rates change must be numbers.")
        self._check_errors()

    def _check_errors(self) -> None:
        totals = np.zeros(len(self.structure.states))
        for true, recorded in (*self.misclassified, *self.error_rates):
            self.structure.state_index(true)
            self.structure.state_index(recorded)
            if true in self.exact_entry or recorded in self.exact_entry:
                raise InputError(
                    f"{quoted(true)} cannot be misrecorded as {quoted(recorded)}: an exactly dated state is taken "
                    "as certain. Remove that error, or treat its dates as visits."
                )
        for (true, recorded), rate in self.error_rates.items():
            totals[self.structure.state_index(true)] += rate
            if not rate >= 0 or totals.max() >= 1:
                raise InputError(
                    f"The chance of recording {quoted(true)} as {quoted(recorded)} is {rate:g}. "
                    "Each state's error rates must be 0 or more and add up to less than 1."
                )

    @property
    def has_errors(self) -> bool:
        return bool(self.misclassified) or any(self.error_rates.values())
