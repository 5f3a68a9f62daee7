"""What the patients of each latent class were like at baseline."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.analysis.ordinal.bands import BASELINE_STATE, baseline_columns, explained
from msm_core.analysis.ordinal.grid import Scores
from msm_core.arrays import Floats, Ints

MOST_LEVELS = 8
MOST_COLUMNS = 40


@dataclass(frozen=True, eq=False)
class Characteristic:
    """A number, or one level of a column. The arrays are by class."""

    column: str
    level: str | None
    known: Ints
    means: Floats
    """For a level, the share of those with a value who have it."""
    deviations: Floats
    explained: float
    """The share of its variance that lies between the classes."""


def characteristics(scores: Scores, assigned: Ints, classes: int) -> list[Characteristic]:
    columns = baseline_columns(scores, MOST_LEVELS)
    columns.pop(BASELINE_STATE, None)  # The classes are made from it.
    found = []
    for name, column in list(columns.items())[:MOST_COLUMNS]:
        known = column.notna().to_numpy()
        values, member = column[known], assigned[known]
        parts: dict[str | None, pd.Series] = {None: values}
        if values.dtype.kind != "f" or values.nunique() <= 2:
            levels = pd.factorize(values, sort=True)[1]
            parts = {level if isinstance(level, str) else f"{level:g}": values == level for level in levels}
        for level, part in parts.items():
            numbers = part.to_numpy(dtype=float)
            means, deviations = pd.Series(numbers).groupby(member).agg(["mean", "std"]).reindex(range(classes)).values.T
            counts = np.bincount(member, minlength=classes)
            found.append(Characteristic(name, level, counts, means, deviations, explained(numbers, member)))
    return found
