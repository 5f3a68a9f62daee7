"""A data frame as the sorted, coded visits that the engine works on, with every row left out counted."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats, Ints, run_ends, run_starts, running_max, seen_before
from msm_core.columns import AnyFrame, numbers, plain_columns, rows_with_values, same_label, yes_or_no
from msm_core.errors import FitError, InputError
from msm_core.inference.design import Design, build_design
from msm_core.markov.structure import Specification
from msm_core.phrases import counted, first_few, quoted

EMPTY = -1
SAME_VISIT = 1e-12
"""Times closer than this share of the latest differ only by rounding."""


@dataclass(frozen=True)
class Columns:
    subject: str
    time: str
    state: str
    covariates: tuple[str, ...] = ()
    cluster: str | None = None
    error_free: str | None = None


@dataclass(frozen=True, eq=False)
class Observations:
    """One entry per visit, sorted by unit and time. Every unit has at least two, and its first has a state."""

    unit: Ints
    time: Floats
    label: Ints
    """A state's position; after those, the censoring codes in order; or `EMPTY`."""
    error_free: Bools
    pattern: Ints
    """The row of `design.patterns` that holds until the unit's next visit."""
    cluster: Ints
    """Numbered from 0; the unit itself when nothing else was given."""
    row: Ints
    """The visit's position in the data frame."""
    ids: np.ndarray
    """The user's id of each value of `unit`."""
    design: Design
    columns: Columns
    notes: tuple[str, ...]

    @cached_property
    def first(self) -> Bools:
        return run_starts(self.unit)

    @cached_property
    def later(self) -> Ints:
        """The visits that end an interval; the visit before each begins it."""
        return np.flatnonzero(~self.first)

    @property
    def origin(self) -> float:
        """When follow-up begins: the earliest visit, or time 0 if some baselines were recorded before it."""
        return float(max(self.time.min(), 0) if self.time.max() > 0 else self.time.min())

    def take(self, visits: Ints | Bools) -> "Observations":
        fields = ("unit", "time", "label", "error_free", "pattern", "cluster", "row")
        return replace(self, **{name: getattr(self, name)[visits] for name in fields})

    def in_id_order(self) -> "Observations":
        """Units sorted by id, so that one seed gives one answer however the rows were sorted or the ids stored."""
        order = sorted(range(len(self.ids)), key=lambda unit: _natural(self.ids[unit]))
        unit = np.argsort(order)[self.unit]
        moved = replace(self, unit=unit, ids=self.ids[order]).take(np.argsort(unit, kind="stable"))
        return replace(moved, cluster=pd.factorize(moved.cluster)[0])


def _natural(label: object) -> tuple[float, list[str], str]:
    """A key that puts P2 before P10."""
    number = same_label(label)
    parts = [part.zfill(30) if part.isdigit() else part for part in re.split(r"(\d+)", str(label))]
    return number if isinstance(number, float) else np.inf, parts, str(label)


def read_observations(data: AnyFrame, columns: Columns, specification: Specification) -> Observations:
    names = [columns.subject, columns.time, columns.cluster]
    data = plain_columns(data, [*names, columns.state, columns.error_free, *columns.covariates])
    unit, ids = pd.factorize(data[columns.subject].values)
    # Searching a column of text for empty cells is slow, and its codes already show whether there are any.
    keep, notes = rows_with_values(data, names if (unit < 0).any() else names[1:])
    time, label = numbers(data, columns.time), _labels(data[columns.state], specification)
    row = np.flatnonzero(keep)
    steps = np.diff(unit[row])
    if (steps < 0).any() or (np.diff(time[row])[steps == 0] < 0).any():
        row = row[np.lexsort((time[row], unit[row]))]

    def leave_out(unwanted: Bools, reason: str) -> None:
        nonlocal row
        if unwanted.any():
            notes.append(f"Left out {counted(unwanted.sum(), 'row')} {reason}.")
            row = row[~unwanted]

    empty = label[row] == EMPTY
    if specification.missing == "ignore":
        leave_out(empty, "with no state")
    else:
        leave_out(running_max((~empty).astype(np.intp), unit[row]) == 0, "before the first recorded state")
    leave_out(_repeats(data, columns, row, unit[row], time[row], label[row], ids), "repeating another row")
    for state in specification.exact_entry:
        entered = label[row] == specification.structure.state_index(state)
        leave_out(seen_before(entered, unit[row]) & (entered | (label[row] == EMPTY)), f"after {quoted(state)}")
    for name in columns.covariates:
        # A covariate holds until the next visit, so the last visit needs none.
        if (unknown := pd.isna(data[name].values)).any():
            leave_out(unknown[row] & ~run_ends(unit[row]), f"with no value for {quoted(name)}")
            leave_out(running_max((label[row] != EMPTY).astype(np.intp), unit[row]) == 0, "before the first state")
    leave_out(run_starts(unit[row]) & run_ends(unit[row]), f"of a {quoted(columns.subject)} seen only once")
    if not len(row):
        raise FitError(
            "Nobody has a state at two visits, so no move can be seen. A multi-state model needs repeated visits: "
            f"check the columns {quoted(columns.subject)} and {quoted(columns.time)}."
        )

    unit = unit[row]
    opens = ~run_ends(unit)
    design = build_design(data, columns.covariates, row[opens])
    pattern = design.pattern[np.cumsum(opens) - 1]
    error_free = np.zeros(len(row), dtype=bool)
    if columns.error_free is not None:
        error_free = yes_or_no(data[[columns.error_free]].astype(object).where(pd.notna, 0), columns.error_free)[row]
    cluster = _clusters(data, columns, row, unit, ids)
    return Observations(
        unit, time[row], label[row], error_free, pattern, cluster, row, np.asarray(ids), design, columns, tuple(notes)
    )


def _labels(column: pd.Series, specification: Specification) -> Ints:
    codes, values = pd.factorize(column.values)
    known = {label: code for code, label in enumerate((*specification.structure.states, *specification.censored))}
    if strangers := [code for code, value in enumerate(values) if value not in known]:
        found = first_few(f"{quoted(values[code])} ({counted((codes == code).sum(), 'row')})" for code in strangers)
        step = "Allow a move into or out of each state, or recode those rows."
        if {same_label(values[code]) for code in strangers} <= set(map(same_label, known)):
            step = "One has text where the other has numbers: make them the same."
        raise InputError(
            f"{quoted(column.name)} holds {found}, but the allowed moves name only {first_few(known, 12)}. {step}"
        )
    return np.array([*(known[value] for value in values), EMPTY])[codes]


def _repeats(
    data: pd.DataFrame, columns: Columns, row: Ints, unit: Ints, time: Floats, label: Ints, ids: Sequence[object]
) -> Bools:
    """Rows that repeat the one before. Two that differ are refused, since the order of the rows would choose one."""
    repeats = ~run_starts(unit) & (np.diff(time, prepend=0) <= SAME_VISIT * np.abs(time).max(initial=0))
    if not repeats.any():
        return repeats
    visit = np.cumsum(~repeats) - 1
    last = run_ends(unit[~repeats])[visit]
    clashes = {"states": run_starts(label)}
    for name in (*columns.covariates, columns.cluster, columns.error_free):
        if name is not None:
            # A covariate holds until the next visit, so at the last it has no effect.
            unused = last & (name not in (columns.cluster, columns.error_free))
            clashes[f"values of {quoted(name)}"] = run_starts(pd.factorize(data[name])[0][row]) & ~unused
    for what, differs in clashes.items():
        if len(found := np.flatnonzero(repeats & differs)):
            who = first_few(f"{quoted(ids[unit[at]])} at time {time[at]:g}" for at in found)
            raise InputError(f"Two different {what} are recorded at the same time for {who}. Keep one row of each.")
    return repeats


def _clusters(data: pd.DataFrame, columns: Columns, row: Ints, unit: Ints, ids: Sequence[object]) -> Ints:
    if columns.cluster is None:
        return np.cumsum(run_starts(unit)) - 1
    cluster = pd.factorize(data[columns.cluster].values[row])[0]
    if (split := np.unique(unit[run_starts(cluster) & ~run_starts(unit)])).size:
        raise InputError(
            f"Each {quoted(columns.subject)} must lie in one {quoted(columns.cluster)}, which is not so for "
            f"{first_few(quoted(ids[code]) for code in split)}. Give every unit followed over time its own id."
        )
    return cluster
