"""Weights that give two arms the same mix of covariates, and the variance of a comparison that uses them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from msm_core.arrays import Bools, Floats, Ints
from msm_core.errors import FitError
from msm_core.inference.design import build_design
from msm_core.phrases import counted
from msm_core.regression.cumulative_logit import fit_cumulative_logit

NO_COUNTERPART = 0.01
"""A patient with less than this chance of being in the other arm has, in effect, nobody like them there."""
MOST_UNMATCHED = 0.1
PATIENTS_PER_TERM = 4
FEWER_COVARIATES = "Remove a covariate, or group its values."


@dataclass(frozen=True, eq=False)
class Balance:
    """Each patient counts in inverse proportion to the chance of their arm, by a logistic model of the covariates."""

    treated: Bools
    weights: Floats
    """They sum to 1 in each arm."""
    scores: Floats
    """(patients, parameters) contributions to the logistic model's gradient. No columns without covariates."""
    information: Floats
    notes: tuple[str, ...] = ()

    @classmethod
    def equal(cls, treated: Bools) -> "Balance":
        return cls(treated, _within_arms(np.ones(len(treated)), treated), np.empty((len(treated), 0)), np.empty((0, 0)))

    @classmethod
    def of(cls, rows: pd.DataFrame, treated: Bools, covariates: Sequence[str]) -> "Balance":
        """Both arms must have patients, and no covariate may be empty."""
        if not covariates or not (design := build_design(rows, covariates)).terms:
            return cls.equal(treated)
        if (smaller := min(treated.sum(), (~treated).sum())) < PATIENTS_PER_TERM * len(design.terms):
            raise FitError(
                f"An arm of {counted(smaller, 'patient')} is too small to standardise for "
                f"{counted(len(design.terms), 'covariate term')}. {FEWER_COVARIATES}"
            )
        patterns = np.column_stack([np.ones(len(design.patterns)), design.patterns])
        start = np.append(logit(treated.mean()), np.zeros(len(design.terms)))
        fit = fit_cumulative_logit(patterns[:, None, :], design.pattern, treated.astype(np.intp), start)
        matrix = patterns[design.pattern]
        chance = expit(matrix @ fit.point)
        own = np.where(treated, chance, 1 - chance)
        unmatched = own > 1 - NO_COUNTERPART
        alone = f"The other arm has nobody with covariates like those of {counted(unmatched.sum(), 'patient')}"
        if unmatched.mean() > MOST_UNMATCHED:
            raise FitError(f"{alone}, so the arms cannot be standardised. {FEWER_COVARIATES}")
        if not fit.converged:
            raise FitError(f"The weights that standardise the arms did not settle. {FEWER_COVARIATES}")
        return cls(
            treated,
            _within_arms(1 / own, treated),
            (treated - chance)[:, None] * matrix,
            (matrix.T * (chance * (1 - chance))) @ matrix,
            (f"{alone}, so the standardised arms still differ a little. {FEWER_COVARIATES}",) * bool(unmatched.any()),
        )

    def shares(self, category: Ints, size: int) -> Floats:
        """(control and treated, categories)."""
        return np.bincount(self.treated * size + category, self.weights, 2 * size).reshape(2, size)

    def means(self, values: Floats) -> Floats:
        """In the control arm and the treated."""
        return np.bincount(self.treated, self.weights * values, 2)

    def variance(self, values: Floats) -> float:
        """Of the difference between the `means`, allowing for the weights being estimated (a sandwich, divisor n)."""
        influence = np.where(self.treated, 1, -1) * self.weights * (values - self.means(values)[self.treated * 1])
        patients, parameters = self.scores.shape
        if parameters:
            explained = self.scores @ np.linalg.lstsq(self.information, self.scores.T @ influence)[0]
            # Without this factor, intervals are too narrow when there are few patients to a covariate.
            influence = (influence - explained) * patients / (patients - parameters)
        return float(influence @ influence)


def _within_arms(weights: Floats, treated: Bools) -> Floats:
    return np.asarray(weights / np.bincount(treated, weights, 2)[treated * 1])
