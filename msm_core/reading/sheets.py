"""Choosing, among a file's sheets or data sets, the one with the visits."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from msm_core.errors import InputError
from msm_core.limits import MAX_COLUMNS
from msm_core.phrases import first_few, quoted
from msm_core.reading.grid import TOP_ROWS, Grid

SCALES = re.compile(r"mrs|rankin|sacr|heel|buttock|\bgos|barthel|braden|\bcgi|npuap|epuap")
OUTCOMES = re.compile(rf"{SCALES.pattern}|grade|categor|stage|state|score|aval|stres[nc]")
BEFORE_THE_TRIAL = re.compile(r"base|\bpre|prior|\bbl\b|bl$|\b0$|rand|birth|consent|admi|enrol")
TIMES = re.compile(rf"visit|day|week|month|time|date|event|\ba?d[yt]\b|({OUTCOMES.pattern}) ?\d|\d ?[mdw]\b")
DESCRIPTION = re.compile(
    r"((data|variable|column|field) ?)?(read ?me|dictionary|code ?book|notes?|instructions?|legend|summary|metadata"
    r"|key|descriptions?|definitions?|info|information|about|contents|index|specs?|variables|labels|formats)"
)
OTHER_RECORDS = re.compile(r"(ad)?(sl|ae|lb|vs|cm|eg|mh|ex|dm|ds|tte)|adverse.*|s?aes|labs?|vitals?( signs)?")
KEY_HEADINGS = (
    re.compile(r"((variable|column|field) )?names?|variables?|columns?|fields?|variable / field name"),
    re.compile(r"((variable|column|field) )?(description|meaning|definition|label|explanation)s?"),
)
LONGEST_HEADING = 80
SMALL = 0.05


class SheetError(InputError):
    """A refusal that choosing another of `sheets` could lift."""

    def __init__(self, text: str, sheets: tuple[str, ...] = (), keywords: tuple[str, ...] = ()) -> None:
        super().__init__(text)
        self.sheets, self.keywords = sheets, (*keywords, "sheet")


class Candidate(NamedTuple):
    columns: Grid
    names: list[str]
    """Empty for a sheet, whose column names are somewhere among its first rows."""
    visible: bool = True


def choose(tables: Mapping[str, Candidate], wanted: str | None, noun: str) -> str:
    if wanted is None:
        return next(iter(tables)) if len(tables) == 1 else _most_promising(tables)
    if alike := [name for name in (wanted, *tables) if name in tables and name.lower() == wanted.lower()]:
        return alike[0]
    text = f"There is no {noun} {quoted(wanted)} with data. Choose from {first_few(map(quoted, tables), 12)}."
    raise SheetError(text, tuple(tables))


def choice_note(chosen: str, tables: Mapping[str, Candidate], noun: str) -> str:
    others = first_few((quoted(name) for name in tables if name != chosen), 6)
    return f"Read the {noun} {quoted(chosen)}" + (f" for the outcome, and not {others}." if others else ".")


def alike_tables(chosen: str, tables: Mapping[str, Candidate], wanted: str | None) -> tuple[str, ...]:
    """A trial may be split into a sheet for each arm, centre or visit."""
    headings = set(_headings(tables[chosen]))
    others = (name for name, table in tables.items() if wanted is None and name != chosen and table.visible)
    return tuple(name for name in others if set(_headings(tables[name])) == headings)


def holds_data(name: str, table: Candidate) -> bool:
    """Rather than notes, or a description of other sheets' columns."""
    headings = _headings(table)
    is_key = all(any(map(pattern.fullmatch, headings)) for pattern in KEY_HEADINGS)
    return len(table.columns) > 1 and not is_key and not DESCRIPTION.fullmatch(_words(name))


def _most_promising(tables: Mapping[str, Candidate]) -> str:
    headings = {name: set(_headings(table)) for name, table in tables.items()}

    cells = {name: sum(int((column.codes >= 0).sum()) for column in table.columns) for name, table in tables.items()}
    # A small sheet that checks some of the data names the outcome too.
    largest = max((cells[name] for name in tables if any(map(OUTCOMES.search, headings[name]))), default=0)

    def promise(name: str) -> tuple[int, ...]:
        table = tables[name]
        # A key lists, down one column, the names that another sheet has along its top.
        lists = [column for column in table.columns[:3] if (column.codes >= 0).sum() < 2 * len(column.categories)]
        listed = [{_words(text) for text in column.categories[:MAX_COLUMNS]} for column in lists]
        others = [found for other, found in headings.items() if other != name and len(found) > 2]
        is_key = any(len(found & names - headings[name]) > len(found) / 2 for found in others for names in listed)
        later = [text for text in headings[name] if not BEFORE_THE_TRIAL.search(text)]
        # The outcome may be named in cells, as in a PARAMCD column.
        texts = [_words(text) for column in table.columns for text in column.categories[:TOP_ROWS]]
        words = [*later, *(text for text in texts if not BEFORE_THE_TRIAL.search(text))]
        return (
            table.visible,
            holds_data(name, table) and not is_key,
            not OTHER_RECORDS.fullmatch(_words(name)),
            cells[name] >= SMALL * largest,
            any(map(OUTCOMES.search, words)) and len(table.columns[0]) > 5,
            any(map(TIMES.search, later)),
            any(map(SCALES.search, words)),
            cells[name],
        )

    return max(tables, key=promise)


def _headings(table: Candidate) -> list[str]:
    """For a sheet, its first row that is nearly as full as any."""
    if table.names:
        return [_words(name) for name in table.names]
    filled = np.sum([column.codes[:TOP_ROWS] >= 0 for column in table.columns], axis=0)
    row = int((filled >= 0.8 * filled.max()).argmax())
    return [_words(column.categories[column.codes[row]]) for column in table.columns if column.codes[row] >= 0]


def _words(text: str) -> str:
    return text[:LONGEST_HEADING].lower().replace("_", " ").replace(".", " ").strip()
