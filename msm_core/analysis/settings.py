"""Every choice that can change a result, in one frozen value."""

from typing import Annotated

from pydantic import Field

from msm_core.analysis.compare.choices import Adjustment, AnswerChoices, CompareView
from msm_core.analysis.data.choices import DataChoices
from msm_core.analysis.multistate.choices import MultiStateChoices, MultiStateView
from msm_core.analysis.ordinal.choices import OrdinalChoices
from msm_core.analysis.patients.choices import PatientsChoices
from msm_core.analysis.planning.choices import PlanningChoices
from msm_core.analysis.sensitivity.choices import SensitivityChoices
from msm_core.analysis.time_to_event.choices import TimeToEventChoices
from msm_core.choices import Choices
from msm_core.limits import LONGEST_STATE_NAME
from msm_core.literals import Frailty
from msm_core.markov.prevalence import PrevalenceMethod
from msm_core.meaning.roles import Roles
from msm_core.panel.arms import Subgroup
from msm_core.panel.derivation import MissingRules
from msm_core.panel.endpoint_rules import EndpointRules
from msm_core.panel.states import StateRules
from msm_core.reading.options import ReadingOptions

ArmName = Annotated[str, Field(max_length=LONGEST_STATE_NAME)]


class ViewChoices(Choices):
    """What single pages show. A `Study` never reads these: they are passed to the function that needs them."""

    prevalence: PrevalenceMethod = "aalen-johansen"
    compare: CompareView = CompareView()
    data: DataChoices = DataChoices()
    patients: PatientsChoices = PatientsChoices()
    multistate: MultiStateView = MultiStateView()
    survival: TimeToEventChoices = TimeToEventChoices()
    ordinal: OrdinalChoices = OrdinalChoices()
    sensitivity: SensitivityChoices = SensitivityChoices()
    planning: PlanningChoices = PlanningChoices()


class Settings(Choices):
    """None, here and in the nested choices, means the default for the data at hand."""

    reading: ReadingOptions = ReadingOptions()
    roles: Roles = Roles()
    states: StateRules = StateRules()
    missing: MissingRules = MissingRules()
    endpoint: EndpointRules = EndpointRules()
    control: str | None = None
    treated: tuple[str, ...] | None = None
    """The arms compared with the control, pooled."""
    arm_names: tuple[tuple[str, ArmName], ...] = Field(default=(), max_length=100)
    """(the arm as the file has it, what to call it)."""
    covariates: tuple[str, ...] = Field(default=(), max_length=100)
    adjustment: Adjustment = Adjustment()
    subgroup: Subgroup | None = None
    frailty: Frailty = "gamma"
    alpha: float = Field(default=0.05, ge=1e-6, le=0.5)
    """The two-sided significance level."""
    answer: AnswerChoices = AnswerChoices()
    multistate: MultiStateChoices = MultiStateChoices()
    view: ViewChoices = ViewChoices()

    def for_study(self) -> "Settings":
        """Without the choices that belong to one page, so that changing those refits nothing else."""
        return self.but(
            view=ViewChoices(), subgroup=self.subgroup if self.subgroup and self.subgroup.restricts else None
        )

    def for_new_data(self) -> "Settings":
        """Without the choices that name the data's own values."""
        return Settings(
            reading=self.reading,
            roles=self.roles,
            missing=self.missing.but(key_sites=None),
            frailty=self.frailty,
            alpha=self.alpha,
            view=ViewChoices(planning=self.view.planning),
        )
