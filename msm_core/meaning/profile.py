"""What a column's values are like. Its name plays no part."""

import re
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from msm_core.arrays import Floats
from msm_core.limits import MAX_STATES
from msm_core.meaning.dates import are_dates
from msm_core.reading.cells import all_numbers, category_numbers, is_number

Kind = Literal["empty", "dates", "whole numbers", "numbers", "text"]
SAMPLE = 60
MOST_SHORT_VALUES = MAX_STATES + 8
"""A short scale may have several spellings of a grade, and codes for missing."""


class Profile:
    def __init__(self, cells: pd.Categorical) -> None:
        self.cells = cells
        self.values: list[str] = cells.categories.tolist()
        self.levels = len(self.values)

    @cached_property
    def kind(self) -> Kind:
        """That of most of its values. Numbers as large as a spreadsheet's dates are numbers; see `may_be_dates`."""
        if not self.levels:
            return "empty"
        sample = self.values[:: max(self.levels // SAMPLE, 1)]
        numbers = list(map(float, sample if all_numbers(sample) else filter(is_number, sample)))
        if len(numbers) > len(sample) / 2:
            return "numbers" if any(number % 1 for number in numbers) else "whole numbers"
        return "dates" if self.may_be_dates else "text"

    @cached_property
    def may_be_dates(self) -> bool:
        return are_dates(self.values)

    @cached_property
    def has_words(self) -> bool:
        return bool(re.search(r"[^\d ./:-]", "".join(self.values)))

    @property
    def numeric(self) -> bool:
        return self.kind in ("numbers", "whole numbers")

    @cached_property
    def share_empty(self) -> float:
        return float((self.cells.codes < 0).mean())

    @property
    def identifies_rows(self) -> bool:
        return self.levels == len(self.cells)

    @property
    def is_short_scale(self) -> bool:
        return (
            2 <= self.levels <= MOST_SHORT_VALUES
            and self.kind != "dates"
            and not (self.identifies_rows and self.levels > MAX_STATES)
        )

    @cached_property
    def numbers(self) -> Floats:
        """By row; NaN where there is none."""
        return np.asarray(category_numbers(self.cells)[self.cells.codes])
