"""The hidden Markov model with one treatment covariate, fitted to many trials' records at once.

The analyst knows which errors can happen, and estimates how often. One start, at the true values, will do.
"""

import numpy as np
from scipy.special import chdtrc

from msm_core.arrays import Floats, Ints, normalised
from msm_core.markov.propagator import Propagator, Segments
from msm_core.simulation.power.designs import MisgradingDesign
from msm_core.simulation.power.multistate_fits import NUDGE, TINY, overall_p_values, rates_from, start_rates
from msm_core.simulation.power.newton import Maxima, approach, climb
from msm_core.simulation.power.tally import Answers, usable

UNSEEN = -1
MOST_VISITS_AT_ONCE = 120_000


class BatchedHiddenModel:
    """`recorded` are (trials, patients, visits) states from 0, controls first, and `UNSEEN` once follow-up ends."""

    def __init__(self, design: MisgradingDesign, recorded: Ints) -> None:
        self.design, self.structure, self.size = design, design.structure, design.state_count
        self.gaps, self.gap_of = np.unique(design.gaps, return_inverse=True)
        self.true, self.mistaken = np.nonzero(np.array(design.errors) * (1 - np.eye(self.size)))
        arms = np.full((len(recorded), 2, max(design.arm_sizes), recorded.shape[2]), UNSEEN, dtype=np.int8)
        for arm, patients in enumerate(np.split(recorded, design.arm_sizes[:1], axis=1)):
            arms[:, arm, : patients.shape[1]] = patients
        # With the longest followed first, those at any visit are the first so many of each arm.
        seen = arms != UNSEEN
        order = np.argsort(-seen.sum(axis=3), axis=2, kind="stable")
        arms, attending = np.take_along_axis(arms, order[..., None], axis=2), seen.sum(axis=2).max(axis=(0, 1))
        self.visits = [arms[:, :, :count, visit].copy() for visit, count in enumerate(attending) if count]
        self.at_once = max(1, MOST_VISITS_AT_ONCE // (2 * int(attending.sum())))

    def answers(self) -> Answers:
        design, moves = self.design, len(self.design.rates)
        fit = self.fit(effects=moves)
        effects = slice(moves, 2 * moves)
        estimates, errors = usable(fit.points[:, effects], fit.errors[:, effects], fit.converged[:, None])
        p_values = overall_p_values(estimates, errors)
        if design.test == "likelihood-ratio":
            null = self.fit(effects=0)
            ratio_test = chdtrc(moves, 2 * np.maximum(fit.values - null.values, 0))
            p_values = np.where(fit.converged & null.converged, ratio_test, np.nan)
        return Answers(design.move_names, np.log(design.ratios), estimates, errors, p_values)

    def fit(self, effects: int) -> Maxima:
        """Parameters are the control arm's log rates, an effect on every move or on none, and the errors' logits."""
        design, moves = self.design, len(self.design.rates)
        chances = np.array(design.errors)
        logits = np.log(chances[self.true, self.mistaken] / chances.diagonal()[self.true])
        start = np.concatenate([start_rates(design), np.log(design.ratios)[:effects], logits])
        to_arms = np.eye(2 * moves + len(logits))
        to_arms[moves : 2 * moves, :moves] = np.eye(moves)
        to_arms = np.delete(to_arms, range(moves + effects, 2 * moves), axis=1)

        def objective(points: Floats, rows: Ints) -> tuple[Floats, Floats]:
            parts = [slice(first, first + self.at_once) for first in range(0, len(rows), self.at_once)]
            values, gradients = zip(*(self._evaluate(points[p] @ to_arms.T, rows[p]) for p in parts), strict=True)
            return np.concatenate(values), np.concatenate(gradients) @ to_arms

        def information(points: Floats, rows: Ints) -> Floats:
            size = points.shape[1]
            nudged = (points[:, None] + NUDGE * np.eye(size + 1, size, -1)).reshape(-1, size)
            gradients = objective(nudged, rows.repeat(size + 1))[1].reshape(len(rows), size + 1, size)
            slopes = (gradients[:, :1] - gradients[:, 1:]) / NUDGE
            return np.nan_to_num(slopes + slopes.transpose(0, 2, 1)) / 2

        # The trials are alike, so the first one's curvature points the way for all.
        guess = information(start[None], np.zeros(1, dtype=int))[0]
        return climb(objective, information, approach(objective, guess, np.tile(start, (len(self.visits[0]), 1))))

    def _evaluate(self, points: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """Log-likelihoods and their gradients, at each arm's log rates and the errors' logits."""
        trials, size, gaps, logits = len(rows), self.size, self.gaps, 2 * len(self.design.rates)
        segments = Segments(np.arange(2 * trials).repeat(len(gaps)), np.tile(gaps, 2 * trials), 2 * trials)
        propagator = Propagator(self.structure, rates_from(points[:, :logits], gaps).reshape(2 * trials, -1), segments)
        moving = propagator.matrices().reshape(size, size, trials, 2, len(gaps)).transpose(4, 2, 3, 0, 1).copy()
        odds = np.tile(np.eye(size), (trials, 1, 1))
        odds[:, self.true, self.mistaken] = np.exp(np.minimum(points[:, logits:], 100))
        grading = normalised(odds)
        values, by_move, graded = self._forward_and_back(moving, grading, rows)
        by_rate = propagator.pullback(by_move.transpose(3, 4, 1, 2, 0).reshape(size, size, -1)).reshape(trials, -1)
        by_logit = graded - graded.sum(axis=2, keepdims=True) * grading
        return values, np.hstack([by_rate, by_logit[:, self.true, self.mistaken]])

    def _forward_and_back(self, moving: Floats, grading: Floats, rows: Ints) -> tuple[Floats, Floats, Floats]:
        """The log-likelihoods, their slopes in the (gaps, trials, arms, from, to) chances of `moving`, and the
        expected (trials, true, recorded) counts. Each visit's arrays are (trials, arms, states, patients).
        """
        size, values = self.size, np.zeros(len(rows))
        # A place with no patient fits every true state, and so adds nothing.
        labels, emitting = (
            np.append(np.arange(size), UNSEEN).astype(np.int8)[:, None],
            np.ones((len(rows), 1, size, size + 1)),
        )
        emitting[:, 0, :, :size] = grading
        belief = (self.visits[0][rows][:, :, None] == labels).astype(float)
        belief = belief[:, :, :size] + belief[:, :, size:] / size
        steps = []
        for codes, gap in zip(self.visits[1:], self.gap_of, strict=False):
            shown = (codes[rows][:, :, None] == labels).astype(float)
            before, fitting = belief[..., : codes.shape[2]], emitting @ shown
            belief = moving[gap].swapaxes(2, 3) @ before
            belief *= fitting
            chance = belief.sum(axis=2, keepdims=True) + TINY
            values += np.log(chance).sum(axis=(1, 2, 3))
            belief /= chance
            fitting /= chance
            steps.append((gap, shown, before, fitting, belief))

        by_move, graded = np.zeros(moving.shape), np.zeros((len(rows), 2, size, size + 1))
        future = np.ones((len(rows), 2, size, 0))
        for gap, shown, before, fitting, belief in reversed(steps):
            fitting[..., : future.shape[3]] *= future
            belief[..., : future.shape[3]] *= future
            graded += belief @ shown.swapaxes(2, 3)
            by_move[gap] += before @ fitting.swapaxes(2, 3)
            future = moving[gap] @ fitting
        return values, by_move, graded.sum(axis=1)[:, :, :size]
