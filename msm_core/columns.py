"""Taking a model's columns out of a data frame, with errors that name the column."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats
from msm_core.errors import FitError, InputError
from msm_core.phrases import counted, first_few, quoted


def as_names(names: str | Iterable[str]) -> tuple[str, ...]:
    """Accept one column name where a list is expected, and drop repeats."""
    return (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))


def require_columns(data: pd.DataFrame, names: Iterable[str | None]) -> None:
    for name in names:
        if name is not None and name not in data.columns:
            raise InputError(f"There is no column {quoted(name)}. Choose from {first_few(data.columns, 12)}.")


def complete_rows(data: pd.DataFrame, names: Sequence[str | None]) -> tuple[pd.DataFrame, list[str]]:
    """The rows with a value in every named column, and a note counting the others."""
    require_columns(data, names)
    keep, notes = rows_with_values(data, names)
    if not keep.any():
        raise FitError(" ".join([*notes, "No rows are left to analyse. Check the columns chosen."]))
    return (data if keep.all() else data[keep]), notes


def rows_with_values(data: pd.DataFrame, names: Sequence[str | None]) -> tuple[Bools, list[str]]:
    keep = np.ones(len(data), dtype=bool)
    notes = []
    for name in filter(lambda name: name is not None, names):
        empty = pd.isna(data[name].array) & keep
        if empty.any():
            notes.append(f"Left out {counted(empty.sum(), 'row')} with no value for {quoted(name)}.")
            keep &= ~empty
    return keep, notes


def numbers(data: pd.DataFrame, name: str) -> Floats:
    """A column as floats, with NaN where it is empty."""
    column = data[name]
    if column.dtype.kind in "mM":
        raise InputError(f"{quoted(name)} holds dates or durations. Convert it to a number, such as days.")
    try:
        values: Floats = column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        text = column[pd.to_numeric(column.astype(object), errors="coerce").isna() & column.notna()].unique()
        raise InputError(
            f"{quoted(name)} must hold numbers, but has {first_few(map(quoted, text))}. Correct or empty those cells."
        ) from None
    if np.isinf(values).any():
        raise InputError(f"{quoted(name)} holds an infinite value. Correct or empty that cell.")
    return values


def yes_or_no(data: pd.DataFrame, name: str) -> Bools:
    values = numbers(data, name)
    other = np.unique(values[(values != 0) & (values != 1)])
    if len(other):
        found = first_few(f"{value:g}" for value in other)
        raise InputError(f"{quoted(name)} must be 1 for an event and 0 for none, but has {found}. Recode it.")
    return values == 1
