"""Logistic regression of a risk that was not seen in everyone, on pseudo-values (Andersen and Perme 2010).

A patient's pseudo-value is what they add to their arm's observed risk. With nobody lost, it is their own 1 or 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from msm_core.arrays import Floats, Ints, sum_by
from msm_core.errors import FitError
from msm_core.inference.maximise import ascent_step, newton
from msm_core.inference.result import NOT_CONVERGED
from msm_core.inference.risks import Risks

SLIGHT_PULL = 0.1
"""A ridge that keeps a group with no events finite. It is worth less than half a patient."""


def pseudo_values(risks: Risks, patients: Ints, arm: Ints) -> Floats:
    """`risks` are observed, with a row of influence for each of the trial's patients."""
    return risks.values[arm] + risks.sizes[arm] * risks.influence[patients, arm]


@dataclass(frozen=True, eq=False)
class RiskModel:
    point: Floats
    influence: Floats
    """(units, terms) whose cross-product is the covariance."""

    @classmethod
    def fit(cls, outcome: Floats, design: Floats, unit: Ints | None = None) -> "RiskModel":
        """The design's first column is the intercept. Errors are clustered by `unit`, if it is given."""
        ridge = SLIGHT_PULL * (np.arange(design.shape[1]) > 0)
        information = np.empty((0, 0))

        def value_at(point: Floats) -> float:
            predictor = design @ point
            return float(outcome @ predictor + log_expit(-predictor).sum() - ridge @ point**2 / 2)

        def expand(point: Floats) -> tuple[float, Floats, Floats]:
            nonlocal information
            chance = expit(design @ point)
            gradient = (outcome - chance) @ design - ridge * point
            information = (design.T * (chance * (1 - chance))) @ design + np.diag(ridge)
            return value_at(point), gradient, ascent_step(gradient, information)

        if not (len(outcome) and 0 < outcome.mean() < 1):
            raise FitError("Nobody, or everybody, had the event, so there is no risk to predict. Choose another event.")
        optimum = newton(value_at, expand, np.zeros(design.shape[1]))
        if not optimum.converged:
            raise FitError(NOT_CONVERGED)
        chance = expit(design @ optimum.point)
        scores, weighted = design * (outcome - chance)[:, None], design * (chance * (1 - chance))[:, None]
        inverse = np.linalg.inv(information)
        if unit is None:
            leverage = np.einsum("ij,ij->i", design @ inverse, weighted)
            return cls(optimum.point, scores @ inverse / np.maximum(1 - leverage, 0.1)[:, None])
        # Each cluster is left out in turn, by one Newton step.
        unit = np.unique(unit, return_inverse=True)[1]
        own = np.stack([sum_by(unit, weighted * column[:, None], unit.max() + 1) for column in design.T], axis=1)
        steps = np.linalg.pinv(information - own, hermitian=True) @ sum_by(unit, scores, len(own))[:, :, None]
        return cls(optimum.point, steps[:, :, 0] * np.sqrt(1 - 1 / len(own)))

    def risk(self, rows: Floats) -> tuple[float, Floats]:
        """The mean risk of these rows of a design, and each unit's influence on it."""
        chance = expit(rows @ self.point)
        return float(chance.mean()), self.influence @ ((chance * (1 - chance)) @ rows / len(rows))
