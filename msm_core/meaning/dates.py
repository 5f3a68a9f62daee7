"""Dates in the usual spellings, as day numbers."""

import calendar
import datetime
import re
from collections.abc import Iterable, Mapping

import numpy as np

from msm_core.meaning.audit import Question
from msm_core.meaning.vocabulary import entries, patterns_in
from msm_core.meaning.wording import unaccented
from msm_core.phrases import quoted
from msm_core.reading.cells import is_number, means_unknown

MONTHS = [(name, number) for number, key in enumerate(patterns_in("month"), 1) for name in entries(f"month.{key}")]
CLOCK = re.compile(r"(t|[ ,:]+)\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)? ?(z|utc|gmt|[+-]\d\d(:?\d\d)?)?$")
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[ ,.]+")
GAP = r"[ ./-]+"
YEAR_FIRST = re.compile(rf"(\d{{4}}){GAP}(\d\d?|[a-z]{{3,9}}){GAP}(\d\d?)\.?|((?:19|20)\d\d)(\d\d)(\d\d)")
YEAR_LAST = re.compile(rf"(\d\d?){GAP}(\d\d?){GAP}(\d{{4}}|\d\d)\.?")
DAY_MONTH = re.compile(r"(\d\d?)(?:st|nd|rd|th)?(?: of| de)?[ ./-]*([a-z]{3,10})(?: de)?[ .,/-]*(\d{4}|\d\d)")
MONTH_DAY = re.compile(r"([a-z]{3,9})[ ./-]*(\d\d?)(?:st|nd|rd|th)?[ ,/-]+(\d{4}|\d\d)")
UNKNOWN_PART = r"un|unk|uk|nk|xx|dd|mm|00|99|\?+"
LONGEST_DATE = 80
SERIAL_ORIGIN = datetime.date(1899, 12, 30).toordinal()
SERIALS = (15_000, 80_000)
"""Spreadsheets count days from 1900, and no trial lasts this many days."""


def day_number(text: str, day_first: bool) -> float:
    """NaN unless the text is a real date. The time of day is ignored."""
    if is_number(text) and SERIALS[0] <= float(text) <= SERIALS[1]:
        return SERIAL_ORIGIN + float(text) // 1
    text = _bare(text)
    if match := YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, match.groups())
    elif match := DAY_MONTH.fullmatch(text) or (day_first and YEAR_LAST.fullmatch(text)) or None:
        day, month, year = match.groups()
    elif match := MONTH_DAY.fullmatch(text) or YEAR_LAST.fullmatch(text):
        month, day, year = match.groups()
    else:
        return np.nan
    number = month_number(month)
    full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
    if not (
        1 <= number <= 12 and 1900 < full_year < 2200 and 1 <= int(day) <= calendar.monthrange(full_year, number)[1]
    ):
        return np.nan
    return datetime.date(full_year, number, int(day)).toordinal()


def time_of_day(text: str) -> float:
    """As a share of the day, or NaN if none is written."""
    clock = CLOCK.search(text.lower()) if len(text) <= LONGEST_DATE else None
    if not clock:
        return np.nan
    hour, minute = map(int, re.findall(r"\d+", clock[0])[:2])
    if clock[4]:
        hour = hour % 12 + 12 * clock[4].startswith("p")
    return (60 * hour + minute) / 1440


def are_dates(texts: Iterable[str]) -> bool:
    """Whether most of a sample are. It stops as soon as that is clear."""
    texts = list(texts)
    sample, lead = [text for text in texts[:: max(len(texts) // 20, 1)] if not means_unknown(text)], 0
    for done, text in enumerate(sample, start=1):
        lead += 1 if day_number(text, True) > 0 or day_number(text, False) > 0 else -1
        if abs(lead) > len(sample) - done:
            break
    return lead > 0


def day_comes_first(columns: Mapping[str, Iterable[str]], given: bool | None) -> dict[str, bool | None]:
    """For each column, from all its dates, or else from the other columns. None where it makes no difference."""
    proof: dict[str, dict[bool, str]] = {name: {} for name in columns}
    doubtful: dict[str, str] = {}
    for name, texts in columns.items():
        for text in texts:
            if match := YEAR_LAST.fullmatch(_bare(text)):
                first, second = int(match[1]), int(match[2])
                if (first > 12) != (second > 12):
                    proof[name].setdefault(first > 12, text)
                elif first != second and first <= 12:
                    doubtful.setdefault(name, text)
    shown = {order for found in proof.values() for order in found}
    orders: dict[str, bool | None] = {}
    for name, found in proof.items():
        if not found and name not in doubtful:
            orders[name] = None
        elif given is not None:
            orders[name] = given
        elif len(found) == 2:
            raise Question(
                f"{quoted(name)} mixes day-first dates, such as {found[True]}, with month-first ones, such as "
                f"{found[False]}. Correct the file, or say which order is meant.",
                "day_first",
            )
        elif found or len(shown) == 1:
            orders[name] = next(iter(found or shown))
        else:
            raise Question(
                f"The dates in {quoted(name)}, such as {doubtful[name]}, can be read in two ways. "
                "Does the day or the month come first?",
                "day_first",
                {doubtful[name]: 1},
            )
    return orders


def _bare(text: str) -> str:
    return WEEKDAY.sub("", CLOCK.sub("", unaccented(text).lower())) if len(text) <= LONGEST_DATE else ""


def date_span(text: str) -> tuple[float, float] | None:
    """The first and last day that part of a date allows: `2023-10`, `10/2023`, `UN-OCT-2023` or `2023-UK-UK`."""
    parts = [part for part in re.split(GAP, _bare(text)) if part and not re.fullmatch(UNKNOWN_PART, part)]
    years = [part for part in parts if re.fullmatch(r"(19|20)\d\d", part)]
    rest = [part for part in parts if part not in years]
    if len(years) != 1 or len(rest) > 1 or is_number(text):
        return None
    year, month = int(years[0]), month_number(rest[0]) if rest else None
    if month is not None and not 1 <= month <= 12:
        return None
    last = datetime.date(year, month or 12, calendar.monthrange(year, month or 12)[1])
    return datetime.date(year, month or 1, 1).toordinal(), last.toordinal()


def month_number(text: str) -> int:
    """0 if it is none, or could be either of two, as the French `jui` could."""
    if text.isdecimal():
        return int(text)
    found = {number for name, number in MONTHS if name.startswith(text)}
    return found.pop() if len(found) == 1 else 0
