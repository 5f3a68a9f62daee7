"""Dates that a file holds in an unusual way become ordinary columns of dates."""

import datetime
import re

import numpy as np
import pandas as pd

from msm_core.arrays import distinct_rows
from msm_core.meaning.audit import Audit
from msm_core.meaning.dates import SERIAL_ORIGIN, SERIALS, are_dates, day_number
from msm_core.meaning.source import Source
from msm_core.meaning.wording import DATE_NAME, mentions, words
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import from_texts, is_number, relabel

ORIGINS = {
    1900: SERIAL_ORIGIN,
    1960: datetime.date(1960, 1, 1).toordinal(),
    1970: datetime.date(1970, 1, 1).toordinal(),
}
"""The years from which spreadsheets, SAS or Stata, and R count their days."""
FEWEST_DAYS = 7000
"""A smaller number is a day of the trial, whatever its column is called."""


def with_counted_dates(source: Source, from_sas: bool, audit: Audit) -> Source:
    """A date with no format is a count of days. The file's other dates, or else its kind, say from when."""
    titled = [name for name in source.names if mentions(name, DATE_NAME) and not mentions(name, "birth|brthdt|dob")]
    found = {name: values for name in titled if (values := source.distinct(name))}
    counts = {
        name: np.array(values, dtype=float)
        for name, values in found.items()
        if all(is_number(text) and FEWEST_DAYS <= float(text) <= SERIALS[1] for text in values)
    }
    if not counts:
        return source
    written = [
        text for name, values in found.items() if name not in counts and are_dates(values) for text in values[:50]
    ]
    days = [day for text in written if (day := np.fmax(day_number(text, True), day_number(text, False))) > 0]
    changed = {}
    for name, numbers in counts.items():
        if days:
            distance = {year: abs(origin + np.median(numbers) - np.median(days)) for year, origin in ORIGINS.items()}
            year = min(distance, key=distance.__getitem__)
        else:
            year = 1960 if from_sas or min(map(np.min, counts.values())) < SERIALS[0] else 1900
        if year != 1900:
            values = source.known(name)
            dates = (datetime.date.fromordinal(ORIGINS[year] + int(float(text))) for text in values.categories)
            changed[name] = relabel(values, [date.isoformat() for date in dates])
            audit.notes.append(f"The numbers in {quoted(name)} were read as dates, counted from {year}.")
    return source.with_columns(changed)


def with_whole_dates(source: Source, audit: Audit) -> Source:
    """A date split over three columns becomes one, since its day would otherwise pass for a study day."""
    by_words = {words(name): name for name in source.names}
    for stem in (text.removesuffix("year") for text in by_words if text.endswith("year")):
        parts = [by_words.get(stem + part, "") for part in ("year", "month", "day")]
        if all(parts) and all(re.fullmatch(r"(19|20)\d\d", year) for year in source.distinct(parts[0])):
            cells = [source.known(name) for name in parts]
            date, example = distinct_rows(*(values.codes + np.intp(1) for values in cells))
            pieces = zip(*(values[example] for values in cells), strict=True)
            name = source.new_name(f"{stem}date")
            dates = from_texts(date, [None if pd.isna(list(p)).any() else "-".join(p) for p in pieces])
            audit.notes.append(f"{first_few(map(quoted, parts))} were joined as {quoted(name)}.")
            source = Source(
                source.table.drop(columns=parts).assign(**{name: dates}), source.lines, titles=source.titles
            )
    return source
