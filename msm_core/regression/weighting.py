"""Weights that give each arm the whole trial's mix of patients."""

import numpy as np
from scipy.special import expit

from msm_core.arrays import Floats, Ints
from msm_core.errors import FitError
from msm_core.inference.maximise import covariance_from
from msm_core.inference.risks import Risks
from msm_core.regression.standardised import logistic_point

NO_OVERLAP = 0.2
"""With more than this share of patients whose like is only ever in one arm, no weights can balance the arms."""
CERTAIN = 0.999


class ArmWeights:
    """The inverse of each patient's chance of their own arm, from a logistic model of standardised covariates."""

    def __init__(self, arm: Ints, covariates: Floats) -> None:
        self.design = np.column_stack([np.ones(len(arm)), covariates])
        point, information = logistic_point(arm.astype(float), self.design)
        chance = expit(self.design @ point)
        self.surprise, self.covariance = arm - chance, covariance_from(information)
        self.weights = 1 / (1 - np.abs(self.surprise))
        self.freedom = len(arm) - self.design.shape[1] - 1
        if self.freedom < 1 or (np.abs(self.surprise) < 1 - CERTAIN).mean() > NO_OVERLAP:
            raise FitError(
                "The covariates all but tell which arm a patient is in, so the arms cannot be compared at the same "
                "values. Adjust for fewer."
            )

    def allowed_for(self, weighted: Risks) -> Risks:
        """Errors that allow for estimating the weights, and for the degrees of freedom that this spent."""
        scores = self.design * self.surprise[:, None]
        influence = weighted.influence - scores @ self.covariance @ (scores.T @ weighted.influence)
        # As in the jackknife, each patient's influence is divided by one less the average leverage.
        return Risks(weighted.values, influence * len(scores) / self.freedom, weighted.sizes, self.freedom)
