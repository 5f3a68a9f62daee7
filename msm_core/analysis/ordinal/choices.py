"""The Ordinal outcome page's choices. One that does not fit the data at hand gives way to its default."""

from typing import Final, Literal

from pydantic import Field

from msm_core.choices import Choices
from msm_core.regression.latent_classes import MOST_CLASSES

Part = Literal["distribution", "shift", "sliding", "repeated", "trajectories"]
DeathRule = Literal["worst", "merged", "missing", "survivors"]
RepeatedModel = Literal["proportional", "binary", "partial", "unconstrained"]
TimeCoding = Literal["categories", "linear", "root"]
Visit = float | Literal["last"]
LAST: Final = "last"
"""Each patient's own last visit."""


class SlidingChoices(Choices):
    column: str | None = None
    """The baseline column that is banded. By default the state at baseline, or else the most prognostic column."""
    edges: tuple[float, ...] = ()
    """For a numeric column, the highest value in each band but the last. By default its tertiles."""
    worst_good: tuple[tuple[str, str], ...] = ()
    """(band, worst state that is still a good outcome). By default the cut that halves the band."""


class RepeatedChoices(Choices):
    model: RepeatedModel = "proportional"
    time: TimeCoding = "categories"
    arm_by_time: bool = True


class TrajectoryChoices(Choices):
    classes: int | None = Field(default=None, ge=1, le=MOST_CLASSES)
    """By default the suggested number."""
    starts: int = Field(default=200, ge=1, le=5000)
    seed: int = Field(default=1, ge=0)
    changers_only: bool = False
    """Whether to leave out patients with the same living score at every visit."""


class OrdinalChoices(Choices):
    part: Part = "distribution"
    death: DeathRule = "worst"
    visit: Visit | None = None
    sliding: SlidingChoices = SlidingChoices()
    repeated: RepeatedChoices = RepeatedChoices()
    trajectories: TrajectoryChoices = TrajectoryChoices()
