"""The time of day, for trials that score a patient several times on one date."""

import numpy as np
import pandas as pd

from msm_core.arrays import Floats, Ints
from msm_core.meaning.audit import Audit
from msm_core.meaning.dates import time_of_day
from msm_core.meaning.roles import Roles
from msm_core.meaning.source import Source
from msm_core.phrases import quoted

SHARED_DATES = 0.25
"""Fewer scores than this on a date already used are corrections, not visits."""
MOST_DAYS_IN_HOURS = 15
LAST_MINUTE = 1439 / 1440


def several_a_day(source: Source, roles: Roles, days: Floats, patient: Ints) -> bool:
    clock = _clock(source, str(roles.time))
    if np.isnan(clock).all():
        return False
    site = source.text(roles.site).codes if roles.site else 0
    rows = pd.DataFrame({"patient": patient, "site": site, "day": days, "clock": np.nan_to_num(clock)})
    moments = rows.dropna().drop_duplicates()
    return bool(moments.duplicated(["patient", "site", "day"]).mean() >= SHARED_DATES)


def with_clock_times(
    source: Source, days: dict[str, Floats], roles: Roles, patient: Ints, audit: Audit
) -> tuple[dict[str, Floats], Roles]:
    """A death or exit with no time of day is put at the end of it, so that the scores of that day stand."""
    audit.notes.append(f"Patients have several visits on one date, so the time of day in {quoted(roles.time)} is used.")
    ends = (roles.exit_time, roles.death_time)
    exact = {
        name: day + np.nan_to_num(_clock(source, name), nan=LAST_MINUTE if name in ends else 0.0)
        for name, day in days.items()
    }
    visits = pd.Series(exact[str(roles.time)]).groupby(patient)
    is_short = (visits.max() - visits.min()).median() <= MOST_DAYS_IN_HOURS
    return exact, roles.but(time_unit=roles.time_unit or ("hour" if is_short else "day"))


def _clock(source: Source, name: str) -> Floats:
    values = source.known(name)
    return np.array([*map(time_of_day, values.categories), np.nan])[values.codes]
