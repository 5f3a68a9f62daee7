"""The Plan a trial page's choices."""

from typing import Literal, Self

from pydantic import Field

from msm_core.choices import Choices
from msm_core.simulation.power.course import Course
from msm_core.simulation.power.design_base import MAX_REPLICATES, Positive
from msm_core.simulation.power.designs import (
    Analysis,
    Design,
    Errors,
    MisgradingDesign,
    ScoresDesign,
    ShiftDesign,
    StratumDesign,
    TrialDesign,
)
from msm_core.simulation.power.tally import OBSERVED, RISK_DIFFERENCE

Question = Literal["size", "shift", "schedule", "misgrading", "stratum", "scores"]
SKIN_STATES = ("Healthy", "Altered", "Category 1", "Category 2+")
BASE_CASE = TrialDesign(states=SKIN_STATES, hazard_ratios=(0.67, 0.67, 0.67))
MOST_COMPARED = 6
LONGEST_NOTE = 10_000


class PlanningChoices(Choices):
    question: Question = "size"
    trial: TrialDesign = BASE_CASE
    origin: str = Field(default="", max_length=LONGEST_NOTE)
    """What the user should know about where `trial` began."""
    as_stays: bool = False
    """Whether speeds are entered as mean stays instead of rates."""
    target: float = Field(default=0.8, gt=0.5, le=0.98)
    cluster_size: int = Field(default=1, ge=1, le=100_000)
    """How many patients are randomised together."""
    cluster_correlation: float = Field(default=0.02, ge=0, le=1)
    follow_ups: tuple[Positive, ...] | None = Field(default=None, min_length=1, max_length=MOST_COMPARED)
    intervals: tuple[Positive, ...] | None = Field(default=None, min_length=1, max_length=MOST_COMPARED)
    """The schedules to compare. None means some around the trial's own."""
    schedule_analysis: Analysis = "observed"
    errors: Errors | None = None
    """Of grading, for `trial`'s states. None means the usual ones for that many states."""
    misgrading_replicates: int = Field(default=50, ge=1, le=MAX_REPLICATES)
    shift: ShiftDesign = ShiftDesign(replicates=4000)
    shift_origin: str = Field(default="", max_length=LONGEST_NOTE)
    stratum: StratumDesign = StratumDesign(replicates=4000)
    scores: ScoresDesign = ScoresDesign(correlation=0.6, lost_treated=0.1, replicates=100)

    @property
    def planned(self) -> TrialDesign:
        """`trial` as the page simulates it. Unless its analyses are named, the headline's own leads them."""
        models = (name for name in self.trial.chosen_analyses if name != RISK_DIFFERENCE)
        return self.trial if self.trial.analyses else self.trial.but(analyses=(OBSERVED, *models))

    def edited(self, trial: TrialDesign) -> Self:
        """With other rates or ratios, it is no longer the trial that it began as."""
        same = trial.rates == self.trial.rates and list(trial.ratios) == list(self.trial.ratios)
        return self.but(trial=trial, origin=self.origin if same else "")

    def with_scenario(self, design: Design) -> Self:
        """On the question that such a design answers."""
        if isinstance(design, TrialDesign):
            own = design.but(analyses=None)
            usual = self.but(trial=own).planned == design
            return self.begun_from(own if usual else design, "").but(question="size")
        if isinstance(design, MisgradingDesign):
            trial = TrialDesign.checked(**{name: getattr(design, name) for name in Course.model_fields})
            return self.begun_from(trial, "").but(
                question="misgrading", errors=design.errors, misgrading_replicates=design.replicates
            )
        return self.but(
            question=design.study, **{design.study: design}, **({"shift_origin": ""} if design.study == "shift" else {})
        )

    def begun_from(self, trial: TrialDesign, origin: str) -> Self:
        return self.but(trial=trial, origin=origin, follow_ups=None, intervals=None, errors=None)
