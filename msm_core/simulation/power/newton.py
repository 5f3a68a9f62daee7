"""Newton's method for many small problems at once. Each problem's steps depend on its own data alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from msm_core.arrays import Bools, Floats, Ints
from msm_core.inference.maximise import FLAT, MAX_STEP, STALLED_GAIN

TOLERANCE = 1e-7
MOST_STEPS = 120
MOST_HALVINGS = 12
BRISK = 0.1
"""The curvature is the costly part, so it is kept for as long as each step shrinks the gain by this factor."""

Objective = Callable[[Floats, Ints], tuple[Floats, Floats]]
"""The log-likelihoods and gradients at (problems, parameters) points, for the problems numbered."""
Curvature = Callable[[Floats, Ints], Floats]


@dataclass(frozen=True, eq=False)
class Maxima:
    points: Floats
    errors: Floats
    """From the observed information; huge for what the data do not determine."""
    values: Floats
    converged: Bools


def climb(objective: Objective, information: Curvature, start: Floats) -> Maxima:
    count, size = start.shape
    points, rows = start.copy(), np.arange(count)
    values, gradients = objective(points, rows)
    curvatures, axes = np.ones((count, size)), np.zeros((count, size, size))
    converged, stale = np.zeros(count, dtype=bool), np.ones(count, dtype=bool)
    last_gain = np.full(count, np.inf)
    for _ in range(MOST_STEPS):
        if not len(rows):
            break
        fresh = stale[rows]
        if len(renewed := rows[fresh]):
            curvatures[renewed], axes[renewed] = np.linalg.eigh(information(points[renewed], renewed))
        along = np.einsum("tp,tpq->tq", gradients[rows], axes[rows])
        lengths = np.clip(along / np.maximum(np.abs(curvatures[rows]), 1e-12), -MAX_STEP, MAX_STEP)
        steps, gain = np.einsum("tpq,tq->tp", axes[rows], lengths), (along * lengths).sum(axis=1)

        trying = np.flatnonzero(gain >= TOLERANCE)
        for length in 0.5 ** np.arange(MOST_HALVINGS):
            if not len(trying):
                break
            tried = points[rows[trying]] + length * steps[trying]
            new_values, new_gradients = objective(tried, rows[trying])
            rose = new_values > values[rows[trying]] + 1e-4 * length * gain[trying]
            moved = rows[trying[rose]]
            points[moved], values[moved], gradients[moved] = tried[rose], new_values[rose], new_gradients[rose]
            trying = trying[~rose]

        halted = ~(gain >= TOLERANCE)
        halted[trying] = True
        stale[rows] = halted | (gain > BRISK * last_gain[rows]) | (gain**2 < TOLERANCE * _finite(last_gain[rows]))
        last_gain[rows] = gain
        converged[rows] = halted & fresh & (gain < STALLED_GAIN) & (curvatures[rows, 0] > -0.05)
        rows = rows[~(halted & fresh)]
    variances = np.einsum("tpq,tq->tp", axes**2, 1 / np.maximum(np.abs(curvatures), FLAT))
    return Maxima(points, np.sqrt(variances), values, converged)


def _finite(gains: Floats) -> Floats:
    return np.where(np.isfinite(gains), gains, 0)
