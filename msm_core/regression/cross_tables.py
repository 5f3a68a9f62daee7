"""Labelled cross-tables of two assessors' grades, as square tables with the same states in order on both axes."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from msm_core.columns import as_list, as_number, same_label
from msm_core.errors import InputError
from msm_core.inference.labels import stated_order
from msm_core.phrases import counted, first_few, quoted

MARGINS = ("all", "total", "totals", "sum")


def by_position(counts: Any, order: Sequence[Hashable] | None) -> tuple[ArrayLike, list[str]]:
    """One table or a list of them, aligned by label, and notes. Anything without labels is returned as it is."""
    if isinstance(counts, Mapping):
        counts = pd.DataFrame.from_dict(dict(counts), orient="index")
    several = isinstance(counts, list | tuple) and len(counts) > 0
    given = list(counts) if several else [counts]
    if not all(isinstance(table, pd.DataFrame) for table in given):
        return counts, []
    if any(axis.nlevels > 1 for table in given for axis in table.axes):
        raise InputError("The cross-table has more than one level of labels. Give a list of tables, one per patient.")
    notes = []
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
