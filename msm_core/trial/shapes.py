"""Files with a column per site or per visit, or with several outcomes stacked, become one long table."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from msm_core import limits
from msm_core.arrays import distinct_rows
from msm_core.phrases import counted, first_few, quoted
from msm_core.reading.cells import from_texts, relabel, tally, unique_names
from msm_core.trial.audit import Audit, Question
from msm_core.trial.grading import grade_of, is_missing, scale_shown_by
from msm_core.trial.roles import NO_COLUMN, Roles
from msm_core.trial.source import Source
from msm_core.trial.wording import mentions, site_name, split_site, split_visit, words

MRS_NAME = r"mrs|rankin"
SKIN_NAME = r"skin|ulcer|pu|epuap|npuap"
GRADE_NAME = rf"{MRS_NAME}|{SKIN_NAME}|grade|category|cat|stage|state"
NOT_A_GRADE = (
    r"complete|completed|date|dt|timestamp|comments?|notes?|reason|assessor|rater|method|done|pain|photo|size|age"
    r"|pre|premorbid|prestroke|prior|before|second|change|chg|diff|shift|binary|dich[a-z]*|good|poor|marital"
)
FILLERS = r"\b(at|after|on|score|scale|modified|visit|v|fu|follow up|t)\b"


def visit_columns(source: Source, names: list[str]) -> tuple[str, ...]:
    """The best family of columns that differ by a time in their names: `mrs_3m`, `mrs_6m`."""
    families: dict[str, list[str]] = defaultdict(list)
    for name in names:
        site, rest = split_site(name)
        visit, stem = split_visit(rest)
        if visit is None and (numbered := re.fullmatch(r"(\D*)\d+(?:\.\d+)?(\D*)", stem)):
            stem = " ".join(numbered.groups())
        elif visit is None:
            continue
        if not mentions(name, NOT_A_GRADE) and (site or visit or stem.strip()):
            families[" ".join([*re.sub(FILLERS, "", stem).split(), *(["skin"] if site else [])])].append(name)

    def merit(stem: str) -> tuple[bool, bool, int]:
        shown = bool(scale_shown_by(source.values_in(families[stem])))
        return mentions(stem, MRS_NAME) or shown, mentions(stem, GRADE_NAME) or not stem, -len(stem)

    plausible = [
        stem
        for stem, members in families.items()
        if len({split_site(name)[1] for name in members}) > 1
        or (mentions(stem, MRS_NAME) and _is_alone(members, names))
        if any(merit(stem)[:2])
    ]
    return tuple(families[max(plausible, key=merit)]) if plausible else ()


def _is_alone(members: list[str], names: list[str]) -> bool:
    """One score, such as `mrs_90d`, is the outcome if the file has no other."""
    others = (name for name in names if name not in members and not mentions(name, NOT_A_GRADE))
    return not any(mentions(name, MRS_NAME) for name in others)


def site_columns(source: Source, names: list[str]) -> tuple[str, ...]:
    """The best family of columns that differ by a skin site in their names: `skin_sacrum`, `skin_left_heel`."""
    names = [name for name in names if not mentions(name, NOT_A_GRADE)]
    families: dict[str, list[str]] = defaultdict(list)
    for name in names:
        site, stem = split_site(name)
        if site:
            families[stem].append(name)

    def holds_grades(stem: str) -> bool:
        """Noughts and ones under `hip_fracture` are not grades."""
        found = source.values_in(families[stem])
        titled = not stem or mentions(stem, rf"{GRADE_NAME}|score|assessment|site|status") or len(families[stem]) > 2
        return _holds_skin_grades(found) and (titled or scale_shown_by(found) == "skin")

    graded = list(filter(holds_grades, families))
    if not graded:
        return ()

    def merit(stem: str) -> tuple[bool, bool, int]:
        shown = bool(scale_shown_by(source.values_in(families[stem])))
        return shown, not stem or mentions(stem, GRADE_NAME), len(families[stem])

    stem = max(graded, key=merit)

    def belongs(name: str) -> bool:
        """A site that has no usual name, such as `skin_nose`."""
        found, site = source.distinct(name), split_site(name)[0]
        named_alike = set(stem.split()) <= set(words(name).split()) and not mentions(name, "worst|max|overall|any")
        return named_alike and (_holds_skin_grades(found) if site else scale_shown_by(found) == "skin")

    return tuple(name for name in names if name in families[stem] or belongs(name))


def _holds_skin_grades(texts: Sequence[str]) -> bool:
    found = [text for text in texts[:100] if not is_missing(text)]
    return bool(found) and sum(bool(grade_of(text, "skin")) for text in found) >= len(found) / 2


def one_measure(source: Source, roles: Roles, audit: Audit) -> tuple[Source, Roles]:
    """Only the rows of the outcome, as observed: ADaM stacks parameters, and adds imputed rows."""
    keep = np.ones(len(source.table), dtype=bool)
    if roles.measure:
        kinds = source.text(roles.measure)
        found = dict(zip(kinds.categories, map(int, tally(kinds)), strict=True))
        likely = [kind for kind in found if words(kind) == "mrs"] or [
            kind for kind in found if mentions(kind, GRADE_NAME) or words(kind).startswith("mrs") or len(found) == 1
        ]
        parameter = roles.parameter or (likely[0] if len(likely) == 1 else None)
        if parameter not in found:
            raise Question(
                f"{quoted(roles.measure)} lists {first_few(map(quoted, found), 12)}. Which of them is the outcome?",
                "parameter",
                found,
            )
        keep = np.asarray(kinds == parameter)
        others = f", and not the {counted((~keep).sum(), 'row')} of other measurements" if not keep.all() else ""
        audit.notes.append(f"Used the rows where {quoted(roles.measure)} is {quoted(parameter)}{others}.")
        roles = roles.but(parameter=parameter)
    if derivation := next((name for name in source.names if name.upper() == "DTYPE"), None):
        derived = keep & (source.known(derivation).codes >= 0)
        if derived.any():
            audit.notes.append(f"Left out {counted(derived.sum(), 'row')} that {quoted(derivation)} marks as imputed.")
        keep = keep & ~derived
    if not keep.any():
        raise Question("Every row of the outcome is marked as imputed. Export the observed values.")
    return (source if keep.all() else source.only(keep)), roles


def with_whole_dates(source: Source, audit: Audit) -> Source:
    """A date split over three columns becomes one, since its day would otherwise pass for a study day."""
    by_words = {words(name): name for name in source.names}
    for stem in (text.removesuffix("year") for text in by_words if text.endswith("year")):
        parts = [by_words.get(stem + part, "") for part in ("year", "month", "day")]
        if all(parts) and all(re.fullmatch(r"(19|20)\d\d", year) for year in source.distinct(parts[0])):
            cells = [source.known(name) for name in parts]
            date, example = distinct_rows(*(values.codes + np.intp(1) for values in cells))
            pieces = zip(*(values[example] for values in cells), strict=True)
            name = _new_name(f"{stem}date", source.names)
            dates = from_texts(date, [None if pd.isna(list(p)).any() else "-".join(p) for p in pieces])
            audit.notes.append(f"{first_few(map(quoted, parts))} were joined as {quoted(name)}.")
            source = Source(source.table.drop(columns=parts).assign(**{name: dates}), source.lines)
    return source


def with_redcap_arms(source: Source, roles: Roles, audit: Audit) -> tuple[Source, Roles]:
    """REDCap can hold the arm in nothing but the names of its events."""
    if "redcap_event_name" not in source.names:
        return source, roles
    events = source.text("redcap_event_name")
    found = (re.search(r"_arm_(\d+)$", text) for text in events.categories)
    arms = relabel(events, [match and f"arm {match[1]}" for match in found])
    if len(arms.categories) < 2:
        return source, roles
    name = _new_name("arm", source.names)
    audit.notes.append("The arms were taken from the names of the REDCap events.")
    return Source(source.table.assign(**{name: arms}), source.lines), roles.but(arm=name)


def to_long(source: Source, roles: Roles, audit: Audit) -> tuple[Source, Roles]:
    """One row per patient, visit and site. The roles returned name the columns of that table."""
    if not roles.subject:
        name = _new_name("patient", source.names)
        ids = from_texts(np.arange(len(source.lines)), [f"row {line}" for line in source.lines])
        source, roles = Source(source.table.assign(**{name: ids}), source.lines), roles.but(subject=name)
        audit.notes.append("There is no id column, so each row is taken to be one patient.")
    wide = roles.outcome_columns
    if not wide:
        return source, roles
    rows, width = len(source.table), len(wide)
    limits.check_shape(rows * width, 0)
    kept = source.table.drop(columns=list(wide))
    for name in kept.select_dtypes(object):
        kept[name] = source.text(name)
    table = kept.take(np.arange(rows).repeat(width)).reset_index(drop=True)
    position = np.tile(np.arange(width), rows)
    stacked = pd.api.types.union_categoricals([source.text(name) for name in wide])
    new = {
        "state": ("mrs" if roles.scale == "mrs" else "grade", stacked[position * rows + np.arange(rows).repeat(width)])
    }
    if not roles.time:
        new["time"] = "visit", from_texts(position, wide)
    if roles.time or all(split_site(name)[0] for name in wide):
        new["site"] = "site", from_texts(position, _site_names(wide, by_visit=not roles.time))
    for role, (title, values) in new.items():
        name = _new_name(title, source.names)
        table[name] = values
        roles = roles.but(**{role: name})
    per = " and ".join({"time": "visit", "site": "skin site"}[role] for role in new if role != "state")
    audit.notes.append(f"There is a column per {per}: {first_few(map(quoted, wide), 5)}.")
    if not audit.source_roles.time and (
        rest := [n for n in kept if mentions(n, MRS_NAME) and n not in dict(roles).values()]
    ):
        audit.notes.append(f"Not read as visits: {first_few(map(quoted, rest))}.")
    return Source(table, source.lines.repeat(width)), roles.but(outcome_columns=(), measure=NO_COLUMN)


def _site_names(columns: Sequence[str], by_visit: bool) -> list[str]:
    if by_visit:
        return [split_site(name)[0] or name for name in columns]
    shared = set.intersection(*(set(words(name).split()) for name in columns))
    shared -= {word for word in shared if split_site(word)[0] or word in ("left", "right", "l", "r")}
    own = [" ".join(word for word in words(name).split() if word not in shared) for name in columns]
    names = [site_name(text) if text and not text.isdigit() else name for text, name in zip(own, columns, strict=True)]
    return names if len(set(names)) == len(names) else list(columns)


def _new_name(wanted: str, taken: Sequence[str]) -> str:
    return unique_names([*taken, wanted])[-1]
