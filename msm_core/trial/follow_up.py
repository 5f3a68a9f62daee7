"""The one record of who was followed until when, and why it ended."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats
from msm_core.meaning.audit import Audit, Question
from msm_core.meaning.roles import ExitKind
from msm_core.meaning.scales import NO_GRADE
from msm_core.phrases import counted

FEWEST_TRACED = 5
TRACED_RATE = 0.25
"""Where deaths are traced, those who have left die at no less than this share of the rate of those still there."""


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


def ask_whether_traced(exit_time: Floats, death_time: Floats, end: float, day: float, audit: Audit) -> bool:
    """What to assume of deaths that are dated after their patient's exit, if there are any. `day` is a day's length."""
    late, until = np.isfinite(death_time) & (death_time > exit_time + day), np.fmin(death_time, end)
    if not late.any() or not (np.isinf(death_time) & (exit_time < end)).any():
        return False
    inside, outside = np.fmin(until, exit_time).sum(), np.nansum(np.maximum(until - exit_time, 0))
    others = (np.isfinite(death_time) & ~late).sum()
    traced = bool(late.sum() >= FEWEST_TRACED and late.sum() * inside >= TRACED_RATE * others * outside)
    text = (
        f"{counted(late.sum(), 'death')} came after the patient had left the trial. Were all patients traced after "
        "they left, so that those with no death on record are known to have lived?"
    )
    until_when = "to the end of the trial" if traced else "only until their exit"
    audit.assume(Question(text, "deaths_traced"), f"Survivors are assumed to be known alive {until_when}.")
    return traced
