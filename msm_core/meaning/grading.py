"""From values as they were typed to the grades of a scale."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Ints
from msm_core.limits import LONGEST_STATE_NAME
from msm_core.literals import Better, ScaleKind
from msm_core.meaning.audit import Audit, Question, with_counts
from msm_core.meaning.custom_scale import Outcome, custom_scale
from msm_core.meaning.dates import month_number
from msm_core.meaning.ranking import ROMAN, means_death
from msm_core.meaning.roles import Roles
from msm_core.meaning.scales import (
    DEEP_TISSUE,
    FULL_SKIN,
    MRS,
    MRS_DEAD,
    NO_GRADE,
    SCALE_NAMES,
    SKIN,
    Scale,
    mrs_scale,
    mrs_scores,
)
from msm_core.meaning.vocabulary import english, pattern, patterns_in
from msm_core.meaning.wording import DEAD, LONGEST_NAME, folded, mentions, merge_spellings, plain, unaccented
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import DECLARED_MISSING, drop_unused, is_number, means_unknown, relabel, tally, where

EMPTY = "(empty)"
"""What the user calls an empty cell, to give it a grade."""
MISSING_CODES = ("-9", "-99", "-999", "99", "999", "9999")
REASONS = re.compile(pattern("missing.reason"))
QUALIFIERS = re.compile(pattern("outcome.qualifier"))
"""After a code, these say that it may not be the grade at this visit."""
UNHARMED_SKIN = re.compile(pattern("skin.unharmed"))
INJURY = pattern("skin.injury")
MOST_VALUES_TRIED = 100


@dataclass(frozen=True, eq=False)
class Grades:
    """The outcome of every row of the long table."""

    scale: Scale
    best: Ints
    worst: Ints
    """The range of positions on the scale that the row allows, or `NO_GRADE`."""
    reason: pd.Categorical
    """Why there is none, where the file says."""
    dead: Bools
    perhaps_dead: Bools
    """In a group that holds the living and the dead."""
    better: Better | None
    death: str | None
    """What the scale calls death, if that is known, whether or not any row has it."""


def is_missing(text: str) -> bool:
    text = plain(text)
    return means_unknown(text) or text in MISSING_CODES or bool(REASONS.fullmatch(unaccented(text)))


def grade_of(text: str, kind: ScaleKind) -> str | None:
    """The skin or mRS grade that a value spells. None if it spells none, or two that disagree."""
    text = plain(text)
    text = unaccented(text) if len(text) <= LONGEST_NAME else text
    if grade := _single_grade(text, kind):
        return grade
    # A code with its description: `3 - Moderate disability`, `Category 2 (blister)`, `Dead (6)`.
    pair = re.fullmatch(r"(.+?)(?: ?[-:=,(] ?|[.)] )(.+?)\)?", text) or re.fullmatch(r"(\d) (.+)", text)
    if not pair:
        return None
    first, second = (_single_grade(part.strip(), kind) for part in pair.groups())
    if first and second:
        return first if first == second else None
    if first and not _is_code_or_english(pair[1].strip(), kind):
        return None  # The words that follow could be any language's for `healed`.
    # A spreadsheet turns the range 3-4 into the date 3-Apr.
    doubtful = QUALIFIERS.search(pair[2]) or month_number(pair[2])
    # Codes that count from 1 are not categories: `1 - No ulcer`.
    contradicted = kind == "skin" and first not in ("0", "A") and UNHARMED_SKIN.fullmatch(pair[2])
    return None if doubtful or contradicted or is_missing(pair[2]) else first


def _is_code_or_english(text: str, kind: ScaleKind) -> bool:
    code = re.sub(rf"^{english(f'{kind}.prefix')}(\b|(?=\d))[ .:=-]*", "", text)
    code = re.sub(rf" {INJURY}$", "", code) if not code.startswith("no ") else code
    described = english("death.dead", *(f"{kind}_description.{grade}" for grade in patterns_in(f"{kind}_description")))
    return bool(re.fullmatch(rf"{described}|([^a-z]|to|[abeiv])+", code))


def _single_grade(text: str, kind: ScaleKind) -> str | None:
    prefix = pattern(f"{kind}.prefix")
    code = re.sub(rf"^{prefix}(\b|(?=\d))[ .:=-]*", "", text)
    code = re.sub(rf" {INJURY}$", "", code) if kind == "skin" and not code.startswith("no ") else code
    code = plain(ROMAN.get(code, code))
    if kind == "skin":
        if code in ("0", "1", "2", "3", "4"):
            return code
        if re.fullmatch(r"(1|i) ?a|a|a ?\d{3}", code):
            return "A"
        if re.fullmatch(r"(1|i) ?b", code):
            return "1"
    elif code in MRS.grades:
        return code
    elif (span := re.fullmatch(r"([0-6]) ?(?:-|to) ?([0-6])", code)) and span[1] < span[2]:
        return f"{span[1]}-{span[2]}"
    elif span := re.fullmatch(r"(?:<=|≤) ?([1-5])|(?:>=|≥) ?([1-5])|([1-5]) ?\+", code):
        return f"0-{span[1]}" if span[1] else f"{span[2] or span[3]}-{MRS_DEAD}"
    if kind == "mrs" and re.fullmatch(DEAD, code):
        return str(MRS_DEAD)
    described = patterns_in(f"{kind}_description")
    return next((grade for grade, spelt in described.items() if re.fullmatch(spelt, code)), None)


def scale_shown_by(texts: Iterable[str]) -> ScaleKind | None:
    """The scale that the values give away by themselves. Bare numbers give away none."""
    found = [plain(text) for text in texts if not is_missing(text)][:MOST_VALUES_TRIED]
    if any(mentions(text, pattern("mrs.glasgow_only")) for text in found):
        return None  # The Glasgow Outcome Scale shares most of its words with the mRS.
    signs: dict[ScaleKind, str] = {
        "skin": rf"^cat|^(grade )?1 ?[ab]$|stage?able|blanch|^altered|{INJURY}|deep tissue",
        "mrs": r"mrs|rankin|disability",
    }
    for kind, sign in signs.items():
        if "a" not in found and not any(re.search(sign, text) for text in found):
            continue
        fits = [text for text in found if grade_of(text, kind)]
        lettered = kind == "skin" and "a" in fits and "0" in fits
        if len(fits) > len(found) / 2 and (lettered or any(re.search(sign, text) for text in fits)):
            return kind
    return None


def read_grades(values: pd.Categorical, outcome: Outcome, roles: Roles, audit: Audit) -> Grades:
    assert roles.scale is not None
    rows = dict(zip(values.categories, map(int, tally(values)), strict=True))
    meaning = _set_aside(rows, roles)
    rest = {text: count for text, count in rows.items() if text not in meaning}
    wanted = [grade for grade in meaning.values() if grade is not None]
    if not rest and not wanted:
        raise Question(f"{outcome.name} holds no grade or score at all. Choose the column that does.", role="state")
    better, death = None, None
    spans: Mapping[str, tuple[str, ...]]
    if roles.scale == "custom":
        custom = custom_scale(rest, wanted, outcome, roles, audit)
        if wordy := [grade for grade in custom.scale.grades if len(grade) > LONGEST_STATE_NAME]:
            raise Question(
                f"{outcome.name} holds {quoted(wordy[0][:40] + '…')}, which at over {LONGEST_STATE_NAME} "
                "characters is too long "
                "for a grade. Shorten it in the file, or choose another column.",
                role="state",
            )
        scale, better, death = custom.scale, custom.better, custom.death
        spans = {grade: (grade,) for grade in scale.grades} | dict(custom.spans)
        meaning |= {text: text for text in rest if text in custom.spans}
    else:
        _refuse_other_order(roles)
        meaning |= _spelt_grades(rest, roles.scale, outcome.codes, audit)
        skin = FULL_SKIN if DEEP_TISSUE in meaning.values() else SKIN
        scale, spans = (skin, {grade: (grade,) for grade in skin.grades}) if roles.scale == "skin" else _mrs(meaning)
        death = str(MRS_DEAD) if roles.scale == "mrs" else None
        meaning |= {text: None for text in rest if text not in meaning and means_death(text) and not death}
    strangers = {t: n for t, n in rows.items() if t not in meaning or not (meaning[t] is None or meaning[t] in spans)}
    if strangers:
        raise Question(
            f"{outcome.name} holds {with_counts(strangers)}, which cannot be read as {SCALE_NAMES[scale.kind]}. "
            "Say which grade each stands for, or that it is missing; or choose another scale.",
            "values",
            strangers,
            FULL_SKIN.grades if scale.kind == "skin" else scale.grades,
        )
    position = {grade: place for place, grade in enumerate(scale.grades)}
    allowed = {text: [position[g] for g in spans[grade]] for text, grade in meaning.items() if grade is not None}
    places = [*(allowed.get(text, [NO_GRADE]) for text in rows), [NO_GRADE]]
    _record(rows, allowed, scale, audit)
    dead = [allowed.get(t) == [scale.death] or _says_dead(t, meaning[t], scale, death) for t in rows]
    perhaps = [text in allowed and _may_be_dead(str(meaning[text]), allowed[text], scale) for text in rows]
    if scale.death is None and not any(dead) and (any(perhaps) or roles.cuts):
        death = None  # A grade for death would overlap one that the scale already has.
    reasons = merge_spellings(relabel(values, [_reason(text) if meaning[text] is None else None for text in rows]))
    best, worst = (np.array([end(some) for some in places], np.int16)[values.codes] for end in (min, max))
    return Grades(scale, best, worst, reasons, where(values, dead), where(values, perhaps), better, death)


def _set_aside(rows: Mapping[str, int], roles: Roles) -> dict[str, str | None]:
    """The values that the user has given a grade, and those that are missing."""
    chosen = {plain(text): grade for text, grade in roles.values}
    meaning: dict[str, str | None] = {text: chosen[plain(text)] for text in rows if plain(text) in chosen}
    real = {plain(text) for text in roles.order or ()} if roles.scale == "custom" else set()
    codes = [code for code in roles.missing_codes or () if not isinstance(code, str)]
    number = {text: float(plain(text)) for text in rows if is_number(plain(text))}
    scores = [value for text, value in number.items() if value not in codes and not is_missing(text)]
    if scores and roles.scale == "custom":
        # On a scale up to 100, 99 is a score.
        # One that rises in fives, as the Barthel Index does, has no 99.
        low, high = (min(scores) - 3, 2 * max(scores)) if any(score % 5 for score in scores) else (0, -1)
        real |= {plain(text) for text, value in number.items() if value not in codes and low <= value <= high}
    if scores or roles.scale == "mrs":
        # A code given for the covariates cannot take away a score that lies on the scale.
        low, high = (0, MRS_DEAD) if roles.scale == "mrs" else (min(scores) - 1, max(scores) + 1)
        off = (text for text, value in number.items() if value in codes and not low <= value <= high)
        meaning |= {text: None for text in off if text not in meaning and plain(text) not in real}
    return meaning | {
        text: None for text in rows if text not in meaning and is_missing(text) and plain(text) not in real
    }


def _refuse_other_order(roles: Roles) -> None:
    name = SCALE_NAMES[roles.scale or "custom"]
    if roles.better == "higher":
        raise Question(
            f"The outcome was read as {name}, where lower is better. If higher is, make it a custom scale.",
            keywords=("scale",),
        )
    if roles.cuts:
        raise Question(
            f"The outcome was read as {name}, whose grades are grouped by the choice of states. "
            "Leave out the cut points, or make it a custom scale.",
            keywords=("scale",),
        )


def _mrs(meaning: Mapping[str, str | None]) -> tuple[Scale, dict[str, tuple[str, ...]]]:
    groups = {grade for grade in meaning.values() if grade and grade_of(grade, "mrs") == grade}
    scale = mrs_scale(groups)
    inside = {group: tuple(g for g in scale.grades if mrs_scores(g)[0] in mrs_scores(group)) for group in groups}
    return scale, inside


def _says_dead(text: str, meaning: str | None, scale: Scale, death: str | None) -> bool:
    """Death where it is no grade of its own: among skin grades, or inside a band of a long scale."""
    if scale.kind == "skin":
        return meaning is None and means_death(text)
    return (
        scale.kind == "custom"
        and meaning is not None
        and (plain(meaning) == death or (scale.death is None and means_death(meaning)))
    )


def _may_be_dead(grade: str, allowed: list[int], scale: Scale) -> bool:
    if scale.kind == "mrs":
        return len(mrs_scores(grade)) > 1 and MRS_DEAD in mrs_scores(grade)
    return (len(allowed) > 1 and scale.death in allowed) or (mentions(grade, DEAD) and not means_death(grade))


def _record(rows: Mapping[str, int], allowed: Mapping[str, list[int]], scale: Scale, audit: Audit) -> None:
    read = {text: " or ".join(scale.grades[place] for place in sorted(places)) for text, places in allowed.items()}
    audit.values = [(text, read.get(text), count) for text, count in rows.items()]
    if absent := {text: count for text, count in rows.items() if text not in allowed}:
        audit.notes.append(f"Read as missing: {with_counts(absent, 20)}.")
    if grouped := {text: rows[text] for text, places in allowed.items() if len(places) > 1}:
        audit.notes.append(f"These span several grades, and are kept as any one of them: {with_counts(grouped)}.")


def _reason(text: str) -> str | None:
    """A bare code says that a grade is missing, but not why."""
    text = text.removeprefix(DECLARED_MISSING).strip()
    if coded := re.fullmatch(r"(?i)n/?a ?(\d{3})", text):
        return f"NA{coded[1]}"
    if plain(text) == "n/a":
        return "N/A"
    return None if not text or means_unknown(text) or plain(text) in MISSING_CODES else folded(text)


def _spelt_grades(rows: Mapping[str, int], kind: ScaleKind, codes: Mapping[str, str], audit: Audit) -> dict[str, str]:
    spelt = {text: grade for text in rows if (grade := grade_of(text, kind))}
    # Only the older PRESSURE grading, which splits grade 1, has a grade 5.
    if kind == "skin" and any(re.search(r"\b(1|i) ?[ab]\b", plain(text)) for text in rows):
        spelt |= {text: "U" for text in rows if re.fullmatch(r"(grade )?5", plain(text))}
    # Labels in another language: the codes will do, if they start at 0 and no label that is understood disagrees.
    coded = {text: grade_of(codes.get(text, text), kind) for text in rows}
    unknown = [text for text in rows if text not in spelt and text in codes and coded[text]]
    if unknown and kind == "mrs" and "0" in coded.values() and all(coded[text] == spelt[text] for text in spelt):
        audit.notes.append(f"The labels {first_few(map(quoted, unknown))} were read by their codes.")
        spelt |= {text: str(coded[text]) for text in unknown}
    return spelt


def with_stated_reasons(grades: Grades, stated: pd.Categorical) -> Grades:
    """A column of reasons says more than the mark in the grade's own cell."""
    stated = relabel(stated, [_reason(text) for text in stated.categories])
    both = pd.api.types.union_categoricals([stated, grades.reason])
    own = (grades.best == NO_GRADE) & (stated.codes >= 0)
    return replace(grades, reason=drop_unused(both[np.arange(len(own)) + np.where(own, 0, len(own))]))
