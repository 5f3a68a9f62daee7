"""Files with a column per site or per visit, or with several outcomes stacked, become one long table."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from msm_core import limits
from msm_core.meaning.audit import Audit
from msm_core.meaning.grading import grade_of, is_missing, scale_shown_by
from msm_core.meaning.roles import NO_COLUMN, Roles
from msm_core.meaning.source import Source
from msm_core.meaning.vocabulary import english, pattern, patterns_in
from msm_core.meaning.wording import SIDES, column_visit, mentions, site_name, split_site, words
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import from_texts

MRS_NAME = pattern("mrs.name")
SKIN_NAME = pattern("skin.name")
GRADE_NAME = pattern("mrs.name", "skin.name", "outcome.grade")
NOT_AN_OUTCOME = pattern("outcome.not_an_outcome")
NOT_A_GRADE = pattern("outcome.not_an_outcome", "outcome.pain")
"""Pain is an outcome in its own trials, but never a skin grade or an mRS score."""
FILLERS = rf"\b{pattern('outcome.run_filler')}\b"


def visit_families(names: Sequence[str]) -> dict[str, list[str]]:
    """Columns that differ by a time or a number in their names, under the words that they share."""
    families: dict[str, list[str]] = defaultdict(list)
    for name in names:
        site, rest = split_site(name)
        visit, stem = column_visit(rest)
        if visit is None and (numbered := re.fullmatch(r"(\D*)\d+(?:\.\d+)?(\D*)", stem)):
            stem = " ".join(numbered.groups())
        elif visit is None:
            continue
        if not mentions(name, NOT_AN_OUTCOME) and (site or visit or stem.strip()):
            families[" ".join([*re.sub(FILLERS, "", stem).split(), *(["skin"] if site else [])])].append(name)
    return families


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
        named_alike = set(stem.split()) <= set(words(name).split()) and not mentions(name, pattern("site.all_sites"))
        return named_alike and (_holds_skin_grades(found) if site else scale_shown_by(found) == "skin")

    return tuple(name for name in names if name in families[stem] or belongs(name))


def may_be_other_sites(source: Source, columns: Sequence[str], run: Sequence[str]) -> bool:
    """Beside sites named in another language, more columns of grades may be sites whose words are not listed."""
    in_english = english(*(f"region.{region}" for region in patterns_in("region")))
    side = english("side.left", "side.right")
    foreign = any(
        split_site(name)[0] and not mentions(name, f"{side}?{in_english}{side}?") for name in (*run, *columns)
    )
    timed_alike = bool(column_visit(columns[0])[0]) == bool(column_visit(run[0])[0])
    return foreign and timed_alike and _holds_skin_grades(source.values_in(columns))


def _holds_skin_grades(texts: Sequence[str]) -> bool:
    found = [text for text in texts[:100] if not is_missing(text)]
    return bool(found) and sum(bool(grade_of(text, "skin")) for text in found) >= len(found) / 2


def to_long(source: Source, roles: Roles, audit: Audit) -> tuple[Source, Roles]:
    """One row per patient, visit and site. The roles returned name the columns of that table."""
    if not roles.subject:
        name = source.new_name("patient")
        ids = from_texts(np.arange(len(source.lines)), [f"row {line}" for line in source.lines])
        source, roles = Source(source.table.assign(**{name: ids}), source.lines), roles.but(subject=name)
        audit.notes.append("There is no id column, so each row is taken to be one patient.")
    # With no time column, the one score's name may give its time.
    wide = roles.outcome_columns or (() if roles.time else (str(roles.state),))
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
    if roles.time or (not roles.site and all(split_site(name)[0] for name in wide)):
        new["site"] = "site", from_texts(position, _site_names(wide, by_visit=not roles.time))
    for role, (title, values) in new.items():
        name = source.new_name(title)
        table[name] = values
        roles = roles.but(**{role: name})
    per = " and ".join({"time": "visit", "site": "skin site"}[role] for role in new if role != "state")
    if width > 1:
        audit.notes.append(f"There is a column per {per}: {first_few(map(quoted, wide), 5)}.")
    if not audit.source_roles.time and (
        rest := [n for n in kept if mentions(n, MRS_NAME) and n not in dict(roles).values()]
    ):
        audit.notes.append(f"Not read as visits: {first_few(map(quoted, rest))}.")
    return Source(table, source.lines.repeat(width), titles=source.titles), roles.but(
        outcome_columns=(), measure=NO_COLUMN
    )


def _site_names(columns: Sequence[str], by_visit: bool) -> list[str]:
    if by_visit:
        sites = [(split_site(name)[0] or name, *column_visit(split_site(name)[1])) for name in columns]
        # Two columns for one site at one visit differ by a word that is not known, such as a side's initial.
        twice = {site for site, visit, _ in sites if visit and sum(each[:2] == (site, visit) for each in sites) > 1}
        return [f"{site} {rest}".strip() if site in twice else site for site, _, rest in sites]
    shared = set.intersection(*(set(words(name).split()) for name in columns))
    shared -= {word for word in shared if split_site(word)[0] or mentions(word, "|".join(SIDES.values()))}
    own = [" ".join(word for word in words(name).split() if word not in shared) for name in columns]
    names = [site_name(text) if text and not text.isdigit() else name for text, name in zip(own, columns, strict=True)]
    return names if len(set(names)) == len(names) else list(columns)
