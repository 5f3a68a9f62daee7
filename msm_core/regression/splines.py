"""Restricted cubic splines: a number may bend between its knots, and is straight beyond them (Harrell 2015)."""

from dataclasses import dataclass

import numpy as np

from msm_core.arrays import Floats

KNOT_QUANTILES = {3: (0.1, 0.5, 0.9), 4: (0.05, 0.35, 0.65, 0.95), 5: (0.05, 0.275, 0.5, 0.725, 0.95)}


@dataclass(frozen=True, eq=False)
class Spline:
    knots: Floats
    """With fewer than three, it is a straight line."""

    @classmethod
    def of(cls, values: Floats, knots: int) -> "Spline":
        return cls(np.unique(np.quantile(values, KNOT_QUANTILES.get(knots, ()))))

    def columns(self, values: Floats) -> Floats:
        if len(self.knots) < 3:
            return values[:, None]
        cubes = np.maximum(values[:, None] - self.knots, 0) ** 3
        slopes = (cubes[:, :-1] - cubes[:, -1:]) / (self.knots[-1] - self.knots[:-1])
        return np.column_stack([values, slopes[:, :-1] - slopes[:, -1:]])
