"""Where data enter the library: any frame becomes plain pandas columns, with errors that name the column."""

import datetime
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import filterfalse
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats
from msm_core.errors import FitError, InputError
from msm_core.phrases import counted, first_few, quoted

AnyFrame: TypeAlias = Any
"""Whatever `as_frame` takes."""

NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")
DATE_TYPES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64, pd.Period)
SAME_TIME = float(np.sqrt(np.finfo(float).eps))
"""Times closer than this share of their mean size differ only by rounding. It is the tolerance of R's `coxph`."""
SAME_SCORE = 1e-10
"""The same for scores, as a share of their typical size. It is smaller, since a measurement may span many orders."""
ANSWERS = {"yes": 1.0, "y": 1.0, "true": 1.0, "no": 0.0, "n": 0.0, "false": 0.0}


def as_frame(data: AnyFrame) -> pd.DataFrame:
    """Any table as a pandas data frame, or an `InputError` that says what to pass.

    Takes a pandas frame (returned as it is), any frame that narwhals knows (Polars, eager or lazy; PyArrow; DuckDB),
    a dict of columns, a list of dicts or a NumPy record array. Ordered categories, such as a Polars `Enum`, keep their
    order. Other libraries' unordered ones become text, since their order is only that of the rows.
    """
    if isinstance(data, pd.DataFrame):
        return data
    records = isinstance(data, list | tuple) and len(data) > 0 and all(isinstance(row, Mapping) for row in data)
    if records or isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names):
        try:
            return pd.DataFrame(dict(data) if isinstance(data, Mapping) else data)
        except (TypeError, ValueError):
            raise InputError("The columns do not make a data frame. Give each as a list, all of one length.") from None

    import narwhals

    frame = narwhals.from_native(data, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, narwhals.DataFrame):
        raise InputError(
            f"The data must be a data frame or a dict of columns, not a {type(data).__name__}. "
            "To open a file, use read_table."
        )
    if frame.implementation.is_pandas_like():
        return frame.to_pandas()
    # Column by column, so that whole numbers with gaps stay whole and long ids keep every digit.
    columns = {name: _from_arrow(frame[name].to_arrow()) for name in frame.columns}
    for name, dtype in frame.schema.items():
        if isinstance(dtype, narwhals.Enum):
            columns[name] = pd.Categorical(np.asarray(columns[name], dtype=object), dtype.categories, ordered=True)
    return pd.DataFrame(columns)


def plain_columns(data: AnyFrame, names: Iterable[str | None]) -> pd.DataFrame:
    """`as_frame`, with the named columns checked and in the few dtypes that the models know. Blank text is empty."""
    frame, names = as_frame(data), [name for name in names if name is not None]
    require_columns(frame, names)
    changed = {name: plain for name in names if (plain := _plain(frame[name])) is not None}
    if changed:
        frame = frame.copy(deep=False)
        for name, values in changed.items():
            frame[name] = pd.Series(values, frame.index, object) if _holds_objects(values) else values
    return frame


def _holds_objects(values: Any) -> bool:
    return isinstance(values, np.ndarray) and values.dtype == object


def _plain(column: pd.Series) -> Any:
    """The column's values in a plainer dtype, or None if they are plain already."""
    dtype, values = column.dtype, None
    if isinstance(dtype, pd.ArrowDtype):
        values = _from_arrow(column.array.__arrow_array__())
    elif isinstance(dtype, pd.SparseDtype):
        values = np.asarray(column)
    elif isinstance(dtype, pd.StringDtype):
        values = column.to_numpy(dtype=object, na_value=None)
    elif isinstance(dtype, pd.Float32Dtype) or dtype == np.float32:
        return _as_typed(column.to_numpy(dtype=np.float32, na_value=np.nan))
    elif isinstance(dtype, pd.Float64Dtype) or dtype == np.float16:
        return column.to_numpy(dtype=float, na_value=np.nan)  # A nullable float may hold a NaN that is not "missing".
    if values is not None:
        # Left to itself, a newer pandas would turn objects back into its string dtype.
        column = pd.Series(values, name=column.name, dtype=getattr(values, "dtype", None))
        if isinstance(column.dtype, pd.StringDtype):
            return _plain(column)
        if column.dtype == np.float32:
            return _as_typed(column.to_numpy())
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.remove_categories([""]) if "" in column.dtype.categories else values
    if column.dtype == object and (blanks := _blank_texts(column)):
        return column.mask(column.isin(blanks), None).to_numpy()
    return values


def _as_typed(single: np.ndarray) -> Floats:
    """Single precision, as Stata keeps it, turned back into the decimals that were typed: 9.3, not 9.30000019."""
    values = single.astype(float)
    with np.errstate(all="ignore"):
        places = -np.floor(np.log10(np.abs(values)))
        for digits in (7, 6):
            scale = 10 ** np.maximum(places + digits - 1, 0)
            short = np.rint(values * scale) / scale
            values = np.where(short.astype(np.float32) == single, short, values)
    return values


def _blank_texts(column: pd.Series) -> list[str]:
    try:
        distinct = pd.unique(column.to_numpy())
    except TypeError:
        raise InputError(f"{quoted(column.name)} holds lists or the like. Keep one value in each cell.") from None
    all_text = pd.api.types.infer_dtype(distinct, skipna=False) == "string"
    texts = distinct.tolist() if all_text else [value for value in distinct.tolist() if isinstance(value, str)]
    held = set(distinct.tolist()).difference(texts) if 0 < len(texts) < len(distinct) else set()
    if held and (twins := [text for text in texts if np.isfinite(number := as_number(text)) and number in held]):
        raise InputError(
            f"{quoted(column.name)} holds {first_few(map(quoted, twins))} both as text and as a number, which would "
            "count as different values. Make the column all numbers or all text."
        )
    return list(filterfalse(str.strip, texts))


def _from_arrow(values: Any) -> Any:
    import pyarrow as pa

    kind = values.type
    if pa.types.is_dictionary(kind) and kind.ordered:
        return values.to_pandas().array
    if pa.types.is_dictionary(kind):
        return pd.Series(values.to_pylist(), dtype=object).infer_objects().to_numpy()
    if values.null_count and (pa.types.is_integer(kind) or pa.types.is_boolean(kind)):
        return pd.array(values.to_pylist(), dtype="boolean" if pa.types.is_boolean(kind) else "Int64")
    return values.to_pandas().array


def as_names(names: str | Iterable[str] | None) -> tuple[str, ...]:
    """Accept one column name, or None, where a list is expected, and drop repeats."""
    if names is None:
        return ()
    # A Series that is mostly repeats is a column's values, not a list of names.
    is_data = isinstance(names, pd.DataFrame) or (isinstance(names, pd.Series) and len(names) > 2 * names.nunique())
    listed = [names] if is_data else as_list(names)
    return tuple(dict.fromkeys(map(_name, listed)))


def as_list(values: Any) -> list[Any]:
    """Accept one value where a list is expected."""
    return list(values) if pd.api.types.is_list_like(values) else [values]


def _name(name: Any) -> Any:
    if not pd.api.types.is_hashable(name):
        raise InputError(
            f"A column is given by its name, not as a {type(name).__name__}. "
            "Put the values in the data frame, and pass that one column's name."
        )
    return name


def require_columns(data: pd.DataFrame, names: Iterable[str | None]) -> None:
    for name in map(_name, names):
        if name is None:
            continue
        if name not in data.columns:
            step = "It is in the index: use reset_index()" if name in data.index.names else None
            step = step or f"Choose from {first_few(data.columns, 12)}"
            raise InputError(f"There is no column {quoted(name)}. {step}.")
        if not pd.api.types.is_integer(data.columns.get_loc(name)):
            raise InputError(f"More than one column is called {quoted(name)}. Rename or remove the others.")


def complete_rows(data: AnyFrame, names: Sequence[str | None]) -> tuple[pd.DataFrame, list[str]]:
    """The rows of `plain_columns` with a value in every named column, and a note counting the others."""
    data = plain_columns(data, names)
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


def as_number(value: Any) -> float:
    """A number, or text that spells one; otherwise NaN."""
    if isinstance(value, (*DATE_TYPES, complex, np.complexfloating)) or (isinstance(value, str) and "_" in value):
        return np.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def same_label(value: Hashable) -> Hashable:
    """One key for a label however it is stored, so that 1, 1.0 and "1" match."""
    number = as_number(value)
    return number if abs(number) < 2**53 else value


def refuse_dates(name: Hashable, values: Iterable[object]) -> None:
    if any(isinstance(value, DATE_TYPES) for value in values):
        raise InputError(f"{quoted(name)} holds dates or durations. Convert it to a number, such as days.")


def numbers(data: pd.DataFrame, name: str) -> Floats:
    """A column as floats, with NaN where it is empty."""
    column = data[name]
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biu":
        return column.to_numpy(dtype=float)  # Whole numbers can be neither empty nor infinite.
    if column.dtype.kind in "biuf":
        values: Floats = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        codes, distinct = pd.factorize(column)
        refuse_dates(name, distinct)
        found = np.array([*map(as_number, distinct), np.nan])
        if len(text := distinct[np.isnan(found[:-1])]):
            raise InputError(
                f"{quoted(name)} must hold numbers, but has {first_few(map(quoted, text))}. "
                "Correct or empty those cells."
            )
        values = found[codes]
    if np.isinf(values).any():
        raise InputError(f"{quoted(name)} holds an infinite value. Correct or empty that cell.")
    return values


def as_times(values: Any, name: str) -> Floats:
    """An argument that holds one time or several."""
    values = as_list(values)
    if all(type(value) in (int, float) and abs(value) < 1e300 for value in values):
        return np.array(values, dtype=float)
    times = numbers(plain_columns({name: pd.Series(values, dtype=object)}, [name]), name)
    if np.isnan(times).any():
        raise InputError(f"{quoted(name)} has an empty value. Give numbers only.")
    return times


def tied_times(times: Floats) -> Floats:
    """Times that are equal but for rounding, as when one age is subtracted from another, made equal."""
    times = np.asarray(times)
    distinct = np.sort(pd.unique(times.ravel()))
    apart = np.diff(distinct, prepend=-np.inf) > SAME_TIME * np.abs(distinct).sum() / max(len(distinct), 1)
    if apart[1:].all():
        return times
    return distinct[apart][np.searchsorted(distinct[apart], times, side="right") - 1]


def tied_scores(scores: Any) -> np.ndarray:
    """Scores that are equal but for rounding, as changes from baseline are, all given their shortest spelling."""
    scores = np.asarray(scores)
    distinct = np.sort(pd.unique(scores))
    if scores.dtype.kind != "f" or len(distinct) < 2:
        return scores
    sizes = np.abs(distinct)
    # Many spellings of zero can make the typical size itself a rounding error.
    apart = np.diff(distinct, prepend=-np.inf) > SAME_SCORE * max(np.quantile(sizes, 0.75), sizes.max() / 1000)
    if apart.all():
        return scores
    groups = np.split(distinct, np.flatnonzero(apart)[1:])
    kept = [min(group.tolist(), key=lambda value: len(repr(value))) for group in groups]
    return np.array(kept)[np.searchsorted(distinct[apart], scores, side="right") - 1]


def yes_or_no(data: pd.DataFrame, name: str) -> Bools:
    """A column of 1 and 0, or of words that can mean nothing else."""
    column = data[name]
    if column.dtype.kind in "biuf":
        codes, labels, values = None, None, numbers(data, name)
    else:
        codes, labels = pd.factorize(column, use_na_sentinel=False)
        refuse_dates(name, labels.dropna())
        values = np.array([ANSWERS.get(str(label).strip().casefold(), as_number(label)) for label in labels])
    if (wrong := (values != 0) & (values != 1)).any():
        others = [f"{value:g}" for value in np.unique(values[wrong])] if labels is None else map(quoted, labels[wrong])
        raise InputError(
            f"{quoted(name)} must be 1 for an event and 0 for none, but has {first_few(others)}. Recode it: "
            "comparing the column with the event's code gives True and False, which will do."
        )
    return values == 1 if codes is None else (values == 1)[codes]
