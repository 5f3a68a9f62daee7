"""Who died, and when: from a score, an exit reason, or columns of their own."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats, Ints
from msm_core.errors import InputError
from msm_core.meaning.audit import Audit, Question
from msm_core.meaning.dates import are_dates
from msm_core.meaning.death_columns import NEARLY_ALL, death_code, death_columns, read_flags
from msm_core.meaning.roles import DAYS_PER_UNIT, ROLE_NAMES, ExitKind, Roles
from msm_core.meaning.source import Source
from msm_core.meaning.wording import split_visit
from msm_core.phrases import counted, first_few, quoted
from msm_core.reading.cells import is_number, where
from msm_core.trial.schedule import Schedule

MOSTLY_DATED = 0.8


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
    kinds: Mapping[str, ExitKind],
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
