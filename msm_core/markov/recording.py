"""How true states become recorded ones: sets of states, grading errors, missing visits and the first state.

Each visit has a code, which picks a column of one table of weights over the true states.
"""

from enum import IntEnum

import numpy as np
from scipy.special import expit, logit

from msm_core.arrays import Floats, Ints
from msm_core.markov.observations import EMPTY, Observations
from msm_core.markov.structure import Specification


class Kind(IntEnum):
    GIVEN = 0
    """Conditioned on: it adds nothing to the likelihood."""
    ERROR_FREE = 1
    GRADED = 2
    FIRST_ERROR_FREE = 3
    FIRST_GRADED = 4
    EXACT_ENTRY = 5


class Recording:
    """Parameters, in order: logits of grading errors, of missing a visit, and of the first state."""

    def __init__(self, specification: Specification) -> None:
        self.specification = specification
        structure = specification.structure
        size = self.size = len(structure.states)
        sets = [np.isin(range(size), [*map(structure.state_index, group)]) for group in specification.censored.values()]
        # The last label allows any state. It is where `EMPTY` points, and marks a change of rates between visits.
        self.members = np.vstack([np.eye(size), *sets, np.ones(size)]).T
        self.labels = self.members.shape[1]
        self.errors = np.array([[*map(structure.state_index, pair)] for pair in specification.misclassified], int)
        self.errors = self.errors.reshape(-1, 2)
        self.fixed_errors = np.zeros((size, size))
        for (true, recorded), rate in specification.error_rates.items():
            if (true, recorded) not in specification.misclassified:
                self.fixed_errors[structure.state_index(true), structure.state_index(recorded)] = rate
        exact = np.isin(range(size), [*map(structure.state_index, specification.exact_entry)])
        self.exact = np.append(exact, np.zeros(self.labels - size, dtype=bool))
        self.can_miss = np.flatnonzero(~exact & (specification.missing == "informative"))
        self.can_start = np.flatnonzero(~structure.absorbing & (specification.first_state == "hidden"))
        ends = np.cumsum([len(self.errors), len(self.can_miss), len(self.can_start[1:])])
        self.error_part, self.miss_part, self.start_part = (
            slice(*ends_) for ends_ in zip([0, *ends], ends, strict=False)
        )
        self.count = int(ends[-1])
        self.passing = self.code(Kind.GIVEN, self.labels - 1)

    def code(self, kind: Kind | Ints, label: int | Ints) -> Ints:
        return np.asarray(kind * self.labels + label % self.labels)

    def codes(self, observations: Observations) -> Ints:
        label, first = observations.label, observations.first
        kind = np.where(observations.error_free, Kind.ERROR_FREE, Kind.GRADED)
        if self.exact.any():
            kind[self.exact[label]] = Kind.EXACT_ENTRY
        starts = np.where(observations.error_free[first], Kind.FIRST_ERROR_FREE, Kind.FIRST_GRADED)
        # Someone first seen in an absorbing state is outside the first-state distribution.
        modelled = self.members[self.can_start].sum(axis=0)[label[first]] > 0
        kind[first] = np.where(modelled, starts, Kind.GIVEN)
        return self.code(kind, label)

    def known_states(self) -> Ints:
        """For each code, the true state that it makes certain, or -1."""
        support = self.table(np.zeros(self.count)) > 0
        known = np.where(support.sum(axis=0) == 1, support.argmax(axis=0), -1)
        known[Kind.EXACT_ENTRY * self.labels :] = -1
        return known

    def error_matrix(self, point: Floats) -> Floats:
        """(true, recorded) probabilities."""
        odds = np.eye(self.size)
        odds[*self.errors.T] = np.exp(point[self.error_part])
        return self.fixed_errors + odds * ((1 - self.fixed_errors.sum(axis=1)) / odds.sum(axis=1))[:, None]

    def miss_probabilities(self, point: Floats) -> Floats:
        chances = np.zeros(self.size)
        chances[self.can_miss] = expit(point[self.miss_part])
        return chances

    def start_probabilities(self, point: Floats) -> Floats:
        odds = np.zeros(self.size)
        odds[self.can_start[:1]] = 1
        odds[self.can_start[1:]] = np.exp(point[self.start_part])
        return odds / max(odds.sum(), 1)

    def table(self, point: Floats) -> Floats:
        """(true states, codes) weights. Those of an exactly dated entry are rates, which the likelihood fills in."""
        table = np.empty((self.size, len(Kind), self.labels))
        table[:] = self.members[:, None]
        if self.specification.has_errors:
            table[:, Kind.GRADED, : self.size] = table[:, Kind.FIRST_GRADED, : self.size] = self.error_matrix(point)
        if len(self.can_miss):
            missed = self.miss_probabilities(point)[:, None]
            table[:, Kind.ERROR_FREE : Kind.GRADED + 1, :-1] *= 1 - missed[:, None]
            table[:, Kind.ERROR_FREE : Kind.GRADED + 1, -1] = missed
        if len(self.can_start):
            table[:, Kind.FIRST_ERROR_FREE : Kind.FIRST_GRADED + 1] *= self.start_probabilities(point)[:, None, None]
        return table.reshape(self.size, -1)

    def log_slopes(self, point: Floats) -> Floats:
        """(parameters, true states, codes) the derivatives of the table's logarithm."""
        slopes = np.zeros((self.count, self.size, len(Kind), self.labels))
        if len(self.errors):
            shares = self.error_matrix(point) - self.fixed_errors
            shares /= shares.sum(axis=1, keepdims=True)
            true, recorded = self.errors.T
            block = (np.eye(self.size)[recorded] - shares[true, recorded, None]) * (self.fixed_errors[true] == 0)
            for kind in (Kind.GRADED, Kind.FIRST_GRADED):
                slopes[np.arange(len(true)), true, kind, : self.size] = block
        if len(self.can_miss):
            block = np.eye(self.labels)[-1] - self.miss_probabilities(point)[self.can_miss, None]
            for kind in (Kind.ERROR_FREE, Kind.GRADED):
                slopes[np.arange(self.count)[self.miss_part], self.can_miss, kind] = block
        if len(self.can_start) > 1:
            block = (np.eye(self.size) - self.start_probabilities(point)[:, None])[self.can_start[1:]]
            slopes[self.start_part, :, Kind.FIRST_ERROR_FREE : Kind.FIRST_GRADED + 1] = block[:, :, None, None]
        return slopes.reshape(self.count, self.size, -1)

    def start(self, observations: Observations, error_rate: float | None = None) -> Floats:
        """Starting values; `error_rate` overrides any that the user gave."""
        point = np.zeros(self.count)
        given = self.specification.error_rates if error_rate is None else {}
        rates = np.array([max(given.get(pair, error_rate or 0.08), 1e-3) for pair in self.specification.misclassified])
        if len(rates):
            correct = 1 - np.bincount(self.errors[:, 0], rates, self.size) - self.fixed_errors.sum(axis=1)
            point[self.error_part] = np.log(rates / np.maximum(correct, 0.3)[self.errors[:, 0]])
        if len(self.can_miss):
            point[self.miss_part] = logit(np.clip(np.mean(observations.label[observations.later] == EMPTY), 0.01, 0.9))
        if len(self.can_start) > 1:
            counts = np.bincount(observations.label[observations.first], minlength=self.size)[self.can_start] + 1
            point[self.start_part] = np.log(counts[1:] / counts[0])
        return point
