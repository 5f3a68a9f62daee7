"""Who died, and when: from a score, an exit reason, or columns of their own."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats, Ints
from msm_core.errors import InputError
from msm_core.literals import ExitKind
from msm_core.meaning.audit import Audit, Question
from msm_core.meaning.dates import are_dates, date_span
from msm_core.meaning.death_columns import LIVING, NEARLY_ALL, death_code, death_columns, read_flags
from msm_core.meaning.flags import NO
from msm_core.meaning.roles import DAYS_PER_UNIT, ROLE_NAMES, Roles
from msm_core.meaning.source import Source
from msm_core.meaning.timing import Timing
from msm_core.meaning.wording import split_visit
from msm_core.phrases import counted, first_few, quoted
from msm_core.reading.cells import is_number, where

MOSTLY_DATED = 0.8


@dataclass(frozen=True, eq=False)
class Reported:
    """What columns other than the score say, for each patient."""

    died: Bools
    time: Floats
    """NaN where the death is not dated."""
    after: Floats
    by: Floats
    """Times between which an undated death happened, which may be infinite."""


def reported_deaths(
    source: Source,
    roles: Roles,
    given: Roles,
    kinds: Mapping[str, ExitKind],
    patient: Ints,
    visit_time: Floats,
    timing: Timing,
    audit: Audit,
) -> Reported:
    """The times are by row. `visit_time` is NaN on rows that hold a living score."""
    count, death_time, exit_time = int(patient.max()) + 1, timing.death_time, timing.exit_time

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
        on_exit = anywhere(where(reasons, (kinds.get(text) == "died" for text in reasons.categories)))
    if roles.death:
        flags, strangers = read_flags(source, roles.death)
        if strangers:
            raise InputError(
                f"{quoted(roles.death)} must say yes or no, 1 or 0, or dead or alive, but has "
                f"{first_few(map(quoted, strangers))}. Choose another column, or add the value that means death, "
                f"in the form {quoted(f'{roles.death}={strangers[0][:60]}')}."
            )
        flagged = anywhere(flags == 1)
        if (flagged & anywhere((flags != 1) & (source.known(roles.death).codes >= 0))).any():
            by = np.fmin(by, earliest(np.where(flags == 1, visit_time, np.nan)))  # It is filled in visit by visit.
        if code := death_code(source, roles.death):
            audit.unsuitable[code[0]] = "says who died"
        for name in _with_fellows(source, roles):
            dead = anywhere(read_flags(source, name)[0] == 1)
            if added := (dead & ~flagged).sum():
                audit.notes.append(f"{quoted(name)} adds {counted(added, 'death')} to those in {quoted(roles.death)}.")
            flagged, audit.unsuitable[name] = flagged | dead, "says who died"
            if (visit := split_visit(code[0] if code else name)[0]) and visit[1] and roles.time_unit:
                limit = round(visit[0] * DAYS_PER_UNIT[visit[1]] / DAYS_PER_UNIT[roles.time_unit], 9)
                by = np.where(dead, np.fmin(by, limit), by)
        # Alive at 90 days does not deny a later date of death.
        alive = anywhere(flags == 0) & ~flagged if split_visit(roles.death)[0] is None else nobody

    time, filled, after = earliest(death_time), nobody, np.full(count, -np.inf)
    if roles.death_time:
        cells = source.known(roles.death_time)
        filled = anywhere(where(cells, (_is_a_time(text, cells) for text in cells.categories)))
        time = np.where(filled & (time >= 0), time, np.nan)
        if timing.death_span:
            after, by = np.fmax(after, earliest(timing.death_span[0])), np.fmin(by, earliest(timing.death_span[1]))
        words = [
            text
            for text in cells.categories
            if not (is_number(text) or _is_a_time(text, cells) or re.fullmatch(f"{NO}|{LIVING}", text.lower()))
        ]
        if given.death is None and not roles.death and (anywhere(np.isin(np.asarray(cells), words)) & ~on_exit).any():
            text = f"{quoted(roles.death_time)} holds {first_few(map(quoted, words))}, which is no time. Who died?"
            choices = tuple(f"{roles.death_time}={word}" for word in words[:3])
            audit.assume(
                Question(text, "death", choices=choices, role="death"), "Those patients are taken to be alive."
            )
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
    return Reported(died, np.where(died, time, np.nan), np.minimum(after, by), by)


def _is_a_time(text: str, cells: pd.Categorical) -> bool:
    """Survivors are often given a code: a negative number, 999 or, if it fills most of the column, 0."""
    if not is_number(text):
        return are_dates([text]) or date_span(text) is not None
    return float(text) >= 0 and text not in ("999", "9999") and (float(text) > 0 or (cells == text).mean() < 0.3)


def _with_fellows(source: Source, roles: Roles) -> list[str]:
    """Deaths may be spread over columns, by time, place or cause. Choosing a lesser one sets the others aside."""
    name = str(roles.death)
    taken = {getattr(roles, role) for role in ROLE_NAMES if role != "death"}
    found = death_columns(source, [other for other in source.names if other not in taken])
    if found[:1] == [name] and not death_code(source, name):
        return found
    visit, stem = split_visit(name)
    alike = [other for other in found if visit and split_visit(other)[0] and split_visit(other)[1] == stem]
    return list(dict.fromkeys([name, *alike]))
