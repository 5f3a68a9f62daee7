"""Asking about columns that hold the outcome's own scale, but were passed over."""

from msm_core.meaning.audit import Audit, Question
from msm_core.meaning.grading import grade_of, is_missing
from msm_core.meaning.roles import DAYS_PER_UNIT, ROLE_NAMES, Roles
from msm_core.meaning.shapes import MRS_NAME, NOT_A_GRADE, SKIN_NAME, is_repeated
from msm_core.meaning.source import Source
from msm_core.meaning.wording import column_visit, mentions, split_site, words
from msm_core.phrases import first_few, quoted
from msm_core.trial.finding_outcome import AT_ENTRY, LATER

NO_RIVAL = f"{NOT_A_GRADE}|{AT_ENTRY}|0|discharge|dc|worst|max"


def ask_about_unused_scores(source: Source, roles: Roles, given: Roles, audit: Audit) -> None:
    if given.state or given.outcome_columns or roles.measure or roles.scale not in ("mrs", "skin"):
        return
    used = roles.outcome_columns or (str(roles.state),)
    if any(split_site(name)[0] for name in used):
        return
    taken = (*used, *(getattr(roles, role) for role in ROLE_NAMES))
    unused = [name for name in source.names if name not in taken and _holds_the_scale(source, name, roles)]
    if roles.outcome_columns:
        _ask_about_visits(used, unused, audit)
    elif rivals := [name for name in unused if _is_rival(source, name, roles)]:
        text = f"{first_few(map(quoted, (*used, *rivals)), 8)} could each be the outcome. Which is?"
        question = Question(text, "outcome", choices=(*used, *rivals), keywords=("state_column",))
        audit.assume(question, f"{quoted(used[0])} is assumed to be it.")


def _holds_the_scale(source: Source, name: str, roles: Roles) -> bool:
    if not mentions(name, MRS_NAME if roles.scale == "mrs" else SKIN_NAME) or mentions(name, NO_RIVAL):
        return False
    grades = [grade_of(text, roles.scale or "custom") for text in source.distinct(name)[:100] if not is_missing(text)]
    return len(grades) > 2 and all(grades)


def _is_rival(source: Source, name: str, roles: Roles) -> bool:
    """Beside `mrs_90d`, a bare `mrs` may be the score before the stroke. A copy or a grouping of it is no rival."""
    state, subject = str(roles.state), roles.subject or ""
    if (source.known(name).codes >= 0).sum() < (source.known(state).codes >= 0).sum() / 2:
        return False  # A second opinion on some of the visits.
    if is_repeated(source, subject):
        qualified = set(words(state).split()) < set(words(name).split()) or not _same_kind(state, name)
        if qualified or source.share_varying(name, subject) == 0:
            return False
    return source.share_varying(name, state) > 0


def _same_kind(state: str, name: str) -> bool:
    """`ulcer_grade_nurse` and `ulcer_grade_expert` are; `ulcer_grade` and `skin_moisture` are not."""
    shared = set(words(state).split()) & set(words(name).split())
    return mentions(name, MRS_NAME) or len(shared) > 1


def _ask_about_visits(used: tuple[str, ...], unused: list[str], audit: Audit) -> None:
    days = [day for name in used if (day := _day(name)) is not None]
    missed = [name for name in unused if _day(name) not in days and _same_kind(used[0], name)]
    if not missed:
        return
    listed = first_few(map(quoted, missed), 4)
    text = f"Beside {first_few(map(quoted, used), 4)}, the file has {listed}. Which columns are the visits?"
    later = any((_day(name) or 0) > min(days, default=0) or mentions(name, f"{LATER}|primary") for name in missed)
    question = Question(text, "outcome", choices=tuple(missed), series=((*used, *missed), used), decisive=later)
    audit.assume(question, f"{listed} {'is' if len(missed) == 1 else 'are'} not used.")


def _day(name: str) -> float | None:
    visit = column_visit(name)[0]
    return round(visit[0] * DAYS_PER_UNIT[visit[1]]) if visit and visit[1] else None
