"""The Sensitivity page's choices. None means the default for the data at hand."""

from typing import Annotated, Literal

from pydantic import Field

from msm_core.choices import Choices
from msm_core.literals import SiteRule, VisitRule
from msm_core.panel.derivation import Level
from msm_core.regression.simex import Extrapolant

Part = Literal["definitions", "missing", "tipping", "grading", "factor"]
OutcomeModel = Literal["logistic", "cox"]
ErrorUse = Literal["fixed", "start", "estimate"]
Name = Annotated[str, Field(max_length=1000)]
Time = Annotated[float, Field(ge=-1e9, le=1e9)]
CountRow = Annotated[tuple[Annotated[int, Field(ge=0, lt=10**12)], ...], Field(max_length=200)]


class GridChoices(Choices):
    """What the grid varies. The study's own choice is always added to each."""

    level: Level = "patient"
    definitions: tuple[Name, ...] | None = Field(default=None, max_length=20)
    """Names of the scale's ready-made state definitions."""
    both_histories: bool = False
    """Whether to try both the worst state so far and the states as recorded."""
    site_rules: tuple[SiteRule, ...] | None = Field(default=None, max_length=20)
    visit_rules: tuple[VisitRule, ...] = Field(default=("skip", "carry", "worst", "complete"), max_length=20)
    covariates: tuple[Name, ...] | None = Field(default=None, max_length=100)
    """What "adjusted" means."""


class ReasonMeaning(Choices):
    """A grade missing for this `reason` is taken to be `grade`, or else to lie in one of `states`."""

    reason: Name
    grade: Name | None = None
    states: tuple[Name, ...] = Field(default=(), max_length=200)


class GapChoices(Choices):
    """Which visits count as missing, and what is known about them."""

    lost_reasons: tuple[Name, ...] | None = Field(default=None, max_length=1000)
    """Exit reasons after which the planned visits were still due."""
    until_schedule_ends: bool | None = None
    """Whether visits stayed due after the last row of a patient whose exit is not recorded. By default, yes."""
    reasons: tuple[ReasonMeaning, ...] = Field(default=(), max_length=1000)


class GradingChoices(Choices):
    level: Level = "patient"
    column: Name | None = None
    """The second assessor's grades. An empty name says that there is no such column."""
    reference: Literal["second", "main"] = "second"
    """Whose grades are taken as right when `column` gives the error rates."""
    counts: tuple[CountRow, ...] = Field(default=(), max_length=200)
    """Without a column: a cross-table of states, with the reference assessor in the rows."""
    use: ErrorUse = "fixed"
    """What becomes of the assessors' error rates. Without any, the rates are estimated."""
    distant_errors: bool | None = None
    """Whether errors of more than one state are estimated too."""
    final_state_certain: bool = True
    """Whether an absorbing state is graded without error. Death always is."""
    first_visit_certain: bool = False


class TypedRate(Choices):
    true: Name
    recorded: Name
    rate: float = Field(ge=0, le=1)


class FactorChoices(Choices):
    column: Name | None = None
    cut: float | None = None
    """Where a numeric column is split in two."""
    source: Literal["repeated", "typed"] | None = None
    breaks: tuple[Time, ...] = Field(default=(), max_length=50)
    """Times at which the factor's rates of real change alter."""
    rates: tuple[TypedRate, ...] = Field(default=(), max_length=1000)
    extrapolant: Extrapolant = "quadratic"
    replicates: int = Field(default=100, ge=20, le=2000)


class SensitivityChoices(Choices):
    part: Part = "definitions"
    grid: GridChoices = GridChoices()
    gaps: GapChoices = GapChoices()
    imputations: int = Field(default=20, ge=2, le=200)
    tipping_model: OutcomeModel | None = None
    """Whose ratio the tipping map's table gives beside the risks."""
    grading: GradingChoices = GradingChoices()
    factor: FactorChoices = FactorChoices()
    seed: int = Field(default=1, ge=0, lt=2**32)
