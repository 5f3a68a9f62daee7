"""The Compare page's observed risks, as step curves over all of follow-up."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.curves import with_limits
from msm_core.analysis.compare.observed import recorded_states, risks_of_rows
from msm_core.analysis.compare.question import sample_for
from msm_core.analysis.study import Study, kept
from msm_core.analysis.time_to_event.follow_up import FollowUp, follow_up, observed_answer
from msm_core.arrays import Floats
from msm_core.trial.schedule import round_times

MOST_ESTIMATES = 120
"""Each needs every patient's influence, so a curve with more event times than this is estimated at some of them."""
HALF = 0.5 - 1e-9


@kept
def observed_incidence(study: Study) -> pd.DataFrame:
    """`arm`, `time`, `at_risk`, `share`, `low` and `high`, for as long as each arm is followed.

    A thinned curve is still exact at the question's time, at round times, and where it reaches a half.
    """
    followed = follow_up(study)
    steps = np.unique(followed.time[followed.event])
    marked = [*round_times(followed.time.max(), study.trial.time_unit), followed.ask.time, followed.time.max()]
    times = np.union1d(steps[:: len(steps) // MOST_ESTIMATES + 1], marked)
    estimates = _estimates(study, followed, times)
    halfway = estimates[estimates["risk"] >= HALF].groupby("group")["time"].min()
    skipped = np.setdiff1d(steps, times)
    if len(needed := skipped[np.isin(np.searchsorted(times, skipped), np.searchsorted(times, halfway))]):
        estimates = pd.concat([estimates, _estimates(study, followed, needed)]).sort_values("time")
    curves = []
    for group, name in enumerate(followed.names):
        own, ends = estimates[estimates["group"] == group], np.sort(followed.time[followed.group == group])
        time = np.union1d(ends, own["time"][own["time"] <= ends[-1]])
        latest = own.iloc[np.searchsorted(own["time"], time, side="right") - 1]
        curve = {"arm": name, "time": time, "at_risk": len(ends) - np.searchsorted(ends, time)}
        figures = {"share": latest["risk"].values, "low": latest["low"].values, "high": latest["high"].values}
        curves.append(pd.DataFrame(curve | figures))
    return pd.concat(curves, ignore_index=True)


def _estimates(study: Study, followed: FollowUp, times: Floats) -> pd.DataFrame:
    rows = sample_for(study, followed.ask).rows.assign(status=followed.curve_status)
    adjusted = observed_answer(study).method == "adjusted"
    risks = risks_of_rows(study, followed.ask, rows, recorded_states(study), adjusted, times)
    return with_limits(study, dict(zip(times, risks, strict=True)))
