"""What the Compare page shows before any click, by the keys under which it is kept."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from msm_core.analysis.compare.models import fit_model
from msm_core.analysis.ordinal.scores import study_scores
from msm_core.analysis.settings import ViewChoices
from msm_core.analysis.study import Study
from msm_core.markov.prevalence import PrevalenceMethod
from msm_core.markov.result import MultiStateFit
from msm_core.output.compare.answer import answer_section
from msm_core.output.compare.design_pictures import design_section, factorial_section
from msm_core.output.compare.expected import risk_section
from msm_core.output.compare.models import models_section
from msm_core.output.compare.versions import version_of
from msm_core.output.multistate.prevalence import prevalence_section
from msm_core.output.ordinal.distribution import distribution_section
from msm_core.output.section import Section


def first_view(study: Study, view: ViewChoices) -> dict[Hashable, Callable[[], Any]]:
    builders: dict[Hashable, Callable[[], Any]] = {
        "answer": partial(answer_section, study),
        "version": partial(version_of, study),
        "models": partial(models_section, study),
        "design": partial(design_section, study),
        "four cells": partial(factorial_section, study),
    }
    if study.trial.one_visit:
        return builders | {"whole scale": lambda: distribution_section(study_scores(study))}
    return builders | {
        "risks": partial(risk_section, study),
        ("every state", view.prevalence): partial(_every_state, study, view.prevalence),
    }


def _every_state(study: Study, method: PrevalenceMethod) -> Section:
    result = fit_model(study, "multistate", "patient")
    if isinstance(result.fit, MultiStateFit):
        return prevalence_section(study, result.fit, "patient", method)
    return Section("Does the multi-state model fit?", caption=f"There is no such model to check. {result.failure}")
