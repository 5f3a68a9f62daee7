"""Which analysis suits the data: are hazards proportional, and do exits compete with the event?"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from msm_core.analysis.study import TREATMENT, Study
from msm_core.analysis.time_to_event.follow_up import FollowUp, curves_at
from msm_core.analysis.time_to_event.models import hazard_check
from msm_core.errors import FitError
from msm_core.inference.confidence import Confidence

Analysis = Literal["cox", "fine-gray", "restricted", "gray"]
MUCH_COMPETITION = 0.1
"""Competing exits matter once they are this share of all events of either kind."""
FEWEST_AT_RISK = 10


@dataclass(frozen=True)
class Advice:
    analysis: Analysis
    p_value: float
    """Of a hazard ratio that never changes; NaN if it could not be checked."""
    drifts: bool
    competes: bool


def advise(study: Study, followed: FollowUp) -> Advice:
    """For a study with arms."""
    try:
        p_value = hazard_check(study).trend[TREATMENT].p_value
    except FitError:
        p_value = np.nan
    drifts, competes = study.confidence.clear(p_value), competition_matters(followed)
    analysis: Analysis = ("gray" if competes else "restricted") if drifts else ("fine-gray" if competes else "cox")
    return Advice(analysis, p_value, drifts, competes)


def competition_matters(followed: FollowUp) -> bool:
    competing = followed.competing.sum()
    return bool(competing and competing >= MUCH_COMPETITION * (competing + followed.event.sum()))


def crossing(curves: pd.DataFrame, confidence: Confidence) -> tuple[float, float] | None:
    """The times between which the curves first cross, if each is somewhere a standard error above the other."""
    arms = [rows for _, rows in curves_at(curves, np.unique(curves["time"])).groupby("arm", sort=False)]
    if len(arms) < 2:
        return None
    gap = arms[1]["share"].to_numpy() - arms[0]["share"].to_numpy()
    error = np.hypot(*((rows["high"] - rows["low"]).to_numpy() / (2 * confidence.z) for rows in arms))
    clear = (np.abs(gap) > error) & (np.minimum(*(rows["at_risk"].to_numpy() for rows in arms)) >= FEWEST_AT_RISK)
    turns = np.flatnonzero(np.diff(np.sign(gap[clear])))
    if not len(turns):
        return None
    times = arms[0]["time"].to_numpy()[clear]
    return times[turns[0]], times[turns[0] + 1]
