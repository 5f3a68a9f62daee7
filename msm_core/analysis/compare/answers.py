"""Each method's answer to a question: so many in 100 in each arm. One method's failure never stops the others."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from msm_core.analysis.compare.choices import Method
from msm_core.analysis.compare.models import ModelResult, fit_model, fit_to_deaths
from msm_core.analysis.compare.question import (
    Ask,
    adjusters,
    cox_question,
    death_question,
    event_question,
    require_every_arm,
    sample_for,
)
from msm_core.analysis.multistate.model import settled
from msm_core.analysis.multistate.risks import ModelledRisks, TimeWell
from msm_core.analysis.study import Study, kept
from msm_core.errors import FitError, MsmExplorerError
from msm_core.inference.result import NOT_CONVERGED
from msm_core.inference.risks import Difference, Risks
from msm_core.markov.result import MultiStateFit
from msm_core.panel.samples import require_telling_scores
from msm_core.regression.cox import CoxFit
from msm_core.regression.standardised import observed_incidence, observed_shares, standardised_logistic
from msm_core.regression.standardised_cox import StandardisedCox

Doubt = Literal["departs", "unsteady", "cancels", "other event", "ranges"]
"""A model departs from the observed risks; its rates are still not constant; its one effect ties improving to
worsening; it follows the states, not the chosen endpoint; or its interval leaves out doubt about first scores."""
NO_DIFFERENCE = Difference()
DEPARTURE_P, DEPARTURE_SIZE = 0.01, 0.02
"""A model departs from the observed risks when the gap is both this significant and this large."""


@dataclass(frozen=True, eq=False)
class Answer:
    ask: Ask
    method: Method
    risks: Risks | None = None
    """With a row for each of the trial's patients. None if there is no answer, and `failure` then says why."""
    difference: Difference = NO_DIFFERENCE
    failure: str = ""
    doubts: tuple[Doubt, ...] = ()

    @property
    def timeless(self) -> bool:
        """Whether it says only what happened while patients were followed, however long that was."""
        return self.method == "logistic" and not self.ask.at_visit

    @property
    def patients(self) -> int:
        return 0 if self.risks is None else int(self.risks.sizes.sum())


@kept
def answer(study: Study, ask: Ask, method: Method) -> Answer:
    """Kept with the study, so asking again costs nothing."""
    try:
        risks = ESTIMATORS[method](study, ask)
    except MsmExplorerError as error:
        return Answer(ask, method, failure=str(error))
    except np.linalg.LinAlgError:
        return Answer(ask, method, failure=NOT_CONVERGED)
    if not (np.isfinite(risks.values).all() and np.isfinite(risks.influence).all()):
        return Answer(ask, method, failure=NOT_CONVERGED)
    found = Answer(ask, method, risks, risks.difference(study.confidence) if study.arms else NO_DIFFERENCE)
    return replace(found, doubts=_doubts(study, found, risks)) if method in ("cox", "multistate") else found


def methods_for(study: Study, ask: Ask) -> tuple[Method, ...]:
    if ask.topic == "event":
        return ("observed", "logistic", "multistate") if ask.at_visit else ("observed", "logistic", "cox", "multistate")
    if ask.at_visit:
        return ("observed",)
    return (
        ("observed", "cox", "multistate") if ask.topic == "death" and _follows_everyone(study) else ("observed", "cox")
    )


def all_answers(study: Study) -> list[Answer]:
    asks = filter(None, (event_question(study), death_question(study)))
    return [answer(study, ask, method) for ask in asks for method in methods_for(study, ask)]


def model_behind(study: Study, ask: Ask, method: Method) -> ModelResult:
    assert method != "observed"
    return fit_to_deaths(study) if (ask.topic, method) == ("death", "cox") else fit_model(study, method, "patient")


@kept
def cox_risks(study: Study, ask: Ask) -> StandardisedCox:
    rows, frailty = sample_for(study, ask).rows, np.zeros(len(study.trial.ids))
    patient = rows["patient"].to_numpy()
    if ask == cox_question(study):  # Deaths that only stand beside the answer need no ratio, and so no frailty.
        result = model_behind(study, ask, "cox")
        if not isinstance(result.fit, CoxFit):
            raise FitError(result.failure)
        frailty[result.sample.rows["patient"]] = result.fit._log_frailties
    time, status, arm = rows["time"].to_numpy(), rows["status"].to_numpy(), require_every_arm(study, patient)
    return StandardisedCox(time, status, arm, adjusters(study, patient), frailty[patient])


@kept
def multistate_risks(study: Study, ask: Ask) -> ModelledRisks:
    if study.settings.endpoint.ulcer == "healing" and ask.topic == "event":
        raise FitError("It follows each patient's states, which do not say when a baseline ulcer healed.")
    result = fit_model(study, "multistate", "patient")
    if not isinstance(result.fit, MultiStateFit):
        raise FitError(result.failure)
    return ModelledRisks(study, result.fit, ask)


@kept
def time_well(study: Study) -> TimeWell | None:
    try:
        return multistate_risks(study, event_question(study)).time_well()
    except MsmExplorerError:
        return None


def observed_risks(study: Study, ask: Ask) -> Risks:
    rows = require_telling_scores(sample_for(study, ask)).rows
    patient = rows["patient"].to_numpy()
    arm = require_every_arm(study, patient)
    if ask.at_visit:
        risks = observed_shares(rows["event"].to_numpy(float), arm)
    else:
        risks = observed_incidence(rows["time"].to_numpy(), rows["status"].to_numpy(), arm, ask.time)
    return risks.among(patient, len(study.trial.ids))


def _logistic(study: Study, ask: Ask) -> Risks:
    rows = require_telling_scores(study.binary_sample("patient")).rows
    patient, event = rows["patient"].to_numpy(), rows["event"].to_numpy(float)
    risks = standardised_logistic(event, require_every_arm(study, patient), adjusters(study, patient))[0]
    return risks.among(patient, len(study.trial.ids))


def _cox(study: Study, ask: Ask) -> Risks:
    patient = sample_for(study, ask).rows["patient"].to_numpy()
    return cox_risks(study, ask).by(ask.time).among(patient, len(study.trial.ids))


ESTIMATORS: dict[Method, Callable[[Study, Ask], Risks]] = {
    "observed": observed_risks,
    "logistic": _logistic,
    "cox": _cox,
    "multistate": lambda study, ask: multistate_risks(study, ask).risks(),
}


def _doubts(study: Study, found: Answer, risks: Risks) -> tuple[Doubt, ...]:
    doubts: dict[Doubt, bool] = {"departs": False}
    if found.method == "multistate":
        model = settled(study, "patient")
        if study.settings.endpoint.ulcer and found.ask.topic == "event":
            return ("other event",)
        doubts["unsteady"] = model.unsteady is not None
        doubts["cancels"] = study.settings.multistate.effects == "common" and not model.fit.progressive
        doubts["ranges"] = model.fit.first_state_hidden
    seen = answer(study, found.ask, "observed").risks
    if seen is not None and np.abs(risks.values - seen.values).max() >= DEPARTURE_SIZE:
        doubts["departs"] = risks.departure_from(seen) < DEPARTURE_P
    return tuple(doubt for doubt, holds in doubts.items() if holds)


def _follows_everyone(study: Study) -> bool:
    """Whether the multi-state model sees every death. It does not where it stops at an ulcer."""
    return study.states.ends_in_death and not study.trial.one_visit
