"""Candidates for the patient's id, their centre, and the number of patients that a row stands for."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from msm_core.limits import MAX_STATES
from msm_core.meaning.audit import Candidate, Support
from msm_core.meaning.named_scales import SCALE_NAME
from msm_core.meaning.resolver import REPEATED, Part, Table, column, no_column
from msm_core.meaning.shapes import GRADE_NAME
from msm_core.meaning.source import Source
from msm_core.meaning.vocabulary import pattern
from msm_core.meaning.wording import mentions, ranked_names, says, says_only, split_site, words

PERSON, SERIAL = pattern("patient.person"), pattern("patient.serial")
ID_NAMES = (
    rf"usubjid|(unique )?{PERSON} ?{SERIAL}|{SERIAL} {PERSON}",
    rf"{pattern('patient.id')}|{PERSON}",
    rf".*\b{PERSON} {SERIAL}\b.*",
)
CENTRE_NAMES = tuple(
    rf"({pattern('centre.filler')} )?{pattern(kind)}( ?({SERIAL}|{pattern('centre.filler')}))?"
    for kind in ("centre.name", "centre.site", "centre.place")
)
FEWEST_PATIENTS = 10
MOST_SEARCHED = 40
"""Columns tried as the id for their values alone, and as many again to go with each."""
DESCRIBING_SHARE = 0.15
"""Of a long table's other columns, at least this share describe the patient, and so never vary within one."""
NEARLY_ALL, FULL_GRID = 0.95, 0.8
MOST_SITES = 200


def named_id(source: Source, names: Iterable[str]) -> str:
    """The column that is most plainly named as the id, or empty text."""
    named = [name for name in ranked_names(names, ID_NAMES) if not _is_count(source, name)]
    # STUDYID names the trial, and `patient` may be a yes or a no.
    return max(named, key=lambda name: min(source.profile(name).levels, 3), default="")


def propose_patient(table: Table) -> list[Candidate]:
    source, found = table.source, []
    if best := named_id(source, table.free):
        found.append(column("subject", best, Support.AGREED, "is named like a patient's id"))
    loose = [name for name in table.free if words(name).endswith(" id") and not says(name, "patient.other_unit")]
    for name in (name for name in loose if name != best and source.profile(name).levels > 1):
        if source.profile(name).identifies_rows or _groups_visits(source, name):
            found.append(column("subject", name, Support.AGREED, "is named like an id, and its values fit"))
    # A row's own number may be named like an id too, so a column that gathers the rows into patients is its rival.
    if not found or source.profile(found[0].columns[0]).identifies_rows:
        unnamed = [name for name in table.free if _could_be_id(source, name) and not is_named_otherwise(name)][
            :MOST_SEARCHED
        ]
        found += [
            column("subject", name, Support.VALUES, "gathers the rows as a patient's id would", rival=True)
            for name in unnamed
            if _groups_visits(source, name)
        ]
    unique = [name for name in table.free if name != best and source.profile(name).identifies_rows]
    found.append(no_column("subject", Support.AGREED, "Nothing gathers the rows into patients"))
    found += [column("subject", name, Support.VALUES, "is different in every row") for name in unique]
    return found + [column("subject", name, Support.NAME, "has “id” in its name") for name in loose if name != best]


def _is_count(source: Source, name: str) -> bool:
    return says_only(name, pattern("patient.loose_count")) and _counts_patients(source, name, loosely=True)


def is_named_otherwise(name: str) -> bool:
    """Whether a name proposes its column for a part, so that its values alone must not claim it for another."""
    scored = says(name, "outcome.name", "outcome.grade", "outcome.score") or mentions(
        name, f"{GRADE_NAME}|{SCALE_NAME}"
    )
    return scored or says(name, "patient.lifelong", "arm.word") or bool(ranked_names([name], CENTRE_NAMES))


def _could_be_id(source: Source, name: str) -> bool:
    profile = source.profile(name)
    fits = FEWEST_PATIENTS <= profile.levels < REPEATED * len(source.table) and profile.share_empty < 0.05
    return fits and profile.kind in ("whole numbers", "text")


def _groups_visits(source: Source, name: str) -> bool:
    """Some columns never vary within its groups, and one or two others tell each group's rows apart."""
    others = [
        other for other in source.names[: MOST_SEARCHED + 1] if other != name and source.profile(other).levels > 1
    ]
    describing = [other for other in others if source.share_varying(other, name) < 0.02]
    if not others or len(describing) < DESCRIBING_SHARE * len(others):
        return False
    key, rest = (
        [name],
        [other for other in others if other not in describing and not source.profile(other).identifies_rows],
    )
    for _ in range(2):
        key.append(max(rest, key=lambda other: source.share_distinct(*key, other), default=name))
    return source.share_distinct(*key) >= NEARLY_ALL


def is_anatomical(source: Source, name: str) -> bool:
    profile = source.profile(name)
    if not 0 < profile.levels <= MOST_SITES or profile.kind != "text":
        return False
    return sum(bool(split_site(text)[0]) for text in profile.values) > profile.levels / 2


def propose_centre(table: Table) -> list[Candidate]:
    named = [name for name in ranked_names(table.free, CENTRE_NAMES[:2]) if table.steady(name)]
    return [
        column("centre", name, Support.AGREED, "is named like a centre")
        for name in named
        if not is_anatomical(table.source, name)
    ]


def propose_weight(table: Table, stated: str | None) -> list[Candidate]:
    """`stated` is the column that the file itself names as its weight."""
    source = table.source
    if stated in table.free:
        return [column("weight", str(stated), Support.STANDARD, "is the weight that the file names")]
    if table.roles.subject or named_id(source, table.free) or len(source.names) > MAX_STATES:
        return []
    named = ranked_names(table.free, [pattern("patient.count")])
    found = []
    for name in table.free:
        if not is_named_otherwise(name) and _counts_patients(source, name, loosely=name not in named):
            titled = name in named or says_only(name, pattern("patient.loose_count"))
            support = Support.AGREED if titled else Support.VALUES
            found.append(column("weight", name, support, "counts each combination of the other columns"))
    found.sort(key=lambda each: each.support, reverse=True)
    return [*found, no_column("weight", Support.VALUES, "Each row is one patient")] if found else []


def _counts_patients(source: Source, name: str, loosely: bool) -> bool:
    """In a table of counts, each combination of a few categories comes once; `loosely`, nearly every one does."""
    profile, others = source.profile(name), _others(source, name)
    if profile.share_empty or not others or max(source.profile(other).levels for other in others) > MAX_STATES:
        return False
    if not all(text.isdecimal() and len(text) < 10 for text in profile.values):
        return False
    # Such numbers may also number or weigh the patients of a tiny trial.
    full = len(others) > 1 and len(source.table) >= FULL_GRID * math.prod(source.profile(n).levels for n in others)
    numbers_rows = (np.diff(profile.numbers) == 1).all()
    return bool(
        (full or not loosely) and profile.numbers.any() and not numbers_rows and source.share_distinct(*others) == 1
    )


def _others(source: Source, name: str) -> Sequence[str]:
    return [other for other in source.names if other != name and not re.fullmatch(r"column \d+", other)]


PATIENT = Part("subject", propose_patient)
CENTRE = Part("centre", propose_centre)
