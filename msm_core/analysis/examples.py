"""The example trials that the dashboard opens with."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import pandas as pd

from msm_core.analysis.settings import Settings
from msm_core.panel.endpoint_rules import EndpointRules
from msm_core.simulation.examples import mrs_trial, skin_trial


@dataclass(frozen=True)
class Example:
    title: str
    description: str
    table: Callable[[], pd.DataFrame]
    settings: Settings


EXAMPLES = {
    "skin": Example(
        "Synthetic skin trial",
        "Synthetic data modelled on PRESSURE2: alternating pressure mattress (APM) or high-specification foam (HSF).",
        cache(skin_trial),
        Settings(control="HSF", endpoint=EndpointRules(going_home="ends")),
    ),
    "stroke": Example(
        "Synthetic stroke trial",
        "Synthetic data modelled on SO2S: the modified Rankin Scale (mRS) over a year, with or without oxygen.",
        cache(mrs_trial),
        Settings(control="Control", treated=("Continuous oxygen", "Night-time oxygen")),
    ),
}
