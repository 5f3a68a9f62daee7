"""Which column holds the outcome, where a file has one column for it."""

import re

from msm_core.limits import MAX_STATES
from msm_core.meaning.audit import Question
from msm_core.meaning.dates import are_dates
from msm_core.meaning.death_columns import only_deaths
from msm_core.meaning.grading import scale_shown_by
from msm_core.meaning.named_scales import GOS_NAME, SCALE_NAME
from msm_core.meaning.roles import NO_COLUMN, ROLE_NAMES, Roles
from msm_core.meaning.shapes import FILLERS, MRS_NAME, NOT_A_GRADE, NOT_AN_OUTCOME, SKIN_NAME, is_repeated
from msm_core.meaning.source import Source
from msm_core.meaning.wording import BASELINE, mentions, ranked_names, split_visit, words
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import is_number

GRADE_WORD = r"grade|category|cat|stage|state"
KNOWN_SCALE = rf"{MRS_NAME}|{GOS_NAME}|{SKIN_NAME}"
OUTCOME_NAMES = (
    r"mrs|(modified )?rankin( scale)?( score)?|mrs (score|grade)|grade|category|stage|state|avalc?|qsstres[cn]|qsorres"
    rf"|(extended )?({GOS_NAME})( scale| score)?( extended)?",
    rf".*\b({MRS_NAME}|{GOS_NAME}|{GRADE_WORD}|epuap)\b.*",
    r"score|outcome|status|result|response|value|severity|skin( status| condition)?",
    r".*\b(score|outcome)\b.*",
)
AT_ENTRY = rf"{BASELINE}|rand|admission|adm|admit|entry|initial|screening|enrol+ment|inclusion|presentation"
SELDOM_AT_ENTRY = rf"{KNOWN_SCALE}|cpc|outcome"
LATER = r"discharge|final|follow ?up|fu|end|last|exit|post"
LOOSE_NAME = r"rating|ordinal|improved|improvement|relief|cgi(sev|imp)[a-z]*"
FEWEST_UNCHANGING = 20
"""If this many patients all keep one value, it describes them and is no outcome."""


def guess_outcome(source: Source, names: list[str], subject: str, tiers: int = len(OUTCOME_NAMES)) -> str:
    painful = [name for name in names if mentions(name, "pain") and not mentions(name, NOT_AN_OUTCOME)]
    names = [name for name in names if not mentions(name, NOT_A_GRADE)]
    repeated = is_repeated(source, subject)

    def at_entry(name: str) -> bool:
        return mentions(name, AT_ENTRY) or (repeated and source.share_varying(name, subject) == 0)

    candidates = [name for name in ranked_names(names, OUTCOME_NAMES[:tiers]) if source.distinct(name)]
    if tiers == len(OUTCOME_NAMES):
        # Most named scales are also recorded once at entry, as a covariate.
        named = (name for name in names if mentions(name, SCALE_NAME) and source.distinct(name))
        candidates += [name for name in named if not at_entry(name) and (repeated or split_visit(name)[0])]
    if not candidates:
        candidates = [name for name in names if scale_shown_by(source.distinct(name)[:50])]
    if not candidates and tiers == len(OUTCOME_NAMES):
        candidates = [name for name in ranked_names(painful, (*OUTCOME_NAMES, "pain")) if not at_entry(name)]
    if not candidates and tiers == len(OUTCOME_NAMES):
        candidates = [name for name in names if mentions(name, LOOSE_NAME) and not at_entry(name)]
        # A yes or no such as `improved` is usually cut from a finer score under some other name.
        candidates = [name for name in candidates if len(source.distinct(name)) > 2] if len(candidates) == 1 else []
    if len(candidates) > 1:
        # `ulcer_grade_nurse` is one more opinion beside `ulcer_grade`.
        parts = {name: set(words(name).split()) for name in candidates if _names_its_scale(name)}
        candidates.sort(key=lambda name: repeated and any(other < parts.get(name, set()) for other in parts.values()))
        # `ulcer_stage` says what it grades; so does `ae_grade`, which is something else.
        candidates.sort(key=lambda name: not (ranked_names([name], OUTCOME_NAMES[:1]) or _names_its_scale(name)))
        many = repeated and len(source.distinct(subject)) >= FEWEST_UNCHANGING
        candidates.sort(key=lambda name: at_entry(name) and (many or not ranked_names([name], OUTCOME_NAMES[:1])))
        # `mrs_0_2` says yes or no to what another column scores.
        candidates.sort(key=lambda name: mentions(name, MRS_NAME) and set(source.distinct(name)) == {"0", "1"})
        # A `status` of dead or alive is the outcome only if there is no other.
        candidates.sort(key=only_deaths(source, candidates).__contains__)
    # AVAL numbers a skin grade that AVALC spells out, and only the spelling tells A from 1.
    spelt = [name for name in candidates if words(name) == "avalc" and scale_shown_by(source.distinct(name)) == "skin"]
    numbered = [name for name in candidates if words(name) == "aval"]
    return next(iter(spelt + numbered + candidates), NO_COLUMN)


def _names_its_scale(name: str) -> bool:
    return bool(ranked_names([name], OUTCOME_NAMES[:2])) and mentions(name, KNOWN_SCALE)


def require_one_outcome(source: Source, roles: Roles) -> None:
    """For an outcome that was guessed."""
    if not (state := roles.state):
        return
    taken = [getattr(roles, role) for role in ROLE_NAMES]
    spare = [name for name in source.names if name not in taken]
    if is_repeated(source, roles.subject or ""):
        rivals = _rivals_at_visits(source, state, spare, roles)
    else:
        _refuse_score_at_entry(source, state, roles)
        rivals = _rivals_in_one_row(state, [name for name in spare if len(source.distinct(name)) > 1])
    if rivals:
        listed = first_few(map(quoted, (state, *rivals)), 8)
        raise Question(f"{listed} could each be the outcome. Which is?", choices=(state, *rivals), role="state")


def _refuse_score_at_entry(source: Source, state: str, roles: Roles) -> None:
    """A severity score that names no later time usually describes the patient at entry."""
    visit = split_visit(state)[0]
    if roles.time or (visit and visit[0]) or mentions(state, f"{LATER}|after|since|from"):
        return
    others = [name for name in outcome_candidates(source, roles) if name != state]
    severity = mentions(state, SCALE_NAME) and not mentions(state, SELDOM_AT_ENTRY)
    if mentions(state, AT_ENTRY) or (severity and any(2 < len(source.distinct(name)) <= MAX_STATES for name in others)):
        choices = (*others[:7], state)
        text = f"{quoted(state)} may have been scored at entry. Which column is the outcome: "
        raise Question(f"{text}{first_few(map(quoted, choices), 8, 'or')}?", choices=choices, role="state")


def _rivals_at_visits(source: Source, state: str, spare: list[str], roles: Roles) -> list[str]:
    """`ae_grade` is no likelier than `wound_grade`, nor a bare `grade` than `mrs_total`."""
    if not mentions(state, GRADE_WORD) or mentions(state, KNOWN_SCALE):
        return []
    titled = [name for name in ranked_names(spare, OUTCOME_NAMES[:2]) if not mentions(name, NOT_A_GRADE)]
    if ranked_names([state], OUTCOME_NAMES[:1]):
        titled = [name for name in titled if roles.scale == "custom" and _names_its_scale(name)]
    changing = [name for name in titled if source.share_varying(name, str(roles.subject)) > 0]
    return [] if not changing or scale_shown_by(source.distinct(state)) else changing


def _rivals_in_one_row(state: str, spare: list[str]) -> list[str]:
    """`mrs_discharge` is no likelier than `mrs_final`."""

    def stem(name: str) -> list[str]:
        return re.sub(rf"\b({LATER})\b|{FILLERS}", "", words(name)).split() or re.findall("score", words(name))

    rivals = [name for name in spare if stem(name) == stem(state) != [] and mentions(f"{name} {state}", LATER)]
    if mentions(state, "stage|state|category|cat") and not mentions(state, KNOWN_SCALE):
        rivals += ranked_names(spare, ["outcome|response"])  # A stage is as often that of the disease at entry.
    return rivals


def outcome_by_elimination(source: Source, roles: Roles) -> str:
    """Whatever its name, the only column that changes from visit to visit is the outcome."""
    if not roles.time or not is_repeated(source, roles.subject or ""):
        return NO_COLUMN
    if len(source.distinct(str(roles.subject))) < FEWEST_UNCHANGING:
        return NO_COLUMN
    found = outcome_candidates(source, roles)
    return found[0] if len(found) == 1 and len(source.distinct(found[0])) <= MAX_STATES else NO_COLUMN


def outcome_candidates(source: Source, roles: Roles) -> tuple[str, ...]:
    """The columns that could hold an ordered outcome, the likeliest first."""
    subject = roles.subject if is_repeated(source, roles.subject or "") else None
    taken = [getattr(roles, role) for role in ROLE_NAMES if role not in ("state", "death")]
    merit: dict[str, tuple[bool, bool, bool, int]] = {}
    for name in source.names:
        found = [] if name in taken or mentions(name, NOT_AN_OUTCOME) else source.distinct(name)
        if len(found) < 2 or are_dates(found) or (subject and source.share_varying(name, subject) == 0):
            continue
        if (subject and roles.time and source.share_varying(name, roles.time) == 0) or name.startswith("column "):
            continue
        if len(found) <= MAX_STATES or all(map(is_number, found[:50])):
            fractions = any(is_number(text) and float(text) % 1 for text in found[:50])
            before = mentions(name, f"{AT_ENTRY}|sex|gender|dose")
            merit[name] = before, fractions, not 2 < len(found) <= MAX_STATES, -source.names.index(name)
    return tuple(sorted(merit, key=merit.__getitem__))
