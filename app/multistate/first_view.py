"""What the Multi-state page shows before any click, by the keys under which it is kept."""

from collections.abc import Callable, Hashable
from functools import partial

from msm_core.analysis.study import Study
from msm_core.markov.result import MultiStateFit
from msm_core.output.multistate.moves import occupancy_section, rates_section
from msm_core.output.section import Section
from msm_core.panel.derivation import Level


def first_view(study: Study, fit: MultiStateFit, level: Level, horizon: float) -> dict[Hashable, Callable[[], Section]]:
    return {
        ("rates", level): partial(rates_section, study, fit, level),
        ("occupancy", level, horizon): partial(occupancy_section, study, fit, level, horizon),
    }
