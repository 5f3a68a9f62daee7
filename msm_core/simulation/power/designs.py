"""What to simulate. Every impossible value is refused here, by name, before any work starts."""

from typing import Annotated, Literal, Self, TypeAlias, get_args

import numpy as np
from pydantic import Field, model_validator

from msm_core.arrays import Floats
from msm_core.errors import InputError
from msm_core.limits import MAX_STATES
from msm_core.simulation.power.course import Course
from msm_core.simulation.power.design_base import (
    MAX_PATIENTS,
    MIN_PATIENTS,
    Allocation,
    Positive,
    Rate,
    Ratio,
    Shares,
    Simulation,
    StateNames,
    require_names,
    require_whole,
    split_arms,
)

MAX_FRAILTY = 1.5
MRS_NAMES = ("mRS 0", "mRS 1", "mRS 2", "mRS 3", "mRS 4", "mRS 5", "Dead")

Analysis = Literal[
    "logistic", "cox", "msm_free", "msm_common", "msm_early", "msm_late", "msm_direction", "risk_difference", "observed"
]
ShiftAnalysis = Literal["shift", "logistic", "risk_difference"]
Randomisation = Literal["simple", "permuted_block", "biased_coin"]
Mechanism = Literal["mcar", "mar", "mnar"]
Errors = Annotated[tuple[Shares, ...], Field(max_length=MAX_STATES)]


class TrialDesign(Course):
    """A trial to simulate, for the risk difference and the logistic, Cox and multi-state analyses.

    States are numbered from 1, best first. Rates and times share one unit.

    Parameters
    ----------
    n, allocation
        Patients in both arms together, and treated patients for each control.
    moves, rates
        The (from, to) moves, by default a chain, and the controls' rate of each. `mean_stays`, one for each state
        that can be left, may be given instead of `rates`.
    hazard_ratios
        Treatment's effect: one for each move, or one for all.
    start, states
        The share in each state at time 0, and the states' names.
    follow_up, every, visits
        The length of follow-up and the time between visits; or the times of the visits after 0.
    time_unit
        What the unit is called in sentences.
    dropout
        The rate of leaving for good.
    event, by
        Reaching this state or a later one, by default the last; and the time at which risks are compared, by default
        the last visit with a tenth of each arm still seen.
    frailty
        The standard deviation of the logarithm of a factor, of mean 1, on each patient's worsening rates.
    death, death_ratio
        The controls' rate of a competing death, and treatment's hazard ratio for it.
    analyses, test
        Which analyses to run, and how the multi-state model's effects are tested together.
    alpha
        The two-sided significance level.
    replicates, seed
        How many trials to simulate. The same seed gives the same result.
    study
        Always "trial". A scenario file tells its kinds of study apart by it.

    Returns
    -------
    The design, checked and frozen, for `simulate_power`. `but()` gives a changed copy.

    Examples
    --------
    >>> from msm_core import TrialDesign
    >>> TrialDesign(n=300, follow_up=28, every=7).but(hazard_ratios=0.5).times.tolist()
    [0.0, 7.0, 14.0, 21.0, 28.0]
    """

    LISTS = (*Course.LISTS, "analyses")

    study: Literal["trial"] = "trial"
    event: int | None = None
    """Reaching this state, or a later one, is the event. None is the last state."""
    analyses: tuple[Analysis, ...] | None = Field(default=None, min_length=1, max_length=50)
    """None is all but `observed`, and `msm_direction` only when patients can move back."""
    by: Positive | None = None
    """Risks are compared at the last visit up to this time. None is the last with a tenth of each arm still seen."""
    frailty: float = Field(default=0.0, ge=0, le=MAX_FRAILTY)
    """The standard deviation of the logarithm of a factor, of mean 1, on each patient's worsening rates."""
    death: Rate = 0.0
    """The controls' rate of dying, the same in every state. Nobody has the event after death."""
    death_ratio: Ratio = 1.0
    """Treatment's hazard ratio for that death."""

    @model_validator(mode="after")
    def _event_possible(self) -> Self:
        if not 2 <= self.event_state <= self.state_count:
            raise InputError(f"The event must be a state from 2 to {self.state_count}.")
        below = self.event_state - 1
        if not np.isfinite(self.structure.distances[:below, below:][self.mix[:below] > 0]).any():
            raise InputError(
                f"Nobody starts in a state that leads up to {self.names[below]}. "
                "Change the event, the moves or the starting shares."
            )
        if self.by is not None and self.by < self.times[1] - 1e-9:
            raise InputError(
                f"The time at which risks are compared ({self.by:g}) comes before the first follow-up visit, at "
                f"{self.times[1]:g}. Raise it."
            )
        return self

    @property
    def event_state(self) -> int:
        return self.state_count if self.event is None else self.event

    @property
    def chosen_analyses(self) -> tuple[Analysis, ...]:
        left_out = ("observed", "msm_direction") if self.structure.progressive else ("observed",)
        return tuple(dict.fromkeys(self.analyses or (name for name in get_args(Analysis) if name not in left_out)))

    @property
    def death_rates(self) -> Floats:
        return self.death * np.array([1, self.death_ratio])

    @property
    def has_effect(self) -> bool:
        return bool((self.ratios != 1).any() or np.ptp(self.death_rates))

    def without_effect(self) -> Self:
        return self.but(hazard_ratios=(1.0,), death_ratio=1.0)


class ShiftDesign(Simulation):
    """One ordinal score, such as the mRS at three months, planned from randomisation."""

    LISTS = ("shares", "states", "analyses")

    study: Literal["shift"] = "shift"
    n: int = Field(default=800, ge=MIN_PATIENTS, le=MAX_PATIENTS)
    shares: Shares = Field(default=(0.12, 0.18, 0.13, 0.15, 0.18, 0.09, 0.15), min_length=2)
    """Of each score among controls, best first."""
    odds_ratio: Ratio = 0.7
    """Of a worse score, treated against control, at every cut."""
    states: StateNames | None = None
    """None names seven scores as the mRS."""
    event: int | None = None
    """This score, counted from 1, or a worse one is the event. None is the middle score: mRS 3, of seven."""
    allocation: Allocation = 1.0
    lost: float = Field(default=0.0, ge=0, le=0.9)
    """The share with no score, whatever their arm or outcome."""
    analyses: tuple[ShiftAnalysis, ...] | None = Field(default=None, min_length=1, max_length=50)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        size = len(self.shares)
        require_whole("The shares", self.shares)
        require_names(self.names, size)
        split_arms(self.n, self.allocation)
        if len(self.names) > size:
            raise InputError(f"There are {len(self.names)} names of states for {size} shares. Give one for each.")
        if not 2 <= self.event_state <= size:
            raise InputError(f"The event must be a score from 2 to {size}, counting the best as 1.")
        if not any(self.shares[: self.event_state - 1]) or not any(self.shares[self.event_state - 1 :]):
            raise InputError(
                f"The shares put nobody on one side of the event, {self.names[self.event_state - 1]} or worse. "
                "Change the shares or the event."
            )
        return self

    @property
    def names(self) -> tuple[str, ...]:
        size = len(self.shares)
        return self.states or (MRS_NAMES if size == len(MRS_NAMES) else tuple(f"Score {k + 1}" for k in range(size)))

    @property
    def event_state(self) -> int:
        return len(self.shares) // 2 + 1 if self.event is None else self.event

    @property
    def arm_sizes(self) -> tuple[int, int]:
        return split_arms(self.n, self.allocation)

    @property
    def arm_shares(self) -> Floats:
        """(arms, scores), control first."""
        better = np.cumsum([0, *self.shares])
        worse = np.outer([1, self.odds_ratio], better[-1] - better)
        return np.diff(better / (better + worse))

    @property
    def chosen_analyses(self) -> tuple[ShiftAnalysis, ...]:
        return tuple(dict.fromkeys(self.analyses or get_args(ShiftAnalysis)))

    @property
    def has_effect(self) -> bool:
        return self.odds_ratio != 1

    def without_effect(self) -> Self:
        return self.but(odds_ratio=1.0)


class MisgradingDesign(Course):
    """States are recorded with error at every visit but the first."""

    LISTS = (*Course.LISTS, "errors")

    study: Literal["misgrading"] = "misgrading"
    errors: Errors = ((0.8, 0.1, 0.1, 0), (0.3, 0.6, 0.1, 0), (0.1, 0.3, 0.6, 0), (0, 0, 0, 1))
    """The chance of each recorded state (columns) given the true one (rows)."""

    @model_validator(mode="after")
    def _errors_possible(self) -> Self:
        size = self.state_count
        if not self.structure.progressive:
            raise InputError("The worst state can be carried forward only if nobody moves back. Remove those moves.")
        if {len(self.errors), *map(len, self.errors)} != {size}:
            raise InputError(f"The grading errors need {size} rows of {size} chances, one for each state.")
        for state, row in enumerate(self.errors):
            require_whole(f"The chances for those truly {self.names[state]}", row)
            if row[state] == 0:
                raise InputError(f"{self.names[state]} is never recorded rightly. Give that some chance.")
        self.require_few_rows()
        return self


class StratumDesign(Simulation):
    """A yes-or-no factor is misrecorded, and the record is what randomisation is stratified by."""

    study: Literal["stratum"] = "stratum"
    n: int = Field(default=1000, ge=MIN_PATIENTS, le=MAX_PATIENTS)
    outcome: Literal["binary", "count"] = "binary"
    randomisation: Randomisation = "permuted_block"
    prevalence: float = Field(default=0.5, gt=0, lt=1)
    error: float = Field(default=0.2, ge=0, le=0.5)
    """The chance that the factor is recorded as present when it is absent."""
    missed: float | None = Field(default=None, ge=0, le=0.5)
    """The chance that it is recorded as absent when present. None is the same as `error`."""
    control: float = Field(default=0.4, gt=0, le=1000)
    """The chance of the outcome, or the mean count, for a control patient at the factor's average."""
    treatment_ratio: Ratio = 1.5
    factor_ratio: Ratio = 0.135
    """Odds ratios for a binary outcome, rate ratios for a count."""
    block: int = Field(default=4, ge=2, le=100, multiple_of=2)
    coin: float = Field(default=0.85, ge=0.5, le=1)
    """The biased coin's chance of choosing the arm that is behind."""

    @model_validator(mode="after")
    def _control_possible(self) -> Self:
        if self.outcome == "binary" and self.control >= 1:
            raise InputError("With a binary outcome the control arm's value is a chance, so it must be below 1.")
        return self

    def without_effect(self) -> Self:
        return self.but(treatment_ratio=1.0)


class ScoresDesign(Simulation):
    """An ordinal score at several visits, in two equal arms, with some patients leaving for good."""

    LISTS = ("shares", "odds_ratios")

    study: Literal["scores"] = "scores"
    n: int = Field(default=1000, ge=MIN_PATIENTS, le=MAX_PATIENTS)
    shares: tuple[Positive, ...] = Field(default=(1 / 7,) * 7, min_length=2, max_length=MAX_STATES)
    """Of each score among controls at the first visit, best first."""
    odds_ratios: tuple[Ratio, ...] = Field(default=(1.05, 1.22, 1.42), min_length=2, max_length=6)
    """Of a worse score, treated against control, at each visit. They describe the population, not one patient."""
    drift: float = Field(default=0.9, ge=0.2, le=5)
    """The controls' odds ratio of a worse score from one visit to the next."""
    correlation: float = Field(default=0.4, ge=0, le=0.85)
    """Between one patient's scores at any two visits."""
    mechanism: Mechanism = "mcar"
    lost_control: float = Field(default=0.2, ge=0, le=0.5)
    lost_treated: float = Field(default=0.2, ge=0, le=0.5)
    """The shares gone by the last visit. They leave in equal steps, after the first."""
    visit: int | None = None
    """The visit whose effect is estimated, from 1. None is the last."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        require_whole("The shares", self.shares)
        if not 1 <= self.main_visit <= len(self.odds_ratios):
            raise InputError(f"The main visit must be from 1 to {len(self.odds_ratios)}, the number of odds ratios.")
        return self

    @property
    def main_visit(self) -> int:
        return len(self.odds_ratios) if self.visit is None else self.visit

    def without_effect(self) -> Self:
        return self.but(odds_ratios=(1.0,) * len(self.odds_ratios))


Sized: TypeAlias = TrialDesign | ShiftDesign
"""The designs whose sample size can be found."""
Design: TypeAlias = TrialDesign | ShiftDesign | MisgradingDesign | StratumDesign | ScoresDesign
STUDIES: dict[str, type[Design]] = {
    "trial": TrialDesign,
    "shift": ShiftDesign,
    "misgrading": MisgradingDesign,
    "stratum": StratumDesign,
    "scores": ScoresDesign,
}
