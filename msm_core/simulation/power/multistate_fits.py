"""The multi-state model with one treatment covariate, fitted to many trials' counts at once."""

from typing import get_args

import numpy as np
from scipy.special import chdtrc

from msm_core.arrays import Floats, Ints
from msm_core.inference.result import wald_columns
from msm_core.inference.testing import hochberg
from msm_core.markov.effect_patterns import EffectPattern, tied_moves
from msm_core.markov.propagator import Propagator, Segments
from msm_core.markov.structure import Structure
from msm_core.simulation.power.course import Course
from msm_core.simulation.power.newton import Maxima, climb
from msm_core.simulation.power.tally import Answers, usable

NUDGE = 1e-5
TINY = 1e-150
PATTERNS: dict[str, EffectPattern] = {f"msm_{pattern}": pattern for pattern in get_args(EffectPattern)}


class BatchedModel:
    """`moves` are (trials, arms, distinct gaps, from, to) counts from trials of this `design`."""

    def __init__(self, design: Course, moves: Floats) -> None:
        self.design, self.structure, self.gaps = design, design.structure, np.unique(design.gaps)
        impossible = np.isinf(self.structure.distances)
        self.explicable = ~(moves * impossible).any(axis=(1, 2, 3, 4))
        self.counts = np.ascontiguousarray((moves * ~impossible).transpose(3, 4, 0, 1, 2))
        self._null: Maxima | None = None

    def answers(self, pattern: EffectPattern) -> Answers:
        """Every move gets a column, so that a wrong tie shows as bias."""
        design, sharing = self.design, effect_sharing(self.structure, pattern)
        fit, moves = self.fit(sharing), len(sharing)
        fitted = fit.converged & self.explicable
        estimates, errors = usable(fit.points[:, moves:], fit.errors[:, moves:], fitted[:, None])
        if design.test == "hochberg":
            p_values = overall_p_values(estimates, errors)
        else:
            self._null = self._null or self.fit(sharing[:, :0])
            ratio_test = chdtrc(sharing.shape[1], 2 * np.maximum(fit.values - self._null.values, 0))
            p_values = np.where(fitted & self._null.converged, ratio_test, np.nan)
        effect = sharing.argmax(axis=1)
        return Answers(design.move_names, np.log(design.ratios), estimates[:, effect], errors[:, effect], p_values)

    def fit(self, sharing: Floats) -> Maxima:
        """Parameters are the control arm's log rates, then the effects: the columns of (moves, effects) `sharing`."""
        moves = len(sharing)
        to_arms = np.block([[np.eye(moves), 0 * sharing], [np.eye(moves), sharing]])
        by_arm = to_arms.reshape(2, moves, -1)

        def objective(points: Floats, rows: Ints) -> tuple[Floats, Floats]:
            values, gradients = self._evaluate(points @ to_arms.T, self.counts[:, :, rows])
            return values, gradients @ to_arms

        def information(points: Floats, rows: Ints) -> Floats:
            within_arms = self._information(points @ to_arms.T, rows)
            return (by_arm.transpose(0, 2, 1) @ within_arms @ by_arm).sum(axis=1)

        start = np.append(start_rates(self.design), np.log(self.design.ratios) @ sharing / sharing.sum(axis=0))
        return climb(objective, information, np.tile(start, (self.counts.shape[2], 1)))

    def _evaluate(self, log_rates: Floats, counts: Floats) -> tuple[Floats, Floats]:
        """Log-likelihoods and their gradients, at (trials, arms × moves) log rates."""
        trials, gaps = len(log_rates), self.gaps
        segments = Segments(np.arange(2 * trials).repeat(len(gaps)), np.tile(gaps, 2 * trials), 2 * trials)
        rates = rates_from(log_rates, gaps).reshape(2 * trials, -1)
        propagator = Propagator(self.structure, rates, segments)
        chances = np.maximum(propagator.matrices(), TINY)
        counts = counts.reshape(chances.shape)
        values = np.einsum("ijs,ijs->s", counts, np.log(chances)).reshape(trials, -1).sum(axis=1)
        return values, propagator.pullback(counts / chances).reshape(trials, -1)

    def _information(self, log_rates: Floats, rows: Ints) -> Floats:
        """(trials, arms, moves, moves). The arms are independent, so one nudge of a move serves both."""
        moves = len(self.structure.moves)
        nudges = NUDGE * np.tile(np.eye(moves + 1, moves, -1), 2)
        nudged = (log_rates[:, None] + nudges).reshape(-1, 2 * moves)
        gradients = self._evaluate(nudged, self.counts[:, :, rows.repeat(moves + 1)])[1]
        gradients = gradients.reshape(len(rows), moves + 1, 2, moves).transpose(0, 2, 1, 3)
        slopes = (gradients[:, :, :1] - gradients[:, :, 1:]) / NUDGE
        return np.nan_to_num(slopes + slopes.transpose(0, 1, 3, 2)) / 2


def start_rates(design: Course) -> Floats:
    """Log rates near the true ones. Equal rates are the slow case for the matrix exponential, so these avoid them."""
    return np.log(design.rates) + 0.03 * np.cos(2 * np.arange(len(design.rates)))


def rates_from(log_rates: Floats, gaps: Floats) -> Floats:
    """Held below what no visit could tell from infinity."""
    return np.exp(np.minimum(log_rates, np.log(1e6 / gaps[0])))


def effect_sharing(structure: Structure, pattern: EffectPattern) -> Floats:
    """(moves, effects), 1 where the move has that effect."""
    leader = np.arange(len(structure.moves))
    for group in tied_moves(structure.moves, structure.states, pattern):
        members = [*map(structure.move_index, group)]
        leader[members] = min(members)
    return (leader[:, None] == np.unique(leader)).astype(float)


def overall_p_values(estimates: Floats, errors: Floats) -> Floats:
    """Hochberg's test over (trials, effects); NaN where no effect is estimable."""
    p_values = wald_columns(estimates, errors)["p_value"]
    return np.where(np.isnan(p_values).all(axis=1), np.nan, hochberg(p_values))
