"""Rules for averaging over a standard normal random effect."""

from functools import cache

import numpy as np
from scipy.special import roots_hermitenorm

from msm_core.arrays import Floats

LOGLIK_ACCURACY = 0.001
"""Nodes are added until the log-likelihood moves by less than this."""


@cache
def gauss_hermite(nodes: int) -> tuple[Floats, Floats]:
    """Points and log weights."""
    points, weights = roots_hermitenorm(nodes)
    used = weights > 1e-200
    return points[used], np.log(weights[used] / weights.sum())


@cache
def normal_grid(nodes: int) -> tuple[Floats, Floats]:
    """Evenly spaced points and log weights. Shared by all clusters, it resolves narrow posteriors with fewer nodes."""
    points = np.linspace(-6, 6, nodes)
    density = np.exp(-(points**2) / 2)
    return points, np.log(density / density.sum())


def posterior_weights(log_joint: Floats) -> tuple[Floats, Floats]:
    """Each row's log total, and its entries as shares of that total."""
    peak = log_joint.max(axis=1, keepdims=True)
    weights = np.exp(log_joint - peak)
    total = weights.sum(axis=1, keepdims=True)
    return (peak + np.log(total))[:, 0], weights / total
