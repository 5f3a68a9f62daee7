"""The true states behind the record: their chances, and the most likely path."""

from collections.abc import Sequence

import numpy as np

from msm_core.arrays import Floats, Ints, normalised
from msm_core.markov.engine import Engine
from msm_core.markov.likelihood import Likelihood
from msm_core.markov.model import Intervals
from msm_core.markov.recording import Kind


class HiddenPaths:
    """Results have one row per visit of `engine.observations`, and states are positions in the structure.

    Under a frailty, each cluster's rates are taken at its estimated frailty.
    """

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        model, seen = engine.model, engine.observations
        self.codes = model.recording.codes(seen)
        self.speed = np.ones(len(seen.later))
        if model.specification.frailty is not None:
            self.speed = Likelihood(model, seen, nodes=97).likeliest_frailties(engine.point)[seen.cluster[seen.later]]
        before = seen.later - 1
        self.intervals = Intervals(
            model, model.design.patterns, seen.pattern[before], seen.time[before], seen.time[seen.later], self.speed
        )
        position = np.arange(len(seen.time)) - np.flatnonzero(seen.first)[np.cumsum(seen.first) - 1]
        order = np.argsort(position, kind="stable")
        self.first, *self.rounds = np.split(order, np.cumsum(np.bincount(position))[:-1])
        """The first visits, then the second visits of those who have one, and so on."""

    def steps(self, point: Floats) -> Floats:
        """(visits, from, to) the chance of each true state given the one at the visit before, whatever was recorded."""
        seen, size = self.engine.observations, len(self.engine.model.structure.states)
        matrices = np.zeros((len(seen.time), size, size))
        matrices[seen.later] = self.intervals.given_frailty(point)
        return matrices

    def probabilities(self) -> Floats:
        """(visits, states) the chance of each true state, given the unit's whole record."""
        start, joint = self._joint(self.engine.point)
        rest = backward_pass(joint, self.rounds)
        chances = normalised(start * rest)
        for visits in self.rounds:
            chances[visits] = np.einsum(
                "vi,vij->vj", chances[visits - 1], normalised(joint[visits] * rest[visits, None])
            )
        return chances

    def forecasts(self) -> tuple[Floats, Floats]:
        """(visits, states) the chance of each true state given the record so far: before, and after, each visit."""
        steps = self.steps(self.engine.point)
        start, joint = self._joint(self.engine.point)
        before, after = normalised(start), normalised(start)
        for visits in self.rounds:
            before[visits] = np.einsum("vi,vij->vj", after[visits - 1], steps[visits])
            after[visits] = normalised(np.einsum("vi,vij->vj", after[visits - 1], joint[visits]))
        return before, after

    def most_likely(self) -> Ints:
        """(visits,) the single most likely path of each unit (Viterbi)."""
        start, joint = self._joint(self.engine.point)
        rest = backward_pass(joint, self.rounds, best_only=True)
        state = (start * rest).argmax(axis=1)
        for visits in self.rounds:
            state[visits] = (joint[visits, state[visits - 1]] * rest[visits]).argmax(axis=1)
        return state

    def _joint(self, point: Floats) -> tuple[Floats, Floats]:
        """Each visit's weights over the true states, and those weights times its transition matrix."""
        model, seen = self.engine.model, self.engine.observations
        weights = model.recording.table(point[model.recording_part]).T[self.codes]
        matrices = self.steps(point)
        dated = np.flatnonzero(self.codes >= Kind.EXACT_ENTRY * model.recording.labels)
        if len(dated):
            period = np.searchsorted(model.breaks, seen.time[dated], side="left")
            rates = model.rates(point, model.design.patterns)[seen.pattern[dated - 1], period]
            matrices[dated] = matrices[dated] @ np.maximum(model.structure.generators(rates), 0)
        return weights, matrices * weights[:, None]


def backward_pass(joint: Floats, rounds: Sequence[Ints], best_only: bool = False) -> Floats:
    """(visits, states) the relative chance of the rest of the record, summed or maximised over paths.

    `joint` is (visits, from, to): the chance of each step times that of what its visit shows. `rounds` are the second
    visits, then the third, and so on.
    """
    rest = np.ones(joint.shape[:2])
    for visits in reversed(rounds):
        onward = joint[visits] * rest[visits, None]
        rest[visits - 1] = normalised(onward.max(axis=2) if best_only else onward.sum(axis=2))
    return rest
