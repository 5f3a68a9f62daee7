"""The Time to event page's choices."""

from typing import Literal

from pydantic import Field

from msm_core.choices import Choices

Part = Literal["curves", "hazards", "restricted", "competing", "sites", "subgroups", "patient"]


class TimeToEventChoices(Choices):
    """None means the default for the data at hand."""

    part: Part = "curves"
    horizon: float | None = Field(default=None, gt=0)
    """Where the restricted mean stops, in the trial's time unit."""
    factors: tuple[str, ...] | None = None
    """The baseline factors that define subgroups."""
