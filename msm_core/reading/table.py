"""Reading a trial's file into a table."""

import io
from os import PathLike
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from msm_core.errors import InputError
from msm_core.phrases import quoted

Source = str | PathLike[str] | bytes | BinaryIO


def read_table(source: Source) -> pd.DataFrame:
    """Read a CSV file, gzipped or not. Columns of plain numbers become numbers; all else stays text."""
    content = read_bytes(source)
    try:
        table = pd.read_csv(
            io.BytesIO(content),
            compression="gzip" if content.startswith(b"\x1f\x8b") else None,
            dtype="category",
            keep_default_na=False,
            na_values=[""],
        )
    except (ValueError, OSError, EOFError) as error:
        raise InputError(f"The file cannot be read as CSV ({error}). Save it as comma-separated UTF-8.") from None
    if table.empty:
        raise InputError("The file has a header but no rows. Export it again with its data.")
    for name, column in table.items():
        if column.cat.categories.astype(str).str.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?").all():
            table[name] = pd.to_numeric(column.astype(object))
    return table


def read_bytes(source: Source) -> bytes:
    if isinstance(source, bytes):
        return source
    if isinstance(source, str | PathLike):
        try:
            return Path(source).read_bytes()
        except OSError as error:
            raise InputError(f"{quoted(source)} cannot be opened: {error.strerror}. Check the path.") from None
    return source.read()
