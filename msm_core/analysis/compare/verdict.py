"""Which arm, if either, the trial favours. It follows one analysis, and yields to deaths and to open questions."""

from dataclasses import dataclass

import numpy as np

from msm_core.analysis.compare.answers import Answer, answer, followed_answer
from msm_core.analysis.compare.choices import Method
from msm_core.analysis.compare.design import Bar, design_bar
from msm_core.analysis.compare.interaction import interaction_p
from msm_core.analysis.compare.models import fit_to_question
from msm_core.analysis.compare.question import (
    Ask,
    death_question,
    event_question,
    home_question,
    primary_analysis,
    primary_method,
)
from msm_core.analysis.ordinal.primary import WholeScale, WholeScaleMethod, whole_scale_effect
from msm_core.analysis.study import Study, kept
from msm_core.errors import MsmExplorerError
from msm_core.meaning.audit import Question

WHOLE_SCALE: tuple[WholeScaleMethod, ...] = ("shift", "win-odds")


@dataclass(frozen=True, eq=False)
class Verdict:
    """Arms are 0 for the control and 1 for the treated group; None means neither."""

    event: Answer
    """The primary analysis or, if that cannot be had, what was observed."""
    failure: str
    """Why the primary analysis cannot be had; else empty."""
    whole_scale: WholeScale | None
    p_value: float
    """Of the test that decides."""
    better: int | None
    """The arm that clearly does better on the event."""
    death: Answer | None
    fewer_deaths: int | None
    """The arm that clearly has fewer deaths."""
    home: Answer | None
    """Going home, where that ends the question."""
    interaction_p: float | None
    """In a subgroup, the test that the effect on the event differs from that in the other patients."""
    beyond_subgroup: bool
    """Whether the figures are a subgroup's, whose effect is not clearly its own."""
    unsettled: tuple[Question, ...]
    """Open questions about the file that could change the winner."""
    non_inferior: bool | None
    """None without a margin."""
    bar: Bar | None
    """Why the design allows no verdict, if it does not."""

    @property
    def deaths_disagree(self) -> bool:
        return None not in (self.better, self.fewer_deaths) and self.better != self.fewer_deaths

    @property
    def favours(self) -> int | None:
        return None if self.unsettled or self.bar or self.deaths_disagree or self.beyond_subgroup else self.better


@kept
def verdict(study: Study) -> Verdict:
    ask, primary = event_question(study), primary_analysis(study)
    event, failure = _or_observed(study, ask, primary_method(study))
    p_value, better, whole = deciding_p(study, event), better_arm(study, event), None
    for method in WHOLE_SCALE:
        if primary == method and study.arms:
            try:
                whole = whole_scale_effect(study, method)
            except MsmExplorerError as error:
                failure = str(error)
            else:
                p_value = whole.effect.p_value
                better = int(whole.favours_treatment) if study.confidence.clear(p_value) else None
    death, home = (
        followed_answer(study, each) if each else None for each in (death_question(study), home_question(study))
    )
    interaction = interaction_p(study, ask)
    margin, harm = study.settings.answer.margin, -event.difference.conf_low if ask.good else event.difference.conf_high
    return Verdict(
        event,
        failure,
        whole,
        p_value,
        better,
        death,
        better_arm(study, death) if death else None,
        home,
        interaction,
        interaction is not None and not study.confidence.clear(interaction),
        tuple(question for question in study.open_questions if question.decisive),
        None if margin is None or np.isnan(harm) else bool(harm < margin),
        design_bar(study, primary if whole else event.method) if study.arms else None,
    )


def deciding_p(study: Study, found: Answer) -> float:
    """The risk difference's p-value, unless the protocol tests the arm by likelihood ratio."""
    by_likelihood = study.settings.answer.test == "likelihood-ratio" and not study.clusters
    if by_likelihood and (found.method == "logistic" or found.method == "cox"):
        p_value = fit_to_question(study, found.method, found.ask).p_value
        if np.isfinite(p_value):
            return p_value
    return found.difference.p_value


def better_arm(study: Study, found: Answer) -> int | None:
    """The arm that this one answer clearly favours."""
    if not study.confidence.clear(deciding_p(study, found)):
        return None
    return int((found.difference.estimate > 0) == found.ask.good)


def _or_observed(study: Study, ask: Ask, method: Method) -> tuple[Answer, str]:
    found = answer(study, ask, method)
    return (found, "") if found.risks else (followed_answer(study, ask), found.failure)
