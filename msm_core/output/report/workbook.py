"""Every table of a report in one Excel workbook."""

import io
import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from msm_core.output.report.contents import Report
from msm_core.output.section import Table

LONGEST_SHEET_NAME = 31
FIRST_ROW = 3


def workbook(report: Report) -> bytes:
    import xlsxwriter

    labels = {table: f"{label}. " for part in report.parts for label, table in part.tables}
    tables = [
        (section.title, replace(table, title=labels.get(table, "") + table.title))
        for section in report.sections
        for table in section.tables
    ]
    for title, sentences in (("Warnings", report.warnings), ("Methods", (*report.methods, report.provenance))):
        tables.append((report.file.name, Table(title, pd.DataFrame({title: sentences}))))
    names = [_sheet_name(number, table.title) for number, (_, table) in enumerate(tables, start=1)]
    contents = pd.DataFrame([(name, part, table.title) for name, (part, table) in zip(names, tables, strict=True)])

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        index = Table("Contents", contents.set_axis(["Sheet", "Part", "Table"], axis=1))
        for name, (part, table) in zip(["Contents", *names], [(report.file.title, index), *tables], strict=True):
            sheet = book.add_worksheet(name)
            _write_row(sheet, FIRST_ROW, table.rows.columns, bold)
            for row, values in enumerate(table.rows.itertuples(index=False, name=None), start=FIRST_ROW + 1):
                _write_row(sheet, row, values)
            sheet.autofit(600)
            # After the fit, so that long titles do not widen the first column.
            sheet.write_string(0, 0, table.title, bold)
            sheet.write_string(1, 0, part)
            sheet.freeze_panes(FIRST_ROW + 1, 0)
    return buffer.getvalue()


def _sheet_name(number: int, title: str) -> str:
    return " ".join([str(number), *re.findall(r"[A-Za-z0-9-]+", title)])[:LONGEST_SHEET_NAME].strip()


def _write_row(sheet: Any, row: int, values: Iterable[object], style: Any = None) -> None:
    """Text is always written as text, so that nothing becomes a formula or a link."""
    for column, value in enumerate(values):
        if isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool):
            if math.isfinite(value):
                sheet.write_number(row, column, value, style)
        elif value is not None and value is not pd.NA:
            sheet.write_string(row, column, str(value), style)
