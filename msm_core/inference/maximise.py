"""Maximising a log-likelihood whose parameters are on a standardised scale.

Sparse trials often put an estimate at infinity. Steps are therefore limited along each principal direction of the
curvature separately: a runaway parameter then drifts off without holding back the others.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from msm_core.arrays import Floats
from msm_core.progress import next_iteration

MAX_STEP = 2.0
FLAT = 1e-7
"""Curvature below this counts as none."""
SPENT = 2e-5
"""A flat direction with less slope than this has no more to give."""
STALLED_GAIN = 1e-3
"""A search that rounding error stops within this much of the top has still converged."""
REFRESH_EVERY = 20

Objective = Callable[[Floats], tuple[float, Floats]]
Curvature = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Optimum:
    point: Floats
    value: float
    converged: bool


def ascent_step(gradient: Floats, information: Floats) -> Floats:
    """Newton's step, made safe for flat or wrongly curved directions."""
    curvatures, axes = np.linalg.eigh(information)
    slopes, curvatures = gradient @ axes, np.abs(curvatures)
    # A parameter that has all but reached infinity stops there, before rounding error swamps the likelihood.
    along = slopes / np.maximum(curvatures, 1e-12) * (np.maximum(np.abs(slopes), curvatures / 10) > SPENT)
    return axes @ np.minimum(np.maximum(along, -MAX_STEP), MAX_STEP)


def covariance_from(information: Floats) -> Floats:
    """Invert the information; a flat direction gets a huge variance instead of spoiling the rest."""
    curvatures, axes = np.linalg.eigh(information)
    return (axes / np.maximum(np.abs(curvatures), FLAT)) @ axes.T


def newton(
    value_at: Callable[[Floats], float],
    expand: Callable[[Floats], tuple[float, Floats, Floats]],
    start: Floats,
    *,
    tolerance: float = 1e-8,
    max_steps: int = 200,
) -> Optimum:
    """Newton's method. `expand` gives the value, the gradient and the step to try; its last call is at the optimum."""
    point = start
    for _ in range(max_steps):
        next_iteration()
        value, gradient, step = expand(point)
        gain = float(gradient @ step)
        if gain < tolerance:
            return Optimum(point, value, True)
        for length in 0.5 ** np.arange(25):
            if value_at(point + length * step) > value + 1e-4 * length * gain:
                point = point + length * step
                break
        else:
            return Optimum(point, value, gain < STALLED_GAIN)
    return Optimum(point, expand(point)[0], False)


def quasi_newton(
    objective: Objective,
    start: Floats,
    information: Floats,
    refresh: Curvature,
    *,
    tolerance: float = 1e-7,
    max_steps: int = 400,
    stop: Callable[[Floats], bool] | None = None,
) -> Optimum:
    """BFGS from a first guess at the `information`, which `refresh` renews when progress is slow."""
    point = start
    value, gradient = objective(point)
    since_refresh = 0
    for _ in range(max_steps):
        next_iteration()
        step = ascent_step(gradient, information)
        gain = float(gradient @ step)
        if gain < tolerance or (stop is not None and stop(point)):
            return Optimum(point, value, True)
        found = _line_search(objective, point, value, step, gain)
        if found is None and since_refresh == 0:
            return Optimum(point, value, gain < STALLED_GAIN)
        if found is not None:
            step, value, new_gradient = found
            information = _bfgs_update(information, step, gradient - new_gradient)
            point, gradient = point + step, new_gradient
            since_refresh += 1
        if found is None or since_refresh >= REFRESH_EVERY:
            information, since_refresh = _positive(refresh(point)), 0
    return Optimum(point, value, False)


def polish(objective: Objective, start: Floats, curvature: Curvature) -> tuple[Optimum, Floats]:
    """Confirm a maximum with the true curvature, climbing on if it is not one. Also returns that curvature."""
    point = start
    for _ in range(6):
        value, gradient = objective(point)
        information = curvature(point)
        gain = float(gradient @ ascent_step(gradient, information))
        curvatures, axes = np.linalg.eigh(information)
        saddle = curvatures[0] < -0.05
        if gain < 1e-5 and not saddle:
            return Optimum(point, value, True), information
        restart = point + 0.3 * axes[:, 0] if saddle and gain < 1e-5 else point
        better = quasi_newton(objective, restart, _positive(information), curvature)
        if not better.value > value + 1e-7:
            return Optimum(point, value, gain < STALLED_GAIN and not saddle), information
        point = better.point
    return Optimum(point, better.value, better.converged and better.value - value < STALLED_GAIN), curvature(point)


def differenced_information(gradient_at: Callable[[Floats], Floats], point: Floats, *, central: bool) -> Floats:
    """Minus the Hessian, by differencing an analytic gradient."""
    steps = np.eye(len(point)) * (1e-4 if central else 1e-5)
    ahead = np.array([gradient_at(point + step) for step in steps])
    if central:
        slopes = (np.array([gradient_at(point - step) for step in steps]) - ahead) / 2e-4
    else:
        slopes = (gradient_at(point) - ahead) / 1e-5
    return (slopes + slopes.T) / 2


def _line_search(
    objective: Objective, point: Floats, value: float, step: Floats, gain: float
) -> tuple[Floats, float, Floats] | None:
    length = 1.0
    for _ in range(20):
        new_value, gradient = objective(point + length * step)
        if new_value > value + 1e-4 * length * gain:
            return length * step, new_value, gradient
        shortfall = value + length * gain - new_value
        length *= max(0.1, length * gain / (2 * shortfall)) if np.isfinite(shortfall) and shortfall > 0 else 0.25
    return None


def _bfgs_update(information: Floats, step: Floats, fall: Floats) -> Floats:
    expected = information @ step
    assumed, seen = step @ expected, step @ fall
    if assumed <= 0:
        return information
    if seen < 0.2 * assumed:  # Powell's damping keeps the matrix positive definite.
        share = 0.8 * assumed / (assumed - seen)
        fall = share * fall + (1 - share) * expected
        seen = step @ fall
    return information + fall[:, None] * (fall / seen) - expected[:, None] * (expected / assumed)


def _positive(information: Floats) -> Floats:
    curvatures, axes = np.linalg.eigh(information)
    return (axes * np.maximum(np.abs(curvatures), 1e-12)) @ axes.T
