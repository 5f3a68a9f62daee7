"""Each row's time since randomisation, from numbers, visit labels or dates."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats, Ints
from msm_core.literals import TimeUnit
from msm_core.meaning.audit import Audit, Question, with_counts
from msm_core.meaning.cdisc import baseline_flags
from msm_core.meaning.clock_times import several_a_day, with_clock_times
from msm_core.meaning.dates import date_span, day_comes_first, day_number
from msm_core.meaning.redcap import event_column
from msm_core.meaning.roles import DAYS_PER_UNIT, NO_COLUMN, Roles
from msm_core.meaning.source import Source
from msm_core.meaning.vocabulary import pattern
from msm_core.meaning.wording import (
    column_visit,
    folded,
    mentions,
    split_arm,
    split_site,
    split_visit,
    unit_named,
    words,
)
from msm_core.notes import Note
from msm_core.phrases import counted, quoted
from msm_core.reading.cells import category_numbers, drop_unused, is_number, tally, where

USUAL_FIRST_MRS_DAY = 90.0
MOST_BARE_MONTHS = 24
MOST_LISTED_VISITS = 60
SHORT_TIMES: tuple[TimeUnit, ...] = ("minute", "hour")
MOST_SHORT_UNITS = 360
BEFORE_TREATMENT = pattern("time.before_treatment")
NUMBERED = pattern("time.numbered")


@dataclass(frozen=True, eq=False)
class Timing:
    time: Floats
    """For each row; NaN where it has none."""
    exit_time: Floats | None
    death_time: Floats | None
    roles: Roles
    """With the unit and the other choices about time filled in."""
    timed: bool
    """False if there is one visit, and nothing says when."""
    plain: bool
    """Whether the times were plain numbers."""
    from_first_visit: bool
    """Whether dates count from each patient's first visit, for want of a date of randomisation."""
    death_span: tuple[Floats, Floats] | None = None
    """The earliest and latest time that part of a date of death allows."""


def read_times(source: Source, roles: Roles, patient: Ints, graded: Bools, audit: Audit) -> Timing:
    assert roles.time
    spans = [date_span(text) for text in source.distinct(roles.death_time)] if roles.death_time else []
    dated = [
        name
        for name in (roles.time, roles.exit_time, roles.death_time)
        if name and (source.profile(name).may_be_dates or (name == roles.death_time and any(spans)))
    ]
    start = [roles.start] if roles.start and dated else []
    days, roles = _day_numbers(source, [*dated, *start], roles, audit)
    if roles.time in days and several_a_day(source, roles, days[roles.time], patient):
        days, roles = with_clock_times(source, days, roles, patient, audit)
    assert roles.time
    origin = earliest(days[start[0]], patient) if start else None
    timed = True
    if roles.time and roles.time in days:
        when = days[roles.time]
        origin, roles = _origin(source, roles, when, origin, patient, graded, audit)
        roles = roles.but(time_unit=roles.time_unit or "day")
        time = _elapsed(when, origin[patient], roles.time_unit or "day")
    elif not (timed := _has_times(source, roles, audit)):
        time, roles = np.ones(len(patient)), roles.but(time_unit=roles.time_unit or "day")
    else:
        time, roles = _numbers_and_labels(source, roles, graded, audit)
        if roles.scale != "mrs" and len(audit.visits) > 1 and (not audit.source_roles.time or event_column(source)):
            time = _until_last_entry(time, source.text(roles.state or "").codes >= 0, patient)
    if roles.scale == "mrs":
        time = np.where((time <= 0) & ~graded, np.nan, time)  # No score is due at a baseline visit.
    exit_time, death_time = (
        _patient_times(source, name, days, None if origin is None else origin[patient], roles, audit)
        for name in (roles.exit_time, roles.death_time)
    )
    is_dated, death_span = roles.time in days, None
    if any(spans) and origin is not None:
        ends = np.array([span or (np.nan, np.nan) for span in (*spans, None)])[
            source.known(str(roles.death_time)).codes
        ]
        first, last = (_elapsed(end, origin[patient], roles.time_unit or "day") for end in ends.T)
        death_span = first, last
    return Timing(
        time,
        exit_time,
        death_time,
        roles if exit_time is not None else roles.but(exit_time=NO_COLUMN),
        timed,
        plain=not is_dated and not audit.visits,
        from_first_visit=is_dated and not start,
        death_span=death_span,
    )


def _has_times(source: Source, roles: Roles, audit: Audit) -> bool:
    """A lone column of scores has a time only if its name, or the user, gives one."""
    names = source.text(str(roles.time)).categories
    if audit.source_roles.time or len(names) > 1 or any(time is not None for _, time in roles.visit_times):
        return True
    return column_visit(names[0])[0] is not None or (roles.scale == "mrs" and mentions(names[0], r"\d+"))


def _patient_times(
    source: Source, name: str | None, days: dict[str, Floats], origin: Floats | None, roles: Roles, audit: Audit
) -> Floats | None:
    """A column such as the time of exit, in the unit of the visits."""
    unit = roles.time_unit or "day"
    if not name:
        return None
    if name not in days:
        values = source.known(name)
        numbers = category_numbers(values)
        if unread := _counts(values, np.isnan(numbers[:-1])):
            audit.notes.append(
                Note(f"In {quoted(name)}, {with_counts(unread)} could not be read as a time.", "unread column", [name])
            )
        return _converted(numbers[values.codes], unit_named(name) or unit, unit)
    if origin is None:
        text = f"The dates in {quoted(name)} were not used: there is no randomisation date to count from."
        audit.notes.append(Note(text, "unread column", [name]))
        return None
    return _elapsed(days[name], origin, unit)


def _elapsed(days: Floats, origin: Floats, unit: TimeUnit) -> Floats:
    """To the minute, so that rounding cannot make two times of one."""
    return np.round((days - origin) * 1440) / round(1440 * DAYS_PER_UNIT[unit])


def _until_last_entry(time: Floats, entered: Bools, patient: Ints) -> Floats:
    """A fixed grid of visits has blanks after a patient has left, and those are no visits."""
    last = -earliest(np.where(entered, -time, np.nan), patient)
    return np.where(time > last[patient], np.nan, time)


def _converted(amount: Floats, given: TimeUnit, wanted: TimeUnit) -> Floats:
    return amount if given == wanted else np.round(amount * DAYS_PER_UNIT[given] / DAYS_PER_UNIT[wanted], 9)


def _counts(values: pd.Categorical, flagged: Bools) -> dict[str, int]:
    return {text: int(count) for text, count in zip(values.categories[flagged], tally(values)[flagged], strict=True)}


def _day_numbers(source: Source, names: list[str], roles: Roles, audit: Audit) -> tuple[dict[str, Floats], Roles]:
    orders = day_comes_first({name: source.distinct(name) for name in names}, roles.day_first)
    corrected = {folded(text) for text, _ in roles.visit_times}
    days = {}
    for name, day_first in orders.items():
        values = source.known(name)
        numbers = np.array([day_number(text, day_first is not False) for text in values.categories], dtype=float)
        unread = {text: n for text, n in _counts(values, np.isnan(numbers)).items() if folded(text) not in corrected}
        if unread and name == roles.time:
            raise Question(
                f"{quoted(name)} holds {with_counts(unread)}, which cannot be read as a date. "
                "Correct the file, or leave those rows out.",
                "visit_times",
                unread,
            )
        if unread:
            audit.notes.append(
                Note(
                    f"In {quoted(name)}, {with_counts(unread)} could not be read as a whole date.",
                    "unread column",
                    [name],
                )
            )
        if day_first is not None:
            audit.notes.append(f"Dates in {quoted(name)} were read with the {'day' if day_first else 'month'} first.")
        days[name] = np.append(numbers, np.nan)[values.codes]
    used = {order for order in orders.values() if order is not None}
    return days, roles.but(day_first=used.pop()) if len(used) == 1 else roles


def earliest(days: Floats, patient: Ints) -> Floats:
    """For each patient, and then a NaN for rows that have none."""
    first = np.full(int(patient.max()) + 2, np.nan)
    np.fmin.at(first, patient, days)
    first[-1] = np.nan
    return first


def _origin(
    source: Source, roles: Roles, days: Floats, start: Floats | None, patient: Ints, graded: Bools, audit: Audit
) -> tuple[Floats, Roles]:
    """Each patient's day 0."""
    no_baseline = roles.scale == "mrs" or roles.first_visit == "outcome"
    if start is not None:
        audit.notes.append(f"Time counts from the date in {quoted(roles.start)}.")
        if no_baseline:
            return start, roles
    first = earliest(np.where(graded, days, np.nan), patient)
    first = np.where(np.isnan(first), earliest(days, patient), first)
    baseline = earliest(np.where(baseline_rows(source), days, np.nan), patient)
    if no_baseline and (roles.first_visit_day is not None or np.isnan(baseline[~np.isnan(first)]).any()):
        return _before_first_score(earliest(days, patient), roles, audit)
    own = np.where(np.isnan(baseline), first, baseline)
    if start is None:
        shift = roles.first_visit_day or 0.0
        audit.notes.append(f"There is no randomisation date, so each patient's baseline visit is day {shift:g}.")
        return own - shift, roles
    if undated := (np.isnan(start) & ~np.isnan(own)).sum():
        audit.notes.append(f"For {counted(undated, 'patient')} with no such date, it counts from the baseline visit.")
    return np.where(np.isnan(start), own, start), roles


def _before_first_score(first: Floats, roles: Roles, audit: Audit) -> tuple[Floats, Roles]:
    day = USUAL_FIRST_MRS_DAY if roles.first_visit_day is None else roles.first_visit_day
    caution = "Anyone who missed that visit is placed too early, so add the randomisation date if you can."
    if roles.first_visit_day is None:
        audit.assume(
            Question(
                "The file has dates of visits but no date of randomisation, and no baseline visit. "
                "How many days after randomisation was the first visit?",
                "first_visit_day",
                keywords=("first_visit_day", "start_column"),
                decisive=False,
            ),
            f"There is no randomisation date, so each patient's first visit is assumed to be day {day:g}. {caution}",
        )
    else:
        audit.notes.append(f"Each patient's first visit is day {day:g}. {caution}")
    return first - day, roles.but(first_visit_day=day)


def baseline_rows(source: Source) -> Bools:
    """The rows that some column of visit names calls the baseline."""
    rows = np.zeros(len(source.table), dtype=bool)
    for name in source.names:
        if mentions(name, pattern("time.visit_label")) and source.table[name].dtype.kind == "O":
            visits = source.text(name)
            if len(visits.categories) <= MOST_LISTED_VISITS:
                rows |= where(visits, (split_visit(text)[0] == (0.0, None) for text in visits.categories))
    return rows


def _numbers_and_labels(source: Source, roles: Roles, graded: Bools, audit: Audit) -> tuple[Floats, Roles]:
    assert roles.time
    values, from_names = source.known(roles.time), not audit.source_roles.time
    title = "the column names" if from_names else quoted(roles.time)
    amounts = category_numbers(values)
    bare, units = ~np.isnan(amounts[:-1]), dict[int, TimeUnit]()
    chosen = {folded(text): time for text, time in roles.visit_times}
    texts = values.categories
    set_by_user = {
        at: chosen[folded(text)] for at, text in enumerate(texts if chosen else ()) if folded(text) in chosen
    }
    read_visit = column_visit if from_names else split_visit
    labelled = [int(at) for at in np.flatnonzero(~bare) if at not in set_by_user]
    visits = {at: read_visit(split_site(texts[at])[1] if from_names else texts[at])[0] for at in labelled}
    untreated = [at for at in labelled if re.fullmatch(BEFORE_TREATMENT, words(texts[at]))]
    has_zero = (amounts == 0).any() or any(visit and visit[0] == 0 for visit in visits.values())
    if len(untreated) == 1 and roles.scale != "mrs" and not has_zero:
        visits[untreated[0]] = 0.0, None
    found_units = {visit[1] for visit in visits.values() if visit}
    if roles.scale != "mrs" and found_units & set(SHORT_TIMES) and not found_units & {"day", "week", "year"}:
        # Beside `4h`, `20m` may as well be minutes as months.
        visits = {at: None if mentions(texts[at], "m") else visit for at, visit in visits.items()}
    for at, visit in visits.items():
        if visit is not None:
            amounts[at] = visit[0]
            units |= {at: visit[1]} if visit[1] else {}
    # Beside `Day 7`, the 2 of `Visit 2` is no time. With nothing else to go on, it is a number in want of a unit.
    for at in labelled if not units else ():
        number = re.fullmatch(r"\D*?(\d+(?:\.\d+)?)\D*", split_arm(texts[at])[0])
        if (
            visits[at] is None
            and number
            and (from_names or mentions(texts[at], NUMBERED))
            and not mentions(texts[at], pattern("time.unscheduled"))
        ):
            amounts[at], bare[at] = float(number[1]), True
    bare[list(set_by_user)] = False

    unread = np.isnan(amounts[:-1])
    flagged = baseline_flags(source) & (roles.scale != "mrs" and roles.first_visit != "outcome")
    unread[list(set_by_user)] = False
    # A label on rows that hold no grade, such as an enrolment event, needs no time.
    if unread.any() and (in_use := drop_unused(values[where(values, unread) & graded & ~flagged])).size:
        found = _counts(in_use, np.ones(len(in_use.categories), dtype=bool))
        unit = roles.time_unit or _finest(units, amounts) or unit_named(roles.time) or "day"
        raise Question(
            f"No time can be read from {with_counts(found)} in {title}. "
            f"Give the time of each in {unit}s, or leave its rows out.",
            "visit_times",
            found,
            (unit,),
        )
    named = None if from_names else unit_named(roles.time)
    stated = roles.time_unit or named or _finest(units, amounts)
    unit = stated or _unit_of_bare(amounts[:-1][bare], values, title, roles, audit)
    for at, own in units.items():
        amounts[at] = _converted(amounts[at], own, unit)
    for at, time in set_by_user.items():
        amounts[at] = np.nan if time is None else time
    if (from_names or set_by_user or not all(map(is_number, texts))) and len(texts) <= MOST_LISTED_VISITS:
        ranked = np.argsort(amounts[:-1], kind="stable")
        audit.visits = [(texts[at], None if np.isnan(amounts[at]) else float(amounts[at])) for at in ranked]
        timed = [f"{quoted(text)} is {unit} {time:.4g}" for text, time in audit.visits if time is not None]
        audit.notes.append(f"Visits: {', '.join(timed[:6])}{', and so on' if len(timed) > 6 else ''}.")
    return amounts[values.codes], roles.but(time_unit=unit)


def _finest(units: dict[int, TimeUnit], amounts: Floats) -> TimeUnit | None:
    """The finest unit found, unless the last visit would then be at thousands of minutes or hours."""
    last = max((amounts[at] * DAYS_PER_UNIT[unit] for at, unit in units.items()), default=0)
    used = {*units.values(), *(SHORT_TIMES if "minute" in units.values() else ())}
    found = sorted(used, key=DAYS_PER_UNIT.__getitem__)
    handy = [unit for unit in found if unit not in SHORT_TIMES or last <= MOST_SHORT_UNITS * DAYS_PER_UNIT[unit]]
    return next(iter(handy or found[-1:]), None)


def _unit_of_bare(numbers: Floats, values: pd.Categorical, title: str, roles: Roles, audit: Audit) -> TimeUnit:
    later = numbers[numbers != 0]
    # A lone letter beside the number, as in `mrs_s4`, may be a unit in some language.
    numbered = any(
        mentions(text, rf"{NUMBERED}|[a-z] \d+|\d+ [a-z]") for text in values.categories[:MOST_LISTED_VISITS]
    )
    suffixes = roles.scale == "mrs" and not audit.source_roles.time and not numbered
    if not len(later):
        return "day"
    unit: TimeUnit = "month" if suffixes and later.max() <= MOST_BARE_MONTHS else "day"
    counting = len(later) > 1 and set(later) == set(range(1, len(later) + 1))  # As in `mrs1`, `mrs2`, `mrs3`.
    if unit == "month" and not counting:
        return unit
    if suffixes and later.min() > MOST_BARE_MONTHS:
        return "day"
    few = len(values.categories) <= MOST_LISTED_VISITS
    span = f"{numbers.min():g} to {numbers.max():g}"
    audit.assume(
        Question(
            f"The times in {title} run from {span}, and nothing gives their unit. Are they days, weeks, months or "
            "something else? If they only number the visits, give each visit's time.",
            "time_unit",
            _counts(values, np.ones(len(values.categories), dtype=bool)) if few else None,
            decisive=False,
        ),
        f"Nothing gives the unit of the times in {title} ({span}), so {unit}s are assumed.",
    )
    return unit
