"""The Data page's choices. One that does not fit the data at hand gives way to its default."""

from typing import Literal

from pydantic import Field

from msm_core.choices import Choices

Part = Literal["reading", "flow", "baseline", "body", "missing", "paths"]
MapMeasure = Literal["ulcers", "missing"]


class DataChoices(Choices):
    part: Part = "reading"
    characteristics: tuple[str, ...] | None = None
    """The baseline table's columns. By default, the first few that seem to have been known at entry."""
    map_measure: MapMeasure = "ulcers"
    map_time: float | None = Field(default=None, ge=-1e9, le=1e9)
    """The body map covers the visits up to this time. By default, the time that the study asks about."""
