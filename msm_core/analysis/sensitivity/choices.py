"""The Sensitivity page's choices. None means the default for the data at hand."""

from typing import Literal

from pydantic import Field

from msm_core.choices import Choices
from msm_core.panel.derivation import Level, SiteRule, VisitRule
from msm_core.regression.simex import Extrapolant

Part = Literal["definitions", "missing", "tipping", "grading", "factor"]
OutcomeModel = Literal["logistic", "cox"]
ErrorUse = Literal["fixed", "start", "estimate"]
MOST_SCHEDULED_VISITS = 400


class GridChoices(Choices):
    """What the grid varies. The study's own choice is always added to each."""

    level: Level = "patient"
    definitions: tuple[str, ...] | None = None
    """Names of the scale's ready-made state definitions."""
    both_histories: bool = False
    """Whether to try both the worst state so far and the states as recorded."""
    site_rules: tuple[SiteRule, ...] | None = None
    visit_rules: tuple[VisitRule, ...] = ("skip", "carry", "worst", "complete")
    covariates: tuple[str, ...] | None = None
    """What "adjusted" means."""


class ReasonMeaning(Choices):
    """A grade missing for this `reason` is taken to be `grade`, or else to lie in one of `states`."""

    reason: str
    grade: str | None = None
    states: tuple[str, ...] = ()


class GapChoices(Choices):
    """Which visits count as missing, and what is known about them."""

    schedule: tuple[float, ...] = Field(default=(), max_length=MOST_SCHEDULED_VISITS)
    """Planned visit times. One that has no row becomes a missing visit, if the patient was still in the trial."""
    lost_reasons: tuple[str, ...] = ()
    """Exit reasons after which the planned visits were still due."""
    until_schedule_ends: bool = False
    """Whether the planned visits stayed due after the last row of a patient whose exit is not recorded."""
    reasons: tuple[ReasonMeaning, ...] = ()


class GradingChoices(Choices):
    level: Level = "patient"
    column: str | None = None
    """The second assessor's grades. An empty name says that there is no such column."""
    reference: Literal["second", "main"] = "second"
    """Whose grades are taken as right when `column` gives the error rates."""
    counts: tuple[tuple[int, ...], ...] = ()
    """Without a column: a cross-table of states, with the reference assessor in the rows."""
    use: ErrorUse = "fixed"
    """What becomes of the assessors' error rates. Without any, the rates are estimated."""
    distant_errors: bool | None = None
    """Whether errors of more than one state are estimated too."""
    final_state_certain: bool = True
    """Whether an absorbing state is graded without error. Death always is."""
    first_visit_certain: bool = False


class TypedRate(Choices):
    true: str
    recorded: str
    rate: float = Field(ge=0, le=1)


class FactorChoices(Choices):
    column: str | None = None
    cut: float | None = None
    """Where a numeric column is split in two."""
    source: Literal["repeated", "typed"] | None = None
    breaks: tuple[float, ...] = ()
    """Times at which the factor's rates of real change alter."""
    rates: tuple[TypedRate, ...] = ()
    extrapolant: Extrapolant = "quadratic"
    replicates: int = Field(default=100, ge=20, le=2000)


class SensitivityChoices(Choices):
    part: Part = "definitions"
    grid: GridChoices = GridChoices()
    gaps: GapChoices = GapChoices()
    imputations: int = Field(default=20, ge=2, le=200)
    tipping_model: OutcomeModel = "logistic"
    grading: GradingChoices = GradingChoices()
    factor: FactorChoices = FactorChoices()
    seed: int = Field(default=1, ge=0, lt=2**32)
