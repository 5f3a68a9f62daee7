"""The observed risk: whoever is lost goes on like those of their arm who were in the same state and were followed.

It is the multi-state Aalen-Johansen estimate, with errors from the infinitesimal jackknife.
"""

import numpy as np

from msm_core.arrays import Bools, Floats, Ints, sum_by
from msm_core.inference.risks import Risks
from msm_core.panel.paths import HAD_EVENT, NO_MOVE, Paths

BLOCK_CELLS = 2_000_000


def observed_risks(paths: Paths, arm: Ints, times: Floats, weights: Floats | None = None) -> list[Risks]:
    """The risks by each of `times`. `arm` and `weights` have an entry for each of the paths' patients."""
    sizes, weights = np.bincount(arm), np.ones(len(arm)) if weights is None else weights
    steps = paths.phases * np.searchsorted(paths.times, times, side="right") - 1
    values, influence = np.zeros((len(times), len(sizes))), np.zeros((len(times), len(arm), len(sizes)))
    for group in range(len(sizes)):
        chain = _Chain(paths, arm == group, weights, steps.max())
        size = max(BLOCK_CELLS // chain.shares.size, 1)
        for first in range(0, len(times), size):
            block = slice(first, first + size)
            values[block, group], influence[block, :, group] = chain.risks(steps[block])
    return [Risks(np.clip(value, 0, 1), moved, sizes) for value, moved in zip(values, influence, strict=True)]


class _Chain:
    """One arm's chances of moving, at each step at which somebody did."""

    def __init__(self, paths: Paths, members: Bools, weights: Floats, last_step: int) -> None:
        own = members[paths.patient]
        self.weights, self.start = np.where(members, weights, 0.0), paths.start
        self.patient, self.state, self.target = paths.patient[own], paths.state[own], paths.target[own]
        self.moves = (self.target != NO_MOVE) & (paths.left[own] <= last_step)
        self.steps = np.unique(paths.left[own][self.moves])
        # Counted in these steps, a stay is at risk from number `opens` up to, but not including, number `closes`.
        self.opens, self.closes = (
            np.searchsorted(self.steps, step[own], side="right") for step in (paths.entered, paths.left)
        )
        count, size = len(self.steps), max(paths.state.max(), paths.target.max()) + 1
        weight, cells = self.weights[self.patient], (count + 1) * size
        change = np.bincount(self.opens * size + self.state, weight, cells)
        change -= np.bincount(self.closes * size + self.state, weight, cells)
        at_risk = np.cumsum(change.reshape(-1, size), axis=0)[:-1]
        inverse = np.divide(1, at_risk, out=np.zeros(at_risk.shape), where=at_risk > 1e-9)
        cell = ((self.closes - 1) * size + self.state) * size + self.target
        made = np.bincount(cell[self.moves], weight[self.moves], count * size**2).reshape(count, size, size)
        self.matrices = made * inverse[:, :, None]
        self.matrices[:, np.arange(size), np.arange(size)] += 1 - self.matrices.sum(axis=2)
        self.shares = np.empty((count + 1, size))
        self.shares[0] = np.bincount(self.start, self.weights, size) / self.weights.sum()
        for step, matrix in enumerate(self.matrices):
            self.shares[step + 1] = self.shares[step] @ matrix
        self.stands_for = self.shares[:-1] * inverse
        """(steps, states) the share of the arm that each unit of weight at risk stands for."""

    def risks(self, last_steps: Ints) -> tuple[Floats, Floats]:
        """The risk after each of these steps, and (steps, patients) their influence on it."""
        ends, (count, size) = np.searchsorted(self.steps, last_steps, side="right"), self.stands_for.shape
        # The chance of the event by each end, from each state before each step.
        prospect = np.tile((np.arange(size) == HAD_EVENT)[:, None].astype(float), (count + 1, 1, len(ends)))
        for step in reversed(range(ends.max())):
            prospect[step] = np.where(step < ends, self.matrices[step] @ prospect[step + 1], prospect[step])
        # At each step, a patient's influence is their prospect after it less the average of those beside them.
        staying = np.cumsum(self.stands_for[:, :, None] * np.diff(prospect, axis=0), axis=0)
        staying = np.concatenate([np.zeros((1, size, len(ends))), staying])
        by_stay = staying[self.closes, self.state] - staying[self.opens, self.state]
        after, state, target = (each[self.moves] for each in (self.closes, self.state, self.target))
        jump = (prospect[after, target] - prospect[after, state]) * (after[:, None] <= ends)
        by_stay[self.moves] += self.stands_for[after - 1, state][:, None] * jump
        values = self.shares[ends, HAD_EVENT]
        at_first = (prospect[0, self.start] - values) / self.weights.sum()
        return values, ((at_first + sum_by(self.patient, by_stay, len(self.start))) * self.weights[:, None]).T
