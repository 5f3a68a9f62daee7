"""Array types, and the grouping of sorted or repeated rows that the panel and the models rely on."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# The names are for the reader. NumPy's own hints lose or mistake the dtype too often (`bincount`) to enforce it.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]


def run_starts(values: NDArray[Any]) -> Bools:
    """True where a value differs from the one before it."""
    starts = np.ones(len(values), dtype=bool)
    starts[1:] = values[1:] != values[:-1]
    return starts


def run_ends(values: NDArray[Any]) -> Bools:
    """True where a value differs from the one after it."""
    return run_starts(values[::-1])[::-1]


def running_max(values: Ints, group: Ints) -> Ints:
    """The largest value so far within each group. Groups are ascending, and values are -1 or more."""
    lift = group.astype(np.int64) * (int(values.max(initial=0)) + 2)
    return np.maximum.accumulate(values + lift) - lift


def seen_before(flag: Bools, group: Ints) -> Bools:
    """True where an earlier row of the same group is flagged. Groups are ascending."""
    seen = np.zeros(len(flag), dtype=bool)
    seen[1:] = running_max(flag.astype(np.int64), group)[:-1] > 0
    return seen & ~run_starts(group)


def distinct_rows(*columns: Ints) -> tuple[Ints, Ints]:
    """Number the distinct combinations of non-negative codes. Returns each row's number, and one row of each."""
    key = np.zeros(len(columns[0]), dtype=np.int64)
    span = 1
    for column in columns:
        width = int(column.max(initial=0)) + 1
        if span * width >= 2**62:
            key, seen = pd.factorize(key)
            span = len(seen)
        key = key * width + column
        span *= width
    codes, seen = pd.factorize(key)
    example = np.empty(len(seen), dtype=np.intp)
    example[codes] = np.arange(len(codes))
    return codes, example


def distinct_vectors(matrix: Floats) -> tuple[Ints, Ints]:
    """Like `distinct_rows`, for the rows of a matrix of any numbers."""
    return distinct_rows(np.zeros(len(matrix), dtype=np.intp), *(pd.factorize(column)[0] for column in matrix.T))


def distinct_sequences(symbols: Ints, starts: Ints) -> tuple[Ints, Ints]:
    """Like `distinct_rows`, for the sequences of `symbols` that begin at `starts`."""
    lengths = np.diff(starts, append=len(symbols))
    identity = symbols[starts].astype(np.int64)
    longer = np.flatnonzero(lengths > 1)
    unused = int(identity.max(initial=0)) + 1
    position = 1
    while len(longer):
        codes, example = distinct_rows(identity[longer], symbols[starts[longer] + position])
        identity[longer] = unused + codes
        unused += len(example)
        position += 1
        longer = longer[lengths[longer] > position]
    return distinct_rows(identity)


def sum_by(group: Ints, values: Floats, groups: int) -> Floats:
    """Sum the rows of a matrix within groups: (rows, k) becomes (groups, k)."""
    width = values.shape[1]
    cells = (group[:, None] * width + np.arange(width)).ravel()
    return np.bincount(cells, values.ravel(), groups * width).reshape(groups, width).astype(float, copy=False)


def draw_categories(generator: np.random.Generator, weights: Floats) -> Ints:
    """One category per row, with chances in proportion to the row's weights."""
    cumulative = np.cumsum(weights, axis=1)
    return (generator.random(len(weights))[:, None] * cumulative[:, -1:] >= cumulative[:, :-1]).sum(axis=1)


def normalised(weights: Floats) -> Floats:
    """Weights as shares along the last axis. A row of zeros stays zero."""
    return weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)
