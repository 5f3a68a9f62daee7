"""Candidates for the outcome's scale: the mRS, skin grades, or another ordered scale."""

from collections.abc import Sequence

from msm_core.literals import ScaleKind
from msm_core.meaning.audit import Candidate, Support
from msm_core.meaning.cdisc import parameter_title
from msm_core.meaning.empty_grades import MANY_EMPTY
from msm_core.meaning.grading import grade_of, is_missing, scale_shown_by
from msm_core.meaning.named_scales import IMPROVEMENT, TURNED, is_own_name
from msm_core.meaning.resolver import Part, Table
from msm_core.meaning.scales import SCALE_NAMES
from msm_core.meaning.shapes import MRS_NAME, SKIN_NAME
from msm_core.meaning.wording import mentions, says, split_site, words
from msm_core.reading.cells import is_number

MOST_BANDS = 4
FEWEST_TO_SHOW_A_SCALE = 30
FEWEST_TO_EXPECT_ZERO = 200


def propose_scale(table: Table) -> list[Candidate]:
    columns = table.roles.outcome_columns or (str(table.roles.state),)
    best, support, evidence = _likeliest(table, columns)
    # Whoever says how the values run has seen what they are.
    if table.given.better == "lower" or table.given.values:
        support = Support.AGREED
    others = (
        Candidate({"scale": kind}, columns, Support.VALUES, f"could be {SCALE_NAMES[kind]}")
        for kind in SCALE_NAMES
        if kind != best
    )
    return [Candidate({"scale": best}, columns, support, evidence), *others]


def _likeliest(table: Table, columns: Sequence[str]) -> tuple[ScaleKind, Support, str]:
    """A score made from a known scale keeps its name, but neither its grades nor its direction."""
    source, roles = table.source, table.roles
    custom: tuple[ScaleKind, Support, str] = "custom", Support.AGREED, "is not plainly the mRS or a skin grade"
    measured = [roles.parameter] if roles.parameter else source.distinct(roles.measure) if roles.measure else []
    labels = [parameter_title(source, roles.measure, kind) for kind in measured if len(measured) == 1]
    titles = [*(text for name in columns for text in table.spellings(name)), *measured, *labels]
    scores = [text for text in source.values_in(columns) if not is_missing(text)]
    if roles.shape == "event-times":
        return custom
    bare = all(map(is_number, scores))
    # Among several parameters, a change from baseline is not the one that will be picked.
    turned = bare and len(measured) < 2 and any(mentions(title, f"{TURNED}|{IMPROVEMENT}") for title in titles)
    telling = bare and not roles.measure and len(source.table) >= FEWEST_TO_SHOW_A_SCALE
    numbers = set(map(float, scores)) if telling else set()

    if named := [title for title in titles if mentions(title, MRS_NAME) or words(title).startswith("mrs")]:
        banded = any(says(title, "outcome.banded") for title in titles) and 0 < len(numbers) <= MOST_BANDS
        if turned or (banded and max(numbers) <= MOST_BANDS) or numbers in ({0, 1}, {1, 2}):
            return custom
        counts_from_one = bool(numbers) and numbers == set(range(1, len(numbers) + 1))
        if min(numbers, default=0) == 1 and (
            max(numbers) == 7 or (counts_from_one and len(source.table) >= FEWEST_TO_EXPECT_ZERO)
        ):
            return "mrs", Support.NAME, "is named like the mRS, but its numbers start from 1"
        if bare and not roles.measure and not any(is_own_name(title, MRS_NAME) for title in named):
            return "mrs", Support.NAME, "has the mRS in its name, with other words that may change its meaning"
        return "mrs", Support.AGREED, "is named like the mRS, and its values fit"
    if shown := scale_shown_by(scores):
        return shown, Support.AGREED, f"spells out {SCALE_NAMES[shown]}"

    fits = [bool(grade_of(text, "skin")) for text in scores]
    graded = any(says(title, "outcome.skin_grade", "outcome.standard") for title in titles)
    # Where no skin is ever healthy, the numbers are more likely codes that count from 1, unless it is left empty.
    empty = sum(source.profile(name).share_empty for name in columns) / len(columns)
    coded = not graded and (numbers == {0, 1} or (min(numbers, default=0) == 1 and empty < MANY_EMPTY))
    if turned or coded or not any(fits):
        return custom
    if any(split_site(name)[0] for name in columns) or (roles.site and graded):
        return "skin", Support.AGREED, "grades skin sites"
    named = [title for title in titles if mentions(title, SKIN_NAME)]
    other = any(
        says(title, "outcome.skin_gain") or (bare and says(title, "outcome.not_skin_grade")) for title in titles
    )
    if not named or other or sum(fits) < len(fits) / 2:
        return custom
    if bare and not any(is_own_name(title, SKIN_NAME) for title in named):
        return "skin", Support.NAME, "has the skin in its name, with other words that may change its meaning"
    return "skin", Support.AGREED, "is named like a skin grade, and its values fit"


SCALE = Part("scale", propose_scale, "scale", ("better", "value"), wording="Which scale is the outcome on?")
