"""Moves in the shapes that a caller may give them: a list of pairs, one pair, a dict or a labelled matrix."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from msm_core.columns import as_list, same_label
from msm_core.errors import InputError
from msm_core.inference.labels import unlabelled
from msm_core.markov.structure import Move, State, as_move


def allowed_moves(transitions: Any) -> list[Move]:
    if isinstance(transitions, pd.DataFrame):
        if _is_matrix(transitions):
            return list(_off_diagonal(transitions, "transitions"))
        transitions = list(transitions.itertuples(index=False, name=None))
    elif isinstance(transitions, Mapping):
        transitions = [(origin, target) for origin, targets in transitions.items() for target in as_list(targets)]
    rows = as_list(transitions)
    if len(rows) > 2 and all(pd.api.types.is_list_like(row) and len(row) == len(rows) for row in rows):
        raise InputError(
            "A matrix of `transitions` must say which state each row and column is. Give "
            "pandas.DataFrame(matrix, index=list(states), columns=list(states)), or moves such as [(1, 2), (2, 3)]."
        )
    return listed_moves(rows)


def listed_moves(moves: Any) -> list[Move]:
    """Accept one move, or None, where a list is expected."""
    items = [] if moves is None else as_list(moves)
    alone = len(items) == 2 and not isinstance(moves, set) and not any(map(pd.api.types.is_list_like, items))
    return [as_move(pair) for pair in ([items] if alone else items)]


def grouped_moves(groups: Any) -> list[list[Move]]:
    """Accept one group of moves, or None, where a list of groups is expected."""
    items = [] if groups is None else as_list(groups)
    parts = [part for item in items for part in as_list(item)]
    alone = parts and not any(map(pd.api.types.is_list_like, parts))
    return [listed_moves(group) for group in ([items] if alone else items)]


def by_covariate(name: str, moves: Any, example: str) -> dict[str, Any]:
    if moves is not None and not isinstance(moves, Mapping) and len(as_list(moves)):
        raise InputError(f'`{name}` must be a dict that names the covariate, such as {{"arm": {example}}}.')
    return dict(moves) if isinstance(moves, Mapping) else {}


def error_chances(rates: Any) -> dict[Move, float]:
    if isinstance(rates, pd.DataFrame):
        if not _is_matrix(rates):
            raise InputError("A matrix of `error_rates` must have the states as the labels of its rows and columns.")
        return _off_diagonal(rates, "error_rates")
    empty = rates is None or (isinstance(rates, list | tuple) and not rates)
    return {} if empty else {as_move(pair): rate for pair, rate in rates.items()}


def _is_matrix(table: pd.DataFrame) -> bool:
    rows, columns = ({same_label(label) for label in axis} for axis in table.axes)
    return not all(map(unlabelled, table.axes)) and rows == columns and table.shape == (len(rows), len(rows))


def _off_diagonal(table: pd.DataFrame, name: str) -> dict[Move, float]:
    """The positive cells, by row and column. Empty cells count as zero."""
    states: dict[State, State] = {same_label(label): label for label in table.index.tolist()}
    cells = {}
    for origin, row in zip(states.values(), table.to_numpy(dtype=float, na_value=0), strict=True):
        for label, value in zip(table.columns, row.tolist(), strict=True):
            if value and (target := states[same_label(label)]) != origin:
                cells[origin, target] = value
    if not np.greater([*cells.values()], 0).all():
        raise InputError(f"The matrix of `{name}` has a negative value off its diagonal. Correct it.")
    return cells
