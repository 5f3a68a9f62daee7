"""Refitting a model many times over, with every failure counted."""

from collections.abc import Callable, Iterator

import numpy as np

from msm_core.errors import InputError, MsmExplorerError
from msm_core.markov.engine import Engine
from msm_core.markov.fit import fit_observations
from msm_core.markov.observations import Observations
from msm_core.markov.result import MultiStateFit
from msm_core.progress import Progress

FEWEST_REPLICATES, MOST_REPLICATES = 19, 100_000


def refits(
    engine: Engine,
    new_data: Callable[[np.random.Generator], Observations],
    replicates: int,
    seed: int,
    progress: Progress,
) -> Iterator[MultiStateFit | None]:
    """The same model on each set of new data, or None where it could not be fitted."""
    if not FEWEST_REPLICATES <= replicates <= MOST_REPLICATES:
        raise InputError(f"Use {FEWEST_REPLICATES} to {MOST_REPLICATES:,} replicates, not {replicates}.")
    # A start at the boundary has no slope to climb back by.
    start = np.clip(engine.point, -9, 9)
    for done, generator in enumerate(np.random.default_rng(seed).spawn(replicates)):
        progress(done / replicates)
        try:
            fit = fit_observations(new_data(generator), engine.model.specification, start)
        except (MsmExplorerError, np.linalg.LinAlgError):
            yield None
        else:
            yield fit if fit.converged else None
    progress(1.0)
