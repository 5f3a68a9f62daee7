"""Recovering a trial's planned visits from the times at which patients were really seen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.arrays import Floats, Ints

MOST_VISITS = 15
RARE = 0.02
"""A time with less than this share of the busiest one's rows is not a planned visit."""


@dataclass(frozen=True, eq=False)
class Schedule:
    times: Floats
    slack: float
    """The least distance from a planned time that still counts as that visit."""

    def visit_of(self, times: Floats) -> Ints:
        """The planned visit that each time belongs to, or -1 if it is too far from all of them."""
        nearest = np.searchsorted((self.times[1:] + self.times[:-1]) / 2, times)
        planned = self.times[nearest]
        return np.where(np.abs(times - planned) <= np.maximum(0.35 * planned, self.slack), nearest, -1)

    def snap(self, times: Floats) -> Floats:
        visit = self.visit_of(times)
        return np.where(visit >= 0, self.times[visit], times)

    def nearest(self, time: float) -> float:
        return float(self.times[np.argmin(np.abs(self.times - time))])


def find_schedule(times: Floats, days_per_unit: float, visit_number: Ints | None = None) -> Schedule:
    """Frequent visits overlap in time. They can still be told apart by each row's `visit_number` in its patient."""
    values, counts = np.unique(times, return_counts=True)
    slack = 3 / days_per_unit
    common = values[counts >= RARE * counts.max()]
    days = common * days_per_unit
    # Neighbouring days late in follow-up are one visit with some leeway, not several visits.
    scattered = (np.diff(days) < 0.04 * days[1:]).any()
    if len(common) <= MOST_VISITS and not scattered:
        return Schedule(common, slack)

    if visit_number is not None:
        by_number = pd.Series(times).groupby(visit_number)
        medians = by_number.quantile(0.5, interpolation="lower")[by_number.size() >= RARE * by_number.size().max()]
        return Schedule(np.unique(medians), slack)

    # Leeway grows with the time since randomisation, so visits are peaks on a logarithmic scale.
    position = np.log(np.maximum(values * days_per_unit, 0) + 5)
    grid = np.arange(position[0] - 0.1, position[-1] + 0.1, 0.01)
    binned = np.bincount(np.searchsorted(grid, position), counts, len(grid))
    density = np.exp(-(((grid[:, None] - grid) / 0.08) ** 2) / 2) @ binned
    inner = density[1:-1]
    peaks = grid[1:-1][(inner > density[:-2]) & (inner >= density[2:]) & (inner >= 5 * RARE * density.max())]
    group = np.searchsorted((peaks[1:] + peaks[:-1]) / 2, position)
    centres = [np.quantile(np.repeat(values[group == g], counts[group == g]), 0.5, method="lower") for g in set(group)]
    return Schedule(np.sort(centres), slack)
