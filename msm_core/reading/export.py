"""A file's table as it was written, before any column is given a meaning."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from msm_core.arrays import Ints
from msm_core.reading.frames import plain_frame


@dataclass(frozen=True, eq=False)
class Export:
    table: pd.DataFrame
    """Cells of text files and workbooks are still text, so that ids and missing codes are as typed."""
    lines: Ints
    """The number of each row in the file, as a spreadsheet would show it."""
    notes: tuple[str, ...] = ()
    kind: Literal["text", "workbook", "typed"] = "typed"
    sheets: tuple[str, ...] = ()
    """What `ReadingOptions.sheet` can choose: a workbook's sheets, or several SAS data sets or R data frames."""
    alike: tuple[str, ...] = ()
    """Other sheets with the same columns as this one, if it was not chosen by the user."""
    codes: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each column with value labels, the code behind each label."""
    from_sas: bool = False
    """If so, a date with no format is a number of days from 1960."""
    stated_order: frozenset[str] = frozenset()
    """Columns whose categories are in an order that the file gives: R's factors, and value labels by their codes."""
    titles: dict[str, str] = field(default_factory=dict)
    """The label that the file gives a column, where it has one."""
    weight: str | None = None
    """The column by which the file says that its rows are weighted."""
    name: str = ""
    chosen: bool = False
    """Whether it was the user who chose this table among several."""
    others: dict[str, "Export"] = field(default_factory=dict)
    """The file's other tables, by name."""

    @classmethod
    def of(cls, data: Any) -> "Export":
        """From a data frame of any library, or a dictionary of columns."""
        table = plain_frame(data)
        categories = frozenset(name for name, kind in table.dtypes.items() if isinstance(kind, pd.CategoricalDtype))
        return cls(table, np.arange(1, len(table) + 1), stated_order=categories)
