"""A second randomised factor: the four cells, each main effect, and their interaction."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import followed_answer
from msm_core.analysis.compare.design import for_design
from msm_core.analysis.compare.interaction import interaction_p
from msm_core.analysis.compare.observed import followed_risks
from msm_core.analysis.compare.question import event_question
from msm_core.analysis.study import Study, kept
from msm_core.errors import FitError, InputError
from msm_core.inference.risks import Difference, Risks
from msm_core.meaning.parts.arm import is_untreated
from msm_core.panel.arms import Subgroup, patient_column
from msm_core.phrases import quoted

MOST_LEVELS = 6


@dataclass(frozen=True, eq=False)
class Factorial:
    levels: tuple[str, str]
    """Without the second treatment, and with it."""
    counts: list[list[tuple[int, int]]]
    """By level and arm, the events and the patients."""
    risks: np.ndarray
    """(levels, arms)"""
    arm_effect: Difference
    factor_effect: Difference
    """Each is averaged equally over the other's two levels."""
    interaction_p: float


@kept
def factorial(study: Study) -> Factorial:
    name, ask = str(study.trial.roles.factor), event_question(study)
    if study.settings.subgroup:
        raise InputError("The four cells are shown for the whole trial. Leave out the subgroup to see them.")
    levels, whole = _two_levels(study, name), study.settings.at("states.visit", study.horizon)
    halves = [study.under(whole.but(subgroup=Subgroup(column=name, levels=each))) for each in levels]
    counts, cells = [], []
    for half in halves:
        found = followed_answer(half, ask)
        if found.risks is None or found.events is None:
            raise FitError(found.failure)
        counts.append(list(zip(found.events.tolist(), found.risks.sizes.tolist(), strict=True)))
        cells += followed_risks(half, ask, adjusted=found.method == "adjusted")
    risks, influence = np.array([each.values for each in cells]), np.stack([each.influence for each in cells], axis=1)
    sizes = np.array([each.sizes for each in cells])
    arm, factor = (
        for_design(study, Risks(risks.mean(axis=over), influence.mean(axis=over + 1), sizes.sum(axis=over)))
        for over in (0, 1)
    )
    p_value = interaction_p(halves[1], ask)
    return Factorial(
        (" + ".join(levels[0]), " + ".join(levels[1])),
        counts,
        risks,
        arm.difference(study.confidence),
        factor.difference(study.confidence),
        np.nan if p_value is None else p_value,
    )


def _two_levels(study: Study, name: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Several doses are pooled against none."""
    column = patient_column(study.trial, name)[study.included].dropna().sort_values()
    levels = list(pd.unique(column.astype(str) if column.dtype == "category" else column.map("{:g}".format)))
    controls = [level for level in levels if is_untreated(level)] or (levels[:1] if len(levels) == 2 else [])
    if len(controls) != 1 or not 2 <= len(levels) <= MOST_LEVELS:
        raise InputError(
            f"The second factor needs two values, or a few of which one means no treatment. {quoted(name)} has "
            f"{len(levels)}. Add a column of yes and no, and choose that."
        )
    return tuple(controls), tuple(level for level in levels if level not in controls)
