"""Excel and OpenDocument workbooks."""

import contextlib
from dataclasses import replace

import numpy as np
import pandas as pd

from msm_core.errors import InputError
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import cell_text, from_texts
from msm_core.reading.export import Export
from msm_core.reading.grid import table_in
from msm_core.reading.isolation import parse_apart
from msm_core.reading.options import ReadingOptions
from msm_core.reading.parsers.results import Column, Sheet
from msm_core.reading.sheets import Candidate, SheetError, alike_tables, choice_note, choose, holds_data

MOST_CRASHES = 5


def read_workbook(content: bytes, options: ReadingOptions) -> Export:
    sheets = _sheets(content)
    oversized = [sheet.name for sheet in sheets if sheet.columns is None]
    grids = {sheet.name: [_text(column) for column in sheet.columns or ()] for sheet in sheets}
    tables = {
        sheet.name: Candidate(columns, [], sheet.visible)
        for sheet in sheets
        if (columns := [column for column in grids[sheet.name] if column is not None])
    }
    if options.sheet in oversized:
        raise _too_many_cells(options.sheet)
    if oversized and options.sheet is None and not any(holds_data(*each) for each in tables.items()):
        raise _too_many_cells(oversized[0])
    if not tables:
        raise InputError("Every sheet of the workbook is empty. Export it again with its data.")
    chosen = choose(tables, options.sheet, "sheet")

    def read(name: str, options: ReadingOptions) -> Export:
        blank = from_texts(np.full(len(tables[name].columns[0]), -1), [])
        return replace(table_in([blank if each is None else each for each in grids[name]], options), kind="workbook")

    try:
        export, others = read(chosen, options), {}
    except InputError as error:
        if len(tables) == 1:
            raise
        rest = first_few((quoted(name) for name in tables if name != chosen), 12)
        text = f"{error} This is the sheet {quoted(chosen)}. The workbook also has {rest}."
        raise SheetError(text, tuple(tables), error.keywords) from None
    for name in (name for name, table in tables.items() if name != chosen and table.visible):
        with contextlib.suppress(InputError):  # A sheet of notes is no table, and is listed as not used.
            others[name] = read(name, ReadingOptions(decimal=options.decimal))
    notes = [choice_note(chosen, tables, "sheet")]
    if oversized:
        notes.append(
            f"Could not look in {first_few(map(quoted, oversized))}, which spans too many cells. If the visits are "
            "there, delete the stray cells far from its data."
        )
    alike = alike_tables(chosen, tables, options.sheet)
    return replace(
        export,
        name=chosen,
        chosen=options.sheet is not None,
        sheets=tuple(tables),
        alike=alike,
        others=others,
        notes=(*notes, *export.notes),
    )


def _sheets(content: bytes) -> list[Sheet]:
    """One stray cell can make a sheet too large to open. The parser is then started again, for the later sheets."""
    sheets: list[Sheet] = []
    for _ in range(MOST_CRASHES):
        parsed = parse_apart("workbook", "workbook", content, [sheet.name for sheet in sheets])
        sheets += [part for part in parsed.parts if isinstance(part, Sheet)]
        if parsed.failure is None:
            return sheets
        if not parsed.out_of_memory:
            raise parsed.failure
        if not parsed.parts or not isinstance(parsed.parts[-1], str):
            raise _too_many_cells(None)
        sheets.append(Sheet(parsed.parts[-1], True, None))
    raise _too_many_cells(sheets[-1].name)


def _too_many_cells(sheet: str | None) -> InputError:
    return InputError(
        f"The {f'sheet {quoted(sheet)}' if sheet else 'workbook'} is damaged, or spans too many cells to hold in "
        "memory. Delete any stray cells far from the data, or export it as CSV."
    )


def _text(column: Column | None) -> pd.Categorical | None:
    if column is None:
        return None
    return from_texts(np.asarray(column.positions), [cell_text(value) for value in column.values])
