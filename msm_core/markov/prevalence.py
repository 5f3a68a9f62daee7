"""Expected against observed prevalence of each state over time."""

from collections.abc import Callable, Hashable
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from msm_core.arrays import Bools, Floats, Ints, distinct_rows, run_ends, run_starts, sum_by
from msm_core.errors import InputError
from msm_core.markov.engine import Engine, probability_columns
from msm_core.markov.model import Intervals
from msm_core.markov.observations import Observations

PrevalenceMethod = Literal["aalen-johansen", "classical"]


def prevalence(
    engine: Engine,
    times: ArrayLike,
    by: str | None = None,
    method: PrevalenceMethod = "aalen-johansen",
    snap: Callable[[Floats], Floats] | None = None,
) -> pd.DataFrame:
    """One row per group, time and state. `snap` moves each visit to its planned time first."""
    if method not in ("aalen-johansen", "classical"):
        raise InputError(f"There is no prevalence method {method!r}. Use 'aalen-johansen' or 'classical'.")
    model, moments = engine.model, np.unique(np.asarray(times, dtype=float))
    states = model.structure.states
    seen, time, group, groups = _recorded_visits(engine, by, snap)
    shares = _expected(engine, seen, time, group, len(groups), moments)
    expected = probability_columns(*engine.with_errors(shares), engine.confidence)
    observed, errors, followed = (np.empty((len(groups), len(moments), len(states))) for _ in range(3))
    for number in range(len(groups)):
        rows = group == number
        paths = _Paths(seen.unit[rows], time[rows], seen.label[rows], model.structure.absorbing)
        estimate = paths.aalen_johansen if method == "aalen-johansen" else paths.carried_forward
        observed[number], errors[number], counts = estimate(moments)
        followed[number] = counts[:, None]
    intervals = probability_columns(observed, errors, engine.confidence)
    table = pd.MultiIndex.from_product([groups, moments, states], names=["group", "time", "state"]).to_frame(
        index=False
    )
    table = table.assign(
        followed=followed.ravel().astype(int),
        observed=intervals["estimate"],
        observed_low=intervals["conf_low"],
        observed_high=intervals["conf_high"],
        expected=expected["estimate"],
        expected_low=expected["conf_low"],
        expected_high=expected["conf_high"],
    )
    if seen.cluster.max() + 1 < seen.first.sum():
        table[["observed_low", "observed_high"]] = np.nan  # They would treat clustered units as independent.
    return table.drop(columns="group") if by is None else table


def expected_shares(
    engine: Engine, times: Floats, by: str | None, snap: Callable[[Floats], Floats] | None = None
) -> Floats:
    """(groups, times, states) the expected prevalence alone, which is cheap enough for a fine grid of times."""
    seen, time, group, groups = _recorded_visits(engine, by, snap)
    return _expected(engine, seen, time, group, len(groups), times)(engine.point).reshape(len(groups), len(times), -1)


def _recorded_visits(
    engine: Engine, by: str | None, snap: Callable[[Floats], Floats] | None
) -> tuple[Observations, Floats, Ints, list[Hashable]]:
    """The visits that show one state, their times and groups, and the groups' names."""
    label, design = engine.observations.label, engine.model.design
    seen = engine.observations.take((label >= 0) & (label < len(engine.model.structure.states)))
    time = seen.time
    if snap is not None:
        # An exactly dated entry is no visit, so it keeps its date unless the visit before it was moved past that.
        dated = engine.model.recording.exact[seen.label] & ~seen.first
        time = np.where(dated, np.maximum(time, np.roll(snap(time), 1)), snap(time))
    if by is None:
        return seen, time, np.zeros(len(time), dtype=np.intp), [None]
    group_of_pattern, groups = design.groups(by)
    return seen, time, group_of_pattern[seen.pattern[seen.first]][np.cumsum(seen.first) - 1], groups


def _expected(
    engine: Engine, seen: Observations, time: Floats, group: Ints, groups: int, moments: Floats
) -> Callable[[Floats], Floats]:
    """The mean of each entered unit's own prediction at each time, as a function of the parameters."""
    model, recording = engine.model, engine.model.recording
    first = np.flatnonzero(seen.first)
    code = recording.codes(seen)[first]
    kind, example = distinct_rows(seen.pattern[first], pd.factorize(time[first])[0], code)
    entry, moment = np.nonzero(time[first[example], None] <= moments)
    visit, code, weight = first[example[entry]], code[example[entry]], np.bincount(kind)[entry]
    intervals = Intervals(model, model.design.patterns, seen.pattern[visit], time[visit], moments[moment])
    cell, cells = group[visit] * len(moments) + moment, groups * len(moments)
    totals = np.bincount(cell, weight, cells)
    share = (weight / totals[cell])[:, None]
    taken_as_true = (moments[moment] == time[visit]) & (model.specification.first_state == "recorded")

    def shares(point: Floats) -> Floats:
        start = recording.table(point[model.recording_part])[:, code].T
        true = np.einsum("ui,uij->uj", start / start.sum(axis=1, keepdims=True), intervals.matrices(point))
        recorded = np.where(taken_as_true[:, None], true, true @ recording.error_matrix(point[model.recording_part]))
        return np.where(totals[:, None] > 0, sum_by(cell, recorded * share, cells), np.nan)

    return shares


class _Paths:
    """Recorded states, each dated at the visit that shows it. Estimators give shares, errors and head counts."""

    def __init__(self, unit: Ints, time: Floats, state: Ints, absorbing: Bools) -> None:
        kept = run_ends(unit) | run_ends(time)
        self.unit, self.time, self.state, self.absorbing = unit[kept], time[kept], state[kept], absorbing
        self.size = len(absorbing)
        self.first, self.last = run_starts(self.unit), run_ends(self.unit)

    def _counts(self, rows: Bools, times: Floats, cell: Ints, cells: int) -> Floats:
        """(times, cells) how many of the rows fall at each of the sorted times."""
        position = np.searchsorted(times, self.time[rows])
        return np.bincount(position * cells + cell[rows], minlength=len(times) * cells).reshape(-1, cells).astype(float)

    def carried_forward(self, moments: Floats) -> tuple[Floats, Floats, Floats]:
        """The last state of everyone absorbed or still to be seen."""
        until = np.where(self.last, np.nextafter(self.time, np.inf), np.roll(self.time, -1))
        until[self.last & self.absorbing[self.state]] = np.inf
        counts = np.array(
            [
                np.bincount(self.state[(self.time <= moment) & (moment < until)], minlength=self.size)
                for moment in moments
            ]
        )
        totals = counts.sum(axis=1, keepdims=True)
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = counts / totals
            return shares, np.sqrt(shares * (1 - shares) / totals), totals[:, 0]

    def aalen_johansen(self, moments: Floats) -> tuple[Floats, Floats, Floats]:
        """With Greenwood-type errors. Late entrants are mixed in by their share of all who have entered."""
        size, times = self.size, np.union1d(self.time, moments)
        entering, leaving = (self._counts(rows, times, self.state, size) for rows in (self.first, self.last))
        moving = self._counts(~self.first, times, np.roll(self.state, 1) * size + self.state, size**2)
        moving = moving.reshape(-1, size, size) * (1 - np.eye(size))
        present = np.cumsum(entering - leaving + moving.sum(axis=1) - moving.sum(axis=2), axis=0)
        at_risk = np.maximum(np.vstack([np.zeros(size), present[:-1]]), 1)
        entered = np.cumsum(entering.sum(axis=1))

        shares, covariance = np.zeros(size), np.zeros((size, size))
        history = np.full((2, len(times), size), np.nan)
        for step in np.flatnonzero(entered):
            if moving[step].any():
                matrix = moving[step] / at_risk[step, :, None]
                matrix += np.diag(1 - matrix.sum(axis=1))
                weights = shares**2 / at_risk[step]
                covariance = matrix.T @ (covariance - np.diag(weights)) @ matrix + np.diag(weights @ matrix)
                shares = shares @ matrix
            if newcomers := entering[step].sum():
                mix, new = newcomers / entered[step], entering[step] / newcomers
                shares = (1 - mix) * shares + mix * new
                covariance = (1 - mix) ** 2 * covariance + mix**2 * (np.diag(new) - np.outer(new, new)) / newcomers
            history[:, step] = shares, np.diag(covariance)
        at = np.searchsorted(times, moments)
        followed = (present + leaving).sum(axis=1)[at]
        history[:, times > self.time.max(initial=-np.inf)] = np.nan
        return history[0, at], np.sqrt(np.maximum(history[1, at], 0)), followed
