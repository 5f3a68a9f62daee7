"""What the parameters mean: the map from one standardised vector to rates and transition probabilities."""

import numpy as np
import pandas as pd

from msm_core.arrays import Floats, Ints, distinct_rows
from msm_core.errors import InputError
from msm_core.inference.design import Design, Term
from msm_core.inference.quadrature import gauss_hermite
from msm_core.markov.observations import Observations
from msm_core.markov.propagator import Propagator, Segments
from msm_core.markov.recording import Recording
from msm_core.markov.structure import Specification
from msm_core.phrases import move_name, quoted

NO_EFFECT = -1
PREDICTION_NODES = 21
INSTANT_LOG_RATE, FASTEST_LOG_RATE = 12.0, 16.0


def limited_rates(log_rates: Floats) -> tuple[Floats, Floats | None]:
    """Rates, which level off once they are as good as instant; and, if any does, the slopes of their logs.

    Sparse data can send a rate to infinity, where rounding swamps the likelihood. A sharp limit would stall the search.
    """
    if log_rates.max(initial=0) <= INSTANT_LOG_RATE:
        return np.exp(log_rates), None
    room = FASTEST_LOG_RATE - INSTANT_LOG_RATE
    excess = np.tanh(np.maximum(log_rates - INSTANT_LOG_RATE, 0) / room)
    return np.exp(np.minimum(log_rates, INSTANT_LOG_RATE) + room * excess), 1 - excess**2


class Model:
    """Parameters, in order: baseline log rates for each period, covariate effects, recording, frailty spread.

    Inside, time is measured in `time_scale`, the mean gap between visits.
    """

    def __init__(self, specification: Specification, observations: Observations) -> None:
        self.specification, self.structure = specification, specification.structure
        self.design: Design = observations.design
        self.recording = Recording(specification)
        time, later = observations.time, observations.later
        self.time_scale = float(np.mean(time[later] - time[later - 1]))
        self.breaks = np.array(specification.breaks, dtype=float)
        self.periods = len(self.breaks) + 1
        if outside := [moment for moment in self.breaks if not time.min() < moment < time.max()]:
            raise InputError(
                f"Rates cannot change at time {outside[0]:g}: follow-up runs from {time.min():g} to {time.max():g}. "
                "Choose a time inside it."
            )
        for name in (*specification.ties, *specification.effects):
            if name not in (term.covariate for term in (*self.design.terms, *self.design.aliased)):
                raise InputError(f"Effects are tied or placed for {quoted(name)}, but it is not among the covariates.")

        leader = np.arange(len(self.structure.moves))
        for group in specification.shared_rates:
            members = [*map(self.structure.move_index, group)]
            leader[np.isin(leader, leader[members])] = leader[members].min(initial=len(leader))
        leaders, rate = np.unique(leader, return_inverse=True)
        rows = [rate + period * len(leaders) for period in range(self.periods)]
        self.rate_count = self.periods * len(leaders)
        for term in self.design.terms:
            groups = self.effect_groups(term)
            rows.append(np.where(groups == NO_EFFECT, NO_EFFECT, groups + self.rate_count))
            self.rate_count += int(groups.max()) + 1
        self.slots = np.array(rows)
        """(periods + terms, moves) the parameter behind each coefficient, or `NO_EFFECT`."""
        self.expansion = (self.slots.reshape(-1, 1) == np.arange(self.rate_count)).astype(float)
        """(coefficients, rate parameters) the same, as a matrix."""
        self.recording_part = slice(self.rate_count, self.rate_count + self.recording.count)
        self.count = self.recording_part.stop + (specification.frailty is not None)

    def effect_groups(self, term: Term) -> Ints:
        """For each move, which of the term's effects applies to it."""
        structure, name = self.structure, term.covariate
        leader = np.arange(len(structure.moves))
        if name in self.specification.effects:
            chosen = [*map(structure.move_index, self.specification.effects[name])]
            leader[~np.isin(leader, chosen)] = NO_EFFECT
        tied: set[int] = set()
        for group in self.specification.ties.get(name, ()):
            members = [*map(structure.move_index, group)]
            for member in members:
                if member in tied or leader[member] == NO_EFFECT:
                    raise InputError(
                        f"The effect of {quoted(name)} on {move_name(*structure.moves[member])} is tied twice, or is "
                        "tied but not placed on that move. List each move once."
                    )
            tied.update(members)
            leader[members] = min(members, default=0)
        numbers = {lead: number for number, lead in enumerate(sorted(set(leader.tolist()) - {NO_EFFECT}))}
        return np.array([numbers.get(lead, NO_EFFECT) for lead in leader.tolist()])

    def rate_design(self, covariates: Floats) -> Floats:
        """(patterns × periods, periods + terms): one row for each period of each covariate pattern."""
        rows = np.empty((len(covariates), self.periods, len(self.slots)))
        rows[:, :, : self.periods] = np.eye(self.periods)
        rows[:, :, self.periods :] = covariates[:, None]
        return rows.reshape(-1, len(self.slots))

    def coefficients(self, point: Floats) -> Floats:
        return (self.expansion @ point[: self.rate_count]).reshape(self.slots.shape)

    def rates(self, point: Floats, covariates: Floats) -> Floats:
        """(patterns, periods, moves) per unit of the user's time, at a frailty of one."""
        log_rates = self.rate_design(covariates) @ self.coefficients(point)
        return limited_rates(log_rates)[0].reshape(len(covariates), self.periods, -1) / self.time_scale

    def frailties(self, point: Floats) -> tuple[Floats, Floats]:
        """Multipliers of all rates, and the weights that average a prediction over patients."""
        if self.specification.frailty is None:
            return np.ones(1), np.ones(1)
        nodes, log_weights = gauss_hermite(PREDICTION_NODES)
        return np.exp(np.minimum(point[-1] * nodes, 15)), np.exp(log_weights)

    def durations(self, start: Floats, end: Floats) -> Floats:
        """(intervals, periods) how much of each interval falls in each period."""
        edges = np.concatenate([[-np.inf], self.breaks, [np.inf]])
        return np.maximum(np.minimum(end[:, None], edges[1:]) - np.maximum(start[:, None], edges[:-1]), 0)


class Intervals:
    """Transition matrices over a fixed set of intervals, ready to be computed at many parameter values."""

    def __init__(
        self, model: Model, covariates: Floats, pattern: Ints, start: Floats, end: Floats, speed: Floats | None = None
    ) -> None:
        """`pattern` picks each interval's row of `covariates`; `speed` is its own frailty, where that is known."""
        self.model, self.covariates = model, covariates
        durations = (model.durations(start, end) * (1 if speed is None else speed[:, None])).ravel()
        row = (pattern[:, None] * model.periods + np.arange(model.periods)).ravel()
        self.segments, segment = distinct_segments(row, durations / model.time_scale, len(covariates) * model.periods)
        self.segment = segment.reshape(-1, model.periods)

    def given_frailty(self, point: Floats, frailty: float = 1.0) -> Floats:
        """(intervals, from, to)."""
        rates = self.model.rates(point, self.covariates) * (frailty * self.model.time_scale)
        propagator = Propagator(self.model.structure, rates.reshape(-1, rates.shape[2]), self.segments)
        pieces = propagator.matrices().transpose(2, 0, 1)
        matrices = pieces[self.segment[:, 0]]
        for period in range(1, self.model.periods):
            matrices = matrices @ pieces[self.segment[:, period]]
        return matrices

    def matrices(self, point: Floats) -> Floats:
        """(intervals, from, to), averaged over any frailty."""
        frailties, weights = self.model.frailties(point)
        parts = (
            weight * self.given_frailty(point, frailty) for frailty, weight in zip(frailties, weights, strict=True)
        )
        return sum(parts, np.zeros(1))


def distinct_segments(pattern: Ints, duration: Floats, patterns: int) -> tuple[Segments, Ints]:
    """The distinct (pattern, duration) pairs, and which of them each entry is."""
    # Gaps that differ only by rounding in the subtraction of two times are one gap.
    codes, example = distinct_rows(pattern, pd.factorize(np.round(duration, 12))[0])
    order = np.argsort(pattern[example], kind="stable")
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return Segments(pattern[example[order]], duration[example[order]], patterns), rank[codes]
