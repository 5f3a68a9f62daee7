"""The Patients page's choices. One that does not fit the data at hand gives way to its default."""

from typing import Annotated, Literal

from pydantic import Field

from msm_core.choices import Choices

Part = Literal["subgroups", "prediction", "forecast"]
MOST_LEVELS = 8
Cuts = Annotated[tuple[float, ...], Field(max_length=MOST_LEVELS - 1)]


class PatientsChoices(Choices):
    part: Part = "subgroups"
    factors: tuple[str, ...] | None = Field(default=None, max_length=1000)
    """What was known at entry, and is looked at."""
    cuts: tuple[tuple[str, Cuts], ...] = Field(default=(), max_length=1000)
    """For a number, the values that each begin a group. By default, thirds."""
    curve: str | None = None
    """The number over which the effect is drawn. By default, the risk at entry."""
    predictors: tuple[str, ...] | None = Field(default=None, max_length=20)
    patient: tuple[tuple[str, float | str], ...] = Field(default=(), max_length=1000)
    """What is known of the patient to predict for."""
    effect_varies: bool = False
    """Whether the arm's odds ratio may depend on the patient."""
