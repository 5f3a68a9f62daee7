"""What the Time to event page shows before any click, by the keys under which it is kept."""

from collections.abc import Callable, Hashable
from functools import partial

from msm_core.analysis.study import Study
from msm_core.output.section import Section
from msm_core.output.time_to_event.curves import advice_section, curves_section


def first_view(study: Study, horizon: float | None) -> dict[Hashable, Callable[[], Section]]:
    sections: dict[Hashable, Callable[[], Section]] = {"time-to-event curves": partial(curves_section, study)}
    if study.arms:
        sections["advice", horizon] = partial(advice_section, study, horizon)
    return sections
