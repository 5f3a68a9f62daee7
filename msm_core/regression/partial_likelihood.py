"""Cox's partial likelihood with Efron's handling of tied times, as a function of each row's linear predictor."""

import numpy as np
from scipy import sparse

from msm_core.arrays import Bools, Floats, Ints


class RiskSets:
    """Who is at risk at each distinct event time."""

    def __init__(self, time: Floats, event: Bools) -> None:
        self.event = event
        self.times, ties = np.unique(time[event], return_counts=True)
        self.last = np.searchsorted(self.times, time, side="right")
        """(rows,) the number of event times at which the row is at risk."""
        self.slot = np.repeat(np.arange(len(ties)), ties)
        """(events,) the time to which each of Efron's denominators belongs."""
        self.fraction = (np.arange(len(self.slot)) - np.repeat(np.cumsum(ties) - ties, ties)) / ties[self.slot]
        # Row t of a table of sums holds those censored after event time t; the second half holds the events.
        self.bucket = self.last + event * (len(ties) + 1)
        self._gather = sparse.csr_array(
            (np.ones(len(time)), (self.bucket, np.arange(len(time)))), shape=(2 * len(ties) + 2, len(time))
        )

    @staticmethod
    def of(time: Floats, event: Bools, entry: Floats | None = None, stratum: Ints | None = None) -> "RiskSets":
        """A row is at risk after its `entry`, and only beside rows of its own `stratum`."""
        if entry is None and stratum is None:
            return RiskSets(time, event)
        return IntervalRiskSets(time, event, entry, stratum)

    def cluster_sums(self, weight: Floats, cluster: Ints, clusters: int) -> tuple[Floats, Floats]:
        """`sums` of one column of weights for each cluster."""
        table = np.bincount(self.bucket * clusters + cluster, weight, (2 * len(self.times) + 2) * clusters)
        return self.accumulate(table.reshape(-1, clusters))

    def sums(self, values: Floats) -> tuple[Floats, Floats]:
        """Sums of rows' values over those at risk, and over those with an event, at each event time."""
        return self.accumulate(self._gather @ values)

    def accumulate(self, by_bucket: Floats) -> tuple[Floats, Floats]:
        censored, events = by_bucket[1 : len(self.times) + 1], by_bucket[len(self.times) + 2 :]
        return np.cumsum((censored + events)[::-1], axis=0)[::-1], events

    def per_time(self, values: Floats) -> Floats:
        return np.bincount(self.slot, values, len(self.times))

    def exposure(self, at_risk: Floats, own_event: Floats) -> Floats:
        """For each row, the sum of `at_risk` over its event times, less `own_event` at the time of its own event."""
        start = np.zeros((1, *at_risk.shape[1:]))
        running = np.concatenate([start, np.cumsum(at_risk, axis=0)])
        return np.concatenate([running, running - np.concatenate([start, own_event])])[self.bucket]


class IntervalRiskSets(RiskSets):
    """Strata are laid end to end on one axis of event times, so that each row is at risk over one stretch of it.

    Taking those yet to enter from a running total would lose every digit when weights differ widely. Instead each
    stretch is cut into the blocks of a binary tree over the event times, and sums only ever add.
    """

    def __init__(self, time: Floats, event: Bools, entry: Floats | None, stratum: Ints | None) -> None:
        moments = np.unique(time[event])
        offset = np.zeros(len(time), dtype=np.intp) if stratum is None else stratum * (len(moments) + 1)
        super().__init__(offset + np.searchsorted(moments, time, side="right"), event)
        entered = offset if entry is None else offset + np.searchsorted(moments, entry, side="right")
        first, count = np.searchsorted(self.times, entered, side="right"), len(self.times)
        self.times = moments[self.times % (len(moments) + 1) - 1]

        # Event time t is block count + t, and block b lies within block b // 2.
        rows, left, right = np.arange(len(time)), first + count, self.last + count
        covers = []
        while (unfinished := left < right).any():
            rows, left, right = rows[unfinished], left[unfinished], right[unfinished]
            covers += [(left[left % 2 == 1], rows[left % 2 == 1]), (right[right % 2 == 1] - 1, rows[right % 2 == 1])]
            left, right = (left + 1) // 2, right // 2
        self._blocks = _ones(*map(np.concatenate, zip(*covers, strict=True)), shape=(2 * count, len(time)))
        above = (np.arange(count) + count)[:, None] >> np.arange((2 * count).bit_length())
        self._within = _ones(np.nonzero(above)[0], above[above > 0], shape=(count, 2 * count))
        self._events = _ones(self.last[event] - 1, np.flatnonzero(event), shape=(count, len(time)))

    def sums(self, values: Floats) -> tuple[Floats, Floats]:
        return self._within @ (self._blocks @ values), self._events @ values

    def cluster_sums(self, weight: Floats, cluster: Ints, clusters: int) -> tuple[Floats, Floats]:
        table = sparse.csr_array((weight, (np.arange(len(weight)), cluster)), shape=(len(weight), clusters))
        return self._within @ (self._blocks @ table).toarray(), (self._events @ table).toarray()

    def exposure(self, at_risk: Floats, own_event: Floats) -> Floats:
        return self._blocks.T @ (self._within.T @ at_risk) - self._events.T @ own_event


def _ones(*places: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(places[0])), places), shape=shape)


class PartialLikelihood:
    """The value at one linear predictor, with the pieces of its derivatives."""

    def __init__(self, risk: RiskSets, predictor: Floats) -> None:
        self.risk = risk
        predictor = np.maximum(predictor - predictor.max(), -300)
        self.weight = np.exp(predictor)
        at_risk, events = risk.sums(self.weight)
        self.inverse = 1 / (at_risk[risk.slot] - risk.fraction * events[risk.slot])
        self.value = float(predictor[risk.event].sum() + np.log(self.inverse).sum())

    def expected(self) -> Floats:
        """Each row's expected number of events. The gradient is (event − expected) @ design."""
        risk = self.risk
        return self.weight * risk.exposure(risk.per_time(self.inverse), risk.per_time(self.inverse * risk.fraction))

    def mean_factor(self, at_risk: Floats, events: Floats) -> Floats:
        """U such that the information is design.T @ diag(expected) @ design − U.T @ U, from `RiskSets.sums`."""
        risk, squared = self.risk, self.inverse**2
        total = risk.per_time(squared)
        centre = risk.per_time(squared * risk.fraction) / total
        spread = risk.per_time(squared * (risk.fraction - centre[risk.slot]) ** 2)
        tied = spread > 0
        return np.vstack(
            [
                np.sqrt(total)[:, None] * (at_risk - centre[:, None] * events),
                np.sqrt(spread[tied])[:, None] * events[tied],
            ]
        )

    def derivatives(self, design: Floats) -> tuple[Floats, Floats]:
        """The gradient and the information for the coefficients of `design`."""
        expected = self.expected()
        factor = self.mean_factor(*self.risk.sums(self.weight[:, None] * design))
        return (self.risk.event - expected) @ design, (design.T * expected) @ design - factor.T @ factor

    def score_residuals(self, design: Floats) -> Floats:
        """(rows, terms) each row's share of the gradient."""
        risk = self.risk
        at_risk, events = risk.sums(self.weight[:, None] * design)

        def mean_sum(weights: Floats) -> Floats:
            weights = weights * self.inverse
            return risk.per_time(weights)[:, None] * at_risk - risk.per_time(weights * risk.fraction)[:, None] * events

        residuals = (risk.event - self.expected())[:, None] * design
        residuals += self.weight[:, None] * risk.exposure(
            mean_sum(self.inverse), mean_sum(self.inverse * risk.fraction)
        )
        average = mean_sum(1 / np.bincount(risk.slot)[risk.slot])
        residuals[risk.event] -= average[risk.last[risk.event] - 1]
        return residuals
