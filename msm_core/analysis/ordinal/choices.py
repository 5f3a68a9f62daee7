"""The Ordinal outcome page's choices. One that does not fit the data at hand gives way to its default."""

from typing import Annotated, Final, Literal

from pydantic import Field

from msm_core.choices import Choices
from msm_core.limits import MAX_STATES
from msm_core.regression.latent_classes import MOST_CLASSES

Part = Literal["distribution", "shift", "wins", "utility", "sliding", "repeated", "trajectories"]
DeathRule = Literal["worst", "merged", "missing", "survivors"]
RepeatedModel = Literal["proportional", "binary", "partial", "unconstrained"]
TimeCoding = Literal["categories", "linear", "root"]
Visit = float | Literal["last", "last by horizon"]
LAST: Final = "last"
"""Each patient's own last visit."""
BY_HORIZON: Final = "last by horizon"
"""Each patient's last visit up to the study's time T."""
MOST_BANDS = 6
Name = Annotated[str, Field(max_length=2000)]
Utility = Annotated[float, Field(ge=-1, le=1)]


class SlidingChoices(Choices):
    column: Name | None = None
    """The baseline column that is banded. By default the state at baseline, or else the most prognostic column."""
    edges: tuple[float, ...] = Field(default=(), max_length=MOST_BANDS - 1)
    """For a numeric column, the highest value in each band but the last. By default its tertiles."""
    worst_good: tuple[tuple[Name, Name], ...] = Field(default=(), max_length=MAX_STATES + 1)
    """(band, worst state that is still a good outcome). By default the cut that halves the band."""


class RepeatedChoices(Choices):
    model: RepeatedModel = "proportional"
    time: TimeCoding = "categories"
    arm_by_time: bool = True


class TrajectoryChoices(Choices):
    classes: int | None = Field(default=None, ge=1, le=MOST_CLASSES)
    """By default the suggested number."""
    starts: int = Field(default=200, ge=1, le=5000)
    seed: int = Field(default=1, ge=0, lt=2**64)
    changers_only: bool = False
    """Whether to leave out patients with the same living score at every visit."""
    within_arms: bool = False
    """Whether each arm has classes of its own."""


class OrdinalChoices(Choices):
    part: Part = "distribution"
    death: DeathRule = "worst"
    visit: Visit | None = None
    standardised: bool = False
    """Whether the stacked bars give both arms the same mix of the covariates."""
    strata: Name | None = None
    """The baseline column within whose groups the win odds pair patients."""
    utilities: tuple[tuple[Name, Utility], ...] = Field(default=(), max_length=MAX_STATES + 1)
    """(state, weight). By default the published weights."""
    sliding: SlidingChoices = SlidingChoices()
    repeated: RepeatedChoices = RepeatedChoices()
    trajectories: TrajectoryChoices = TrajectoryChoices()
