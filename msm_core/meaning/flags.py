"""Columns that say yes or no, however the file spells them."""

import re

import numpy as np
import pandas as pd

from msm_core.arrays import Bools
from msm_core.errors import InputError
from msm_core.meaning.vocabulary import pattern
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import means_unknown

YES = rf"{pattern('flag.yes', 'flag.true')}|1(\.0*)?"
NO = rf"{pattern('flag.no', 'flag.false')}|0(\.0*)?"


def is_flag(column: pd.Series) -> bool:
    return bool(column.notna().any()) and not _strangers(column)


def marked_yes(column: pd.Series) -> Bools:
    """An empty cell is not a yes."""
    if strangers := _strangers(column):
        raise InputError(
            f"{quoted(column.name)} must say yes or no (or 1 or 0), but has {first_few(map(quoted, strangers))}. "
            "Choose another column, or correct those values."
        )
    codes, values = pd.factorize(column)
    return np.array([*(_spells(YES, value) for value in values), False])[codes]


def _strangers(column: pd.Series) -> list[object]:
    values = (value for value in column.dropna().unique() if not _spells(f"{YES}|{NO}|", value))
    return [value for value in values if not means_unknown(str(value))]


def _spells(wanted: str, value: object) -> bool:
    return bool(re.fullmatch(wanted, str(value).strip().lower()))
