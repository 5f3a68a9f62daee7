"""A quick search for a time at which the rates change, which needs no standard errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from msm_core.arrays import Floats
from msm_core.columns import as_times
from msm_core.inference.maximise import quasi_newton
from msm_core.inference.testing import likelihood_ratio_p
from msm_core.markov.engine import Engine
from msm_core.markov.likelihood import Likelihood
from msm_core.markov.model import Model

MOST_CANDIDATES = 3
LOWEST_START = -5.0
"""A rate that starts at the boundary has no slope to climb back by."""
CLOSE_ENOUGH = 0.02
"""In log-likelihood. Stopping this short of the top changes no verdict."""


@dataclass(frozen=True, eq=False)
class ChangePoint:
    change_at: float
    p_value: float
    """By likelihood ratio, multiplied by the number of times tried."""
    start: Floats
    """Near the maximum of the model that has this change point too."""


def candidate_times(engine: Engine, times: Sequence[float] | None) -> list[float]:
    """Those of `times` at which rates do not change already. By default the quartiles of the visits."""
    seen = engine.observations
    if times is None:
        inner = seen.time[seen.later - 1][seen.time[seen.later - 1] > np.median(seen.time[seen.first])]
        shares = np.arange(1, MOST_CANDIDATES + 1) / (MOST_CANDIDATES + 1)
        times = np.quantile(inner, shares, method="lower").tolist() if len(inner) else []
    return sorted(set(as_times(times, "times").tolist()) - set(engine.model.specification.breaks))


def likeliest_change(engine: Engine, loglik: float, times: Sequence[float] | None) -> ChangePoint | None:
    """For a model with no frailty, whose maximum is `loglik`. None if there is no time to try."""
    seen, model = engine.observations, engine.model
    inside = [moment for moment in candidate_times(engine, times) if seen.time.min() < moment < seen.time.max()]
    found = []
    for moment in inside:
        breaks = tuple(sorted((*model.specification.breaks, moment)))
        wider = Model(replace(model.specification, breaks=breaks), seen)
        added, split = wider.count - model.count, breaks.index(moment)
        start = np.insert(engine.point, split * added, engine.point[split * added :][:added])
        start[: wider.periods * added] = np.maximum(start[: wider.periods * added], LOWEST_START)
        start = np.clip(start, -9, 9)
        likelihood = Likelihood(wider, seen)

        def curvature(point: Floats, likelihood: Likelihood = likelihood) -> Floats:
            return likelihood.rough_information(point) + 0.1 * np.eye(len(point))

        top = quasi_newton(likelihood, start, curvature(start), curvature, tolerance=CLOSE_ENOUGH, max_steps=60)
        gain = top.value - likelihood.exact_entries * np.log(wider.time_scale) - loglik
        found.append((gain, ChangePoint(moment, min(len(inside) * likelihood_ratio_p(gain, added), 1), top.point)))
    return max(found, key=lambda pair: pair[0])[1] if found else None
