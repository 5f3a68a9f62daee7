"""Columns of a design that repeat, or nearly repeat, the columns before them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from msm_core.arrays import Bools, Floats
from msm_core.phrases import first_few, quoted

SAME, VERY_CLOSE, CLOSE = 1e-6, 0.05, 0.2
"""The share of a column's length that the earlier columns do not explain."""


@dataclass(frozen=True, eq=False)
class Mixing:
    """New columns = old columns @ `matrix` + `offset`."""

    matrix: Floats
    offset: Floats

    def apply(self, rows: Floats) -> Floats:
        # Term by term, so that equal rows stay equal to the last digit wherever they stand in the table.
        return sum((rows[..., [term]] * weights for term, weights in enumerate(self.matrix)), self.offset)

    def undo(self, rows: Floats) -> Floats:
        return np.linalg.solve(self.matrix.T, (rows - self.offset).T).T


def examine(matrix: Floats, names: Sequence[str], owners: Sequence[str]) -> tuple[Bools, list[int], list[str]]:
    """Which columns add something to a constant and those before them, which are nearly collinear, and notes."""
    basis = np.full((1, len(matrix)), len(matrix) ** -0.5)
    kept = np.zeros(matrix.shape[1], dtype=bool)
    close: list[int] = []
    notes = []
    for position, column in enumerate(matrix.T):
        rest = column - (basis @ column) @ basis
        length = np.sqrt(column @ column)
        if np.sqrt(rest @ rest) <= CLOSE * length:
            rest -= (basis @ rest) @ basis  # One pass leaves rounding error as large as what is being measured.
            share = np.sqrt(rest @ rest) / length if length else 0.0
            name, earlier = quoted(names[position]), np.flatnonzero(kept)
            loadings = np.abs(loadings_on(matrix[:, earlier], column)[:-1])
            partners = earlier[loadings > (SAME if share <= SAME else 0.1)]
            twins = first_few(dict.fromkeys(quoted(owners[index]) for index in partners))
            if share <= SAME:
                notes.append(
                    f"{name} repeats what is already in {twins}, so their effects cannot be told apart "
                    "and it was left out. Keep only one of them."
                    if twins
                    else f"{name} is the same for everyone analysed, so its effect is not estimable. Remove it."
                )
                continue
            # Groups that all but exhaust the rows look close too, but a fit copes with those as they are.
            if twins and any(len(np.unique(matrix[:, index])) > 2 for index in (position, *partners)):
                close += [position, *partners.tolist()]
                if share < VERY_CLOSE:
                    notes.append(
                        f"{name} is almost determined by {twins}, so their separate effects may be imprecise. "
                        "If it is a product or a power, centring the number first makes them easier to read."
                    )
        kept[position] = True
        basis = np.vstack([basis, rest / np.sqrt(rest @ rest)])
    return kept, sorted(set(close)), notes


def separating(matrix: Floats, close: Sequence[int], kinds: Sequence[object]) -> Mixing:
    """Replace `close` columns by their standardised residuals on earlier ones. `Design.conditioned` explains kinds."""
    weights, offset, columns = np.eye(matrix.shape[1]), np.zeros(matrix.shape[1]), matrix.copy()
    order = sorted(range(len(kinds)), key=lambda position: kinds[position] is not None)
    for position in (position for position in order if position in close):
        earlier = [index for index in order[: order.index(position)] if kinds[index] in (None, kinds[position])]
        *loadings, constant = loadings_on(columns[:, earlier], matrix[:, position])
        rest = matrix[:, position] - columns[:, earlier] @ loadings - constant
        spread = rest.std()
        if spread > CLOSE * np.sqrt(np.mean(matrix[:, position] ** 2)):
            continue
        columns[:, position] = rest / spread
        weights[:, position] = (weights[:, position] - weights[:, earlier] @ loadings) / spread
        offset[position] = -(offset[earlier] @ loadings + constant) / spread
    return Mixing(weights, offset)


def loadings_on(others: Floats, column: Floats) -> Floats:
    """Least-squares coefficients, with the constant's last."""
    return np.linalg.lstsq(np.column_stack([others, np.ones(len(column))]), column)[0]
