"""Reading a trial's file into a table."""

from os import PathLike
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from msm_core import limits
from msm_core.arguments import public
from msm_core.errors import InputError
from msm_core.phrases import quoted
from msm_core.reading.cells import (
    holds_numbers,
    is_number,
    means_unknown,
    relabel,
    with_plain_numbers,
)
from msm_core.reading.containers import unpack
from msm_core.reading.data_sets import read_data_sets
from msm_core.reading.export import Export
from msm_core.reading.options import ReadingOptions
from msm_core.reading.parquet import read_parquet
from msm_core.reading.text import read_text
from msm_core.reading.workbook import read_workbook

Source = str | PathLike[str] | bytes | BinaryIO
REDCAP_CODES = frozenset({"NI", "INV", "NAV", "MSK", "NP", "QS", "QI", "TRC", "UNC", "DER", "OTH"})
"""Reasons for a missing value. Only among numbers, since NI may as well be Northern Ireland."""


@public
def read_table(source: Source, *, sheet: str | None = None) -> pd.DataFrame:
    """Read a CSV or other text file, a workbook, or an SPSS, Stata, SAS, R or Parquet file, compressed or not.

    Columns of plain numbers become numbers, and marks such as `NA`, `UNK` or `.` among them become empty. All else
    stays text, including ids with leading zeros and the word `None`. Value labels replace their codes. A column is
    categorical only if the file gives its order. `sheet` names a sheet, SAS data set or R data frame.
    """
    export = read_export(read_bytes(source), ReadingOptions.checked(sheet=sheet))
    return pd.DataFrame({name: _typed(export, name) for name in export.table.columns}, copy=False)


def _typed(export: Export, name: str) -> pd.Series:
    column = export.table[name]
    if not isinstance(column.dtype, pd.CategoricalDtype) or (name in export.stated_order and name not in export.codes):
        return column
    texts = list(column.cat.categories)
    known = [text for text in texts if not means_unknown(text) and text not in REDCAP_CODES]
    if known and all(map(is_number, known)) and holds_numbers(known):
        column = pd.Series(relabel(column.array, [text if is_number(text) else None for text in texts]))
    column = with_plain_numbers(column.to_frame(name))[name]
    if column.dtype != "category":
        return column
    # Value labels are ranked by their codes. The alphabet's order would pass for a ranking that nobody stated.
    return column.cat.as_ordered() if name in export.stated_order else column.astype(object)


def read_export(content: bytes, options: ReadingOptions) -> Export:
    content, kind = unpack(content)
    if kind == "text":
        return read_text(content, options)
    if kind == "workbook":
        return read_workbook(content, options)
    return read_parquet(content) if kind == "parquet" else read_data_sets(content, kind, options)


def read_bytes(source: Source) -> bytes:
    """At most one byte more than the limit, which is enough to refuse the file."""
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)
    if isinstance(source, str | PathLike):
        try:
            with Path(source).open("rb") as file:
                return file.read(limits.MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"{quoted(source)} cannot be opened: {error.strerror}. Check the path.") from None
        except ValueError:
            raise InputError("That is not the path of a file. Check the path.") from None
    if not hasattr(source, "read"):
        raise InputError(f"Give the path of a file, its bytes or an open file, and not {type(source).__name__}.")
    try:
        content = source.read(limits.MAX_BYTES + 1)
    except (OSError, ValueError):
        raise InputError('The open file cannot be read. Give its path, or open it with mode "rb".') from None
    return content.encode() if isinstance(content, str) else content
