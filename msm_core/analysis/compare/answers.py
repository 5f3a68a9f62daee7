"""Each method's answer to a question: so many in 100 in each arm. One method's failure never stops the others."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from msm_core.analysis.compare.choices import Method
from msm_core.analysis.compare.design import for_design
from msm_core.analysis.compare.models import (
    MODEL_TITLES,
    ModelResult,
    cox_cluster,
    fit_model,
    fit_to_deaths,
    fit_to_question,
)
from msm_core.analysis.compare.observed import event_counts, followed_risks, require_visit
from msm_core.analysis.compare.question import (
    Ask,
    adjusters,
    counts_while_followed,
    cox_question,
    death_question,
    event_question,
    followed_method,
    home_question,
    logistic_sample,
    require_every_arm,
    sample_for,
)
from msm_core.analysis.multistate.risks import ModelledRisks, TimeWell
from msm_core.analysis.study import Study, kept
from msm_core.arrays import Ints
from msm_core.errors import FitError, MsmExplorerError
from msm_core.inference.result import NOT_CONVERGED
from msm_core.inference.risks import Difference, Risks
from msm_core.markov.result import MultiStateFit
from msm_core.panel.samples import require_telling_scores, up_to
from msm_core.regression.cox import CoxFit
from msm_core.regression.standardised import standardised_logistic
from msm_core.regression.standardised_cox import StandardisedCox

Doubt = Literal["departs", "other event"]
"""A model departs from the observed risks; or it follows the states, not the chosen endpoint."""
NO_DIFFERENCE = Difference()
DEPARTURE_P, DEPARTURE_SIZE = 0.01, 0.02
"""A model departs from the observed risks when the gap is both this significant and this large."""


@dataclass(frozen=True, eq=False)
class Answer:
    ask: Ask
    """With the time that this method answers for."""
    method: Method
    risks: Risks | None = None
    """With a row for each of the trial's patients or clusters. None with no answer, and `failure` then says why."""
    difference: Difference = NO_DIFFERENCE
    failure: str = ""
    doubts: tuple[Doubt, ...] = ()
    events: Ints | None = None
    """By arm, how many of its patients were seen to have the event."""
    timeless: bool = False
    """Whether it says only what happened while patients were followed, though some left before the question's time."""

    @property
    def patients(self) -> int:
        return 0 if self.risks is None else int(self.risks.sizes.sum())


@kept
def answer(study: Study, ask: Ask, method: Method) -> Answer:
    # Only the multi-state model can say what had happened at a time between two visits.
    between = method == "multistate" and ask == event_question(study) and ask.time < study.horizon
    own = replace(ask, time=study.horizon) if between else ask
    try:
        if method != "multistate":
            require_visit(study, ask)
        risks = for_design(study, ESTIMATORS[method](study, own))
    except MsmExplorerError as error:
        return Answer(own, method, failure=str(error))
    except np.linalg.LinAlgError:
        return Answer(own, method, failure=NOT_CONVERGED)
    if not (np.isfinite(risks.values).all() and np.isfinite(risks.influence).all()):
        return Answer(own, method, failure=NOT_CONVERGED)
    rows = (logistic_sample(study) if method == "logistic" else sample_for(study, ask)).rows
    found = Answer(
        own,
        method,
        risks,
        risks.difference(study.confidence) if study.arms else NO_DIFFERENCE,
        events=event_counts(study, ask, rows),
        timeless=method == "logistic" and counts_while_followed(study),
    )
    return replace(found, doubts=_doubts(study, found, ask)) if method in MODEL_TITLES else found


def followed_answer(study: Study, ask: Ask) -> Answer:
    """What was observed: adjusted, where there are covariates and that can be done."""
    found = answer(study, ask, followed_method(study))
    return found if found.risks else answer(study, ask, "observed")


def methods_for(study: Study, ask: Ask) -> tuple[Method, ...]:
    followed: tuple[Method, ...] = ("observed", "adjusted") if followed_method(study) == "adjusted" else ("observed",)
    if ask.topic == "event":
        return (*followed, "logistic", "multistate") if ask.at_visit else (*followed, "logistic", "cox", "multistate")
    if ask.at_visit or ask.topic == "home":
        return followed
    return (*followed, "cox", "multistate") if ask.topic == "death" and _follows_everyone(study) else (*followed, "cox")


def all_answers(study: Study) -> list[Answer]:
    asks = filter(None, (event_question(study), death_question(study), home_question(study)))
    return [answer(study, ask, method) for ask in asks for method in methods_for(study, ask)]


def model_behind(study: Study, ask: Ask, method: Method) -> ModelResult:
    """The model whose ratios go with an answer. They are of all follow-up."""
    assert method != "observed"
    assert method != "adjusted"
    return fit_to_deaths(study) if (ask.topic, method) == ("death", "cox") else fit_model(study, method, "patient")


@kept
def cox_risks(study: Study, ask: Ask) -> StandardisedCox:
    rows, frailty = up_to(sample_for(study, ask), ask.time).rows, np.zeros(len(study.trial.ids))
    patient = rows["patient"].to_numpy()
    # Deaths that only stand beside the answer need no frailty. One for each cluster would hide them from the jackknife.
    shared = cox_cluster(study, "patient") == "centre"
    if ask == cox_question(study) and (shared or not rows["event"].any() or study.trial.one_visit):
        result = fit_to_question(study, "cox", ask)
        if not isinstance(result.fit, CoxFit):
            raise FitError(result.failure)
        frailty[result.sample.rows["patient"]] = 0 if study.clusters else result.fit._log_frailties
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
        return multistate_risks(study, answer(study, event_question(study), "multistate").ask).time_well()
    except MsmExplorerError:
        return None


def _logistic(study: Study, ask: Ask) -> Risks:
    rows = require_telling_scores(logistic_sample(study)).rows
    patient, event = rows["patient"].to_numpy(), rows["event"].to_numpy(float)
    risks = standardised_logistic(event, require_every_arm(study, patient), adjusters(study, patient))[0]
    return risks.among(patient, len(study.trial.ids))


def _cox(study: Study, ask: Ask) -> Risks:
    patient = sample_for(study, ask).rows["patient"].to_numpy()
    return cox_risks(study, ask).by(ask.time).among(patient, len(study.trial.ids))


ESTIMATORS: dict[Method, Callable[[Study, Ask], Risks]] = {
    "observed": lambda study, ask: followed_risks(study, ask, adjusted=False)[0],
    "adjusted": lambda study, ask: followed_risks(study, ask, adjusted=True)[0],
    "logistic": _logistic,
    "cox": _cox,
    "multistate": lambda study, ask: multistate_risks(study, ask).risks(),
}


def _doubts(study: Study, found: Answer, ask: Ask) -> tuple[Doubt, ...]:
    if found.method == "multistate" and study.settings.endpoint.ulcer and ask.topic == "event":
        return ("other event",)
    seen, risks = followed_answer(study, ask).risks, found.risks
    if seen is None or risks is None or found.timeless:
        return ()
    if found.ask != ask:
        risks = for_design(study, multistate_risks(study, ask).risks())
    return ("departs",) if departs(risks, seen) else ()


def departs(modelled: Risks, seen: Risks) -> bool:
    far = np.abs(modelled.values - seen.values).max() >= DEPARTURE_SIZE
    return bool(far and modelled.departure_from(seen) < DEPARTURE_P)


def _follows_everyone(study: Study) -> bool:
    """Whether the multi-state model sees every death. It does not where it stops at an ulcer."""
    return study.states.ends_in_death and not study.trial.one_visit
