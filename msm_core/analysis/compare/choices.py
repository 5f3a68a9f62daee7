"""The choices that decide which analysis gives the headline, and what the Compare page shows."""

from typing import Literal

from pydantic import Field

from msm_core.choices import Choices
from msm_core.literals import ArmTest, Primary

Method = Literal["observed", "adjusted", "logistic", "cox", "multistate"]
Part = Literal["fit", "exits", "ratios", "sites", "arms"]


class AnswerChoices(Choices):
    primary: Primary | None = None
    """None means the observed risks, adjusted if there are covariates. At a visit, Cox means logistic."""
    test: ArmTest = "wald"
    """How the logistic and Cox models test the arm."""
    margin: float | None = Field(default=None, gt=0, lt=1)
    """For non-inferiority: how much worse the treated group's risk may be, as a share."""


class Adjustment(Choices):
    baseline_state: bool = False
    """Whether the logistic and Cox models also adjust for each patient's state at baseline."""
    missing_as_category: bool = False
    """Whether a missing covariate is a category of its own, instead of leaving its patient out."""


class CompareView(Choices):
    part: Part = "fit"
