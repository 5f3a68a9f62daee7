"""Patients followed through a fitted model from their own first states, and how that depends on its parameters."""

from dataclasses import dataclass

import numpy as np

from msm_core.arrays import Bools, Floats, Ints, distinct_vectors, sum_by
from msm_core.inference.result import UNBOUNDED_ERROR
from msm_core.markov.engine import Engine
from msm_core.markov.likelihood import Likelihood
from msm_core.markov.model import distinct_segments
from msm_core.markov.propagator import Propagator


@dataclass(frozen=True, eq=False)
class Starts:
    covariates: Floats
    """(patients, terms), standardised."""
    time: Floats
    state: Floats
    """(patients, states) chances."""


@dataclass(frozen=True, eq=False)
class Exits:
    """Leaving that the model knows nothing of."""

    times: Floats
    chances: Floats
    """(times, groups, states) of leaving just after each time."""
    group: Ints
    """Of each of the `Starts`."""


class Course:
    """Each patient's chances of each state at `times`, for a model with no frailty.

    Whoever is in one of the `stops` states when first seen, or at one of the `looks`, is taken out from then on. So
    are those who leave by the `exits`.
    """

    def __init__(
        self, engine: Engine, starts: Starts, times: Floats, stops: Bools, looks: Floats, exits: Exits | None = None
    ) -> None:
        model = self.model = engine.model
        no_exits = Exits(np.empty(0), np.empty((0, 1, len(stops))), np.zeros(len(starts.time), dtype=np.intp))
        exits = self.exits = exits or no_exits
        inside = np.concatenate([model.breaks, looks, exits.times])
        self.knots = np.union1d(times, inside[inside < times.max()])
        self.asked = np.searchsorted(self.knots, times)
        pattern, distinct = distinct_vectors(starts.covariates)
        self.kind, example = distinct_vectors(np.column_stack([pattern, starts.time, starts.state, exits.group]))
        begins = np.maximum(np.append(-np.inf, self.knots[:-1])[:, None], starts.time[example])
        durations = np.maximum(self.knots[:, None] - begins, 0) / model.time_scale
        row = pattern[example] * model.periods + np.searchsorted(model.breaks, self.knots)[:, None]
        self.rate_design = model.rate_design(starts.covariates[distinct])
        segments, segment = distinct_segments(row.ravel(), durations.ravel(), len(self.rate_design))
        self.segment = segment.reshape(row.shape)
        rates = model.rates(engine.point, starts.covariates[distinct]) * model.time_scale
        self.propagator = Propagator(model.structure, rates.reshape(len(self.rate_design), -1), segments)
        self.matrices = self.propagator.matrices().transpose(2, 0, 1)
        staying = np.ones((len(self.knots), *exits.chances.shape[1:]))
        self.exit_knots = np.searchsorted(self.knots, exits.times[exits.times < times.max()])
        staying[self.exit_knots] -= exits.chances[: len(self.exit_knots)]
        self.group = exits.group[example]
        self.kept = (staying * np.where(np.isin(self.knots, looks)[:, None], ~stops, True)[:, None])[:, self.group]
        self.chances = [starts.state[example] * ~stops]
        for step, kept in zip(self.segment, self.kept, strict=True):
            self.chances.append(np.einsum("ui,uij->uj", self.chances[-1], self.matrices[step]) * kept)

    def share_in(self, states: Bools) -> Floats:
        """(patients, times) the chance of being in one of `states`, and not taken out."""
        return np.clip(np.array(self.chances[1:])[self.asked] @ states, 0, 1).T[self.kind]

    def slopes(self, states: Bools, by_time: Floats, by_patient: Floats) -> Floats:
        """(parameters, columns) the gradient of `by_patient.T @ share_in(states) @ by_time`."""
        weights = sum_by(self.kind, by_patient, self.segment.shape[1])
        outer = np.einsum("kui,kuj->kuij", self.chances[:-1], self._prospects(states, by_time) * self.kept)
        gradients = []
        for column in weights.T:
            weighted = (outer * column[:, None, None]).reshape(self.segment.size, -1)
            by_segment = sum_by(self.segment.ravel(), weighted, len(self.matrices))
            by_rate = self.propagator.pullback(by_segment.T.reshape(*self.matrices.shape[1:], -1))
            gradients.append((self.rate_design.T @ by_rate).ravel() @ self.model.expansion)
        return np.pad(np.transpose(gradients), ((0, self.model.count - self.model.rate_count), (0, 0)))

    def exit_slopes(self, states: Bools, by_time: Floats, by_patient: Floats) -> Floats:
        """(exit times, groups, states, columns) the same gradient in the chances of leaving."""
        weights, prospects = sum_by(self.kind, by_patient, len(self.group)), self._prospects(states, by_time)
        members = np.eye(self.exits.chances.shape[1])[self.group]
        slopes = np.zeros((*self.exits.chances.shape, weights.shape[1]))
        for place, knot in enumerate(self.exit_knots):
            present = np.einsum("ui,uij->uj", self.chances[knot], self.matrices[self.segment[knot]])
            slopes[place] = -np.einsum("us,ug,uc->gsc", present * prospects[knot], members, weights)
        return slopes

    def _prospects(self, states: Bools, by_time: Floats) -> Floats:
        """(knots, kinds of patient, states) what is still to be counted for someone who is kept at that knot."""
        reward = np.bincount(self.asked, by_time, len(self.knots))
        rest, prospects = np.zeros(self.chances[0].shape), np.empty(self.kept.shape)
        for knot in reversed(range(len(self.knots))):
            prospects[knot] = rest + reward[knot] * states
            rest = np.einsum("uij,uj->ui", self.matrices[self.segment[knot]], prospects[knot] * self.kept[knot])
        return prospects


def parameter_influence(engine: Engine) -> Floats:
    """(clusters, parameters) how far each cluster moves the parameters that the data determine."""
    scores = engine.scores
    if scores is None:
        scores = Likelihood(engine.model, engine.observations).cluster_scores(engine.point)
    variances, axes = np.linalg.eigh(engine.model_covariance)
    firm = variances < UNBOUNDED_ERROR**2
    return scores @ (axes[:, firm] * variances[firm]) @ axes[:, firm].T
