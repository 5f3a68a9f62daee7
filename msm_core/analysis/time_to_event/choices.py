"""The Time to event page's choices."""

from typing import Annotated, Literal

from pydantic import Field

from msm_core.choices import Choices
from msm_core.inference.sequential import MOST_LOOKS, Spending

Part = Literal["curves", "hazards", "restricted", "competing", "sites", "subgroups", "protocol", "looks", "patient"]
MOST_EVENTS = 10_000_000


class InterimChoices(Choices):
    events: tuple[Annotated[int, Field(ge=1, le=MOST_EVENTS)], ...] = Field(default=(), max_length=MOST_LOOKS)
    """Planned at each look, the last included."""
    look: int | None = Field(default=None, ge=1, le=MOST_LOOKS)
    """Which look the present data are. None means the nearest."""
    spending: Spending = "obrien-fleming"
    futility: bool = False
    power: float = Field(default=0.9, ge=0.5, le=0.9999)


class PopulationChoices(Choices):
    """Who is per protocol, where that population stands beside everyone as randomised."""

    flag: str | None = None
    """A yes-or-no column. None asks for a guess, and an empty name means no column."""
    compliance: str | None = None
    """Yes or no at each visit for being on the allocated treatment; or each patient's time of coming off it."""
    least_compliance: float = Field(default=0.6, gt=0, le=1)


class TimeToEventChoices(Choices):
    """None means the default for the data at hand."""

    part: Part = "curves"
    horizon: float | None = Field(default=None, gt=0)
    """Where the restricted mean stops, in the trial's time unit. By default, at the time that the page asks about."""
    factors: tuple[str, ...] | None = Field(default=None, max_length=1000)
    """Saved views of subgroups have these, and open on the Patients page."""
    interim: InterimChoices = InterimChoices()
    population: PopulationChoices = PopulationChoices()
