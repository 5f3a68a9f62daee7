"""What the Compare page shows before any click, by the keys under which it is kept."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from msm_core.analysis.compare.models import fit_model
from msm_core.analysis.settings import ViewChoices
from msm_core.analysis.study import Study
from msm_core.markov.prevalence import PrevalenceMethod
from msm_core.markov.result import MultiStateFit
from msm_core.output.compare.answer import answer_section
from msm_core.output.compare.design_pictures import design_section, factorial_section
from msm_core.output.compare.pictures import deaths_section, going_home_section, risk_section
from msm_core.output.compare.precision import one_effect_offer
from msm_core.output.compare.versions import version_of
from msm_core.output.multistate.prevalence import prevalence_section
from msm_core.output.section import Section


def first_view(study: Study, view: ViewChoices) -> dict[Hashable, Callable[[], Any]]:
    return {
        "answer": partial(answer_section, study),
        "version": partial(version_of, study),
        "risks": partial(risk_section, study),
        "deaths": partial(deaths_section, study),
        "going home": partial(going_home_section, study),
        "design": partial(design_section, study),
        "four cells": partial(factorial_section, study),
        "one effect": partial(one_effect_offer, study),
        ("every state", view.prevalence): partial(_every_state, study, view.prevalence),
    }


def _every_state(study: Study, method: PrevalenceMethod) -> Section:
    result = fit_model(study, "multistate", "patient")
    if isinstance(result.fit, MultiStateFit):
        return prevalence_section(study, result.fit, "patient", method)
    return Section("Does the multi-state model fit?", caption=f"There is no such model to check. {result.failure}")
