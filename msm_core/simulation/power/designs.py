"""What to simulate. Every impossible value is refused here, by name, before any work starts."""

import itertools
import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from msm_core.arrays import Floats
from msm_core.choices import Choices
from msm_core.errors import InputError
from msm_core.limits import MAX_STATES
from msm_core.markov.structure import Structure
from msm_core.phrases import counted, first_few, move_name
from msm_core.trial.roles import TimeUnit

MIN_PATIENTS, MAX_PATIENTS = 10, 100_000
MAX_REPLICATES = 1_000_000
MAX_VISITS = 1_000
MAX_DISTINCT_GAPS = 30
MAX_MOVES = 30
MAX_ROWS = 2_000_000
"""Patients times visits, wherever a trial is written out patient by patient."""
MOST_MOVES_PER_GAP = 1_000

Analysis = Literal["logistic", "cox", "msm_free", "msm_common", "msm_early", "msm_late", "msm_direction"]
USUAL_ANALYSES: tuple[Analysis, ...] = ("logistic", "cox", "msm_free", "msm_common", "msm_early", "msm_late")
Randomisation = Literal["simple", "permuted_block", "biased_coin"]
Mechanism = Literal["mcar", "mar", "mnar"]

Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Ratio = Annotated[float, Field(ge=0.01, le=100)]


class Simulation(Choices):
    n: int = Field(default=500, ge=MIN_PATIENTS, le=MAX_PATIENTS)
    """Patients in both arms together."""
    alpha: float = Field(default=0.05, gt=0, le=0.5)
    replicates: int = Field(default=1000, ge=1, le=MAX_REPLICATES)
    seed: int = Field(default=1, ge=0)


class Course(Simulation):
    """Patients who move between states, seen at visits. States are numbered from 1, best first."""

    rates: tuple[Positive, ...] = Field(default=(0.05, 0.05, 0.03), min_length=1, max_length=MAX_MOVES)
    """In the control arm, per unit of time. `mean_stays`, one per state that can be left, may be given instead."""
    moves: tuple[tuple[int, int], ...] | None = None
    """One per rate. None is a chain: 1 to 2, 2 to 3, and so on."""
    hazard_ratios: tuple[Ratio, ...] = (0.67,)
    """One per move, or one for all."""
    start: tuple[Share, ...] = (0.15, 0.7, 0.15)
    """The share in each state at time 0. States past the end of the list get none."""
    states: tuple[str, ...] | None = None
    allocation: float = Field(default=1.0, ge=0.1, le=10)
    """Treated patients for each control."""
    follow_up: Positive = 60.0
    every: Positive = 1.0
    visits: tuple[Positive, ...] | None = Field(default=None, min_length=1, max_length=MAX_VISITS)
    """Times after 0, instead of `follow_up` and `every`."""
    dropout: float = Field(default=0.05, ge=0)
    """The rate of leaving for good, per unit of time."""
    time_unit: TimeUnit = "day"
    test: Literal["hochberg", "likelihood-ratio"] = "hochberg"

    @model_validator(mode="before")
    @classmethod
    def _from_mean_stays(cls, values: Any) -> Any:
        if not isinstance(values, dict) or "mean_stays" not in values:
            return values
        values = dict(values)
        stays = _Stays.checked(**{name: values.get(name) for name in _Stays.model_fields})
        del values["mean_stays"]
        return values | {"rates": stays.as_rates()}

    @model_validator(mode="after")
    def _possible(self) -> Self:
        self._check_moves()
        if len(self.hazard_ratios) not in (1, len(self.rates)):
            raise InputError(
                f"hazard_ratios has {len(self.hazard_ratios)} values for {counted(len(self.rates), 'move')}. "
                "Give one for each move, or one for all."
            )
        if len(self.start) > self.state_count:
            raise InputError(f"start has {len(self.start)} shares for {self.state_count} states. Give one for each.")
        require_whole("start", self.start)
        if stuck := [self.names[state] for state in np.flatnonzero(self.structure.absorbing & (self.mix > 0))]:
            raise InputError(f"start puts patients in {first_few(stuck)}, which nobody can leave. Make that share 0.")
        if not 2 <= self.arm_sizes[1] <= self.n - 2:
            raise InputError("allocation leaves an arm with fewer than 2 patients. Raise n, or allocate more evenly.")
        self._check_visits()
        return self

    def _check_moves(self) -> None:
        pairs = self.pairs
        if len(pairs) != len(self.rates):
            raise InputError(f"rates has {len(self.rates)} values for {counted(len(pairs), 'move')}. Give one each.")
        if len(set(pairs)) < len(pairs) or any(
            a == b or not 1 <= min(a, b) <= max(a, b) <= MAX_STATES for a, b in pairs
        ):
            raise InputError(f"moves must be distinct pairs of two different states, numbered from 1 to {MAX_STATES}.")
        names = self.names
        if len(set(names)) < len(names) or len(names) < self.state_count or not all(map(str.strip, names)):
            raise InputError(f"states must give {self.state_count} different names, one for each state.")
        used = set(itertools.chain(*pairs))
        if unused := [name for state, name in enumerate(names, start=1) if state not in used]:
            raise InputError(f"moves never lead into or out of {first_few(unused)}. Add a move, or remove that state.")

    def _check_visits(self) -> None:
        if self.visits is None and self.every > self.follow_up:
            raise InputError(f"every ({self.every:g}) is longer than follow_up ({self.follow_up:g}). Shorten it.")
        if self.visits is None and self.follow_up / self.every > MAX_VISITS:
            raise InputError(f"follow_up and every make more than {MAX_VISITS:,} visits, the limit. Visit less often.")
        gaps = self.gaps
        if (gaps <= 0).any():
            raise InputError("visits must be in rising order, with no time twice.")
        if len(np.unique(gaps)) > MAX_DISTINCT_GAPS:
            raise InputError(f"visits has more than {MAX_DISTINCT_GAPS} different gaps, the limit. Round the times.")
        if max(self.rates) * gaps.min() > MOST_MOVES_PER_GAP:
            raise InputError(
                f"rates has {max(self.rates):g} per {self.time_unit}, far too quick for these visits. Check its unit."
            )

    @property
    def pairs(self) -> tuple[tuple[int, int], ...]:
        return _chain(len(self.rates)) if self.moves is None else self.moves

    @property
    def state_count(self) -> int:
        return max(map(max, self.pairs))

    @property
    def names(self) -> tuple[str, ...]:
        return self.states or tuple(f"State {state + 1}" for state in range(self.state_count))

    @property
    def move_names(self) -> tuple[str, ...]:
        return tuple(move_name(self.names[origin - 1], self.names[target - 1]) for origin, target in self.pairs)

    @property
    def structure(self) -> Structure:
        return Structure.from_moves(self.pairs)

    @property
    def ratios(self) -> Floats:
        return np.broadcast_to(self.hazard_ratios, len(self.rates))

    @property
    def arm_rates(self) -> Floats:
        """(arms, moves), control first."""
        return np.array([self.rates, self.rates * self.ratios])

    @property
    def mix(self) -> Floats:
        return np.pad(self.start, (0, self.state_count - len(self.start))) / sum(self.start)

    @property
    def arm_sizes(self) -> tuple[int, int]:
        treated = round(self.n * self.allocation / (1 + self.allocation))
        return self.n - treated, treated

    @property
    def times(self) -> Floats:
        """From the visit at time 0. There is always a visit at the end of follow-up."""
        if self.visits is not None:
            return np.array([0, *self.visits])
        return np.append(np.arange(math.ceil(self.follow_up / self.every - 1e-6)) * self.every, self.follow_up)

    @property
    def gaps(self) -> Floats:
        return np.diff(self.times).round(9)

    def mean_stay(self, state: int) -> float:
        leaving = sum(rate for rate, (origin, _) in zip(self.rates, self.pairs, strict=True) if origin == state)
        return 1 / leaving if leaving else math.inf

    def require_few_rows(self) -> None:
        if self.n * len(self.times) > MAX_ROWS:
            raise InputError(
                f"n times the number of visits is above {MAX_ROWS:,}, the limit for a trial that is written out "
                "patient by patient. Lower n, or visit less often."
            )

    def without_effect(self) -> Self:
        return self.but(hazard_ratios=(1.0,))


class TrialDesign(Course):
    """The logistic, Cox and multi-state analyses of the same trials."""

    study: Literal["trial"] = "trial"
    event: int | None = None
    """Reaching this state, or a later one, is the event of the logistic and Cox models. None is the last state."""
    analyses: tuple[Analysis, ...] | None = Field(default=None, min_length=1)
    """None is the usual six, and `msm_direction` too when patients can move back."""

    @model_validator(mode="after")
    def _event_possible(self) -> Self:
        if not 2 <= self.event_state <= self.state_count:
            raise InputError(f"event must be a state from 2 to {self.state_count}.")
        below = self.event_state - 1
        if not np.isfinite(self.structure.distances[:below, below:][self.mix[:below] > 0]).any():
            raise InputError(
                f"event: nobody starts in a state that leads up to {self.names[below]}. "
                "Change the event, the moves or the starting shares."
            )
        return self

    @property
    def event_state(self) -> int:
        return self.state_count if self.event is None else self.event

    @property
    def chosen_analyses(self) -> tuple[Analysis, ...]:
        usual = USUAL_ANALYSES if self.structure.progressive else (*USUAL_ANALYSES, "msm_direction")
        return tuple(dict.fromkeys(self.analyses or usual))


class MisgradingDesign(Course):
    """States are recorded with error at every visit but the first."""

    study: Literal["misgrading"] = "misgrading"
    errors: tuple[tuple[Share, ...], ...] = ((0.8, 0.1, 0.1, 0), (0.3, 0.6, 0.1, 0), (0.1, 0.3, 0.6, 0), (0, 0, 0, 1))
    """The chance of each recorded state (columns) given the true one (rows)."""

    @model_validator(mode="after")
    def _errors_possible(self) -> Self:
        size = self.state_count
        if not self.structure.progressive:
            raise InputError("moves: the worst state can only be carried forward when nobody moves back. Remove those.")
        if {len(self.errors), *map(len, self.errors)} != {size}:
            raise InputError(f"errors must have {size} rows of {size} chances, one for each state.")
        for state, row in enumerate(self.errors):
            require_whole(f"errors (the row for {self.names[state]})", row)
            if row[state] == 0:
                raise InputError(f"errors: {self.names[state]} is never recorded rightly. Give that some chance.")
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
            raise InputError("control is a chance when the outcome is binary, so it must be below 1.")
        return self

    def without_effect(self) -> Self:
        return self.but(treatment_ratio=1.0)


class ScoresDesign(Simulation):
    """An ordinal score at several visits, in two equal arms, with some patients leaving for good."""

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
        require_whole("shares", self.shares)
        if not 1 <= self.main_visit <= len(self.odds_ratios):
            raise InputError(f"visit must be from 1 to {len(self.odds_ratios)}, the number of odds_ratios.")
        return self

    @property
    def main_visit(self) -> int:
        return len(self.odds_ratios) if self.visit is None else self.visit

    def without_effect(self) -> Self:
        return self.but(odds_ratios=(1.0,) * len(self.odds_ratios))


Design: TypeAlias = TrialDesign | MisgradingDesign | StratumDesign | ScoresDesign
STUDIES: dict[str, type[Design]] = {
    "trial": TrialDesign,
    "misgrading": MisgradingDesign,
    "stratum": StratumDesign,
    "scores": ScoresDesign,
}


class _Stays(Choices):
    mean_stays: tuple[Positive, ...] = Field(min_length=1)
    moves: tuple[tuple[int, int], ...] | None
    rates: tuple[Positive, ...] | None
    """Only their proportions count: they divide a state's leavers among its moves."""

    def as_rates(self) -> tuple[float, ...]:
        origins = [origin for origin, _ in self.moves or _chain(len(self.mean_stays))]
        states, origin = np.unique(origins, return_inverse=True)
        weights = np.array(self.rates or [1.0] * len(origins))
        if len(states) != len(self.mean_stays) or len(weights) != len(origins):
            raise InputError("mean_stays needs one value for each state that can be left, and rates one for each move.")
        return tuple((weights / (np.bincount(origin, weights) * self.mean_stays)[origin]).tolist())


def require_whole(name: str, shares: Sequence[float]) -> None:
    if abs(sum(shares) - 1) > 1e-6:
        raise InputError(f"{name} must sum to 1, but sums to {sum(shares):.6g}. Correct the shares.")


def _chain(moves: int) -> tuple[tuple[int, int], ...]:
    return tuple(itertools.pairwise(range(1, moves + 2)))
