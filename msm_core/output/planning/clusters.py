"""The size of a trial that randomises whole clusters."""

import math
from dataclasses import replace
from typing import Any

from msm_core.analysis.planning.choices import PlanningChoices
from msm_core.analysis.planning.questions import SizePlan
from msm_core.inference.clusters import design_effect
from msm_core.output.section import Section

FEWEST_IN_AN_ARM = 4


def with_clusters(section: Section, plan: SizePlan[Any], choices: PlanningChoices) -> Section:
    """Adds the clusters that the leading analysis needs."""
    size, needed = choices.cluster_size, plan.needed["patients"]
    if size == 1:
        return section
    effect, patients = design_effect(size, choices.cluster_correlation), needed.get("observed", needed.iloc[0])
    text = (
        f"Those sizes are for patients randomised one by one. Clusters of {size:,}, with an intra-cluster correlation "
        f"of {choices.cluster_correlation:g}, multiply them by {effect:.2f}"
    )
    if 0 < patients < math.inf:
        shares = (1 / (1 + plan.design.allocation), plan.design.allocation / (1 + plan.design.allocation))
        control, treated = (max(math.ceil(patients * effect * each / size) + 1, FEWEST_IN_AN_ARM) for each in shares)
        text += f": the first needs {control:,} control and {treated:,} treated clusters"
        text += f", or {(control + treated) * size:,} patients"
    method = (
        "The design effect is 1 + (m − 1) × ICC for clusters of m patients, and each arm has one more cluster for the "
        "t distribution. It is not simulated, and unequal clusters need more."
    )
    return replace(section, lead=f"{section.lead} {text}.", method=f"{section.method} {method}")
