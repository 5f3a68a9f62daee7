"""Words and table cells as every form of the report prints them."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.output.section import Table
from msm_core.output.tables import holds_figures, readable
from msm_core.phrases import with_interval

LANGUAGE = "en-GB"
MOST_ROWS = 120
MOST_ROWS_UNFOLDED = 24
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
RATIO_AND_LIMITS = re.compile(r"(Ratio|\w+ ratio)\|([\d.]+%) from\|\2 to")
CONTROL_PICTURES = 0x2400


def printable(text: str) -> str:
    """A control character, which neither Word nor SVG can hold, becomes the symbol that names it."""
    return NOT_IN_XML.sub(lambda found: chr(CONTROL_PICTURES + ord(found[0])) if found[0] < " " else "\ufffd", text)


@dataclass(frozen=True)
class Listing:
    headings: list[str]
    rows: list[list[str]]
    figures: list[bool]
    """For each column, whether it aligns to the right."""
    length: int
    """Of the whole table, of which `rows` may be only the start."""


def listing(table: Table) -> Listing:
    shown = _with_intervals(readable(table.rows).head(MOST_ROWS))
    if len(shown):
        shown = shown.loc[:, [any(map(_cell, column)) for _, column in shown.items()]]
    figures = [
        column.dtype.kind in "iuf" or (position > 0 and holds_figures(column))
        for position, (_, column) in enumerate(shown.items())
    ]
    rows = [list(row) for row in zip(*(_cells(column) for _, column in shown.items()), strict=True)]
    return Listing(list(shown), rows, figures, len(table.rows))


def _cells(column: pd.Series) -> list[str]:
    """A column of fractions has one number of decimals, so that its points align."""
    if column.dtype.kind != "f":
        return list(map(_cell, column))
    places = max((len(_cell(value).partition(".")[2]) for value in column if "e" not in _cell(value)), default=0)
    return [f"{value:z,.{places}f}" if (text := _cell(value)) and "e" not in text else text for value in column]


def _with_intervals(rows: pd.DataFrame) -> pd.DataFrame:
    """A ratio and its limits become one cell, as a paper prints them. The workbook keeps them apart."""
    for place in range(rows.shape[1] - 2):
        three = rows.iloc[:, place : place + 3]
        found = RATIO_AND_LIMITS.fullmatch("|".join(three.columns))
        if found and all(dtype.kind == "f" for dtype in three.dtypes):
            cells = ["" if np.isnan(row[0]) else with_interval(*row) for row in three.to_numpy(float, na_value=np.nan)]
            joined = pd.Series(cells, rows.index, object, f"{found[1]} ({found[2]} interval)")
            return pd.concat([rows.iloc[:, :place], joined, rows.iloc[:, place + 3 :]], axis=1)
    return rows


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float | np.floating):
        if not math.isfinite(value := float(value)):
            return ""
        return f"{value:,.10g}" if abs(value) >= 1000 and value == round(value, 2) else f"{value:z.4g}"
    return "" if value is None or value is pd.NA else str(value)
