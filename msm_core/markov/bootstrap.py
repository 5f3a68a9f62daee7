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

    Parameters
    ----------
    fit
        From `fit_msm`.
    replicates, seed
        How many times to draw. The same seed gives the same result.
    progress
        Called with the share of the work done.

    Returns
    -------
    The rows of `fit.tidy()`, and a `(variance)` row under a frailty, with the bootstrap's `std_error` and percentile
    interval. `failed` counts the replicates with no estimate; if they are too many, the row has no interval.

    Examples
    --------
    >>> from msm_core import bootstrap_msm, fit_msm, mrs_trial
    >>> visits = mrs_trial(600).assign(state=lambda rows: rows["mrs"].floordiv(3))  # 0 to 2, 3 to 5, and dead
    >>> moves = [(0, 1), (1, 0), (1, 2)]
    >>> fit = fit_msm(visits, subject="patient", time="month", state="state", transitions=moves)
    >>> bootstrap_msm(fit, replicates=20)["failed"].tolist()
    [0, 0, 0]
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
