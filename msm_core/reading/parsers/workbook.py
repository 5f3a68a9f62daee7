"""Excel and OpenDocument sheets, through calamine."""

import io
from collections.abc import Iterator

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from msm_core import limits
from msm_core.reading.parsers.results import Column, Sheet
from msm_core.reading.parsers.sparse_sheets import compacted


def parse(content: bytes, after: list[str]) -> Iterator[str | Sheet]:
    """Each sheet's name comes before its cells, so that a crash can be blamed on one sheet."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(compacted(content)))
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet and about.name not in after:
            yield about.name
            columns = _columns(book.get_sheet_by_name(about.name))
            yield Sheet(about.name, about.visible == SheetVisibleEnum.Visible, columns)


def _columns(sheet: CalamineSheet) -> list[Column | None] | None:
    last_row, last_column = sheet.end or (0, 0)
    if (last_row + 1) * (last_column + 1) > limits.MAX_CELLS:
        return None
    rows = sheet.to_python(skip_empty_area=False)
    # A cell merged downwards, such as an id beside its visits, belongs to each of its rows.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1] if left == right and rows and left < len(rows[0]) else ():
            row[left] = rows[top][left]
    return [None if cells.count("") == len(cells) else Column.of(cells) for cells in zip(*rows, strict=True)]
