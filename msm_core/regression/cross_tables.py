"""Labelled cross-tables of two assessors' grades, as square tables with the same states in order on both axes."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from msm_core.columns import as_frame, as_list, as_number, same_label
from msm_core.errors import InputError
from msm_core.inference.labels import stated_order, unlabelled
from msm_core.phrases import counted, first_few, quoted

MARGINS = ("all", "total", "totals", "sum")


def by_position(counts: Any, order: Sequence[Hashable] | None) -> tuple[ArrayLike, list[str]]:
    """One table or a list of them, aligned by label, and notes. Anything without labels is returned as it is."""
    several = isinstance(counts, list | tuple) and len(counts) > 0
    notes: list[str] = []
    given = [_labelled(table, notes) for table in (counts if several else [counts])]
    if not all(isinstance(table, pd.DataFrame) and table.shape != (0, 0) for table in given):
        return counts, []
    if any(axis.nlevels > 1 for table in given for axis in table.axes):
        raise InputError("The cross-table has more than one level of labels. Give a list of tables, one per patient.")
    notes = list(dict.fromkeys(notes))
    tables = [_without_margins(table) for table in given]
    graded = [table.loc[table.index.notna(), table.columns.notna()] for table in tables]
    if lost := sum(table.to_numpy().sum() for table in tables) - sum(table.to_numpy().sum() for table in graded):
        notes.append(f"Left out {counted(lost, 'pair')} with a missing grade.")
    axes = [axis for table in graded for axis in table.axes]
    rows, columns = ({same_label(label) for axis in axes[side::2] for label in axis} for side in (0, 1))
    if not rows & columns and order is None and np.isnan([*map(as_number, rows | columns)]).any():
        notes.append("The rows and columns share no label, so they were paired in the order given.")
        return (graded if several else graded[0]), notes

    states = [same_label(state) for state in (_order(axes) if order is None else as_list(order))]
    if not rows | columns <= set(states) or len(set(states)) < len(states):
        labels = dict.fromkeys(quoted(label) for axis in axes for label in axis)
        raise InputError(f"`order` must name each state once. The table has {first_few(labels, 12)}.")
    aligned = np.zeros((len(graded), len(states), len(states)))
    for square, table in zip(aligned, graded, strict=True):
        places = np.ix_(*([states.index(same_label(label)) for label in axis] for axis in table.axes))
        np.add.at(square, places, table.to_numpy())
    return (aligned if several else aligned[0]), notes


def _labelled(table: Any, notes: list[str]) -> Any:
    """A table that has labels, as a frame with the states on both axes. Anything else is returned as it is."""
    if isinstance(table, Mapping):
        table = pd.DataFrame.from_dict(dict(table), orient="index")
    elif isinstance(table, pd.Series) and table.index.nlevels == 2:  # As `value_counts` of two columns gives.
        return table.groupby(level=[0, 1], dropna=False, observed=False).sum().unstack(fill_value=0)
    elif hasattr(table, "columns"):
        table = as_frame(table)
    if not isinstance(table, pd.DataFrame):
        return table
    if unlabelled(table.index) and table.shape[1] > 2 and len(table):
        # A table read from a file has its rows' states in its first column, whose own name is no state.
        first, *others = map(same_label, table.columns)
        states = [same_label(label) for label in table.iloc[:, 0]]
        stands_apart = len(others) == len(table) or (isinstance(first, str) and isinstance(others[0], float))
        if stands_apart and first not in states and len(set(states)) == len(states) and set(states) & set(others):
            return table.iloc[:, 1:].set_axis(pd.Index(table.iloc[:, 0]))
    for side in (table, table.T):
        if unlabelled(side.index) and set(map(same_label, side.columns)) != set(side.index):
            if len(side) != side.shape[1]:
                raise InputError(
                    "The cross-table must be square, or have its states as the labels of both rows and columns. "
                    "To count pairs of grades, use pandas.crosstab(first, second)."
                )
            # Positions from 0 would be mistaken for grades. Beside words they are paired in order anyway.
            if np.isfinite([*map(as_number, side.columns)]).any():
                notes.append("Only one side of the table has labels, so the other was taken to be in the same order.")
                return table.set_axis(side.columns, axis=0).set_axis(side.columns, axis=1)
    return table


def _without_margins(table: pd.DataFrame) -> pd.DataFrame:
    """A last row or column that holds the sums of the others, under a name that is no grade."""
    try:
        table = table.astype(float).fillna(0)
    except (TypeError, ValueError):
        raise InputError("The cross-table must hold counts only. Put the states in its index and columns.") from None

    def sums_last(side: pd.DataFrame) -> bool:
        return len(side) > 1 and np.array_equal(side.iloc[-1], side.iloc[:-1].sum())

    # Margins come in pairs under any name; one alone could be a grade, unless its name says otherwise.
    both = sums_last(table) and sums_last(table.T) and min(table.shape) > 2 and table.index[-1] == table.columns[-1]
    both = both and np.isnan(as_number(table.index[-1]))
    for _ in range(2):
        if sums_last(table) and (both or str(table.index[-1]).casefold() in MARGINS):
            table = table.iloc[:-1]
        table = table.T
    return table


def _order(axes: list[pd.Index]) -> list[Hashable]:
    labels = list({same_label(label): label for axis in axes for label in axis}.values())
    keys = set(map(same_label, labels))
    scales = [(axis.categories, bool(axis.ordered)) for axis in axes if isinstance(axis, pd.CategoricalIndex)]
    scales = [scale for scale in scales if keys <= set(map(same_label, scale[0]))]
    scales.sort(key=lambda scale: not scale[1])
    if not (scales and scales[0][1]) and (by_number := stated_order(labels, listed=False)):
        return by_number
    for scale, ordered in (*scales, *((axis, False) for axis in axes if set(map(same_label, axis)) == keys)):
        if stated := stated_order(scale, listed=True, ordered=ordered):
            return [label for label in stated if same_label(label) in keys]
    if len(labels) == 2:
        return labels
    raise InputError(
        f"Weighted kappa needs the order of {first_few(map(quoted, labels), 12)}, which the table does not give. "
        "Pass `order`, with the states from lowest to highest."
    )
