"""Newton's method for many small problems at once. Each problem takes its own steps, and stops in its own time."""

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

    def estimate(self, parameter: int) -> tuple[Floats, Floats]:
        """One parameter's estimates, NaN where the search failed, and their standard errors."""
        return np.where(self.converged, self.points[:, parameter], np.nan), self.errors[:, parameter]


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


def approach(objective: Objective, guess: Floats, start: Floats) -> Floats:
    """Points near the maxima, by BFGS from a `guess` at the information, for when the real one is costly."""
    count, size = start.shape
    points, rows, lengths = start.copy(), np.arange(count), np.ones(count)
    values, gradients = objective(points, rows)
    curvatures, axes = np.linalg.eigh(guess)
    inverses = np.tile(axes / np.maximum(np.abs(curvatures), 1) @ axes.T, (count, 1, 1))
    for _ in range(MOST_STEPS):
        steps = np.einsum("tpq,tq->tp", inverses[rows], gradients[rows])
        going = (steps * gradients[rows]).sum(axis=1) > TOLERANCE / 10
        rows, steps = rows[going], steps[going]
        if not len(rows):
            break
        steps *= (lengths[rows] / np.maximum(np.abs(steps).max(axis=1) / MAX_STEP, 1))[:, None]
        new_values, new_gradients = objective(points[rows] + steps, rows)
        change = gradients[rows] - new_gradients
        bend = (steps * change).sum(axis=1)
        weight = (1 / np.where(bend > 1e-12, bend, np.inf))[:, None, None]
        turn = np.eye(size) - weight * steps[:, :, None] * change[:, None]
        inverses[rows] = turn @ inverses[rows] @ turn.transpose(0, 2, 1) + weight * steps[:, :, None] * steps[:, None]
        rose = new_values > values[rows]
        moved, lengths[rows] = rows[rose], np.where(rose, 1, lengths[rows] / 2)
        points[moved], values[moved], gradients[moved] = (
            points[moved] + steps[rose],
            new_values[rose],
            new_gradients[rose],
        )
    return points


def _finite(gains: Floats) -> Floats:
    return np.where(np.isfinite(gains), gains, 0)
