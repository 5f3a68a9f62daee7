"""Cox's partial likelihood with Efron's handling of tied times, as a function of each row's linear predictor."""

import numpy as np
from scipy import sparse

from msm_core.arrays import Bools, Floats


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
