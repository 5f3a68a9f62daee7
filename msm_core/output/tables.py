"""Tables as text that is safe to open anywhere."""

import re

import pandas as pd

from msm_core.inference.confidence import Confidence
from msm_core.phrases import NOT_ESTIMABLE, p_figures

FORMULA_START = ("=", "+", "-", "@", "\t", "\r")
PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
P_HEADING = re.compile(r"p|p [a-z( ].*|.*[ ,] ?p|p-value")
FIGURES = re.compile(r"(p ?)?[<>=≥≤+−-]? ?\d")


def defuse(value: object) -> object:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.startswith(FORMULA_START) and not PLAIN_NUMBER.fullmatch(value):
        return "'" + value
    return value


def csv_text(table: pd.DataFrame) -> str:
    safe = table.copy()
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            cells = [defuse(cell) for cell in table.iloc[:, position]]
            safe.isetitem(position, pd.Series(cells, index=table.index, dtype=object))
    return safe.rename(columns=defuse).to_csv(index=False, lineterminator="\n")


def plain_text(table: pd.DataFrame) -> str:
    """For a terminal: empty columns are left out, and each distinct note is printed once, below."""
    notes = {note: f"[{mark}]" for mark, note in enumerate(filter(None, table["note"].unique()), start=1)}
    shown = table.assign(note=table["note"].map(notes)).dropna(axis=1, how="all")
    shown = shown.apply(
        lambda column: column.astype(str).where(column.notna(), "") if column.dtype == object else column
    )
    text = shown.to_string(index=False, na_rep="", float_format="{:.3g}".format)
    return "\n".join([text, *(f"{mark} {note}" for note, mark in notes.items())])


def ratio_headings(confidence: Confidence) -> dict[str, str]:
    limits = {"conf_low": f"{confidence} from", "conf_high": f"{confidence} to"}
    return {"ratio": "Ratio", **limits, "p_value": "p", "note": "Note"}


def readable(rows: pd.DataFrame) -> pd.DataFrame:
    """A table for the eye: its p-values have two significant figures."""
    shown = rows.rename(columns=str)
    for position, (name, column) in enumerate(shown.items()):
        if column.dtype.kind == "f" and P_HEADING.fullmatch(name[:80]) and column.dropna().between(0, 1).all():
            shown.isetitem(position, column.map(p_figures))
    return shown


def holds_figures(column: pd.Series) -> bool:
    """Whether a column of text is one of figures, such as `0.48 (0.32 to 0.72)`, and so aligns as numbers do."""
    cells = [str(cell) for cell in column.dropna()[:50] if cell not in ("", "–", NOT_ESTIMABLE, "too few")]
    return bool(cells) and all(FIGURES.match(cell) for cell in cells)
