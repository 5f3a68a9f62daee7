"""Which column plays which part, and how its values are to be read."""

from typing import Annotated

from pydantic import Field

from msm_core.choices import Choices
from msm_core.literals import Better, ConflictRule, Design, ExitKind, FirstVisit, ScaleKind, Shape, TimeUnit, TwoArmRule

DAYS_PER_UNIT: dict[TimeUnit, float] = {
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": 365.25 / 12,
    "year": 365.25,
}
MissingCode = Annotated[float | str, Field(union_mode="left_to_right")]
CLUSTERED: tuple[Design, ...] = ("cluster", "stepped-wedge", "within-patient")
NO_COLUMN = ""
ROLE_NAMES = {
    "subject": "patient id",
    "time": "time",
    "state": "grade or score",
    "site": "skin site",
    "side": "side",
    "arm": "arm",
    "centre": "centre",
    "start": "randomisation date",
    "exit_reason": "exit reason",
    "exit_time": "exit time",
    "death": "death",
    "death_time": "time of death",
    "measure": "kind of measurement",
    "weight": "number of patients in each row",
}
"""The roles that name one column."""


class Roles(Choices):
    """None asks for a guess; `NO_COLUMN` says that the file has no such column."""

    subject: str | None = None
    time: str | None = None
    state: str | None = None
    site: str | None = None
    side: str | None = None
    """Left or right, where that is apart from the site."""
    arm: str | None = None
    centre: str | None = None
    start: str | None = None
    """The date of randomisation."""
    exit_reason: str | None = None
    exit_time: str | None = None
    death: str | None = None
    """Says yes or no, or alive or dead."""
    death_time: str | None = None
    measure: str | None = None
    """Says what each row measures, where a file stacks several outcomes (ADaM's PARAMCD)."""
    weight: str | None = None
    """How many patients each row stands for."""
    missing_reason: str | None = None
    """Why a site was not graded. It may also say who died."""
    shape: Shape | None = None
    """With event times, each patient has one row: a status in `state`, and its time in `time`."""
    parameter: str | None = None
    """The value of `measure` whose rows are analysed."""
    outcome_columns: tuple[str, ...] | None = None
    """In place of `state`: one column for each site or, when there is no time column, for each visit."""
    patient_file_id: str | None = None
    """The id column of the second, patient-level file."""

    design: Design | None = None
    """How the arms were allocated."""
    cluster: str | None = None
    """What was allocated whole, such as the ward."""
    period: str | None = None
    """The step of a stepped wedge in which each patient entered."""
    factor: str | None = None
    """A second randomised treatment."""

    ids_within_centre: bool | None = None
    """Whether each centre numbers its own patients."""

    time_unit: TimeUnit | None = None
    first_visit: FirstVisit | None = None
    """Whether a patient's first visit came before treatment, or is already an outcome."""
    gaps: bool | None = None
    """Whether each time counts from the previous visit, not from randomisation."""
    day_first: bool | None = None
    first_visit_day: float | None = None
    """For dates without a randomisation date: the day of each patient's first visit."""
    visit_times: tuple[tuple[str, float | None], ...] = ()
    """The time of a visit's label or column, in `time_unit`. None leaves its rows out."""
    schedule: tuple[float, ...] | None = Field(default=None, min_length=1, max_length=1000)
    """The times of the planned visits."""

    scale: ScaleKind | None = None
    better: Better | None = None
    """Which end of a numbered custom scale is better."""
    cuts: tuple[float, ...] = Field(default=(), max_length=100)
    """Groups a long scale: each cut is the lowest number of a state."""
    order: tuple[str, ...] | None = None
    """A custom scale's values, from best to worst."""
    values: tuple[tuple[str, str | None], ...] = ()
    """The grade that a value stands for. None reads it as missing."""
    missing_codes: tuple[MissingCode, ...] | None = Field(default=None, max_length=200)
    """The numbers and words that mean missing."""

    exit_kinds: tuple[tuple[str, ExitKind], ...] = ()
    """The kind of each exit reason."""
    deaths_traced: bool | None = None
    """Whether deaths were sought after patients left, so that those with none on record lived to the end."""

    conflicts: ConflictRule = "worst"
    """Which grade to keep when a visit has several. First and last go by the order of the file."""
    two_arms: TwoArmRule | None = None
    """For a patient recorded in more than one arm."""
