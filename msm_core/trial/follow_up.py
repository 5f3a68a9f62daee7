"""The one record of who was followed until when, and why it ended."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats
from msm_core.literals import ExitKind
from msm_core.meaning.scales import NO_GRADE


@dataclass(frozen=True, eq=False)
class FollowUpRecord:
    """A table with a row for each of the trial's patients."""

    last_scored: Floats
    """Minus infinity for someone never scored."""
    exit_time: Floats
    """NaN where it is not known."""
    exit_reason: np.ndarray
    """In the file's own words, or empty."""
    exit_kind: np.ndarray
    """An `ExitKind`, or empty where there is no reason or nothing is known of it."""
    death_time: Floats
    """Infinite for those not known to have died. An undated death is at the best time known."""
    alive_until: Floats
    """The time of death, or else the last time that the file shows the patient alive."""

    kinds: Mapping[str, ExitKind | None]
    """The kind of each exit reason."""
    end: float
    """The time of the trial's last visit."""
    deaths_dated: bool
    """Whether deaths have their real times, rather than those of the visits at which they were recorded."""
    deaths_traced: bool

    @property
    def died(self) -> Bools:
        return np.isfinite(self.death_time)

    @property
    def reasons(self) -> tuple[str, ...]:
        return tuple(self.kinds)

    def reasons_of(self, *kinds: ExitKind | None) -> tuple[str, ...]:
        return tuple(reason for reason, kind in self.kinds.items() if kind in kinds)

    def left_for(self, reasons: Iterable[str]) -> Bools:
        return np.isin(self.exit_reason, list(reasons))

    def left_as(self, *kinds: ExitKind) -> Bools:
        return np.isin(self.exit_kind, kinds)


def last_times(grades: pd.DataFrame, patients: int) -> tuple[Floats, Floats]:
    """Each patient's last score, and last row of any kind."""
    patient, time, scored = grades["patient"].to_numpy(), grades["time"].to_numpy(), grades["best"] != NO_GRADE
    last = np.full((2, patients), -np.inf)
    np.maximum.at(last[0], patient[scored], time[scored])
    np.maximum.at(last[1], patient, time)
    return last[0], last[1]


def record_follow_up(
    grades: pd.DataFrame,
    reason: pd.Categorical,
    kinds: Mapping[str, ExitKind | None],
    exit_time: Floats,
    death_time: Floats,
    deaths_dated: bool,
    deaths_traced: bool,
) -> FollowUpRecord:
    """A survivor is alive until their exit or, without one, until their last row; or to the end, if traced."""
    last_scored, last_row = last_times(grades, len(death_time))
    exit_kind = np.array([*(kinds[text] or "" for text in reason.categories), ""])[reason.codes]
    # Empty rows after an undated loss or withdrawal say nothing about who is alive.
    undated = np.where(np.isin(exit_kind, ("lost", "withdrew", "competing")), last_scored, last_row)
    until, end = np.where(np.isnan(exit_time), undated, np.fmax(exit_time, last_scored)), float(last_row.max())
    until = np.where(np.isfinite(death_time), death_time, np.maximum(until, end) if deaths_traced else until)
    texts = np.array([*reason.categories, ""])[reason.codes]
    return FollowUpRecord(
        last_scored,
        exit_time,
        texts,
        exit_kind,
        death_time,
        np.maximum(until, 0),
        kinds,
        end,
        deaths_dated,
        deaths_traced,
    )
