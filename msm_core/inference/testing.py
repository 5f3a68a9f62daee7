"""Tests and robust errors that more than one model uses."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, fdtrc

from msm_core.arrays import Floats
from msm_core.phrases import counted

FEW_CLUSTERS = 20


def hochberg(p_values: ArrayLike) -> Floats:
    """Hochberg's overall p-value along the last axis. An effect that is not estimable counts as p = 1."""
    largest_first = -np.sort(-np.nan_to_num(np.asarray(p_values, dtype=float), nan=1.0), axis=-1)
    return np.min(largest_first * np.arange(1, largest_first.shape[-1] + 1), axis=-1)


def holm(p_values: ArrayLike) -> Floats:
    """Each p-value, allowing for all of them. One that is NaN was no test, and stays so."""
    raw = np.asarray(p_values, dtype=float)
    order = np.argsort(raw)[: np.isfinite(raw).sum()]
    adjusted = np.full(len(raw), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(raw[order] * np.arange(len(order), 0, -1)), 1)
    return adjusted


def wald_p(contrasts: Floats, influence: Floats, freedom: float = np.inf) -> float:
    """The test that all contrasts are zero, from (units, contrasts) influence: Hotelling's, with finite `freedom`."""
    covariance = influence.T @ influence
    count = len(contrasts)
    if not count or freedom < count or np.linalg.matrix_rank(covariance) < count:
        return np.nan
    statistic, rest = contrasts @ np.linalg.solve(covariance, contrasts), freedom - count + 1
    if np.isinf(freedom):
        return float(chdtrc(count, statistic))
    return float(fdtrc(count, rest, statistic * rest / (count * freedom)))


def likelihood_ratio_p(gain: float, degrees: int) -> float:
    """The p-value for a rise of `gain` in the log-likelihood."""
    return float(chdtrc(degrees, 2 * max(gain, 0.0)))


def zero_variance_p(gain: float) -> float:
    """The same for a variance, whose null value lies on the boundary: half the usual tail."""
    return likelihood_ratio_p(gain, 1) / 2 if gain > 1e-6 else 1.0


def sandwich(covariance: Floats, cluster_scores: Floats) -> Floats:
    """Cluster-robust covariance from the model's own and the (clusters, parameters) scores."""
    influence = cluster_scores @ covariance
    return influence.T @ influence


def few_clusters_note(clusters: int) -> list[str]:
    if clusters >= FEW_CLUSTERS:
        return []
    return [f"Robust errors rest on only {counted(clusters, 'cluster')}, so the intervals are probably too narrow."]
