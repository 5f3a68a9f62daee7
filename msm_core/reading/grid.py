"""Finding the table in a grid of cells, among titles, blank rows and footers."""

import re

import numpy as np
import pandas as pd

from msm_core import limits
from msm_core.arrays import Bools, Ints
from msm_core.errors import InputError
from msm_core.phrases import counted, first_few, quoted
from msm_core.reading.cells import in_order, is_number, means_unknown, unique_names
from msm_core.reading.decimals import with_decimal_points
from msm_core.reading.export import Export
from msm_core.reading.options import ReadingOptions

Grid = list[pd.Categorical]
"""Columns of tidy text, all of one length, from the file's first row."""

TOP_ROWS = 50
FEWEST_LABELLED_ROWS, FEWEST_LABELLED_NUMBERS = 10, 3
SUMMARY = re.compile(r"(grand )?totals?\b|(sum|mean|average|count)$|n ?=|#", re.IGNORECASE)
NO_ROWS = "The file has a header but no rows. Export it again with its data."


def table_in(grid: Grid, options: ReadingOptions, comma_is_likely: bool = False) -> Export:
    limits.check_shape(0, sum(len(column.categories) > 0 for column in grid))
    filled = np.zeros(len(grid[0]), dtype=np.int16)
    for column in grid:
        filled += column.codes >= 0
    if not filled.any():
        raise InputError("The file is empty. Export it again with its data.")
    header = _header(grid, filled) if options.header_row is None else options.header_row - 1
    if header >= len(filled) - 1:
        raise InputError(
            NO_ROWS if options.header_row is None else "There are no rows below that header. Choose another."
        ).lifted_by(*(() if options.header_row is None else ("header_row",)))
    names = _row(grid, header)
    notes = [f"The column names are in row {header + 1}."] if header else []

    keep = filled > 0
    keep[: header + 1] = False
    repeats = keep & _equal_to_row(grid, header)
    if repeats.any():
        notes.append(f"Skipped {counted(repeats.sum(), 'repeat')} of the header row.")
    keep &= ~repeats
    if _holds_labels(grid, keep, header + 1):
        notes.append(f"Skipped row {header + 2}, which describes the columns.")
        keep[header + 1] = False
    if footer := _footer(grid, keep, filled, filled[header]):
        texts = (quoted(next(filter(None, _row(grid, row)))[:40]) for row in footer)
        notes.append(f"Skipped {counted(len(footer), 'row')} of notes below the data: {first_few(texts)}.")
        keep[footer] = False
    if not keep.any():
        raise InputError(NO_ROWS)

    columns = {}
    for given, name, cells in zip(names, unique_names(names), grid, strict=True):
        if not len(cells.categories):
            continue
        values = in_order(cells[keep])
        if given or len(values.categories):
            columns[name] = values
        if given and name != given:
            notes.append(f"More than one column is called {quoted(given)}; a later one is {quoted(name)} here.")
    limits.check_shape(int(keep.sum()), len(columns))
    pointed = with_decimal_points(columns, options.decimal, comma_is_likely, notes)
    columns |= {name: in_order(values) for name, values in pointed.items() if values is not columns[name]}
    table = pd.DataFrame(columns, copy=False)
    return Export(table, np.flatnonzero(keep) + 1, tuple(notes))


def _row(grid: Grid, row: int) -> list[str]:
    return [column.categories[column.codes[row]] if column.codes[row] >= 0 else "" for column in grid]


def _header(grid: Grid, filled: Ints) -> int:
    top = np.flatnonzero(filled > (filled.max() > 1))[:TOP_ROWS]
    wide = [
        int(row) for row in top if filled[row] >= 0.6 * filled[top].max() and not _row(grid[:1], row)[0].startswith("#")
    ]
    if not wide:
        return int(top[0])
    header = wide[0]
    for below in wide[1:4]:
        # A title, or headings over groups of columns, has a fuller row of names under it.
        fuller = filled[below] > filled[header] or (filled[below] == filled[header] and _is_title(grid, filled, header))
        if fuller and _like_data(grid, below) == 0:
            header = below
    has_numbers = any(is_number(text) for text in _row(grid, header))
    if has_numbers and _like_data(grid, header) > 0.75 * filled[header] and is_number(_row(grid, header)[-1] or "0"):
        recurs = sum((column.codes[header + 1 :] == column.codes[header]).any() for column in grid)
        if recurs >= filled[header] / 2:
            raise InputError(
                f"Row {header + 1} holds data, not column names. Add a row of names above it, or choose the header row."
            ).lifted_by("header_row")
    return header


def _is_title(grid: Grid, filled: Ints, row: int) -> bool:
    """Words with a blank row under them, above a table that has numbers where they have none."""
    below = np.flatnonzero(filled[row + 1 : row + 1 + TOP_ROWS])[:4] + row + 1
    spaced = any(" " in text or text.endswith(":") for text in _row(grid, row))
    return spaced and filled[row + 1] == 0 and any(is_number(text) for each in below for text in _row(grid, each))


def _like_data(grid: Grid, row: int) -> int:
    """How many of a row's cells are numbers, or come again further down their column."""
    return sum(
        is_number(text) or (column.codes[row + 1 : row + 1 + TOP_ROWS] == column.codes[row]).sum() > 0
        for text, column in zip(_row(grid, row), grid, strict=True)
        if text
    )


def _holds_labels(grid: Grid, keep: Bools, row: int) -> bool:
    """A second row of headings: words that never come again, above several columns of numbers."""
    cells = [(text, column) for text, column in zip(_row(grid, row), grid, strict=True) if len(column.categories)]
    texts = [text for text, _ in cells]
    if keep.sum() < FEWEST_LABELLED_ROWS or len(set(texts)) < len(texts):
        return False
    if any(not text or is_number(text) or means_unknown(text) for text in texts):
        return False
    numbers = 0
    for _, column in cells:
        if (keep & (column.codes == column.codes[row])).sum() != 1:
            return False
        below = column[row + 1 : row + 1 + TOP_ROWS].dropna()
        numbers += len(below) > 0 and all(is_number(text) or means_unknown(text) for text in below)
    return numbers >= FEWEST_LABELLED_NUMBERS


def _equal_to_row(grid: Grid, row: int) -> Bools:
    return np.logical_and.reduce([column.codes == column.codes[row] for column in grid])


def _footer(grid: Grid, keep: Bools, filled: Ints, width: int) -> list[int]:
    """The last rows, for as long as they are totals or lone remarks."""
    footer: list[int] = []
    for row in np.flatnonzero(keep)[::-1][:TOP_ROWS]:
        cells = _row(grid, row)
        position = next(position for position, text in enumerate(cells) if text)
        text, codes = cells[position], grid[position].codes
        lone = filled[row] == 1 or (filled[row] == 2 and text.endswith(":"))
        sentence = text.count(" ") >= 2 and (filled[row] <= width / 2 or filled[row - 1] == 0)
        remark = sentence or (lone and width > 2 and re.search(r"[ :]", text))
        summary = SUMMARY.match(text) and not re.fullmatch(r"#\d+", text) and filled[row] < width
        if not (remark or summary) or (codes == codes[row]).sum() > 1:
            break
        footer.insert(0, int(row))
    return footer
