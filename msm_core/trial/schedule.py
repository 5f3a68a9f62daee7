"""Recovering a trial's planned visits from the times at which patients were really seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats, Ints, run_starts

MOST_VISITS = 15
RARE = 0.02
"""A time with less than this share of the busiest one's visits is not a planned visit."""
LEEWAY, LEAST_LEEWAY_DAYS = 0.35, 3
"""A visit belongs to a planned one within this share of its time, or within these few days."""
STRETCHED_DAYS = 90
SELDOM_BOTH = 0.25
"""Two nearby times are one planned visit if fewer than this share of patients were seen at both."""
ROUNDING = 0.02
"""A visit found at month 12.2 is the one that is meant by month 12."""
OFF_PLAN = 0.08
"""With more than this share of visits outside every window, or second in one, there is no plan."""


@dataclass(frozen=True, eq=False)
class Schedule:
    times: Floats
    earliest: Floats
    latest: Floats
    """The window of each planned visit. Where windows overlap, the nearer visit is meant."""
    kept_to: bool = True
    """False if patients were seen at no common times. `times` are then only typical ones."""

    def visit_of(self, times: Floats) -> Ints:
        """The planned visit that each time belongs to, or -1 if it is too far from all of them."""
        nearest = np.searchsorted((self.times[1:] + self.times[:-1]) / 2, times)
        return np.where((self.earliest[nearest] <= times) & (times <= self.latest[nearest]), nearest, -1)

    def snap(self, times: Floats) -> Floats:
        visit = self.visit_of(times)
        return np.where(visit >= 0, self.times[visit], times)

    def assign(self, times: Floats) -> Floats:
        """As `snap`, where there is a plan. No later visit becomes the baseline."""
        planned = self.snap(times) if self.kept_to else times
        return np.where((planned <= 0) & (times > 0), times, planned)

    def last_visit_by(self, time: float) -> float:
        """The latest time up to this one at which patients were seen. Minus infinity if there is none."""
        reached = self.times[self.times <= time + ROUNDING * abs(time)]
        return float(reached.max(initial=-np.inf)) if self.kept_to else time

    def nearest(self, time: float) -> float:
        return float(self.times[np.argmin(np.abs(self.times - time))])


def schedule_of(patient: Ints, time: Floats, days_per_unit: float, frequent: bool) -> Schedule:
    """From rows sorted by patient and time, of which a visit may have several."""
    visit = run_starts(patient) | run_starts(time)
    patient, time = patient[visit], time[visit]
    # The leeways suit trials of weeks or months, so one of hours is stretched to that length.
    if 0 < time.max() * days_per_unit < LEAST_LEEWAY_DAYS:
        days_per_unit = STRETCHED_DAYS / time.max() if days_per_unit < 1 else days_per_unit
    found = find_schedule(patient, time, days_per_unit, frequent)
    if not frequent and len(time) / run_starts(patient).sum() > 2 * len(found.times):  # Daily visits make no peaks.
        found = find_schedule(patient, time, days_per_unit, frequent=True)
    if len(found.times) > 1 and run_starts(patient).all():  # One visit each, however scattered.
        middle = np.quantile(time, 0.5, method="lower")
        return Schedule(np.array([middle]), np.array([time.min()]), np.array([time.max()]))
    number = found.visit_of(time)
    stray = (number < 0) | ~(run_starts(patient) | run_starts(number))
    return replace(found, kept_to=bool(stray[time > 0].sum() <= OFF_PLAN * (time > 0).sum()))


def stated_schedule(times: Sequence[float], days_per_unit: float) -> Schedule:
    planned = np.unique(np.asarray(times, dtype=float))
    return _with_windows(planned, planned, planned, days_per_unit)


def unplanned_schedule(end: float, days_per_unit: float) -> Schedule:
    """Round times up to `end`, for a trial whose events are dated and not found at visits."""
    power = 10.0 ** np.floor(np.log10(max(end, 1e-9) / MOST_VISITS))
    step = next(size * power for size in (1, 2, 5, 10) if end / (size * power) <= MOST_VISITS)
    return replace(stated_schedule((np.arange(end // step + 1) * step).tolist(), days_per_unit), kept_to=False)


def planned_times(schedule: Schedule, patient: Ints, time: Floats, scored: Bools) -> Floats:
    """For visits sorted by patient and time. Of several in one window the nearest is the planned one."""
    planned = schedule.assign(time)
    window = np.cumsum(run_starts(patient) | run_starts(planned))
    order = np.lexsort((np.abs(time - planned), ~scored, window))
    nearest = np.zeros(len(time), dtype=bool)
    nearest[order[run_starts(window[order])]] = True
    return pd.Series(np.where(nearest, planned, time)).groupby(patient).cummax().to_numpy()


def find_schedule(patient: Ints, time: Floats, days_per_unit: float, frequent: bool = False) -> Schedule:
    """From one entry per visit, sorted by patient and time. `frequent` visits may overlap from patient to patient."""
    values, counts = np.unique(time, return_counts=True)
    common = values[counts >= RARE * counts.max()]
    # Neighbouring days late in follow-up are one visit with some leeway, not several visits.
    scattered = len(common) > MOST_VISITS or (np.diff(common) < 0.04 * common[1:]).any()
    if scattered and frequent:
        by_number = pd.Series(time).groupby(pd.Series(patient).groupby(patient).cumcount())
        planned = np.unique(by_number.quantile(0.5, interpolation="lower")[by_number.size() >= RARE * patient.max()])
        earliest = latest = planned
    else:
        candidates = _peaks(values * days_per_unit, counts) / days_per_unit if scattered else common
        planned, earliest, latest = _merged(candidates, patient, time, days_per_unit)
    return _with_windows(planned, earliest, latest, days_per_unit)


def _with_windows(planned: Floats, earliest: Floats, latest: Floats, days_per_unit: float) -> Schedule:
    least = LEAST_LEEWAY_DAYS / days_per_unit
    earliest, latest = (
        np.minimum(earliest - least, (1 - LEEWAY) * planned),
        np.maximum(latest + least, (1 + LEEWAY) * planned),
    )
    return Schedule(planned, earliest, latest)


def _peaks(days: Floats, counts: Ints) -> Floats:
    """Leeway grows with the time since randomisation, so visits are peaks on a logarithmic scale."""
    position = np.log(np.maximum(days, 0) + 5)
    grid = np.arange(position[0] - 0.1, position[-1] + 0.1, 0.01)
    binned = np.bincount(np.searchsorted(grid, position), counts, len(grid))
    density = np.exp(-(((grid[:, None] - grid) / 0.08) ** 2) / 2) @ binned
    inner = density[1:-1]
    return np.exp(grid[1:-1][(inner > density[:-2]) & (inner >= density[2:]) & (inner >= 5 * RARE * density.max())]) - 5


def _merged(candidates: Floats, patient: Ints, time: Floats, days_per_unit: float) -> tuple[Floats, Floats, Floats]:
    """The median, earliest and latest time of each planned visit. Those seen late did not have an extra visit."""
    nearest = np.searchsorted((candidates[1:] + candidates[:-1]) / 2, time)
    groups = [[candidate] for candidate in np.unique(nearest)[:1]]
    for candidate in np.unique(nearest)[1:]:
        before, now = (np.unique(patient[np.isin(nearest, members)]) for members in (groups[-1], [candidate]))
        previous = candidates[groups[-1][-1]]
        close = previous > 0 and candidates[candidate] - previous <= max(LEEWAY * previous, 7 / days_per_unit)
        if close and len(np.intersect1d(before, now)) < SELDOM_BOTH * min(len(before), len(now)):
            groups[-1].append(candidate)
        else:
            groups.append([candidate])
    medians = np.array([np.quantile(time[np.isin(nearest, members)], 0.5, method="lower") for members in groups])
    return medians, candidates[[members[0] for members in groups]], candidates[[members[-1] for members in groups]]


def round_times(end: float, unit: str) -> Floats:
    """At most nine evenly spaced times from 0, in steps that suit the unit."""
    natural = {"day": [7.0, 14.0, 30.0, 90.0], "week": [4.0, 13.0, 26.0], "month": [3.0, 6.0, 12.0]}.get(unit, [])
    decimal = np.outer(10.0 ** np.arange(-6, 9), [1, 2, 5]).ravel()
    step = next((step for step in natural if 3 <= end / step < 9), None) or decimal[np.argmax(end / decimal < 9)]
    return (np.arange(int(end / step + 1e-9) + 1) * step).round(9)
