"""Runs a compiled reader in a process of its own: the file comes in on standard input, its cells go out pickled.

A damaged file can crash those readers outright, which must not take every user's dashboard with it. This script
imports nothing from the package, so that it starts quickly.
"""

import contextlib
import io
import pickle
import sys
from array import array
from collections.abc import Iterable
from typing import Any

MOST_MEMORY = 6 * 2**30
Column = tuple[list[Any], "array[int]"]
"""The distinct values, and each row's position among them."""


def _encoded(values: Iterable[Any]) -> Column:
    seen: dict[Any, int] = {}
    codes = array("i", (seen.setdefault(value if value == value else None, len(seen)) for value in values))
    return list(seen), codes


def _workbook(content: bytes) -> dict[str, tuple[bool, list[Column]]]:
    """Each sheet's visibility and columns."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = {}
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        rows = sheet.to_python(skip_empty_area=False)
        # A cell merged downwards, such as an id beside its visits, belongs to each of its rows.
        for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
            for row in rows[top + 1 : bottom + 1] if left == right and rows and left < len(rows[0]) else ():
                row[left] = rows[top][left]
        columns = [_encoded(column) for column in zip(*rows, strict=True)]
        sheets[about.name] = about.visible == SheetVisibleEnum.Visible, columns
    return sheets


def _statistical(content: bytes, kind: str, encoding: str | None, most_rows: int) -> dict[str, Any]:
    import pyreadstat

    options: dict[str, Any] = {"output_format": "dict"} | ({} if kind == "xport" else {"user_missing": True})
    read = getattr(pyreadstat, f"read_{kind}")
    try:
        data, about = read(io.BytesIO(content), encoding=encoding, row_limit=most_rows + 1, **options)
    except (UnicodeError, pyreadstat.ReadstatError):
        # Older files do not say how their text is encoded.
        data, about = read(io.BytesIO(content), encoding="WINDOWS-1252", row_limit=most_rows + 1, **options)
    return {
        "columns": {name: _encoded(values) for name, values in data.items()},
        "titles": about.column_names_to_labels,
        "value_labels": about.variable_value_labels,
        "missing_ranges": about.missing_ranges,
        "missing_values": about.missing_user_values,
    }


def main() -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # A crash must not write the data to disk.
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY, MOST_MEMORY))
    content, kind, encoding, most_rows = pickle.load(sys.stdin.buffer)
    found = _workbook(content) if kind == "workbook" else _statistical(content, kind, encoding, most_rows)
    pickle.dump(found, sys.stdout.buffer)


if __name__ == "__main__":
    main()
