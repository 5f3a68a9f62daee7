"""Candidates for the outcome: one column, a run of columns for visits or sites, or a status with its time."""

import re
from dataclasses import dataclass, replace
from enum import IntEnum

from msm_core.limits import MAX_STATES
from msm_core.meaning.audit import Candidate, Support
from msm_core.meaning.death_columns import only_deaths
from msm_core.meaning.empty_grades import MANY_EMPTY
from msm_core.meaning.grading import grade_of, is_missing, scale_shown_by
from msm_core.meaning.named_scales import GOS_NAME, SCALE_NAME, is_own_name
from msm_core.meaning.parts.arm import is_named_as_arm, named_arm
from msm_core.meaning.parts.patient import CENTRE_NAMES
from msm_core.meaning.profile import MOST_SHORT_VALUES
from msm_core.meaning.resolver import Part, Table
from msm_core.meaning.roles import NO_COLUMN
from msm_core.meaning.shapes import (
    MRS_NAME,
    NOT_A_GRADE,
    NOT_AN_OUTCOME,
    SKIN_NAME,
    may_be_other_sites,
    site_columns,
    visit_families,
)
from msm_core.meaning.vocabulary import pattern
from msm_core.meaning.wording import BASELINE, column_visit, mentions, ranked_names, says, split_site, unit_named, words

OUTCOME_SCALES = {"mrs": MRS_NAME, "gos": GOS_NAME, "skin": SKIN_NAME}
"""The scales that are seldom anything but a trial's outcome. Most others are also recorded at entry."""
FEWEST_UNCHANGING = 20
"""If this many patients all keep one value, it describes them and is no outcome."""
FEWEST_EVENT_TIMES = 10


class Naming(IntEnum):
    """What a name says, from least to most."""

    SOMETHING_ELSE = 0
    AT_ENTRY = 1
    NOTHING = 2
    A_SCORE = 3
    A_GRADE = 4
    AN_OUTCOME = 5
    A_QUALIFIED_SCALE = 6
    A_KNOWN_SCALE = 7
    A_STANDARD = 8


EVIDENCE = {
    Naming.SOMETHING_ELSE: "has a few values, but is named like something else",
    Naming.AT_ENTRY: "may have been scored at entry",
    Naming.NOTHING: "has values that could be a scale",
    Naming.A_SCORE: "is named like a score",
    Naming.A_GRADE: "is named like a grade",
    Naming.AN_OUTCOME: "is named like an outcome",
    Naming.A_QUALIFIED_SCALE: "has a known scale in its name",
    Naming.A_KNOWN_SCALE: "is a known scale, by its name or its values",
    Naming.A_STANDARD: "is CDISC's name for it",
}


@dataclass(frozen=True)
class Option:
    columns: tuple[str, ...]
    naming: Naming
    scale: str | None
    """The key in `OUTCOME_SCALES` of the scale that it names or spells."""
    untimed_run: bool = False
    """Numbered columns whose names carry no time may be a checklist, or several sites."""


def propose_outcome(table: Table) -> list[Candidate]:
    runs = _runs(table)
    in_runs = {name for run in runs for name in run.columns}
    others = [*only_deaths(table.source, table.free), table.roles.arm or named_arm(table.source, table.free)]
    singles = [_option(table, (name,)) for name in table.free if name not in in_runs and _could_be(table, name)]
    # A yes or no for death, or the arm, is the outcome only if there is no other.
    singles = [replace(each, naming=Naming.SOMETHING_ELSE) if each.columns[0] in others else each for each in singles]
    options = sorted([*runs, *singles], key=lambda option: _merit(table, option), reverse=True)
    if not options:
        return []
    best = options[0]
    options = [option for option in options if option.naming > Naming.SOMETHING_ELSE] or options
    found = [_candidate(option, option is not best and _is_rival(table, option, best)) for option in options]
    if missed := [each.columns[0] for each in found if each.rival and len(each.columns) == 1 < len(best.columns)]:
        found.insert(1, _candidate(replace(best, columns=(*best.columns, *missed[:3])), rival=False))
    timed = _event_times(table, options)
    if timed and (timed[0].support == Support.STANDARD or best.columns == timed[0].columns[:1]):
        return [*timed, *found]
    return [found[0], *timed, *found[1:]]


def _could_be(table: Table, name: str) -> bool:
    """Whether its values could be an outcome's. A long scale must have a name that says so."""
    source, roles, profile = table.source, table.roles, table.source.profile(name)
    naming = _naming(table, name)
    if not profile.levels or profile.kind == "dates":
        return False
    if naming > Naming.NOTHING:
        return True
    if table.repeated and roles.time and (not table.varying(name) or not source.share_varying(name, roles.time)):
        return False
    return profile.is_short_scale or (profile.numeric and profile.levels > 1 and naming > Naming.SOMETHING_ELSE)


def _runs(table: Table) -> list[Option]:
    source, roles = table.source, table.roles
    found = []
    if not roles.time:
        for members in visit_families(table.free).values():
            # The score before a stroke is a covariate, and no visit.
            members = [name for name in members if not _is_mrs_at_entry(name)]
            visits = {split_site(name)[1] for name in members}
            if len(visits) > 1 and all(source.profile(name).kind != "dates" for name in members):
                untimed = not all(column_visit(split_site(name)[1])[0] for name in members)
                found.append(replace(_option(table, tuple(members)), untimed_run=untimed))
    taken = {name for run in found for name in run.columns}
    if not roles.site and (sites := site_columns(source, [name for name in table.free if name not in taken])):
        found.append(Option(sites, Naming.A_KNOWN_SCALE, "skin"))
    return found


def _is_mrs_at_entry(name: str) -> bool:
    visit, rest = column_visit(name)
    return mentions(name, MRS_NAME) and (visit[0] == 0 if visit else mentions(rest, "0"))


def _option(table: Table, columns: tuple[str, ...]) -> Option:
    source, name = table.source, columns[-1]
    naming = max(_naming(table, each) for each in columns)
    values = (
        source.values_in(columns[:20])[:100]
        if len(columns) > 1 or source.profile(name).levels <= MOST_SHORT_VALUES or naming > Naming.NOTHING
        else []
    )
    named = (
        key for key, spelt in OUTCOME_SCALES.items() if any(mentions(text, spelt) for text in table.spellings(name))
    )
    scale = scale_shown_by(values) if values and source.profile(name).kind != "numbers" else None
    graded = [text for text in values if not is_missing(text)]
    on_skin = table.roles.site or split_site(name)[0]
    if scale is None and on_skin and naming >= Naming.NOTHING and (says(name, "outcome.grade") or split_site(name)[0]):
        scale = "skin" if sum(bool(grade_of(text, "skin")) for text in graded) > len(graded) / 2 else None
    if scale and Naming.NOTHING <= naming < Naming.A_KNOWN_SCALE:
        naming = Naming.A_KNOWN_SCALE
    if (
        scale is None
        and Naming.A_QUALIFIED_SCALE <= naming < Naming.A_STANDARD
        and source.profile(name).numeric
        and len(graded) > MOST_SHORT_VALUES
    ):
        naming = Naming.NOTHING  # No known scale is so long: it is the time of an ulcer, say.
    # A yes or no under a scale's name is usually cut from the score itself.
    if Naming.A_QUALIFIED_SCALE <= naming < Naming.A_STANDARD and scale is None and set(graded) == {"0", "1"}:
        naming = Naming.A_SCORE
    if len(columns) == 1 and table.repeated and table.roles.time and _never_changes(table, name):
        naming = min(naming, Naming.AT_ENTRY)
    return Option(columns, naming, scale or next(named, None))


def _never_changes(table: Table, name: str) -> bool:
    if table.source.profile(name).share_empty > MANY_EMPTY:  # It may be filled in only when there is damage.
        return False
    many = table.source.profile(str(table.roles.subject)).levels >= FEWEST_UNCHANGING
    return many and not table.varying(name) and any(table.varying(other) for other in table.free)


def _naming(table: Table, name: str) -> Naming:
    found = [_naming_of(table, text) for text in table.spellings(name)]
    return min(found) if min(found) < Naming.NOTHING else max(found)


def _naming_of(table: Table, name: str) -> Naming:
    if re.fullmatch(pattern("outcome.standard"), words(name)):
        return Naming.A_STANDARD
    scored = says(name, "outcome.name", "outcome.grade", "outcome.score")
    known = next((spelt for spelt in OUTCOME_SCALES.values() if mentions(name, spelt)), None)
    if mentions(name, NOT_A_GRADE if known else NOT_AN_OUTCOME) or says(name, "outcome.other"):
        return Naming.SOMETHING_ELSE
    if not (known or scored) and (is_named_as_arm(name) or ranked_names([name], CENTRE_NAMES)):
        return Naming.SOMETHING_ELSE
    later = says(name, "time.later") or bool((visit := column_visit(name)[0]) and visit[0])
    if not later and (mentions(name, BASELINE) or says(name, "time.entry")):
        return Naming.AT_ENTRY
    if known:
        return Naming.A_KNOWN_SCALE if is_own_name(name, known) else Naming.A_QUALIFIED_SCALE
    if mentions(name, SCALE_NAME):
        # Most scales of severity are also recorded once, at entry.
        return Naming.A_GRADE if later or table.roles.time else Naming.AT_ENTRY
    if says(name, "outcome.name"):
        return Naming.AN_OUTCOME
    return Naming.A_GRADE if says(name, "outcome.grade") else Naming.A_SCORE if scored else Naming.NOTHING


def _merit(table: Table, option: Option) -> tuple[object, ...]:
    source, name = table.source, option.columns[-1]
    profile = source.profile(name)
    if option.naming == Naming.A_STANDARD:
        # AVAL numbers a skin grade that AVALC spells out, and only the spelling tells A from 1.
        return option.naming, option.scale == "skin", profile.numeric
    if option.naming > Naming.NOTHING:
        timed = len(option.columns) > 1 or bool(column_visit(name)[0]) or says(name, "time.later")
        plain = -len(words(name).split()) if table.repeated else 0
        return option.naming, profile.share_empty < 0.9, len(option.columns) > 1, timed, profile.levels > 2, plain
    graded = 2 < len(source.values_in(option.columns[:20])) <= MAX_STATES
    whole = profile.is_short_scale and profile.kind != "numbers"
    timed_run = len(option.columns) > 1 and not option.untimed_run
    return option.naming, profile.share_empty < 0.5, graded, whole, timed_run, source.names.index(name)


def _is_rival(table: Table, option: Option, best: Option) -> bool:
    source, name, own = table.source, option.columns[-1], best.columns[-1]
    if option.naming < Naming.NOTHING or best.naming == Naming.A_STANDARD:
        return False
    if may_be_other_sites(source, option.columns, best.columns):
        return True
    # A copy or a grouping of it is no rival, and nor is a second opinion on some of the visits.
    thin = 1 - source.profile(name).share_empty < (1 - source.profile(own).share_empty) / 2
    return _competes(table, option, best) and not (
        len(option.columns) == 1 and best.naming > Naming.NOTHING and (thin or not source.share_varying(name, own))
    )


def _competes(table: Table, option: Option, best: Option) -> bool:
    source, name, own = table.source, option.columns[-1], best.columns[-1]
    if best.naming != Naming.A_KNOWN_SCALE:
        return source.profile(name).is_short_scale or option.naming > Naming.NOTHING
    if option.naming == Naming.AN_OUTCOME:
        # With no time to it, even a known scale may have been scored at entry.
        return not table.roles.time and len(best.columns) == 1 and not (column_visit(own)[0] or says(own, "time.later"))
    if option.naming < Naming.A_QUALIFIED_SCALE or says(name, "time.discharge", "outcome.summary"):
        return False
    if option.scale != best.scale:
        return option.naming == Naming.A_KNOWN_SCALE and option.scale != "gos"
    if len(best.columns) > 1:
        return _may_be_another_visit(name, best)
    qualifies = set(words(own).split()) < set(words(name).split())
    return not table.repeated or not (qualifies or option.naming == Naming.A_QUALIFIED_SCALE)


def _may_be_another_visit(name: str, run: Option) -> bool:
    """`mrs_3m_phone` beside `mrs_1m` and `mrs_6m`; but not `mrs_6m_proxy`, nor a bare `mrs`, which came before."""
    if split_site(run.columns[0])[0]:
        return False
    visit = column_visit(name)[0]
    return visit not in [column_visit(each)[0] for each in run.columns] if visit else says(name, "time.later")


def _candidate(option: Option, rival: bool) -> Candidate:
    support, evidence = Support.VALUES, EVIDENCE[option.naming]
    if option.naming == Naming.A_STANDARD:
        support = Support.STANDARD
    elif option.untimed_run and option.scale != "mrs":
        support, evidence = (
            Support.NAME,
            "are numbered, but their names give no times: they may be a checklist or sites",
        )
    elif option.naming > Naming.NOTHING:
        support = Support.AGREED
    if len(option.columns) == 1:
        return Candidate({"state": option.columns[0], "outcome_columns": ()}, option.columns, support, evidence, rival)
    evidence = (
        evidence if option.untimed_run and option.scale != "mrs" else f"make a run of columns, and each {evidence}"
    )
    return Candidate({"state": NO_COLUMN, "outcome_columns": option.columns}, option.columns, support, evidence, rival)


def _event_times(table: Table, options: list[Option]) -> list[Candidate]:
    """A yes or no beside a time that differs from patient to patient."""
    source = table.source
    if table.repeated or table.given.shape == "visits" or options[0].naming == Naming.A_KNOWN_SCALE:
        return []
    by_name = {name.upper(): name for name in table.free}
    if {"AVAL", "CNSR"} <= set(by_name):
        return [_event_time(by_name["CNSR"], by_name["AVAL"], Support.STANDARD)]
    times = [
        name
        for name in table.free
        if source.profile(name).numeric and source.profile(name).levels >= FEWEST_EVENT_TIMES
        if (says(name, "time.elapsed", "exit.length") or unit_named(name)) and not says(name, "patient.lifelong")
    ]
    flags = [
        each.columns[0] for each in options if len(each.columns) == 1 and source.profile(each.columns[0]).levels == 2
    ]
    pairs = [
        (flag, time)
        for flag in flags
        for time in times
        if set(words(flag).split()) & set(words(time).split())
        or says(flag, "time.censored", "outcome.score", "time.name")
    ]
    return [_event_time(flag, time, Support.NAME) for flag, time in pairs[:3]]


def _event_time(status: str, time: str, support: Support) -> Candidate:
    roles = {"state": status, "outcome_columns": (), "time": time, "shape": "event-times"}
    return Candidate(roles, (status, time), support, "could say whether the event happened, and when", rival=True)


OUTCOME = Part(
    "state",
    propose_outcome,
    "outcome",
    ("outcome_column", "shape"),
    ("outcome_columns",),
    "Which column is the outcome?",
)
