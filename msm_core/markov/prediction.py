"""What a fitted model predicts for one kind of patient, across any change points and averaged over any frailty."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from msm_core.arguments import public
from msm_core.arrays import Bools, Floats
from msm_core.columns import as_frame, as_times
from msm_core.errors import InputError
from msm_core.inference import notebook
from msm_core.markov.engine import Engine
from msm_core.markov.propagator import expm
from msm_core.markov.structure import Structure

Covariates: TypeAlias = Mapping[str, object] | pd.Series | pd.DataFrame
Ends: TypeAlias = float | Sequence[float]


def travel(generators: Floats, durations: Floats) -> tuple[Floats, Floats]:
    """Transition matrices, and their integrals over time, through successive periods.

    `generators` is (batch, periods, n, n) and `durations` is (batch, periods); both results are (batch, n, n).
    """
    batch, periods, size = generators.shape[:3]
    blocks = np.zeros((batch, periods, 2 * size, 2 * size))
    blocks[:, :, :size, :size] = generators * durations[:, :, None, None]
    blocks[:, :, :size, size:] = np.eye(size)
    pieces = expm(blocks.reshape(-1, 2 * size, 2 * size)).reshape(blocks.shape)[:, :, :size]
    matrix, integral = np.broadcast_to(np.eye(size), (batch, size, size)), np.zeros((batch, size, size))
    for period in range(periods):
        integral = integral + matrix @ pieces[:, period, :, size:] * durations[:, period, None, None]
        matrix = matrix @ pieces[:, period, :, :size]
    return matrix, integral


def stopped_at(structure: Structure, rates: Floats, stops: Bools) -> Floats:
    """Generators in which nobody leaves the `stops` states, so that being there means having ever reached them."""
    return structure.generators(rates * ~stops[structure.origins])


class Prediction:
    """Predictions from time `start`. Each is a table with `estimate`, `conf_low` and `conf_high`.

    Several values of `end` give one table, with a column `time`.
    """

    def __init__(self, engine: Engine, covariates: Covariates | None, start: float | None) -> None:
        self._engine, self._model, self._structure = engine, engine.model, engine.model.structure
        seen, design = engine.observations, engine.model.design
        self._given = _one_patient(covariates, design.covariates)
        self._covariates = design.average(seen.pattern[seen.first], self._given)
        self.start = seen.origin if start is None else float(start)
        if not np.isfinite(self.start):
            raise InputError("A prediction must start at a finite time.")

    def _heading(self) -> list[str]:
        given = [f"{name} = {value}" for name, value in self._given.items()]
        if len(given) < len(self._model.design.covariates):
            given.append(f"{'other ' if given else ''}covariates at their means")
        return [", ".join([f"Prediction from time {self.start:g}", *given])]

    def _tables(self) -> dict[str, pd.DataFrame]:
        level = f"with {self._engine.confidence} intervals"
        return {f"Rates per unit of time, {level}": self.rates(), f"Mean stay, {level}": self.mean_stay()}

    def __repr__(self) -> str:
        tables = (f"{title}\n{rows.to_string(index=False)}" for title, rows in self._tables().items())
        return "\n".join([*self._heading(), *tables])

    def _repr_html_(self) -> str:
        tables = (notebook.table(rows, title, notebook.intervals(rows)) for title, rows in self._tables().items())
        return notebook.page(self._heading(), tables)

    def rates(self) -> pd.DataFrame:
        """The rate of each move at `start`, per unit of time (at a frailty of one)."""
        period = np.searchsorted(self._model.breaks, self.start, side="right")
        labels = pd.DataFrame(self._structure.moves, columns=["from_state", "to_state"])
        return self._positive(labels, lambda point: self._model.rates(point, self._covariates)[0, period])

    @public
    def transition_probabilities(self, end: Ends) -> pd.DataFrame:
        """The chance of being in `to_state` at time `end`, for someone in `from_state` at `start`."""
        return _at_each(end, lambda time: self._chances(self._pairs(), self._travel(time, 0)))

    @public
    def time_in_states(self, end: Ends) -> pd.DataFrame:
        """The time expected in `to_state` between `start` and `end`, for someone who begins in `from_state`."""
        return _at_each(end, self._time_in_states)

    def _time_in_states(self, end: float) -> pd.DataFrame:
        span, times = max(end - self.start, 1e-300), self._travel(end, 1)
        table = self._chances(self._pairs(), lambda point: times(point) / span)
        table[["estimate", "conf_low", "conf_high"]] *= span
        return table

    def mean_stay(self) -> pd.DataFrame:
        """How long someone in each state at `start` stays there before their next move."""
        living = np.flatnonzero(~self._structure.absorbing)
        labels = pd.DataFrame({"state": [self._structure.states[state] for state in living]})

        def stay(point: Floats) -> Floats:
            weights, _, time_at_risk = self._exits(point)
            return weights @ time_at_risk.sum(axis=1)[:, living]

        return self._positive(labels, stay)

    def next_state(self) -> pd.DataFrame:
        """The chance that the next move of someone in `from_state` at `start` is to `to_state`."""

        def chances(point: Floats) -> Floats:
            weights, rates, time_at_risk = self._exits(point)
            return weights @ (rates * time_at_risk[:, :, self._structure.origins]).sum(axis=1)

        labels = pd.DataFrame(self._structure.moves, columns=["from_state", "to_state"])
        return self._chances(labels, chances)

    @public
    def chance_of_reaching(self, end: Ends = np.inf) -> pd.DataFrame:
        """The chance of being in `to_state` at any moment up to `end` (by default, ever), from `from_state`."""
        return _at_each(end, self._chance_of_reaching)

    def _chance_of_reaching(self, end: float) -> pd.DataFrame:
        structure, size = self._structure, len(self._structure.states)
        for_ever = end == np.inf
        durations = self._durations(max([self.start, *self._model.breaks]) if for_ever else end)

        def chances(point: Floats) -> Floats:
            weights, rates = self._rates(point)
            columns = []
            for target, stops in enumerate(np.eye(size, dtype=bool)):
                generators = stopped_at(structure, rates, stops)
                matrices = travel(generators, np.tile(durations, (len(rates), 1)))[0]
                finish = _eventually(structure, generators[0, -1], target) if for_ever else stops
                columns.append(weights @ (matrices @ finish))
            return np.column_stack(columns)

        return self._chances(self._pairs(), chances)

    def _rates(self, point: Floats) -> tuple[Floats, Floats]:
        """Weights of the frailty's nodes, and the (nodes, periods, moves) rates at each."""
        frailties, weights = self._model.frailties(point)
        return weights, frailties[:, None, None] * self._model.rates(point, self._covariates)

    def _durations(self, end: float) -> Floats:
        if not self.start <= end < np.inf:
            raise InputError(f"A prediction from time {self.start:g} cannot end at {end:g}. Choose a later time.")
        return self._model.durations(np.array([self.start]), np.array([end]))

    def _travel(self, end: float, part: int) -> Callable[[Floats], Floats]:
        durations = self._durations(end)

        def quantity(point: Floats) -> Floats:
            weights, rates = self._rates(point)
            by_node = travel(self._structure.generators(rates), np.tile(durations, (len(rates), 1)))[part]
            return np.tensordot(weights, by_node, 1)

        return quantity

    def _exits(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """Node weights, rates, and the (nodes, periods, states) time expected in each period before the next move."""
        weights, rates = self._rates(point)
        leaving = np.maximum(-np.einsum("kpii->kpi", self._structure.generators(rates)), 1e-300)
        durations = self._model.durations(np.array([self.start]), np.array([np.inf]))[0, :, None]
        hazards = leaving * durations
        earlier = np.concatenate([np.zeros_like(hazards[:, :1]), np.cumsum(hazards[:, :-1], axis=1)], axis=1)
        return weights, rates, np.exp(-earlier) * -np.expm1(-hazards) / leaving

    def _pairs(self) -> pd.DataFrame:
        states = self._structure.states
        return pd.MultiIndex.from_product([states, states], names=["from_state", "to_state"]).to_frame(index=False)

    def _chances(self, labels: pd.DataFrame, quantity: Callable[[Floats], Floats]) -> pd.DataFrame:
        return labels.assign(**self._engine.chance_columns(quantity))

    def _positive(self, labels: pd.DataFrame, quantity: Callable[[Floats], Floats]) -> pd.DataFrame:
        """Intervals on the log scale. A value that rests on an undetermined parameter is left empty."""

        def logarithm(point: Floats) -> Floats:
            return np.log(np.maximum(quantity(point), 1e-300))

        value, error = self._engine.with_errors(logarithm)
        value[self._engine.undetermined(logarithm)] = np.nan
        with np.errstate(over="ignore"):
            low, high = (
                np.exp(value - self._engine.confidence.z * error),
                np.exp(value + self._engine.confidence.z * error),
            )
        return labels.assign(estimate=np.exp(value), conf_low=low, conf_high=high)


def _one_patient(covariates: Covariates | None, names: Sequence[str]) -> Mapping[str, object]:
    """A row of data may hold other columns too; a dict may not, since a misspelt name would go unnoticed."""
    if covariates is None or isinstance(covariates, Mapping):
        return covariates or {}
    rows = covariates.to_frame().T if isinstance(covariates, pd.Series) else as_frame(covariates)
    if len(rows) != 1:
        raise InputError(f"A prediction is for one kind of patient, but there are {len(rows):,} rows. Give one.")
    row = rows.astype(object).iloc[0].to_dict()
    return {name: row[name] for name in names} if set(names) <= set(row) else row


def _at_each(end: Ends, table_at: Callable[[float], pd.DataFrame]) -> pd.DataFrame:
    if isinstance(end, int | float):
        return table_at(end)
    tables = {time: table_at(time) for time in as_times(end, "end").tolist()}
    if not tables:
        raise InputError("`end` holds no times. Give at least one.")
    if not pd.api.types.is_list_like(end):
        return tables.popitem()[1]
    return pd.concat(tables, names=["time"]).reset_index("time").reset_index(drop=True)


def _eventually(structure: Structure, generator: Floats, target: int) -> Floats:
    """Each state's chance of ever reaching the target under constant rates."""
    chances = np.eye(len(generator))[target]
    on_the_way = np.flatnonzero(np.isfinite(structure.distances[:, target]) & (chances == 0))
    jumps = generator[on_the_way] / -np.diag(generator)[on_the_way, None]
    chances[on_the_way] = np.linalg.lstsq(-jumps[:, on_the_way], jumps[:, target], rcond=1e-15)[0]
    return chances
