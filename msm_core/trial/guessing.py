"""Guessing each column's role from its name and its values, where the user has not said."""

import re
from collections.abc import Callable, Iterable, Sequence

from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import is_number
from msm_core.trial.audit import Question
from msm_core.trial.dates import are_dates
from msm_core.trial.grading import grade_of, is_missing, scale_shown_by
from msm_core.trial.roles import NO_COLUMN, ROLE_NAMES, Roles
from msm_core.trial.scales import ScaleKind
from msm_core.trial.shapes import MRS_NAME, NOT_A_GRADE, SKIN_NAME, site_columns, visit_columns
from msm_core.trial.source import Source
from msm_core.trial.wording import SIDES, mentions, split_site, split_visit, unit_named, words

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
    "arm": (
        r"trt 0?1 p|trtp|arm|(treatment|trial|study|randomi[sz]ed|allocated) (arm|group|treatment)|allocation",
        r"treatment|treated|trt|r?treat|tx|rx|trt 0?1 pn|trt 0?1 a|trta|armcd|intervention|randomi[sz](ed|ation)( to)?",
        r"(?!.*(age|blood|ethnic|date|dt|day|end|start|prior|previous|data access))"
        r".*\b(arm|treatment|allocation|allocated|alloc|group|grp|mattress|trt)\b.*",
    ),
    "centre": (
        rf"((study|trial|recruiting) )?(centre|center|hospital|clinic)( ?({SERIAL}|name))?",
        rf"redcap data access group|((study|trial|recruiting) )?site( ?({SERIAL}|name))?",
    ),
    "start": (
        r"randdt|(?=.*(date|dt|\bon\b)).*\b(rand|rando|random|randomi[sz](ed|ation))(date)?\b.*|randomi[sz](ed|ation)",
        r"(?=.*(date|dt)).*\b(enrol+(ed|ment)?|inclusion|entry|baseline)\b.*|trtsdt|rfstdtc",
    ),
    "exit_reason": (rf"(?=.*(reason|status|type)).*\b({LEAVING})\b.*|dcsreas|dcreascd",),
    "exit_time": (rf"(?=.*(day|week|month|year|time|date|dt)).*\b({LEAVING})\b.*|eosdy|eosdt",),
    "measure": (r"paramcd|qstestcd", r"param|qstest"),
}
OUTCOME_NAMES = (
    r"mrs|(modified )?rankin( scale)?( score)?|mrs (score|grade)|grade|category|stage|state|avalc?|qsstres[cn]|qsorres",
    rf".*\b({MRS_NAME}|grade|category|cat|stage|state|epuap)\b.*",
    r"score|outcome|status|result|response|value|severity|skin( status| condition)?",
    r".*\b(score|outcome)\b.*",
)
TIME_NAME = r"time|t|visit|visitnum|avisitn?|event|timepoint|assessment|follow ?up|fu|occasion|wave|period"
TIME_WORDS = (
    rf"{TIME_NAME}|study|trial|analysis|relative|rel|since|from|after|post|of|in|on|no|number|num|follow|up|followup"
    r"|rand|randomi[sz]ation|baseline|entry|stroke|obs|observation|actual|planned|nominal"
)
NOT_A_VISIT_TIME = (
    rf"age|aged|birth|dob|brthdt|death|died|dthdt|onset|stay|los|admission|admitted|discharge|consent|{LEAVING}"
    r"|entered|created|updated|exported|timestamp|trtedt|old"
)
MOST_ARMS = 20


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
        return settle(role, lambda: next(filter(fits, _ranked(free(), NAMES[role])), NO_COLUMN))

    subject = settle("subject", lambda: guess_subject(source, free()))

    def per_patient(name: str) -> bool:
        return not subject or source.share_varying(name, subject) < 0.5

    named("start", lambda name: are_dates(source.distinct(name)) and per_patient(name))
    for role in ("exit_reason", "exit_time", "measure"):
        named(role)
    for role in ("death", "death_time"):
        settle(role, lambda: NO_COLUMN)
    if wide is None:
        wide = () if given.state else _wide_columns(source, free(), subject, given)
    state = settle("state", lambda: NO_COLUMN if wide else _outcome(source, free()))
    wide = () if state else wide
    by_visit = bool(wide) and set(wide) <= set(visit_columns(source, list(wide)))
    site = settle("site", lambda: _site(source, free(), subject, chosen["measure"]) if by_visit or not wide else "")
    # Where each parameter is one site, none of them is to be left out.
    measure = chosen["measure"] if given.measure is None and site else None
    if measure and len(source.distinct(measure)) > 1 and source.share_varying(measure, site) == 0:
        chosen["measure"] = NO_COLUMN
    settle("side", lambda: _side(source, free()) if site else NO_COLUMN)
    scale = given.scale or _scale(source, wide or (state,), site, chosen["measure"], given.parameter)
    dated = scale != "mrs" or bool(chosen["start"])
    settle("time", lambda: NO_COLUMN if by_visit else _time(source, free(), subject, dated))
    if scale == "mrs" and state and not (chosen["time"] or given.state or _is_repeated(source, subject)):
        wide, chosen["state"] = (state,), NO_COLUMN  # One score each, at a time that will be asked for.
    named("arm", lambda name: 0 < len(source.distinct(name)) <= MOST_ARMS and not are_dates(source.distinct(name)))
    named("centre", per_patient)
    return given.but(**chosen, outcome_columns=wide, scale=scale)


def require_named_columns(source: Source, given: Roles) -> None:
    named = [(title, getattr(given, role)) for role, title in ROLE_NAMES.items()]
    for title, name in [*named, *((ROLE_NAMES["state"], name) for name in given.outcome_columns or ())]:
        if name and name not in source.names:
            raise Question(f"There is no column {quoted(name)} for the {title}. {_choose_from(source)}")


def require_roles(source: Source, roles: Roles) -> None:
    by_visit = bool(roles.outcome_columns) and not roles.time
    needed = {"state": roles.state or roles.outcome_columns, "subject": roles.subject or by_visit}
    for role, found in (needed | {"time": roles.time or by_visit}).items():
        if not found:
            raise Question(f"No column looks like the {ROLE_NAMES[role]}. {_choose_from(source)}")
    used = [roles.subject, roles.time, roles.state, roles.site, roles.arm, *(roles.outcome_columns or ())]
    if twice := next((name for name in used if name and used.count(name) > 1), None):
        raise Question(f"{quoted(twice)} is chosen for two different parts. Choose another column for one of them.")


def _choose_from(source: Source) -> str:
    return f"Choose it from {first_few(map(quoted, source.names), 12)}."


def _ranked(names: Iterable[str], patterns: Sequence[str]) -> list[str]:
    names = list(names)
    return list(dict.fromkeys(name for pattern in patterns for name in names if re.fullmatch(pattern, words(name))))


def guess_subject(source: Source, names: Iterable[str]) -> str:
    candidates = _ranked(names, NAMES["subject"])
    # STUDYID names the trial, and `patient` may be a yes or a no.
    return max(candidates, key=lambda name: min(len(source.text(name).categories), 3), default=NO_COLUMN)


def _wide_columns(source: Source, names: list[str], subject: str, given: Roles) -> tuple[str, ...]:
    if not given.time:
        visits = visit_columns(source, names)
        # Several rows per patient with a plain outcome column are long data, whatever else they carry along.
        others = [name for name in names if name not in visits]
        if visits and not (_is_repeated(source, subject) and _outcome(source, others, 2)):
            return tuple(name for name in visits if not _is_baseline_mrs(name)) or visits
    plain = _ranked(names, OUTCOME_NAMES[:1])
    if any(mentions(name, MRS_NAME) for name in plain) or (plain and _site(source, names, subject, None)):
        return ()
    return site_columns(source, names)


def _is_repeated(source: Source, subject: str) -> bool:
    return bool(subject) and len(source.text(subject).categories) < len(source.table) / 1.2


def _is_baseline_mrs(name: str) -> bool:
    """Such a column holds the score before the stroke, which is a covariate and not a visit."""
    visit, rest = split_visit(name)
    return mentions(name, MRS_NAME) and (visit[0] == 0 if visit else mentions(rest, "0"))


def _outcome(source: Source, names: list[str], tiers: int = len(OUTCOME_NAMES)) -> str:
    names = [name for name in names if not mentions(name, NOT_A_GRADE)]
    candidates = [name for name in _ranked(names, OUTCOME_NAMES[:tiers]) if source.distinct(name)]
    if not candidates:
        candidates = [name for name in names if scale_shown_by(source.distinct(name)[:50])]
    # AVAL numbers a skin grade that AVALC spells out, and only the spelling tells A from 1.
    spelt = [name for name in candidates if words(name) == "avalc" and scale_shown_by(source.distinct(name)) == "skin"]
    numbered = [name for name in candidates if words(name) == "aval"]
    return next(iter(spelt + numbered + candidates), NO_COLUMN)


def _site(source: Source, names: list[str], subject: str, measure: str | None) -> str:
    def anatomical(name: str) -> bool:
        found = source.distinct(name)
        return 0 < len(found) <= 200 and sum(bool(split_site(text)[0]) for text in found) > len(found) / 2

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


def _scale(source: Source, outcome: Sequence[str], site: str, measure: str | None, parameter: str | None) -> ScaleKind:
    names = [name for name in outcome if name]
    measured = [parameter] if parameter else source.distinct(measure) if measure else []
    titles = [*names, *measured]
    if any(mentions(title, MRS_NAME) or words(title).startswith("mrs") for title in titles):
        return "mrs"
    values = source.values_in(names)
    if shown := scale_shown_by(values):
        return shown
    fits = [bool(grade_of(text, "skin")) for text in values if not is_missing(text)]
    by_site = any(split_site(name)[0] for name in names)
    as_grade = bool(site) and any(mentions(title, "grade|category|cat|stage|avalc?") for title in titles)
    of_skin = any(mentions(title, SKIN_NAME) for title in titles) and sum(fits) >= len(fits) / 2
    return "skin" if any(fits) and (by_site or as_grade or of_skin) else "custom"


def _time(source: Source, names: list[str], subject: str, dates_have_origin: bool) -> str:
    def rank(name: str) -> int:
        """Lower is better; 9 is no time at all."""
        timely = mentions(name, TIME_NAME) or unit_named(name)
        dately = mentions(name, r"[a-z]*date|datum|[a-z]*dtc?|adtm|when|seen")
        if mentions(name, NOT_A_VISIT_TIME) or not (timely or dately or source.table[name].dtype.kind in "OM"):
            return 9
        found = source.distinct(name)
        sample = found[:: max(len(found) // 60, 1)]
        numbers = sum(map(is_number, sample)) > len(sample) / 2
        if are_dates(found) and (timely or dately or not numbers):
            return (1 if timely or dately else 2) + (0 if dates_have_origin else 3)
        if numbers:
            if unit_named(name):
                # `years_smoking` has a unit too, so other words count against a name.
                if all(unit_named(word) or re.fullmatch(TIME_WORDS, word) for word in words(name).split()):
                    return 0
                return 6 if not subject or source.share_varying(name, subject) > 0 else 9
            return 6 if mentions(name, "time|t") else 7 if timely else 9
        timed = sum(bool((visit := split_visit(text)[0]) and visit[1]) for text in sample)
        return 3 if timed and timed >= len(sample) / 3 else 8 if timely and found else 9

    ranks = {name: place for name in names if (place := rank(name)) < 9}
    # A column that never changes within a patient describes the patient, not the visit.
    steady = {name: bool(subject) and source.share_varying(name, subject) == 0 for name in ranks}
    plain = {name: bool(re.fullmatch(r"(study )?(day|week|month|year)s?|ady", words(name))) for name in ranks}
    return min(ranks, key=lambda name: (steady[name], ranks[name], not plain[name]), default=NO_COLUMN)
