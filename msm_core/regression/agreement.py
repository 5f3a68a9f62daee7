"""Agreement between two assessors who graded the same things on one ordered scale."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from msm_core.arguments import public
from msm_core.arrays import Floats
from msm_core.errors import InputError
from msm_core.inference import notebook
from msm_core.inference.confidence import USUAL, Confidence
from msm_core.inference.testing import few_clusters_note
from msm_core.regression.cross_tables import by_position

MEASURES = {
    "agreement": "Exact agreement",
    "kappa": "Kappa",
    "linear_kappa": "Weighted kappa (linear)",
    "quadratic_kappa": "Weighted kappa (quadratic)",
    "pabak": "PABAK",
}


@dataclass(frozen=True, eq=False, repr=False)
class Agreement:
    counts: Floats
    """(first assessor's state, second assessor's state)."""
    measures: pd.DataFrame
    """Indexed by the keys of `MEASURES`: `estimate`, `std_error`, `conf_low` and `conf_high`."""
    notes: tuple[str, ...]
    confidence: Confidence = USUAL

    def _heading(self) -> str:
        return f"Agreement over {self.counts.sum():,.0f} pairs"

    def __repr__(self) -> str:
        return "\n".join([self._heading(), self.measures.rename(index=MEASURES).to_string(), *self.notes])

    def _repr_html_(self) -> str:
        rows = self.measures.rename(index=MEASURES).reset_index(names="measure")
        table = notebook.table(rows, f"Estimates with {self.confidence} intervals", notebook.intervals(rows))
        return notebook.page([self._heading()], [table], self.notes)


@public
def assess_agreement(
    counts: ArrayLike, confidence: Confidence | float = USUAL, *, order: Sequence[Hashable] | None = None
) -> Agreement:
    """Exact agreement, Cohen's kappa, weighted kappas and PABAK, with large-sample intervals.

    Parameters
    ----------
    counts
        A square cross-table with states in order. Give one table per patient, stacked along a first axis, when
        patients contribute several pairs: the intervals then allow for that. A data frame, such as `pandas.crosstab`
        gives, is read by its labels, without any margins.
    confidence
        The intervals' level.
    order
        The states from lowest to highest, for labels that are words in alphabetical order.

    Returns
    -------
    The agreement, whose `measures` has each with its interval.

    Examples
    --------
    >>> from msm_core import assess_agreement
    >>> assess_agreement([[40, 10], [10, 40]]).measures["estimate"].round(2).tolist()
    [0.8, 0.6, 0.6, 0.6, 0.6]
    """
    if pd.api.types.is_list_like(confidence):
        raise InputError("Give one cross-table, not each assessor's grades: pandas.crosstab(first, second) makes it.")
    confidence = Confidence.given(confidence)
    aligned, notes = by_position(counts, order)
    tables = _checked(aligned)
    table = tables.sum(axis=0) if tables.ndim == 3 else tables
    size, total = len(table), table.sum()
    shares, same = table / total, np.eye(size)
    apart = np.abs(np.subtract.outer(np.arange(size), np.arange(size))) / (size - 1)
    observed = np.trace(shares)
    found = (
        (observed, same),
        _kappa(shares, same),
        _kappa(shares, 1 - apart),
        _kappa(shares, 1 - apart**2),
        ((size * observed - 1) / (size - 1), same * size / (size - 1)),
    )
    rows = []
    for (estimate, slopes), lowest in zip(found, (0, -1, -1, -1, -1 / (size - 1)), strict=True):
        influence = (slopes - (slopes * shares).sum()) / total
        parts = (tables * influence).sum(axis=(1, 2)) ** 2 if tables.ndim == 3 else table * influence**2
        error = np.sqrt(parts.sum())
        ends = np.clip([estimate - confidence.z * error, estimate + confidence.z * error], lowest, 1)
        rows.append((estimate, error, *(ends if error > 1e-12 else (np.nan, np.nan))))
    measures = pd.DataFrame(rows, index=list(MEASURES), columns=["estimate", "std_error", "conf_low", "conf_high"])

    notes += few_clusters_note(int(tables.any(axis=(1, 2)).sum())) if tables.ndim == 3 else []
    if measures["estimate"].isna().any():
        notes.append("Both assessors used one state only, so kappa is not defined. Regrade a wider range of patients.")
    elif measures["conf_low"].isna().any():
        notes.append("A measure that does not vary in this table, as when the assessors never differ, has no interval.")
    return Agreement(table, measures, tuple(notes), confidence)


def _kappa(shares: Floats, credit: Floats) -> tuple[float, Floats]:
    """Kappa, and its slope in each cell's share."""
    rows, columns = shares.sum(axis=1), shares.sum(axis=0)
    observed, chance = (credit * shares).sum(), rows @ credit @ columns
    if chance > 1 - 1e-12:
        return np.nan, np.full(shares.shape, np.nan)
    kappa = (observed - chance) / (1 - chance)
    return kappa, (credit - (1 - kappa) * np.add.outer(credit @ columns, rows @ credit)) / (1 - chance)


def _checked(counts: ArrayLike) -> Floats:
    try:
        tables = np.asarray(counts, dtype=float)
    except (TypeError, ValueError):
        tables = np.empty(0)
    if tables.ndim not in (2, 3) or tables.shape[-1] != tables.shape[-2] or tables.shape[-1] < 2:
        raise InputError("The cross-table must be square, with one row and one column for each of two or more states.")
    if not np.isfinite(tables).all() or (tables < 0).any() or (tables % 1).any() or not tables.any():
        raise InputError("The cross-table must hold counts: whole numbers, none negative and not all zero.")
    return tables
