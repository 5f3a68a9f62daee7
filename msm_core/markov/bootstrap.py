"""Intervals from resampling whole patients."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msm_core.arguments import public
from msm_core.arrays import run_starts
from msm_core.markov.observations import Observations
from msm_core.markov.refitting import refits
from msm_core.markov.result import MultiStateFit
from msm_core.progress import Progress, silent

MOST_FAILED = 0.025
"""More failures than this could fill a whole tail of the interval."""


@public
def bootstrap_msm(
    fit: MultiStateFit, *, replicates: int = 500, seed: int = 1, progress: Progress = silent
) -> pd.DataFrame:
    """Refit to clusters (else subjects) drawn with replacement.

    Returns the rows of `fit.tidy()`, and a `(variance)` row under a frailty, with the bootstrap's `std_error` and
    percentile interval. `failed` counts the replicates with no estimate; if they are too many, the row has no
    interval. `progress` is called with the share done.
    """
    seen = fit._engine.observations.in_id_order()
    table = fit.tidy()[["term", "from_state", "to_state", "estimate"]]
    if fit.variance is not None:
        table = table.astype({"from_state": object, "to_state": object})
        table.loc[len(table)] = ["(variance)", None, None, fit.variance]
    draws = np.full((max(replicates, 0), len(table)), np.nan)
    for row, refit in enumerate(refits(fit._engine, lambda rng: resample(seen, rng), replicates, seed, progress)):
        if refit is not None:
            draws[row] = [*refit.estimates, *([] if refit.variance is None else [refit.variance])]
    failed = np.isnan(draws).sum(axis=0)
    usable = pd.DataFrame(np.where(failed <= MOST_FAILED * replicates, draws, np.nan))
    tail = fit.confidence.alpha / 2
    low, high = usable.quantile([tail, 1 - tail]).to_numpy()
    return table.assign(std_error=usable.std().to_numpy(), conf_low=low, conf_high=high, failed=failed)


def resample(seen: Observations, generator: np.random.Generator) -> Observations:
    """A cluster drawn twice becomes two clusters."""
    order = np.argsort(seen.cluster, kind="stable")
    sizes = np.bincount(seen.cluster)
    chosen = generator.integers(0, len(sizes), len(sizes))
    cluster = np.arange(len(chosen)).repeat(sizes[chosen])
    shift = (np.cumsum(sizes) - sizes)[chosen] - (np.cumsum(sizes[chosen]) - sizes[chosen])
    drawn = seen.take(order[np.arange(len(cluster)) + shift[cluster]])
    starts = run_starts(drawn.unit) | run_starts(cluster)
    return replace(drawn, unit=np.cumsum(starts) - 1, cluster=cluster, ids=drawn.ids[drawn.unit[starts]])
