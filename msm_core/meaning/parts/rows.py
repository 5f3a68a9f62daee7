"""Candidates for what tells a patient's rows apart: the measurement, the skin site and the time."""

import re
from enum import IntEnum

import numpy as np

from msm_core.arrays import run_starts
from msm_core.meaning.audit import Candidate, Support
from msm_core.meaning.parts.patient import MOST_SEARCHED, MOST_SITES, NEARLY_ALL, is_anatomical, is_named_otherwise
from msm_core.meaning.redcap import numbers_repeats
from msm_core.meaning.resolver import REPEATED, Part, Table, column, no_column
from msm_core.meaning.vocabulary import pattern
from msm_core.meaning.wording import (
    DATE_NAME,
    SHORT_UNITS,
    SIDES,
    UNITS,
    mentions,
    ranked_names,
    says,
    says_only,
    split_visit,
    unit_named,
    words,
)

MOSTLY_EMPTY = 0.5
AS_GOOD = 0.8
"""A column that tells this share as many rows apart as the best one does is no worse a time."""
ALIKE = 0.9
"""Two columns of times that are correlated this well are the same times."""
SCATTERED = 0.35
"""Times whose quartiles are this share of their median apart are not those of one visit."""
MOST_UNNAMED_SITES = 30
SEVERAL_ROWS = 0.6


class TimeKind(IntEnum):
    """How well a column would serve as the time, from worst to best."""

    UNNAMED = 0
    LABELS = 1
    VISIT_NUMBERS = 2
    NUMBERS = 3
    DATES_WITH_NO_ORIGIN = 4
    TIMED_LABELS = 5
    DATES = 6
    COUNT_OF_UNITS = 7


EVIDENCE = {
    TimeKind.UNNAMED: "tells a patient's rows apart",
    TimeKind.LABELS: "is named like a visit",
    TimeKind.VISIT_NUMBERS: "numbers the visits",
    TimeKind.NUMBERS: "is named like a time",
    TimeKind.DATES_WITH_NO_ORIGIN: "holds dates",
    TimeKind.TIMED_LABELS: "holds labels with times in them",
    TimeKind.DATES: "holds dates",
    TimeKind.COUNT_OF_UNITS: "is named after its unit of time",
}


def propose_measure(table: Table) -> list[Candidate]:
    named = ranked_names(table.free, [pattern("outcome.parameter"), pattern("outcome.parameter_label")])
    # Where each parameter is one site, none of them is to be left out.
    if any(is_anatomical(table.source, name) and table.source.profile(name).levels > 1 for name in named):
        return []
    return [column("measure", name, Support.STANDARD, "is CDISC's name for it") for name in named]


def propose_site(table: Table) -> list[Candidate]:
    """A column that is mostly empty, or that never varies within a patient, is the site of something else."""
    source, found = table.source, []
    for name in table.free:
        profile, titled = source.profile(name), says(name, "site.name")
        if not 0 < profile.levels <= MOST_SITES or profile.share_empty > MOSTLY_EMPTY:
            continue
        if is_anatomical(source, name) and (not table.steady(name) or (titled and profile.levels == 1)):
            found.append(column("site", name, Support.AGREED, "holds the names of skin sites"))
        elif titled and not table.steady(name):
            found.append(column("site", name, Support.NAME, "is named like a site, and varies within patients"))
    return sorted(found, key=lambda each: (each.support, says(each.columns[0], "site.name")), reverse=True)


def propose_any_site(table: Table) -> list[Candidate]:
    found = propose_site(table) or _unnamed_sites(table)
    return [*found, no_column("site", Support.VALUES, "Each row is a whole patient")] if found else []


def _unnamed_sites(table: Table) -> list[Candidate]:
    """Where patients have several rows for one time, and nothing yet says why."""
    source, roles = table.source, table.roles
    key = (roles.subject, roles.time, roles.measure)
    if not (table.repeated and roles.time) or source.share_distinct(*key) > SEVERAL_ROWS:
        return []
    few = [
        name
        for name in table.free
        if 2 <= source.profile(name).levels <= MOST_UNNAMED_SITES and not is_named_otherwise(name)
    ]
    found = [
        name
        for name in few[:MOST_SEARCHED]
        if not table.steady(name) and source.share_distinct(*key, name) > NEARLY_ALL
    ]
    return [column("site", name, Support.VALUES, "tells apart the rows of one visit") for name in found]


def propose_side(table: Table) -> list[Candidate]:
    titled = [name for name in table.free if says(name, "site.side")] if table.roles.site else []
    sided = [
        name for name in titled if any(mentions(text, "|".join(SIDES.values())) for text in table.source.distinct(name))
    ]
    return [column("side", name, Support.AGREED, "says left or right") for name in sided]


def has_visit_rows(table: Table) -> bool:
    """Whether patients have several rows even for one site and one measurement."""
    roles, sites = table.roles, [each.columns[0] for each in propose_site(table)[:1]]
    site = roles.site if roles.site is not None else next(iter(sites), None)
    sides = [name for name in table.free if site and says(name, "site.side")][:1]
    return (
        table.repeated
        and table.source.share_distinct(roles.subject, roles.measure, site, roles.side, *sides) < REPEATED
    )


def propose_time(table: Table) -> list[Candidate]:
    """For a table with a row for each visit."""
    source, roles = table.source, table.roles
    changing = [name for name in table.free if table.varying(name) > 0 and not is_anatomical(source, name)]
    kinds = {name: kind for name in changing if (kind := _time_kind(table, name)) is not None}
    unnamed = [name for name in kinds if kinds[name] == TimeKind.UNNAMED and not is_named_otherwise(name)]
    # Something must be left to be the outcome.
    tried = [name for name in kinds if kinds[name]] + (unnamed[:MOST_SEARCHED] if len(changing) > 1 else [])
    apart = {name: source.share_distinct(roles.subject, roles.measure, name) for name in tried}
    named_best = max((share for name, share in apart.items() if kinds[name]), default=0)

    def merit(name: str) -> tuple[object, ...]:
        plain = bool(re.fullmatch(rf"(study )?({'|'.join(UNITS.values())})|ady", words(name)))
        if kinds[name]:
            return True, apart[name] >= AS_GOOD * named_best, kinds[name], plain
        # A row's own number tells every row apart, and is no time.
        return False, not source.profile(name).identifies_rows, _rises(table, name), apart[name]

    found, ranked = [], sorted(apart, key=merit, reverse=True)
    for name in ranked:
        support = Support.AGREED if kinds[name] else Support.VALUES
        rival = kinds[name] == kinds[ranked[0]] == TimeKind.COUNT_OF_UNITS and apart[name] >= AS_GOOD * named_best
        rival = rival and not _alike(table, name, ranked[0])
        found.append(column("time", name, support, EVIDENCE[kinds[name]], rival))
    return found


def propose_single_time(table: Table) -> list[Candidate]:
    """With one row for each patient, only a column that is plainly the time of that visit will do."""
    roles, source, found = table.roles, table.source, []
    if roles.outcome_columns and len(roles.outcome_columns) > 1 and roles.shape != "event-times":
        by_site = all(split_visit(name)[0] is None for name in roles.outcome_columns) and not roles.site
        if not by_site:
            return []
    elif roles.shape != "event-times" and split_visit((roles.outcome_columns or (str(roles.state),))[0])[0]:
        return []
    for name in table.free:
        kind = _time_kind(table, name)
        if roles.shape == "event-times":
            if source.profile(name).levels > 2 and source.profile(name).kind != "text":
                found.append(
                    column("time", name, Support.NAME if kind else Support.VALUES, "could be the event's time")
                )
        elif kind and _is_the_visit(table, name, kind):
            if source.profile(name).levels > 1 and (not roles.subject or _is_scattered(table, name, kind)):
                evidence = "is named like a time, but differs widely between patients"
                found.append(column("time", name, Support.NAME, evidence))
            else:
                found.append(column("time", name, Support.AGREED, EVIDENCE[kind]))
    found.sort(key=lambda each: (each.support, _time_kind(table, each.columns[0]) or 0), reverse=True)
    return [*found, no_column("time", Support.VALUES, "There is one visit, with no time")] if found else []


def _is_the_visit(table: Table, name: str, kind: TimeKind) -> bool:
    if kind in (TimeKind.DATES, TimeKind.DATES_WITH_NO_ORIGIN):
        return bool(table.roles.start)
    if kind == TimeKind.COUNT_OF_UNITS:
        return not all(re.fullmatch(r"(19|20)\d\d", text) for text in table.source.distinct(name))
    # `6 months` under `duration` is how long the illness has lasted.
    return bool(re.fullmatch(pattern("time.name"), words(name))) or (
        kind == TimeKind.TIMED_LABELS and says(name, "time.name")
    )


def _is_scattered(table: Table, name: str, kind: TimeKind) -> bool:
    if not table.source.profile(name).numeric or kind == TimeKind.DATES:
        return kind == TimeKind.LABELS
    low, middle, high = np.nanquantile(table.source.profile(name).numbers, [0.25, 0.5, 0.75])
    return bool(high - low > SCATTERED * abs(middle))


def _time_kind(table: Table, name: str) -> TimeKind | None:
    profile = table.source.profile(name)
    if not profile.levels or says(name, "time.other", "exit.leaving"):
        return None
    timely, dately = says(name, "time.name") or unit_named(name), mentions(name, DATE_NAME) or says(name, "time.when")
    if profile.kind == "dates" or ((timely or dately) and profile.may_be_dates):
        # The mRS has no baseline visit to count from.
        return TimeKind.DATES if table.roles.start else TimeKind.DATES_WITH_NO_ORIGIN
    if profile.numeric:
        if unit_named(name):
            # `years_smoking` has a unit too, so other words count against a name.
            units = f"{'|'.join(UNITS.values())}|{SHORT_UNITS}|ady|[a-z]{{2}}(st|en)?dy|visitdy"
            own = says_only(name, units, pattern("time.name", "time.filler"))
            return TimeKind.COUNT_OF_UNITS if own else TimeKind.NUMBERS
        if says(name, "time.elapsed"):
            return TimeKind.NUMBERS
        return TimeKind.VISIT_NUMBERS if timely or numbers_repeats(name) else TimeKind.UNNAMED
    sample = profile.values[:: max(profile.levels // 60, 1)]
    timed = sum(bool((visit := split_visit(text)[0]) and visit[1]) for text in sample)
    if timed and timed >= len(sample) / 3:
        return TimeKind.TIMED_LABELS
    return TimeKind.LABELS if timely else TimeKind.UNNAMED


def _rises(table: Table, name: str) -> float:
    """How seldom it falls from one of a patient's rows to the next."""
    numbers, patient = table.source.profile(name).numbers, table.source.text(str(table.roles.subject)).codes
    order = np.argsort(patient, kind="stable")
    steps = np.diff(numbers[order])[~run_starts(patient[order])[1:]]
    return round(float((steps >= 0).mean()), 1) if len(steps) else 0.0


def _alike(table: Table, name: str, other: str) -> bool:
    first, second = (table.source.profile(each).numbers for each in (name, other))
    both = ~np.isnan(first) & ~np.isnan(second)
    if not both.any() or not np.ptp(first[both]) or not np.ptp(second[both]):
        return True
    return bool(np.corrcoef(first[both], second[both])[0, 1] >= ALIKE)


def propose_start(table: Table) -> list[Candidate]:
    def holds_dates(name: str) -> bool:
        return table.source.profile(name).may_be_dates and table.steady(name)

    named = [name for concept in ("time.randomised", "time.enrolled") for name in table.free if says(name, concept)]
    dated = [
        name
        for name in dict.fromkeys(named)
        if holds_dates(name) and (table.source.profile(name).kind == "dates" or re.search("date|dt", words(name)))
    ]
    return [column("start", name, Support.AGREED, "holds a date of entry for each patient") for name in dated]


def propose_missing_reason(table: Table) -> list[Candidate]:
    source, state = table.source, table.roles.state
    named = [name for name in source.names if says(name, "site.why_missing")] if state else []
    return [
        column("missing_reason", name, Support.AGREED, "gives a reason in some rows only")
        for name in named
        if name not in (state, table.roles.exit_reason) and source.profile(name).levels > 0
        if source.profile(name).share_empty > MOSTLY_EMPTY and source.profile(name).kind == "text"
    ]


MEASURE = Part("measure", propose_measure)
START = Part("start", propose_start)
TIME = Part("time", propose_time)
SINGLE_TIME = Part("time", propose_single_time, keywords=("id_column", "shape"), wording="When was the outcome scored?")
SITE = Part("site", propose_any_site)
SIDE = Part("side", propose_side)
MISSING_REASON = Part("missing_reason", propose_missing_reason)
