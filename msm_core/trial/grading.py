"""From values as they were typed to the grades of a scale."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from msm_core.arrays import Ints
from msm_core.limits import MAX_STATES
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import DECLARED_MISSING, cell_text, is_number, means_unknown, relabel, tally
from msm_core.trial.audit import Audit, Question, with_counts
from msm_core.trial.dates import MONTHS
from msm_core.trial.roles import Roles
from msm_core.trial.scales import MRS, NO_GRADE, SCALE_NAMES, SKIN, Scale, ScaleKind, mrs_scale, mrs_scores
from msm_core.trial.wording import folded, merge_spellings

MISSING_CODES = ("-9", "-99", "-999", "99", "999", "9999")
REASONS = re.compile(
    r"n/?a ?\d{3}|n/a\b.*|nd|unknown|lost( to follow.?up)?|ltfu|withdr[ae]wn?|refused|declined|absent from ward"
    r"|(not|un) ?(assessed|assessable|done|seen|known|graded|examined|applicable|evaluable)\b.*|missed( visit)?"
    r"|(unable to|could not|cannot) .*|too (unwell|ill)|(dressing|bandage|(plaster )?cast)s?( in (situ|place))?"
    r"|amputat(ed|ion)|device[ -](related )?ulcer|(incontinence.associated )?dermatitis|iad|(surgical|traumatic) wound"
)
ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4", "v": "5", "vi": "6"}
PREFIXES = {
    "skin": r"(epuap |npuap |pu |pressure (ulcer|injury) )?(category|cat|grade|gr|stage|c|g)",
    "mrs": r"(modified )?(mrs|rankin( scale)?)( score| grade)?|score|grade",
}
DESCRIPTIONS = {
    "skin": {
        "0": r"(healthy|normal)( intact)?( skin)?|no (skin )?(changes?|damage)",
        "A": r"(altered|alterations?)( to)?( intact)?( skin)?|blanch(ing|able) (erythema|redness)",
        "1": r"non.?blanch(ing|able)( erythema| redness)?( of intact skin)?",
        "2": r"partial.thickness( skin loss)?",
        "3": r"full.thickness skin loss",
        "4": r"full.thickness tissue loss",
        "U": r"u|us|un.?stage?able|un.?grade?able|unclassified|uncategori[sz]able",
    },
    "mrs": {
        "0": r"no symptoms( at all)?|asymptomatic",
        "1": r"no significant disability\b.*",
        "2": r"slight( disability\b.*)?",
        "3": r"moderate( disability\b.*)?",
        "4": r"moderate(ly)?[ -]severe( disability\b.*)?",
        "5": r"severe( disability\b.*)?",
        "6": r"dead|death|died|deceased",
    },
}
QUALIFIERS = re.compile(
    r"\d|\?|\b(or|to|healed|resolved|previous(ly)?|old|was|suspect(ed)?|query|possibl[ey]|probabl[ey]|unconfirmed"
    r"|pre.?(stroke|morbid))\b"
)
"""After a code, these say that it may not be the grade at this visit."""
UNHARMED_SKIN = re.compile(r"(no|not|none|nil)\b.*|(skin )?intact( skin)?")
LADDER = (
    r"none|no|absent|normal|healthy|well",
    r"very mild|minimal",
    r"mild|slight|low",
    r"moderate|medium",
    r"yes|severe|high|ill|sick|present",
    r"very severe|critical",
    r"dead|death|died",
)
"""Words whose order everyone agrees on."""
MOST_CUSTOM_VALUES = 100


def plain(text: str) -> str:
    """Lower case, with one kind of dash, and `2.0` as `2`."""
    text = re.sub(r"[‐-―−]", "-", folded(text))
    return cell_text(float(text)) if is_number(text) else text


def is_missing(text: str) -> bool:
    text = plain(text)
    return means_unknown(text) or text in MISSING_CODES or bool(REASONS.fullmatch(text))


def grade_of(text: str, kind: ScaleKind) -> str | None:
    """The skin or mRS grade that a value spells. None if it spells none, or two that disagree."""
    text = plain(text)
    if grade := _single_grade(text, kind):
        return grade
    # A code with its description: `3 - Moderate disability`, `Category 2 (blister)`, `Dead (6)`.
    pair = re.fullmatch(r"(.+?)(?: ?[-:=,(] ?|[.)] )(.+?)\)?", text) or re.fullmatch(r"(\d) (.+)", text)
    if not pair:
        return None
    first, second = (_single_grade(part.strip(), kind) for part in pair.groups())
    if first and second:
        return first if first == second else None
    # A spreadsheet turns the range 3-4 into the date 3-Apr.
    doubtful = QUALIFIERS.search(pair[2]) or any(month.startswith(pair[2]) for month in MONTHS)
    # Codes that count from 1 are not categories: `1 - No ulcer`.
    contradicted = kind == "skin" and first not in ("0", "A") and UNHARMED_SKIN.fullmatch(pair[2])
    return None if doubtful or contradicted or is_missing(pair[2]) else first


def _single_grade(text: str, kind: ScaleKind) -> str | None:
    code = re.sub(rf"^({PREFIXES[kind]})(\b|(?=\d))[ .:=-]*", "", text)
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
    return next((grade for grade, pattern in DESCRIPTIONS[kind].items() if re.fullmatch(pattern, code)), None)


def scale_shown_by(texts: Iterable[str]) -> ScaleKind | None:
    """The scale that the values give away by themselves. Bare numbers give away none."""
    found = [plain(text) for text in texts if not is_missing(text)][:MOST_CUSTOM_VALUES]
    signs: dict[ScaleKind, str] = {
        "skin": r"^cat|^(grade )?1 ?[ab]$|stage?able|blanch|^altered",
        "mrs": r"mrs|rankin|disability",
    }
    for kind, sign in signs.items():
        fits = [text for text in found if grade_of(text, kind)]
        lettered = kind == "skin" and "a" in fits and "0" in fits
        if len(fits) > len(found) / 2 and (lettered or any(re.search(sign, text) for text in fits)):
            return kind
    return None


def read_grades(
    values: pd.Categorical, name: str, roles: Roles, codes: Mapping[str, str], audit: Audit
) -> tuple[Scale, Ints, pd.Categorical]:
    """The scale, each row's position on it, and each row's reason for having none. `codes` lie behind value labels."""
    assert roles.scale is not None
    rows = dict(zip(values.categories, map(int, tally(values)), strict=True))
    chosen = {plain(text): grade for text, grade in roles.values}
    on_scale = {plain(text) for text in roles.order or ()} if roles.scale == "custom" else set()
    meaning: dict[str, str | None] = {text: chosen[plain(text)] for text in rows if plain(text) in chosen}
    meaning |= {text: None for text in rows if text not in meaning and is_missing(text) and plain(text) not in on_scale}
    rest = {text: count for text, count in rows.items() if text not in meaning}
    wanted = [grade for grade in meaning.values() if grade is not None]
    if roles.scale == "custom":
        scale, spelt = _custom_scale(rest, wanted, name, roles, audit)
    else:
        spelt = _spelt_grades(rest, roles.scale, codes, audit)
        scale = SKIN if roles.scale == "skin" else _mrs_scale(spelt, rows, wanted)
    meaning |= spelt
    if strangers := {t: n for t, n in rows.items() if t not in meaning or meaning[t] not in (None, *scale.grades)}:
        raise Question(
            f"{name} holds {with_counts(strangers)}, which cannot be read as {SCALE_NAMES[scale.kind]}. "
            "Say which grade each stands for, or that it is missing; or choose another scale.",
            "values",
            strangers,
            scale.grades,
        )
    if all(grade is None for grade in meaning.values()):
        raise Question(f"{name} holds no grade or score at all. Choose the column that does.")
    audit.values = [(text, meaning[text], count) for text, count in rows.items()]
    if absent := {text: count for text, count in rows.items() if meaning[text] is None}:
        audit.notes.append(f"Read as missing: {with_counts(absent, 20)}.")
    positions = [NO_GRADE if (grade := meaning[text]) is None else scale.grades.index(grade) for text in rows]
    reasons = relabel(values, [_reason(text) if meaning[text] is None else None for text in rows])
    return scale, np.array([*positions, NO_GRADE])[values.codes], merge_spellings(reasons)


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


def _mrs_scale(spelt: Mapping[str, str], rows: Mapping[str, int], wanted: list[str]) -> Scale:
    """Groups of scores must not overlap: a stray `2-3` among single scores is left off the scale."""
    counts = Counter({grade: 0 for grade in wanted if grade_of(grade, "mrs") == grade})
    for text, grade in spelt.items():
        counts[grade] += rows[text]
    kept: list[str] = []
    for grade, _ in counts.most_common():
        if not any(set(mrs_scores(grade)) & set(mrs_scores(other)) for other in kept):
            kept.append(grade)
    return mrs_scale(kept)


def _custom_scale(
    rows: Mapping[str, int], wanted: list[str], name: str, roles: Roles, audit: Audit
) -> tuple[Scale, dict[str, str]]:
    if len(rows) > MOST_CUSTOM_VALUES:
        raise Question(
            f"{name} has {len(rows):,} different values, and the limit is {MAX_STATES} states. "
            "Choose the column with the grade, or group its values."
        )
    order = list(roles.order or ())
    if len({plain(text) for text in order}) < len(order):
        raise Question("The order of the scale names a value twice. List each once, best first.", "order", rows)
    if not order:
        commonest = {plain(text): text for text in sorted(rows, key=rows.__getitem__)}
        distinct = [key if is_number(key) else commonest[key] for key in dict.fromkeys(map(plain, rows))]
        distinct += [grade for grade in dict.fromkeys(wanted) if plain(grade) not in commonest]
        order = _natural_order(distinct, rows, name, audit)
    position = {plain(text): text for text in order}
    return Scale("custom", tuple(order)), {text: position[plain(text)] for text in rows if plain(text) in position}


def _natural_order(distinct: list[str], rows: Mapping[str, int], name: str, audit: Audit) -> list[str]:
    numbers = [text for text in distinct if is_number(text)]
    if len(numbers) >= len(distinct) / 2:
        return sorted(numbers, key=float) + [text for text in distinct if re.fullmatch(LADDER[-1], plain(text))][:1]
    rung = {text: _rung(plain(text)) for text in distinct}
    if None not in rung.values() and len(set(rung.values())) == len(distinct):
        return sorted(distinct, key=lambda text: rung[text] or 0)
    counts = {text: sum(n for typed, n in rows.items() if plain(typed) == plain(text)) for text in distinct}
    listed = first_few(map(quoted, distinct), MAX_STATES)
    audit.assume(
        Question(f"{name} holds {listed}. In what order do they run, from best to worst?", "order", counts),
        f"Nothing gives the order of the scale, so from best to worst it is assumed to be {listed}.",
    )
    return distinct


def _rung(text: str) -> float | None:
    if numbered := re.fullmatch(r"(?:state|stage|grade|level|class|s)? ?(\d+|[iv]+)\b.*", text):
        number = ROMAN.get(numbered[1], numbered[1])
        return 100 + float(number) if number.isdigit() else None
    place = next((place for place, pattern in enumerate(LADDER) if re.fullmatch(pattern, text)), None)
    return float("inf") if place == len(LADDER) - 1 else place
