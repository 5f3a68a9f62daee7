"""A fitted model of categories as a function: its intercepts, and the chance of each category for any patient."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from msm_core.arrays import Floats
from msm_core.columns import AnyFrame
from msm_core.inference.confidence import Confidence
from msm_core.inference.design import Design
from msm_core.inference.quadrature import normal_grid
from msm_core.inference.result import FLAT_VARIANCE, Effects, at_infinity
from msm_core.markov.engine import probability_columns
from msm_core.regression.cumulative_logit import CumulativeFit
from msm_core.regression.new_rows import new_rows, require_converged, require_size

Link = Literal["cumulative", "separate", "multinomial", "adjacent", "continuation"]

ROUNDING = 1e-6
"""A fitted chance further below zero than this means that two curves cross."""


def shares_from_above(above: Floats) -> Floats:
    """(patterns, categories) chances, from the (patterns, cuts) chances of lying above each cut."""
    return -np.diff(above, axis=1, prepend=1.0, append=0.0)


def average_chances(log_odds: Floats, variance: float | None) -> Floats:
    """The same from cumulative log odds, averaged over a normal random intercept."""
    if not variance:
        return shares_from_above(expit(log_odds))
    spread = np.sqrt(variance)
    points, log_weights = normal_grid(int(np.clip(10 * spread, 25, 2000)))
    above = np.zeros(log_odds.shape)
    for point, weight in zip(points, np.exp(log_weights), strict=True):
        above += weight * expit(log_odds + spread * point)
    return shares_from_above(above)


@dataclass(frozen=True, eq=False)
class Chances:
    """The fit's parameters are one intercept for each cut, and then the `effects`."""

    link: Link
    design: Design
    effects: Sequence[tuple[int, int | None]]
    """Each effect's column of the design, and its cut if it has one."""
    categories: tuple[Hashable, ...]
    fit: CumulativeFit
    index: pd.Index
    """Of the rows fitted."""

    def _placement(self) -> Floats:
        """(cuts, terms, effects) which effect multiplies each term at each cut."""
        placement = np.zeros((len(self.categories) - 1, len(self.design.terms), len(self.effects)))
        for position, (column, cut) in enumerate(self.effects):
            placement[slice(None) if cut is None else cut, column, position] = 1
        return placement

    def intercepts(self, names: Sequence[str], sign: float = 1.0) -> Effects:
        """At covariates zero."""
        linear = sign * np.hstack([np.eye(len(names)), self.design.zero @ self._placement()])
        linear[at_infinity(linear, self.fit.covariance)] = np.nan
        return Effects(tuple(names), linear @ self.fit.point, linear @ self.fit.covariance @ linear.T, ())

    def predict(self, data: AnyFrame, confidence: Confidence) -> tuple[pd.Index, dict[str, Floats]]:
        """The rows' labels, and (rows, categories) chances with limits from the delta method on the logit scale."""
        require_converged(self.fit.converged)
        if data is None:
            index, rows, row = self.index, self.design.patterns, self.design.pattern
        else:
            table, rows = new_rows(self.design, data)
            index, row = table.index, np.arange(len(table))
        require_size(len(index) * len(self.categories))
        point, covariance = self.fit.point, self.fit.covariance
        if self.fit.with_spread is not None:
            point, covariance = self.fit.with_spread
        value = self._at(rows, point)
        variance, loose = np.zeros(value.shape), np.zeros(value.shape, dtype=bool)
        variances, axes = np.linalg.eigh(covariance)
        for size, axis in zip(variances, axes.T, strict=True):
            slope = (self._at(rows, point + 1e-6 * axis) - self._at(rows, point - 1e-6 * axis)) / 2e-6
            if size < FLAT_VARIANCE:
                variance += size * slope**2
            else:
                loose |= np.abs(slope) > 0.02 * value * (1 - value)
        columns = {
            name: column.reshape(value.shape)
            for name, column in probability_columns(value, np.sqrt(np.maximum(variance, 0)), confidence).items()
        }
        # A chance that rests on an effect at infinity is 0 or 1. Anything between is where the search happened to stop.
        settled = np.minimum(value, 1 - value) < 1e-3
        columns["estimate"][(loose & ~settled) | (value < -ROUNDING).any(axis=1, keepdims=True)] = np.nan
        for name in ("conf_low", "conf_high"):
            columns[name][loose | np.isnan(columns["estimate"]) | (np.minimum(value, 1 - value) < 1e-7)] = np.nan
        return index, {name: column[row] for name, column in columns.items()}

    def _at(self, rows: Floats, point: Floats) -> Floats:
        cuts, count = len(self.categories) - 1, len(self.fit.point)
        linear = point[:cuts] + rows @ (self._placement() @ point[cuts:count]).T
        if self.link in ("cumulative", "separate"):
            return average_chances(linear, point[count] ** 2 if len(point) > count else None)
        if self.link == "continuation":
            return shares_from_above(expit(linear).cumprod(axis=1))
        return softmax(np.pad(linear.cumsum(axis=1) if self.link == "adjacent" else linear, ((0, 0), (1, 0))), axis=1)
