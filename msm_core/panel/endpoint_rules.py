"""The choices that define a pressure-ulcer endpoint, and what each rule of the analysis plan says."""

from typing import Literal

from pydantic import Field

from msm_core.choices import Choices
from msm_core.literals import Endpoint, GoingHome

DeviceRule = Literal["confirmed", "all", "none"]
Outcome = Literal["yes", "no", "unknown", "not_applicable"]

ENDPOINT_NAMES: dict[Endpoint, str] = {
    "cat2": "New Category 2+ ulcer",
    "cat1": "New Category 1+ ulcer",
    "cat3": "New Category 3+ ulcer",
    "healing": "Healing of Category 2 ulcers",
}
RULES: dict[str, tuple[Outcome, str]] = {
    "S1": ("not_applicable", "Already that severe at baseline"),
    "S2": ("unknown", "Could not be assessed at baseline"),
    "S3": ("unknown", "No baseline grade"),
    "S4": ("unknown", "No follow-up visit"),
    "S5": ("unknown", "Never graded after baseline"),
    "S6": ("yes", "Reached that grade after baseline"),
    "S7": ("no", "Stayed below that grade"),
    "P1": ("yes", "At least one site had a new ulcer"),
    "P2": ("no", "Every site stayed free of a new ulcer"),
    "P3": ("no", "Every site that could be judged stayed free of a new ulcer"),
    "P4": ("unknown", "No site at risk was graded both at baseline and later"),
    "H1": ("not_applicable", "Not a Category 2 ulcer at baseline"),
    "H2": ("unknown", "The ulcer was never graded again"),
    "H3": ("yes", "The ulcer was later graded healthy or altered"),
    "H4": ("no", "The ulcer was never graded healthy or altered"),
    "Q1": ("not_applicable", "No Category 2 ulcer at baseline"),
    "Q2": ("yes", "Every baseline ulcer healed"),
    "Q3": ("no", "At least one baseline ulcer did not heal"),
    "Q4": ("yes", "Every baseline ulcer that was graded again healed"),
    "Q5": ("unknown", "No baseline ulcer was graded again"),
    "F1": ("yes", "At least one baseline ulcer healed"),
    "F2": ("no", "No baseline ulcer healed"),
}
"""Sites have S and H rules, patients P and Q rules, and F rules when the first ulcer to heal counts."""
EXIT_RULES = {
    "C1": "The event stands, whatever happened afterwards",
    "C2": "Death came first, and competes with the event",
    "C3": "An exit that competes with the event came first",
    "C4": "Follow-up is censored",
}


class EndpointRules(Choices):
    """The options from `healed` on only shape an `ulcer` endpoint. The others apply to every analysis."""

    ulcer: Endpoint | None = None
    """The event of the logistic and Cox models. None takes the event from the states."""
    competing: tuple[str, ...] | None = None
    """The exit reasons that compete with the event. None means death and withdrawal for a clinical reason."""
    going_home: GoingHome | None = None
    """Whether the question ends when a patient goes home, or is what would have happened had they stayed. None is the
    second, until the user has said."""
    until_exit: bool = False
    """Whether visits after a patient's exit are left out."""
    per_protocol: str | None = None
    """A yes-or-no column: only patients marked yes are analysed."""
    healed: Literal["last", "first"] = "last"
    """Which of a patient's baseline ulcers dates their healing."""
    treatment_phase: bool = False
    """Use only visits up to day `treatment_days`, or a patient's time in the column `treatment_end` if earlier."""
    treatment_days: float = Field(default=60.0, gt=0)
    treatment_end: str | None = None
    devices: DeviceRule = "confirmed"
    """Which device-related ulcers count as Category 2."""
    device_confirmed: str | None = None
    """The yes-or-no column, row by row, that confirms them. None asks for a guess."""
    regraded: tuple[tuple[str, str], ...] = ()
    """(reason, grade) pairs: a site not assessed for that reason is read as that grade."""
    extra_sites_healthy: bool = False
    """Whether a site added during follow-up is taken to have been healthy at baseline."""
