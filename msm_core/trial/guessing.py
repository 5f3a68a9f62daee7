"""Guessing each column's role from its name and its values, where the user has not said."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from msm_core.meaning.audit import Question
from msm_core.meaning.dates import are_dates
from msm_core.meaning.death_columns import death_columns, guess_death_time, only_deaths
from msm_core.meaning.grading import scale_shown_by
from msm_core.meaning.roles import NO_COLUMN, ROLE_NAMES, Roles
from msm_core.meaning.shapes import (
    GRADE_NAME,
    MRS_NAME,
    is_repeated,
    other_visit_columns,
    site_columns,
    visit_columns,
    visit_families,
)
from msm_core.meaning.source import Source
from msm_core.meaning.wording import (
    DATE_NAME,
    SHORT_UNITS,
    SIDES,
    UNITS,
    column_visit,
    mentions,
    ranked_names,
    split_site,
    split_visit,
    unit_named,
    words,
)
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import is_number
from msm_core.trial.finding_arm import guess_arm
from msm_core.trial.finding_outcome import (
    OUTCOME_NAMES,
    guess_outcome,
    outcome_by_elimination,
    outcome_candidates,
    require_one_outcome,
)
from msm_core.trial.finding_scale import guess_scale
from msm_core.trial.frequencies import count_column
from msm_core.trial.shared_columns import require_separate_columns

PERSON = r"(patient|subject|participant|person|pat|pt|subj|case)"
SERIAL = r"(id|no|nr|num|number|code|identifier)"
LEAVING = r"exit|withdrawal|withdraw|discontinuation|end of (study|trial|follow up)|study end|eos"
# Patterns that a name's words must match in full, the most telling first.
NAMES: dict[str, tuple[str, ...]] = {
    "subject": (
        rf"usubjid|(unique )?{PERSON} ?{SERIAL}|record ?id|{SERIAL} {PERSON}",
        rf"{PERSON}s?|id|pid|(study|trial|randomi[sz]ation|rand|screening) ?{SERIAL}",
        rf".*\b{PERSON} {SERIAL}\b.*|(?!.*(site|cent|hosp|visit|event|row|arm|nurse|assess|ward|study)).*\bid",
    ),
    "centre": (
        rf"((study|trial|recruiting) )?(centre|center|hosp(ital)?|clinic|inst(itution)?|practice)( ?({SERIAL}|name))?",
        rf"(redcap )?data access group|siteid|((study|trial|recruiting) )?site( ?({SERIAL}|name))?",
    ),
    "start": (
        r"randdt|(?=.*(date|dt|\bon\b)).*\b(rand|rando|random|randomi[sz](ed|ation))(date)?\b.*|randomi[sz](ed|ation)",
        r"(?=.*(date|dt)).*\b(enrol+(ed|ment)?|inclusion|entry|baseline)\b.*|trtsdt|rfstdtc",
    ),
    "exit_reason": (rf"(?=.*(reason|status|type)).*\b({LEAVING})\b.*|dcsreas|dcreascd",),
    "exit_time": (rf"(?=.*(day|week|month|year|time|date|dt)).*\b({LEAVING})\b.*|eosdy|eosdt",),
    "measure": (r"paramcd|qstestcd", r"param|qstest"),
}
TIME_NAME = r"time|t|visit|visitnum|avisitn?|event|timepoint|assessment|follow ?up|fu|occasion|wave|period"
TIME_WORDS = (
    rf"{TIME_NAME}|study|trial|analysis|relative|rel|since|from|after|post|of|in|on|no|number|num|follow|up|followup"
    r"|rand|randomi[sz]ation|baseline|entry|stroke|obs|observation|actual|planned|nominal"
)
NOT_A_VISIT_TIME = (
    rf"age|aged|birth|dob|brthdt|death|died|dthdt|onset|stay|los|admission|admitted|discharge|consent|{LEAVING}"
    r"|entered|created|updated|exported|timestamp|trtedt|old|remaining"
    r"|complete|completed|status|done|flag|dthdy|dthdtc|dod"
)
FOLLOW_UP_NAMES = (
    r"(days|weeks|months|years|time) (on|in) (study|trial)|futime|last (seen|contact|known alive)( date| days?)?"
    r"|(survival|surv|os)( time)? (days|weeks|months|years|time)|(follow ?up|fu) (time|days|weeks|months|years|length)"
    r"|(days|weeks|months|years|time) to death or (censor[a-z]*|last .*)",
)
MOST_SERIES = 4


def guess_roles(source: Source, given: Roles) -> Roles:
    """Every column role and the scale, with `NO_COLUMN` where nothing fits."""
    require_named_columns(source, given)
    chosen: dict[str, str | None] = {role: getattr(given, role) for role in ROLE_NAMES}
    wide = given.outcome_columns

    def free() -> list[str]:
        return [name for name in source.names if name not in chosen.values() and name not in (wide or ())]

    def settle(role: str, guess: Callable[[], str]) -> str:
        if chosen[role] is None:
            chosen[role] = guess()
        return chosen[role] or NO_COLUMN

    def named(role: str, fits: Callable[[str], bool] = lambda name: True) -> str:
        return settle(role, lambda: next(filter(fits, ranked_names(free(), NAMES[role])), NO_COLUMN))

    subject = settle("subject", lambda: guess_subject(source, free()))

    def per_patient(name: str) -> bool:
        return not subject or source.share_varying(name, subject) < 0.5

    named("start", lambda name: are_dates(source.distinct(name)) and per_patient(name))
    for role in ("exit_reason", "exit_time", "measure"):
        named(role)
    settle("death_time", lambda: guess_death_time(source, free()))
    if wide is None:
        wide = () if given.state else _wide_columns(source, free(), subject, given)
    state = settle("state", lambda: NO_COLUMN if wide else guess_outcome(source, free(), subject))
    wide = () if state else wide
    by_visit = bool(wide) and _are_visits(source, wide)
    site = settle("site", lambda: _site(source, free(), subject, chosen["measure"]) if by_visit or not wide else "")
    # Where each parameter is one site, none of them is to be left out.
    measure = chosen["measure"] if given.measure is None and site else None
    if measure and len(source.distinct(measure)) > 1 and source.share_varying(measure, site) == 0:
        chosen["measure"] = NO_COLUMN
    settle("side", lambda: _side(source, free()) if site else NO_COLUMN)
    scale = given.scale or guess_scale(source, wide or (state,), site, chosen["measure"], given.parameter)
    dated = scale != "mrs" or bool(chosen["start"])
    once = not subject or len(source.text(subject).categories) == len(source.table)
    if settle("death", lambda: next(iter(death_columns(source, free())), NO_COLUMN)) and given.exit_time is None:
        # Beside a yes or no for death, the length of follow-up says when.
        lengths = (name for name in ranked_names(free(), FOLLOW_UP_NAMES) if per_patient(name))
        chosen["exit_time"] = chosen["exit_time"] or next(lengths, NO_COLUMN)
    if by_visit or (once and state and split_visit(state)[0]):
        settle("time", lambda: NO_COLUMN)
    settle("time", lambda: _time(source, free(), subject, dated, once, bool(chosen["start"])))
    if source.unvisited is not None:  # The only deaths may be among those who had no visit.
        absent = Source(source.unvisited, np.zeros(len(source.unvisited), dtype=int))
        spare = [name for name in free() if name in absent.names]
        if given.death is None:
            chosen["death"] = chosen["death"] or next(iter(death_columns(absent, spare)), NO_COLUMN)
        if given.death_time is None:
            chosen["death_time"] = chosen["death_time"] or guess_death_time(absent, spare)
    settle("arm", lambda: guess_arm(source, free(), subject))
    named("centre", per_patient)
    roles = given.but(**chosen, outcome_columns=wide, scale=scale)
    if given.state is None and not (state or wide) and (state := outcome_by_elimination(source, roles)):
        return guess_roles(source, given.but(state=state))
    return roles


def require_named_columns(source: Source, given: Roles) -> None:
    named = [(title, getattr(given, role)) for role, title in ROLE_NAMES.items()]
    for title, name in [*named, *((ROLE_NAMES["state"], name) for name in given.outcome_columns or ())]:
        if name and name not in source.names:
            raise Question(f"There is no column {quoted(name)} for the {title}. {_choose_from(source)}")


def require_roles(source: Source, roles: Roles, given: Roles) -> None:
    if not (roles.state or roles.outcome_columns):
        raise _which_outcome(source, roles)
    if given.state is None:
        require_one_outcome(source, roles)
    if roles.time and not roles.subject and given.subject is None and len(source.distinct(roles.time)) > 1:
        raise Question(
            f"No column looks like the {ROLE_NAMES['subject']}. {_choose_from(source)} If each row is one patient and "
            f"{quoted(roles.time)} is not the time of a visit, say that there is no time column.",
            role="subject",
            keywords=("time_column",),
        )
    stacked = roles.site or roles.measure
    if not (roles.time or roles.outcome_columns) and is_repeated(source, roles.subject or "", stacked):
        raise Question(f"No column looks like the {ROLE_NAMES['time']}. {_choose_from(source)}", role="time")
    require_separate_columns(roles)


def _which_outcome(source: Source, roles: Roles) -> Question:
    likely = outcome_candidates(source, roles)
    wide = not is_repeated(source, roles.subject or "")
    families = visit_families([name for name in source.names if name in likely]).values() if wide else ()
    series = tuple(tuple(members) for members in families if len(members) > 1)[:MOST_SERIES]
    advice = f"It may be {first_few(map(quoted, likely), 8, 'or')}." if likely else _choose_from(source)
    if runs := [f"{quoted(each[0])} to {quoted(each[-1])}" for each in series]:
        advice += f" Or it may have a column per visit: {first_few(runs, MOST_SERIES, 'or')}."
    text = f"No column looks like the {ROLE_NAMES['state']}. {advice}"
    return Question(text, choices=likely, role="state", series=series, keywords=("outcome_column",) * bool(series))


def _choose_from(source: Source) -> str:
    return f"Choose it from {first_few(map(quoted, source.names), 12)}."


def guess_subject(source: Source, names: Iterable[str]) -> str:
    candidates = [name for name in ranked_names(names, NAMES["subject"]) if not count_column(source, [name])]
    # STUDYID names the trial, and `patient` may be a yes or a no.
    return max(candidates, key=lambda name: min(len(source.text(name).categories), 3), default=NO_COLUMN)


def _wide_columns(source: Source, names: list[str], subject: str, given: Roles) -> tuple[str, ...]:
    if not given.time:
        visits = visit_columns(source, names)
        # Several rows per patient with a plain outcome column are long data, whatever else they carry along.
        others = [name for name in names if name not in visits]
        long = is_repeated(source, subject) and (
            guess_outcome(source, others, subject, 2)
            or not _look_like_grades(source, visits, others, subject)
            or _number_is_no_time(source, visits, others, subject)
        )
        if visits and not long:
            return tuple(name for name in visits if not _is_baseline_mrs(name)) or visits
    plain = ranked_names(names, OUTCOME_NAMES[:1])
    if any(mentions(name, MRS_NAME) for name in plain) or (plain and _site(source, names, subject, None)):
        return ()
    if sites := site_columns(source, names):
        return sites
    if given.time or is_repeated(source, subject):
        return ()
    visits = other_visit_columns(source, names)
    taken = (*visits, *only_deaths(source, names)) if visits else ()
    return () if guess_outcome(source, [name for name in names if name not in taken], subject) else visits


def _look_like_grades(source: Source, visits: Sequence[str], others: list[str], subject: str) -> bool:
    """Beside several rows for each patient, bare names such as `base` and `V4` are covariates unless rows are sites."""
    named = any(mentions(name, GRADE_NAME) or split_site(name)[0] for name in visits)
    return named or bool(scale_shown_by(source.values_in(visits)) or _site(source, others, subject, None))


def _number_is_no_time(source: Source, visits: Sequence[str], others: list[str], subject: str) -> bool:
    """Beside a column of weeks, the 3 of a lone `mrs_3cat` is no visit."""
    if len(visits) != 1 or ((visit := column_visit(visits[0])[0]) and visit[1]):
        return False
    clocks = ranked_names(others, [f"visit|time|{'|'.join(UNITS.values())}"])
    return any(source.share_varying(name, subject) > 0 for name in clocks if len(name) > 1)


def _are_visits(source: Source, columns: Sequence[str]) -> bool:
    if set(columns) <= set(visit_columns(source, list(columns))):
        return True
    return not any(split_site(name)[0] for name in columns) and (
        all(column_visit(name)[0] for name in columns) or [*visit_families(columns).values()] == [list(columns)]
    )


def _is_baseline_mrs(name: str) -> bool:
    """Such a column holds the score before the stroke, which is a covariate and not a visit."""
    visit, rest = split_visit(name)
    return mentions(name, MRS_NAME) and (visit[0] == 0 if visit else mentions(rest, "0"))


def is_anatomical(source: Source, name: str) -> bool:
    found = source.distinct(name)
    return 0 < len(found) <= 200 and sum(bool(split_site(text)[0]) for text in found) > len(found) / 2


def _site(source: Source, names: list[str], subject: str, measure: str | None) -> str:
    anatomical = partial(is_anatomical, source)

    def varies(name: str) -> bool:
        return not subject or source.share_varying(name, subject) >= 0.5

    titled = [name for name in names if mentions(name, r"site|location|loc|area|region|body ?(site|part)|skinsite")]
    texts = [name for name in [*names, *filter(None, [measure])] if source.table[name].dtype.kind == "O"]
    fitting = (
        *(name for name in titled if anatomical(name) and (varies(name) or len(source.distinct(name)) == 1)),
        *(name for name in texts if anatomical(name) and varies(name)),
        *(name for name in titled if varies(name)),
    )
    return next(iter(fitting), NO_COLUMN)


def _side(source: Source, names: list[str]) -> str:
    titled = (name for name in names if mentions(name, "side|laterality|lat"))
    sided = "|".join(SIDES.values())
    return next((name for name in titled if any(mentions(text, sided) for text in source.distinct(name))), NO_COLUMN)


def _time(source: Source, names: list[str], subject: str, dates_have_origin: bool, once: bool, has_start: bool) -> str:
    """With a single row for each patient (`once`), only a column that is plainly the time of the visit will do."""

    def rank(name: str) -> int:
        """Lower is better; 9 is no time at all."""
        timely = mentions(name, TIME_NAME) or unit_named(name)
        dately = mentions(name, f"{DATE_NAME}|when|seen")
        if mentions(name, NOT_A_VISIT_TIME) or not (timely or dately or source.table[name].dtype.kind in "OM"):
            return 9
        found = source.distinct(name)
        sample = found[:: max(len(found) // 60, 1)]
        numbers = sum(map(is_number, sample)) > len(sample) / 2
        if are_dates(found) and (timely or dately or not numbers):
            if once and not has_start:
                return 9
            return (1 if timely or dately else 2) + (0 if dates_have_origin else 3)
        if numbers:
            if unit_named(name) == "year" and all(re.fullmatch(r"(19|20)\d\d", text) for text in sample) and once:
                return 9
            if unit_named(name):
                # `years_smoking` has a unit too, so other words count against a name.
                if all(
                    unit_named(word) or re.fullmatch(f"{TIME_WORDS}|{SHORT_UNITS}", word)
                    for word in words(name).split()
                ):
                    return 0
                return 6 if not subject or source.share_varying(name, subject) > 0 else 9
            return 6 if mentions(name, "time|t") else 7 if timely else 9
        if once and not timely:  # `6 months` under `duration` is how long the illness has lasted.
            return 9
        timed = sum(bool((visit := split_visit(text)[0]) and visit[1]) for text in sample)
        return 3 if timed and timed >= len(sample) / 3 else 8 if timely and found else 9

    ranks = {name: place for name in names if (place := rank(name)) < 9}
    if once:
        ranks = {name: place for name, place in ranks.items() if place < 6 or re.fullmatch(TIME_NAME, words(name))}
    # A column that never changes within a patient describes the patient, not the visit.
    steady = {name: bool(subject) and source.share_varying(name, subject) == 0 for name in ranks}
    plain = {name: bool(re.fullmatch(r"(study )?(day|week|month|year)s?|ady", words(name))) for name in ranks}
    return min(ranks, key=lambda name: (steady[name], ranks[name], not plain[name]), default=NO_COLUMN)
