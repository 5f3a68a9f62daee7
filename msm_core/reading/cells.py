"""Cells as text and as numbers. Each distinct value is looked at once, however many rows hold it."""

import contextlib
import datetime
import re
import unicodedata
import weakref
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats, Ints

DECLARED_MISSING = "(missing)"
"""Begins a cell that the file itself declares missing. The value's label follows."""
EMPTY_MARKS = frozenset({".", "na", "n/a", "#n/a", "n.a.", "nan", "null", "#null!", "<na>", "-", "--", "–", "—", "?"})
UNKNOWN_WORDS = frozenset({"unk", "nk", "nask", "asku", "navu", "missing", "not recorded", "not available"})
INVISIBLE = re.compile(r"[\u00ad\u200b\u200e\u200f\u2060\ufeff]|\x1b\[[\d;]*m")
NUMBER = re.compile(r"[+-]?([0-9]{1,200}+(\.[0-9]*+)?|\.[0-9]++)([eE][+-]?[0-9]{1,2})?")
"""Always finite."""
IDENTIFIER = re.compile(r"0\d.*|\d{16,}|\d+[eE]\d+")
"""Looks like a number, but would not survive being read as one."""
NUMBERS = re.compile(r"(?:[+-]?+(?:[0-9]{1,200}+(?:\.[0-9]*+)?+|\.[0-9]++)(?:[eE][+-]?+[0-9]{1,2}+)?+\|)*+")
ANY_NUMBER = re.compile(rf"\|{NUMBER.pattern}\|")
IDENTIFIERS = re.compile(r"\|(?:0\d|\d{16,}+\||\d++[eE]\d++\|)")
"""These three are for many values at once, each ended by a bar: a wide export has millions."""
LONGEST_WORD = 200
_NUMBERS: dict[int, Floats] = {}
"""Each set of categories as numbers, for as long as it lives. Many steps ask for them."""
DURATIONS = (("days", 86_400), ("hours", 3_600), ("minutes", 60))


def cell_text(value: object) -> str:
    if isinstance(value, str):
        plain = value.isascii() and value.isprintable() and "  " not in value
        return value.strip() if plain else " ".join(map(_composed, INVISIBLE.sub("", value).split()))
    if isinstance(value, float | np.floating):
        return "" if value != value else str(int(value)) if value % 2**53 == value // 1 else f"{value:.15g}"
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ")[:19].removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        return _duration(value.total_seconds())
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return str(value)


def cell_texts(values: list[Any]) -> list[str]:
    """`cell_text` of each. Most text needs no tidying, which can be seen of all of it at once."""
    with contextlib.suppress(TypeError):  # Not all of them are text.
        joined = f"|{'|'.join(values)}|"
        if joined.isascii() and joined.isprintable() and not any(gap in joined for gap in ("  ", "| ", " |")):
            return values
    return [cell_text(value) for value in values]


def _composed(word: str) -> str:
    """Unicode takes quadratic time over a long run of accents, which no real word has."""
    return unicodedata.normalize("NFC", word) if len(word) <= LONGEST_WORD else word


def _duration(seconds: float) -> str:
    unit, size = next(((unit, size) for unit, size in DURATIONS if seconds % size == 0), DURATIONS[-1])
    return f"{seconds / size:.15g} {unit}"


def labels(column: pd.Series) -> pd.Categorical:
    """Any column as tidy text, blank cells empty. Categories keep their order; other values are sorted."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        values = drop_unused(column.array)
        if id(values.categories) in _NUMBERS and not values.ordered and are_numbers(values):
            return values
        texts = cell_texts(given := values.categories.tolist())
        return values if texts is given and "" not in texts and not values.ordered else relabel(values, texts)
    codes, distinct = pd.factorize(column)
    with np.errstate(invalid="ignore"):
        return in_order(from_texts(codes, [cell_text(value) for value in distinct]))


def from_texts(codes: Ints, texts: Sequence[str | None]) -> pd.Categorical:
    """`codes` point into `texts`, which may repeat or be blank; -1 is blank too."""
    merged, distinct = pd.factorize(np.array(texts if all(texts) else [text or None for text in texts], dtype=object))
    if len(distinct) < len(texts):
        codes = np.append(merged, -1).astype(np.int32)[codes]
    return pd.Categorical.from_codes(codes, pd.Index(distinct, dtype=object), validate=False)


def relabel(values: pd.Categorical, texts: Sequence[str | None]) -> pd.Categorical:
    """With each category replaced by one of `texts`."""
    return from_texts(values.codes, texts)


def tally(values: pd.Categorical) -> Ints:
    """How many rows hold each category."""
    return np.bincount(values.codes.astype(np.intp) + 1, minlength=len(values.categories) + 1)[1:]


def drop_unused(values: pd.Categorical) -> pd.Categorical:
    used = np.zeros(len(values.categories) + 1, dtype=bool)
    used[values.codes] = True
    if used[:-1].all():
        return values
    codes = np.append(np.cumsum(used[:-1]) - 1, -1).astype(values.codes.dtype)[values.codes]
    return pd.Categorical.from_codes(codes, values.categories[used[:-1]], values.ordered, validate=False)


def in_order(values: pd.Categorical) -> pd.Categorical:
    """With numbers in order of size, then text in alphabetical order, and no unused category."""
    used = np.flatnonzero(tally(values))
    texts = values.categories.to_numpy()[used].tolist()
    numbers = _numbers_or_nan(texts)
    order = np.argsort(numbers)
    if not (np.diff(numbers[order]) > 0).all():  # There are words, or two spellings of one number.
        order = np.array(sorted(range(len(texts)), key=texts.__getitem__), dtype=np.intp)
        order = order[np.argsort(numbers[order], kind="stable")]
    if len(used) < len(values.categories) or (np.diff(order) < 0).any():
        ranks = np.full(len(values.categories) + 1, -1, dtype=values.codes.dtype)
        ranks[used[order]] = np.arange(len(used))
        values = pd.Categorical.from_codes(ranks[values.codes], values.categories[used[order]], validate=False)
    _remember(values.categories, numbers[order])
    return values


def where(values: pd.Categorical, flags: Iterable[object]) -> Bools:
    """The rows whose category is flagged."""
    return np.array([*map(bool, flags), False])[values.codes]


def is_number(text: str) -> bool:
    return bool(NUMBER.fullmatch(text))


def is_empty_mark(text: str) -> bool:
    return text.lower() in EMPTY_MARKS or text.startswith(DECLARED_MISSING)


def means_unknown(text: str) -> bool:
    return is_empty_mark(text) or text.lower() in UNKNOWN_WORDS


def category_numbers(values: pd.Categorical) -> Floats:
    """Each category as a number or NaN, and one more NaN, which the code of a blank cell points at."""
    if id(texts := values.categories) not in _NUMBERS:
        _remember(texts, _numbers_or_nan(texts.tolist()))
    return np.append(_NUMBERS[id(texts)], np.nan)


def are_numbers(values: pd.Categorical) -> bool:
    """Whether every category is one."""
    return not np.isnan(category_numbers(values)[:-1]).any()


def _remember(texts: pd.Index, numbers: Floats) -> None:
    if id(texts) not in _NUMBERS:
        weakref.finalize(texts, _NUMBERS.pop, id(texts), None)
    _NUMBERS[id(texts)] = numbers


def _numbers_or_nan(texts: list[str]) -> Floats:
    if all_numbers(texts):
        return np.array(texts, dtype=float)
    if not ANY_NUMBER.search("|".join(["", *texts, ""])):
        return np.full(len(texts), np.nan)
    return np.array([float(text) if NUMBER.fullmatch(text) else np.nan for text in texts], dtype=float)


def all_numbers(texts: list[str]) -> bool:
    joined = "|".join([*texts, ""])
    return joined.count("|") == len(texts) and bool(NUMBERS.fullmatch(joined))


def any_unknown(texts: list[str]) -> bool:
    """False if surely none of them `means_unknown`."""
    joined = "|".join(texts)
    return DECLARED_MISSING in joined or not (EMPTY_MARKS | UNKNOWN_WORDS).isdisjoint(joined.lower().split("|"))


def holds_numbers(texts: Iterable[str] | pd.Categorical) -> bool:
    known = isinstance(texts, pd.Categorical) and are_numbers(texts)
    texts = texts.categories.tolist() if isinstance(texts, pd.Categorical) else list(texts)
    if known or all_numbers(texts):
        return not IDENTIFIERS.search("|".join(["", *texts, ""]))
    return all(is_number(text) and not IDENTIFIER.fullmatch(text) for text in texts if not is_empty_mark(text))


def with_plain_numbers(table: pd.DataFrame, keep: str | None = None) -> pd.DataFrame:
    """Text columns of plain numbers become numbers, and declared missing values become empty."""
    columns = dict(table.items())
    for name, column in table.items():
        values = column.array
        if name == keep or not isinstance(values, pd.Categorical) or values.categories.inferred_type != "string":
            continue
        if holds_numbers(values):
            found = category_numbers(values)
            whole = (found[:-1] % 1 == 0).all() and (np.abs(found[:-1]) < 2**53).all() and (values.codes >= 0).all()
            columns[name] = (found[:-1].astype(np.int64) if whole else found)[values.codes]
        elif any_unknown(texts := values.categories.tolist()) and (
            declared := [text for text in texts if text.startswith(DECLARED_MISSING)]
        ):
            columns[name] = values.set_categories(values.categories.drop(declared))
    return pd.DataFrame(columns, copy=False)


def unique_names(names: Iterable[object]) -> list[str]:
    """A blank name becomes `column 3`, and a repeated one `age (2)`."""
    seen: Counter[str] = Counter()
    unique = []
    for position, given in enumerate(names, start=1):
        name = stem = cell_text(given) or f"column {position}"
        while seen[name]:
            seen[stem] += 1
            name = f"{stem} ({seen[stem]})"
        seen[name] += 1
        unique.append(name)
    return unique
