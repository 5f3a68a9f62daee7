"""Who died, and when: from a score, an exit reason, or columns of their own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats, Ints
from msm_core.errors import InputError
from msm_core.phrases import counted, first_few, quoted
from msm_core.reading.cells import is_number, where
from msm_core.trial.audit import Audit, Question
from msm_core.trial.dates import are_dates
from msm_core.trial.flags import NO, YES
from msm_core.trial.roles import DAYS_PER_UNIT, NO_COLUMN, Roles
from msm_core.trial.schedule import Schedule
from msm_core.trial.source import Source
from msm_core.trial.wording import DEAD, mentions, split_visit, unit_named, words

DEATH_NAME = (
    rf"{DEAD}|deaths|dth|dthfl|dthdtc?|dthdy|dod|mort|mortality|(date|days?|time)(of|to)?death|death(date|dt|day|time)"
)
LIFE_NAME = r"alive|survived|survivor"
STATUS_NAME = r"(vital|survival|life) status|survival"
NOT_A_DEATH = (
    r"cause|reason|place|or|composite|dependen[a-z]*|disab[a-z]*|risk|predicted|prob[a-z]*|score|complete|form|free"
    r"|family|father|mother|parent|spouse|partner|fetal|cardiac|cardiovascular|cv|vascular|cancer|related|without|and"
)
WHEN = r"date|dt|dtc|time|when|dthdtc?|dthdy|dod|(date|days?|time)(of|to)?death|death(date|dt|day|time)"
LIVING = r"alive|living|survived|survivor|censored|not dead"
UNTOLD = r"unknown|not known|lost( to follow up)?|ltfu|withdr[ae]wn?|99+"
NEARLY_ALL = 0.95
MOSTLY_DATED = 0.8


def says_death(text: str) -> bool:
    """Of an exit reason: `Died` and `Adverse event (death)`, but not `Withdrew, not dead` or `Death of a carer`."""
    return mentions(text, rf"{DEAD}|fatal") and not mentions(
        text, rf"(not|no|non|other than|before) ({DEAD}|fatal)|alive|spouse|carer|partner|relative|family"
    )


def death_columns(source: Source, names: Sequence[str]) -> list[str]:
    """Those that say who died, with the one that counts most deaths first."""
    found = {}
    for name in names:
        titled = mentions(name, f"{DEATH_NAME}|{LIFE_NAME}|{STATUS_NAME}")
        if (titled or source.table[name].dtype.kind == "O") and not mentions(name, NOT_A_DEATH) and not _is_when(name):
            died, strangers = _read_flags(source, name)
            values = source.distinct(name)
            # Under any other heading, such as `status`, only the words themselves can say so.
            by_name = mentions(name, f"{DEATH_NAME}|{LIFE_NAME}")
            if (
                values
                and not strangers
                and (by_name or any(re.fullmatch(f"{DEAD}|{LIVING}", words(v)) for v in values))
            ):
                found[name] = int((died == 1).sum())
    return sorted(found, key=lambda name: -found[name])


def any_deaths(source: Source, roles: Roles) -> bool:
    if roles.death in source.names:
        return bool((_read_flags(source, str(roles.death))[0] == 1).any())
    if roles.exit_reason in source.names and any(map(says_death, source.distinct(str(roles.exit_reason)))):
        return True
    return roles.death_time in source.names and bool(source.distinct(str(roles.death_time)))


def guess_death_time(source: Source, names: Sequence[str]) -> str:
    def holds_times(name: str) -> bool:
        found = source.distinct(name)
        return bool(found) and (sum(map(is_number, found)) > len(found) / 2 or are_dates(found))

    titled = (name for name in names if mentions(name, DEATH_NAME) and not mentions(name, f"{NOT_A_DEATH}|age"))
    return next((name for name in titled if _is_when(name) and holds_times(name)), NO_COLUMN)


def _is_when(name: str) -> bool:
    """`death_day` is a time, but `dead_day_90` is a yes or a no."""
    return mentions(name, WHEN) or (unit_named(name) is not None and split_visit(name)[0] is None)


def _read_flags(source: Source, name: str) -> tuple[Floats, list[str]]:
    """For each row 1 if it says dead, 0 if alive, or NaN; and the values that say neither."""
    values = source.known(name)
    if len(values.categories) > 20:
        return np.full(len(values), np.nan), list(values.categories[:4])
    yes = 0.0 if mentions(name, LIFE_NAME) and not mentions(name, DEATH_NAME) else 1.0
    meanings = ((DEAD, 1.0), (LIVING, 0.0), (f"{YES}|checked", yes), (f"{NO}|unchecked", 1 - yes), (UNTOLD, np.nan))
    read: list[float | None] = []
    for text in values.categories:
        label = re.sub(r"^\d (?=\D)", "", words(text))
        coded = text in ("-9", "-99", "-999")
        read.append(np.nan if coded else next((v for pattern, v in meanings if re.fullmatch(pattern, label)), None))
    strangers = [text for text, value in zip(values.categories, read, strict=True) if value is None]
    return np.array([*read, None], dtype=float)[values.codes], strangers


@dataclass(frozen=True, eq=False)
class Reported:
    """What columns other than the score say, for each patient."""

    died: Bools
    time: Floats
    """NaN where the death is not dated."""
    by: Floats
    """A time by which it had happened, or infinity."""


def reported_deaths(
    source: Source,
    roles: Roles,
    given: Roles,
    patient: Ints,
    visit_time: Floats,
    death_time: Floats | None,
    exit_time: Floats | None,
    audit: Audit,
) -> Reported:
    """The times are by row. `visit_time` is NaN on rows that hold a living score."""
    count = int(patient.max()) + 1

    def anywhere(rows: Bools) -> Bools:
        return np.bincount(patient[rows & (patient >= 0)], minlength=count) > 0

    def earliest(times: Floats | None) -> Floats:
        first = np.full(count + 1, np.nan)
        if times is not None:
            known = ~np.isnan(times)
            np.fmin.at(first, patient[known], times[known])
        return first[:-1]

    nobody = np.zeros(count, dtype=bool)
    on_exit, flagged, alive, by = nobody, nobody, nobody, np.full(count, np.inf)
    if roles.exit_reason:
        reasons = source.known(roles.exit_reason)
        on_exit = anywhere(where(reasons, map(says_death, reasons.categories)))
    if roles.death:
        flags, strangers = _read_flags(source, roles.death)
        if strangers:
            raise InputError(
                f"{quoted(roles.death)} must say yes or no, 1 or 0, or dead or alive, but has "
                f"{first_few(map(quoted, strangers))}. Choose another column for deaths, or correct those values."
            )
        flagged = anywhere(flags == 1)
        if (flagged & anywhere(flags == 0)).any():  # It is filled in visit by visit.
            by = np.fmin(by, earliest(np.where(flags == 1, visit_time, np.nan)))
        for name in dict.fromkeys([roles.death, *_same_at_other_times(source, roles.death)]):
            dead = anywhere(_read_flags(source, name)[0] == 1)
            flagged, audit.unsuitable[name] = flagged | dead, "says who died"
            if (visit := split_visit(name)[0]) and visit[1] and roles.time_unit:
                limit = round(visit[0] * DAYS_PER_UNIT[visit[1]] / DAYS_PER_UNIT[roles.time_unit], 9)
                by = np.where(dead, np.fmin(by, limit), by)
        # Alive at 90 days does not deny a later date of death.
        alive = anywhere(flags == 0) & ~flagged if split_visit(roles.death)[0] is None else nobody
    elif given.death is None:
        _ask_about_unread(source, roles, audit)

    time, filled = earliest(death_time), nobody
    if roles.death_time:
        cells = source.known(roles.death_time)
        filled = anywhere(where(cells, (_is_a_time(text, cells) for text in cells.categories)))
        time = np.where(filled & (time >= 0), time, np.nan)
        # A time for everyone is a time to death or censoring, and does not say which.
        if filled.mean() > NEARLY_ALL and (roles.death or on_exit.any() or given.death_time is None):
            if not roles.death and not on_exit.any() and given.death is None:
                text = f"{quoted(roles.death_time)} is filled in for nearly everyone. Which column says who died?"
                audit.assume(Question(text, "death", role="death_time"), "It is not taken to mean that they died.")
            filled = nobody
    died = on_exit | flagged | (filled & ~alive)
    # Follow-up that ended for another reason does not date a death that was learnt of later.
    ended_by_death = on_exit if roles.exit_reason else died
    time = np.where(np.isnan(time) & ended_by_death, earliest(exit_time), time)
    return Reported(died, np.where(died, time, np.nan), by)


def _is_a_time(text: str, cells: pd.Categorical) -> bool:
    """Survivors are often given a code: a negative number, 999 or, if it fills most of the column, 0."""
    if not is_number(text):
        return are_dates([text])
    return float(text) >= 0 and text not in ("999", "9999") and (float(text) > 0 or (cells == text).mean() < 0.3)


def _same_at_other_times(source: Source, name: str) -> list[str]:
    visit, stem = split_visit(name)
    alike = [other for other in source.names if visit and split_visit(other)[0] and split_visit(other)[1] == stem]
    return death_columns(source, alike)


def _ask_about_unread(source: Source, roles: Roles, audit: Audit) -> None:
    for name in source.names:
        titled = mentions(name, f"{DEATH_NAME}|{LIFE_NAME}|{STATUS_NAME}") and not mentions(name, NOT_A_DEATH)
        if titled and name not in dict(roles).values() and not _is_when(name) and 2 <= len(source.distinct(name)) <= 4:
            text = (
                f"{quoted(name)} seems to say who died, but holds {first_few(map(quoted, source.distinct(name)), 4)}. "
                "Recode it as dead and alive, or say that no column holds deaths."
            )
            audit.assume(Question(text, "death", role="death"), f"{quoted(name)} is not used for deaths.")
            audit.unsuitable[name] = "seems to say who died"
            return


def place_deaths(
    reported: Reported, scored: Floats, last_alive: Floats, schedule: Schedule, half_day: float, audit: Audit
) -> tuple[Floats, bool]:
    """Each patient's time of death, and whether such times are real ones.

    `scored` is the first time that a score says death, and `last_alive` that of the last living score before it.
    """
    planned = schedule.times
    gap = planned[-1] - (planned[-2] if len(planned) > 1 else 0) or 1.0
    last_visit = schedule.visit_of(np.where(np.isfinite(last_alive), last_alive, planned[0]))
    seen = np.where(np.isfinite(last_alive) & (last_visit >= 0), np.fmax(planned[last_visit], last_alive), last_alive)
    following = np.append(planned, np.nan)[np.searchsorted(planned, np.fmax(seen, 0), side="right")]
    following = np.where(np.isnan(following), np.fmax(seen, 0) + gap, following)
    dated = ~np.isnan(reported.time)
    undated = reported.died & ~dated & np.isinf(scored)
    time = np.fmin(scored, np.where(undated, np.fmin(reported.by, following), reported.time))
    # Someone scored alive on the day that they died, died later that day.
    time = np.where(time == last_alive, time + half_day, time)
    died = np.isfinite(time)
    if undated.any():
        audit.notes.append(
            f"The file gives no time for {counted(undated.sum(), 'death')}. Each is put at the first planned visit "
            "after the patient's last score, or after follow-up if there is none."
        )
    by_score = died & ~dated & ~undated
    if by_score.any() and (schedule.visit_of(scored[by_score]) < 0).mean() >= 0.25:
        dated = dated | by_score  # Scores of death that fall between the visits are dated to the day.
    return time, bool(died.any() and dated[died].mean() >= MOSTLY_DATED)
