"""Reading a trial's file into a table."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from msm_core import limits
from msm_core.arguments import public
from msm_core.collecting import collector_paused
from msm_core.errors import InputError
from msm_core.phrases import quoted
from msm_core.reading.cells import (
    holds_numbers,
    is_number,
    means_unknown,
    relabel,
    with_plain_numbers,
)
from msm_core.reading.containers import Format, files_in, unpack
from msm_core.reading.data_sets import read_data_sets
from msm_core.reading.export import Export
from msm_core.reading.options import ReadingOptions
from msm_core.reading.parquet import read_parquet
from msm_core.reading.several import as_archive, one_among, require_few_files, table_names
from msm_core.reading.text import read_text
from msm_core.reading.workbook import read_workbook

Source = str | PathLike[str] | bytes | BinaryIO | list[Any] | tuple[Any, ...]
REDCAP_CODES = frozenset({"NI", "INV", "NAV", "MSK", "NP", "QS", "QI", "TRC", "UNC", "DER", "OTH"})
"""Reasons for a missing value. Only among numbers, since NI may as well be Northern Ireland."""


@public
def read_table(source: Source, *, sheet: str | None = None) -> pd.DataFrame:
    """Read a CSV or other text file, a workbook, or an SPSS, Stata, SAS, R or Parquet file, compressed or not.

    Parameters
    ----------
    source
        A path, a file's bytes, or an open file.
    sheet
        A sheet, SAS data set or R data frame.

    Returns
    -------
    A data frame. Columns of plain numbers become numbers, and marks such as `NA`, `UNK` or `.` among them become empty.
    All else stays text, including ids with leading zeros and the word `None`. Value labels replace their codes. A
    column is categorical only if the file gives its order.

    Examples
    --------
    >>> from msm_core import read_table
    >>> read_table(b"id;dose\\n007;1,5\\n008;UNK\\n009;2,25\\n").to_dict("list")
    {'id': ['007', '008', '009'], 'dose': [1.5, nan, 2.25]}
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


@collector_paused()
def read_export(content: bytes, options: ReadingOptions) -> Export:
    content, kind = unpack(content)
    return _read_archive(content, options) if kind == "archive" else _read_file(content, kind, options)


def _read_archive(content: bytes, options: ReadingOptions) -> Export:
    """A file that is no table, such as a note for the reader, is listed and passed over."""
    files = files_in(content)
    require_few_files(len(files))
    exports, unread, room = dict[str, Export](), dict[str, str](), limits.MAX_BYTES
    for name, packed in zip(table_names(files), files.values(), strict=True):
        chosen = name.lower() == (options.sheet or "").lower()
        try:
            inner, kind = unpack(packed)
            if kind == "archive":
                raise InputError("It is an archive inside an archive.")
        except InputError as error:
            unread[name] = str(error)
            continue
        room -= len(inner)
        limits.check_bytes(limits.MAX_BYTES - room, " once decompressed")
        try:
            export = _read_file(inner, kind, options.but(sheet=None, header_row=options.header_row if chosen else None))
        except InputError as error:
            if chosen:
                raise
            unread[name] = str(error)
            continue
        exports[name] = replace(export, others={})
        exports |= {f"{name}: {sheet}": other for sheet, other in export.others.items()}
    skipped = [f"{quoted(name)} was not read. {why}" for name, why in unread.items()]
    if not exports:
        raise InputError(f"No file in the zip is a table. {skipped[0]}")
    export = one_among(exports, options.sheet, "table")
    return replace(export, notes=(*export.notes, *skipped))


def _read_file(content: bytes, kind: Format, options: ReadingOptions) -> Export:
    if kind == "text":
        return read_text(content, options)
    if kind == "workbook":
        return read_workbook(content, options)
    return read_parquet(content) if kind == "parquet" else read_data_sets(content, kind, options)


def read_bytes(source: Source) -> bytes:
    """At most one byte more than the limit, which is enough to refuse the file. A folder or a list becomes a zip."""
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)
    if isinstance(source, list | tuple):
        names = (Path(each).name if isinstance(each, str | PathLike) else "" for each in source)
        return as_archive((name or f"table {place + 1}", read_bytes(source[place])) for place, name in enumerate(names))
    if isinstance(source, str | PathLike):
        try:
            if str(source) and Path(source).is_dir():
                files = [path for path in sorted(Path(source).iterdir()) if path.is_file() and path.name[0] != "."]
                if not files:
                    raise InputError(f"The folder {quoted(source)} has no files. Check the path.")
                return read_bytes(files)
            with Path(source).open("rb") as file:
                return file.read(limits.MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"{quoted(source)} cannot be opened: {error.strerror}. Check the path.") from None
        except InputError:
            raise
        except ValueError:
            raise InputError("That is not the path of a file. Check the path.") from None
    if not hasattr(source, "read"):
        raise InputError(f"Give the path of a file, its bytes or an open file, and not {type(source).__name__}.")
    try:
        content = source.read(limits.MAX_BYTES + 1)
    except (OSError, ValueError):
        raise InputError('The open file cannot be read. Give its path, or open it with mode "rb".') from None
    return content.encode() if isinstance(content, str) else content
