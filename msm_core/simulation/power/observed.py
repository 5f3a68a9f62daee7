"""The headline's observed risks in many trials at once: Aalen-Johansen's estimate on the last recorded state."""

import numpy as np

from msm_core.arrays import Floats


class ObservedRisks:
    """Each arm's estimated share in every state and its covariance by the delta method, carried from visit to visit.

    The states are those short of the event, then the event, then death.
    """

    def __init__(self, first: Floats) -> None:
        """`first` is (trials, arms, states short of the event) head counts at time 0."""
        self.below = first.shape[2]
        heads = np.maximum(first.sum(axis=2, keepdims=True), 1)
        self.shares = np.pad(first / heads, ((0, 0), (0, 0), (0, 2)))
        self.covariance = _multinomial(self.shares[:, :, None], 1 / heads)

    def visit(self, moved: Floats, died: Floats) -> None:
        """(trials, arms, from, to) and (trials, arms, from) counts of those who had not had the event."""
        below = self.below
        moved, died = moved[:, :, :below], died[:, :, :below]
        if died.any():
            counts = np.zeros((*died.shape, below + 2))
            counts[..., -1] = died
            counts[:, :, np.arange(below), np.arange(below)] = moved.sum(axis=3)
            self._step(counts)
        event = moved[..., below:].sum(axis=3, keepdims=True)
        self._step(np.concatenate([moved[..., :below], event, np.zeros_like(event)], axis=3))

    def risks(self) -> tuple[Floats, Floats]:
        """(trials, arms) the risks so far, and their variances."""
        return self.shares[..., self.below], self.covariance[..., self.below, self.below]

    def _step(self, counts: Floats) -> None:
        """Where nobody in a state was followed, its share stays there."""
        below, heads = self.below, counts.sum(axis=3)
        inverse = np.divide(1, heads, out=np.zeros(heads.shape), where=heads > 0)
        chances = counts * inverse[..., None]
        matrix = np.tile(np.eye(below + 2), (*heads.shape[:2], 1, 1))
        matrix[:, :, :below] = np.where(heads[..., None] > 0, chances, matrix[:, :, :below])
        added = _multinomial(chances, self.shares[..., :below] ** 2 * inverse)
        self.covariance = matrix.swapaxes(2, 3) @ self.covariance @ matrix + added
        self.shares = (self.shares[:, :, None] @ matrix)[:, :, 0]


def _multinomial(chances: Floats, weights: Floats) -> Floats:
    """The weighted sum of the covariances of one draw from each row of (trials, arms, rows, states) chances."""
    weighted = chances * weights[..., None]
    return weighted.sum(axis=2)[..., None] * np.eye(chances.shape[3]) - weighted.swapaxes(2, 3) @ chances
