"""A trial in one checked form, whatever its file looked like."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from msm_core.arrays import Floats, Ints, run_starts
from msm_core.literals import TimeUnit
from msm_core.meaning.audit import Audit, Question
from msm_core.meaning.roles import DAYS_PER_UNIT, Roles
from msm_core.meaning.scales import NO_GRADE, Scale
from msm_core.trial.follow_up import FollowUpRecord
from msm_core.trial.schedule import Schedule, planned_times, schedule_of, stated_schedule, unplanned_schedule


@dataclass(frozen=True, eq=False)
class Trial:
    grades: pd.DataFrame
    """One row per patient, time and site, sorted that way.

    `patient` and `site` are positions in `ids` and `sites` (0 without sites); `time` is in `time_unit`; `grade` is a
    position in `scale.grades`, or `NO_GRADE`; `reason` says why a grade is missing, where known; `row` is a position
    in `table`. `best` and `worst` are the range of grades that the row allows: both equal `grade`, unless the file
    gives a group of several grades, and then `grade` is `NO_GRADE`.
    """
    ids: np.ndarray
    """Each patient's id, as text."""
    patients: pd.DataFrame
    """One row per patient, in the order of `ids`: the first value of every column that is not the outcome's.

    Columns are floats or categorical text; the arm, centre and exit reason are always text.
    """
    sites: tuple[str, ...]
    scale: Scale
    time_unit: TimeUnit
    roles: Roles
    """With every guess filled in, naming the columns of `table`."""
    table: pd.DataFrame
    """The file in long form, for columns that vary from visit to visit."""
    notes: tuple[str, ...]
    """What was detected, assumed and left out while reading."""
    follow_up: FollowUpRecord
    has_baseline: bool
    """False when each patient's first visit is already an outcome. Time 0 is then randomisation."""
    timed: bool = True
    """False if there is one visit and the file gives it no time. Its time is then 1."""
    audit: Audit = field(default_factory=Audit)
    """The same in detail, with the checks on the data."""

    @property
    def open_questions(self) -> tuple[Question, ...]:
        """What was assumed and is not settled."""
        return tuple(self.audit.assumed)

    @cached_property
    def one_visit(self) -> bool:
        """Whether the trial has a single outcome visit, and no baseline."""
        return not self.has_baseline and len(self.schedule.times) == 1

    @property
    def starts_worst(self) -> bool:
        """Whether its event times are of something good, so that everybody begins in the worst grade."""
        return self.roles.shape == "event-times" and bool(
            self.grades["grade"].iloc[0] == len(self.scale.grades) - 1 > 0
        )

    @property
    def visit_count(self) -> int:
        return int((run_starts(self.grades["patient"].to_numpy()) | run_starts(self.grades["time"].to_numpy())).sum())

    @property
    def days_per_unit(self) -> float:
        return DAYS_PER_UNIT[self.time_unit]

    @cached_property
    def arms(self) -> tuple[str, ...]:
        return tuple(self.patients[self.roles.arm].cat.categories) if self.roles.arm else ()

    @cached_property
    def covariates(self) -> tuple[str, ...]:
        """The columns that are worth adjusting for or filtering on: no id, constant, date or column of one site."""
        taken = (
            self.roles.arm,
            self.roles.exit_reason,
            self.roles.exit_time,
            self.roles.death,
            self.roles.death_time,
            *self.audit.unsuitable,
        )
        return tuple(name for name in self.patients.columns if name not in taken)

    @cached_property
    def schedule(self) -> Schedule:
        """The planned visits, as far as the recorded times reveal them."""
        if self.roles.shape == "event-times":
            return unplanned_schedule(float(self.grades["time"].max()), self.days_per_unit)
        if stated := self.roles.schedule:
            return stated_schedule(
                [*stated, *([0] if self.has_baseline and min(stated) > 0 else [])], self.days_per_unit
            )
        # A death may be dated to the day, which says nothing about when visits were planned.
        living = self.grades[self.grades["grade"] != self.scale.death]
        patient, time = ((living if len(living) else self.grades)[name].to_numpy() for name in ("patient", "time"))
        return schedule_of(patient, time, self.days_per_unit, frequent=self.scale.kind == "skin")

    def planned_time(self, patient: Ints, time: Floats) -> Floats:
        """The planned visit that each of these patients' visits stands for. Any other time is its own."""
        if (moved := self._moved_visits).empty:
            return time
        place = moved.index.get_indexer(pd.MultiIndex.from_arrays([patient, time]))
        return np.where(place >= 0, moved.to_numpy()[place], time)

    @cached_property
    def _moved_visits(self) -> pd.Series:
        """The planned time of each visit that was early or late, by patient and true time."""
        rows = self.grades[self.grades["grade"] != self.scale.death] if self.follow_up.deaths_dated else self.grades
        patient, time = rows["patient"].to_numpy(), rows["time"].to_numpy()
        starts = run_starts(patient) | run_starts(time)
        scored = np.bincount(np.cumsum(starts) - 1, rows["best"].to_numpy() != NO_GRADE) > 0
        patient, time = patient[starts], time[starts]
        planned = planned_times(self.schedule, patient, time, scored)
        moved = planned != time
        return pd.Series(planned[moved], index=pd.MultiIndex.from_arrays([patient[moved], time[moved]]))
