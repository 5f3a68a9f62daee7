"""What the Ordinal outcome page shows before any click, by the keys under which it is kept."""

from collections.abc import Callable, Hashable
from functools import partial

from msm_core.analysis.ordinal.choices import OrdinalChoices
from msm_core.analysis.ordinal.grid import Scores
from msm_core.output.ordinal.distribution import distribution_section, flow_section
from msm_core.output.section import Section


def first_view(scores: Scores, choices: OrdinalChoices) -> dict[Hashable, Callable[[], Section]]:
    key = "ordinal distribution", scores.death, choices.standardised
    sections: dict[Hashable, Callable[[], Section]] = {key: partial(distribution_section, scores, choices.standardised)}
    if len(scores.times) > 1:
        sections["ordinal flow", scores.death] = partial(flow_section, scores)
    return sections
