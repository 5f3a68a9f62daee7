"""Reading a trial's file into a table."""

from os import PathLike
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from msm_core import limits
from msm_core.errors import InputError
from msm_core.phrases import quoted
from msm_core.reading.binary import read_parquet, read_statistical, read_workbook
from msm_core.reading.cells import with_plain_numbers
from msm_core.reading.containers import unpack
from msm_core.reading.export import Export
from msm_core.reading.options import ReadingOptions
from msm_core.reading.text import read_text

Source = str | PathLike[str] | bytes | BinaryIO


def read_table(source: Source) -> pd.DataFrame:
    """Read a CSV or other text file, a workbook, or an SPSS, Stata, SAS or Parquet file, compressed or not.

    Columns of plain numbers become numbers, and marks such as `NA` or `.` among them become empty. All else stays
    text, including ids with leading zeros and the word `None`. Value labels replace their codes.
    """
    return with_plain_numbers(read_export(read_bytes(source), ReadingOptions()).table)


def read_export(content: bytes, options: ReadingOptions) -> Export:
    content, kind = unpack(content)
    if kind == "text":
        return read_text(content, options)
    if kind == "workbook":
        return read_workbook(content, options)
    return read_parquet(content) if kind == "parquet" else read_statistical(content, kind, options)


def read_bytes(source: Source) -> bytes:
    """At most one byte more than the limit, which is enough to refuse the file."""
    if isinstance(source, bytes):
        return source
    if isinstance(source, str | PathLike):
        try:
            with Path(source).open("rb") as file:
                return file.read(limits.MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"{quoted(source)} cannot be opened: {error.strerror}. Check the path.") from None
    content = source.read(limits.MAX_BYTES + 1)
    return content.encode() if isinstance(content, str) else content
