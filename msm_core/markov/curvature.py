"""Exact second derivatives of the multi-state likelihood, for a model whose only parameters are rates.

A move changes the generator by a matrix of rank one. In the generator's eigenbasis, the first and second derivatives
of exp(dQ) are then products of two short vectors for each move with divided differences of exp(d × eigenvalue).
Here batches lie along the first axis, for `matmul`.
"""

import numpy as np

from msm_core.arrays import Floats, Ints
from msm_core.markov.chains import Chains, ForwardBackward
from msm_core.markov.propagator import Propagator, Segments, expm

CLOSE = 1e-5
"""Eigenvalues nearer than this count as one. Dividing twice by a smaller gap would lose more digits than that does."""
NUDGE = 1e-4


class Curvature:
    """Everything is with respect to the log rates."""

    def __init__(self, propagator: Propagator) -> None:
        self.propagator, self.segments, structure = propagator, propagator.segments, propagator.structure
        self.vectors, self.inverses = (
            np.ascontiguousarray(each.transpose(2, 0, 1)) for each in (propagator.vectors, propagator.inverses)
        )
        # (patterns, moves, states) in the eigenbasis, a move changes the generator by leaving ⊗ arriving.
        self.leaving = self.inverses.transpose(0, 2, 1)[:, structure.origins] * propagator.rates[:, :, None]
        self.arriving = self.vectors[:, structure.targets] - self.vectors[:, structure.origins]
        gaps = propagator.values[:, None] - propagator.values
        self.close = np.abs(gaps) < CLOSE
        self.inverse_gaps = ~self.close / (gaps + self.close)
        spread, growth = self.segments.spread, propagator.growth
        self.rise = growth * self.segments.duration
        self.slopes = (growth[:, None] - growth) * spread(self.inverse_gaps)
        self.slopes += spread(self.close) * (self.rise[:, None] + self.rise) / 2
        """(states, states, segments) the first divided differences."""

    def within_segments(self, weights: Floats) -> Floats:
        """(patterns, moves, moves) the second derivatives of sum(weights × matrices)."""
        propagator, total, size = self.propagator, self.segments.total, len(weights)
        rotated = np.einsum("ibs,jbs->ijs", np.einsum("ais,abs->ibs", propagator.left, weights), propagator.right)
        # Entry (i, j, k) weighs the second divided difference at eigenvalues i, j and k by rotated[i, k].
        apart = total(rotated[:, None] * (self.slopes[:, :, None] - self.slopes)) * self.inverse_gaps[:, None]
        repeated = (self.rise[:, None] - self.slopes) * self.segments.spread(self.inverse_gaps)
        repeated += self.segments.spread(self.close) * (self.rise * self.segments.duration / 2)[:, None]
        for first, last in zip(*np.nonzero(self.close.any(axis=2)), strict=True):
            apart[first, :, last] += total(rotated[first, last] * repeated[first]) * self.close[first, last]
        patterns, moves = self.leaving.shape[:2]
        earlier = (self.leaving @ np.ascontiguousarray(apart.reshape(size, size**2, -1).transpose(2, 0, 1))).reshape(
            patterns, moves, size, size
        )
        earlier *= self.arriving[:, :, :, None]
        later = self.leaving[:, :, :, None] * self.arriving[:, :, None]
        ordered = (earlier.reshape(patterns, moves, -1) @ later.reshape(patterns, moves, -1).transpose(0, 2, 1)).real
        bends = ordered + ordered.transpose(0, 2, 1)
        first_order = np.ascontiguousarray(total(rotated * self.slopes).transpose(2, 0, 1))
        bends[:, range(moves), range(moves)] += ((self.leaving @ first_order) * self.arriving).sum(axis=2).real
        if propagator.unsafe is not None:
            patterns, by_series = self._differenced(propagator.unsafe, weights[:, :, propagator.unsafe])
            bends[patterns] = by_series
        return bends

    def carried(self, rows: Floats, segment: Ints) -> Floats:
        """(steps, moves, states) the derivatives of row @ matrix, for each step's row and segment."""
        pattern = self.segments.pattern[segment]
        rotated = (rows[:, None] @ self.vectors[pattern]) * self.leaving[pattern]
        found = ((rotated @ self._slopes_of(segment) * self.arriving[pattern]) @ self.inverses[pattern]).real
        if len(steps := self._unsafe_among(segment)):
            found[steps] = np.einsum("si,smij->smj", rows[steps], self._by_series(segment[steps]))
        return found

    def awaited(self, columns: Floats, segment: Ints) -> Floats:
        """The same for matrix @ column."""
        pattern = self.segments.pattern[segment]
        rotated = (self.inverses[pattern] @ columns[:, :, None]).transpose(0, 2, 1) * self.arriving[pattern]
        found = (rotated @ self._slopes_of(segment) * self.leaving[pattern]) @ self.vectors[pattern].transpose(0, 2, 1)
        found = found.real
        if len(steps := self._unsafe_among(segment)):
            found[steps] = np.einsum("smij,sj->smi", self._by_series(segment[steps]), columns[steps])
        return found

    def _slopes_of(self, segment: Ints) -> Floats:
        return np.ascontiguousarray(self.slopes.take(segment, axis=2).transpose(2, 0, 1))

    def _unsafe_among(self, segment: Ints) -> Ints:
        unsafe = self.propagator.unsafe
        return np.empty(0, dtype=np.intp) if unsafe is None else np.flatnonzero(np.isin(segment, unsafe))

    def _by_series(self, segment: Ints) -> Floats:
        """(segments, moves, from, to) the matrices' derivatives, where the eigenvectors cannot be trusted."""
        propagator, (distinct, place) = self.propagator, np.unique(segment, return_inverse=True)
        pattern, duration = self.segments.pattern[distinct], self.segments.duration[distinct, None, None]
        scaled, moves = propagator.generators[pattern] * duration, propagator.rates.shape[1]
        directions = (propagator.rates[pattern, :, None] * duration) * propagator.structure.unit_generators
        slopes = expm(scaled.repeat(moves, axis=0), directions.reshape(-1, *scaled.shape[1:]))
        return slopes.reshape(len(distinct), moves, *scaled.shape[1:])[place]

    def _differenced(self, segment: Ints, weights: Floats) -> tuple[Ints, Floats]:
        """The patterns of those segments, and their part of `within_segments`."""
        patterns, own = np.unique(self.segments.pattern[segment], return_inverse=True)
        rates = self.propagator.rates[patterns]
        nudges = NUDGE * np.vstack([np.eye(rates.shape[1]), -np.eye(rates.shape[1])])
        copies = (own + len(patterns) * np.arange(len(nudges))[:, None]).ravel()
        segments = Segments(copies, np.tile(self.segments.duration[segment], len(nudges)), len(nudges) * len(patterns))
        nudged = Propagator(self.propagator.structure, np.vstack(rates * np.exp(nudges)[:, None]), segments, True)
        ahead, behind = nudged.pullback(np.tile(weights, len(nudges))).reshape(2, rates.shape[1], *rates.shape)
        return patterns, (ahead - behind).transpose(1, 0, 2) / (2 * NUDGE)


def between_steps(
    curvature: Curvature, chains: Chains, sweep: ForwardBackward, entries: Floats, design: Floats
) -> Floats:
    """(terms, terms, moves, moves) the second derivatives that come from two different factors of one chain.

    Each pair is counted once. `entries` is (steps, moves): for a step that ends in a dated entry, the rate of each move
    that could have made it. `design` is (covariate patterns, periods, terms). `sweep` has been run backward.
    """
    (_, periods, terms), structure = design.shape, curvature.propagator.structure
    pattern, period = np.divmod(curvature.segments.pattern[chains.segment], periods)
    moves, size = len(structure.moves), len(structure.states)
    total, dated = np.zeros((terms**2, moves**2)), np.count_nonzero(entries, axis=1) > 0

    def add(steps: Ints, so_far: Floats, now: Floats) -> None:
        """`so_far` is (steps, periods, moves, states), and `now` (steps, moves, states)."""
        own = design[pattern[steps], period[steps]]
        for earlier in range(periods):
            used = np.flatnonzero(so_far[:, earlier].any(axis=(1, 2)))
            pairs = design[pattern[steps[used]], earlier][:, :, None] * own[used, None]
            products = so_far[used, earlier] @ now[used].transpose(0, 2, 1)
            total[...] += pairs.reshape(len(used), terms**2).T @ products.reshape(len(used), moves**2)

    # The derivatives of each chain's chances so far. Only a chain that goes on, or ends in a dated entry, needs them.
    so_far = np.zeros((0, periods, moves, size))
    for position, (stretch, width) in enumerate(chains.positions):
        steps = np.arange(stretch.start, stretch.stop)
        going_on = chains.widths[position + 1] if position + 1 < len(chains.widths) else 0
        if position:
            add(steps, so_far, curvature.awaited(sweep.after[:, steps].T, chains.segment[steps]))
        needed = np.flatnonzero((np.arange(width) < going_on) | dated[steps])
        steps, earlier = steps[needed], so_far
        so_far = np.zeros((len(steps), periods, moves, size))
        if position:
            so_far = earlier[needed] @ sweep.matrices[:, :, steps].transpose(2, 0, 1)[:, None]
        so_far[np.arange(len(steps)), period[steps]] += curvature.carried(
            sweep.before[:, steps].T, chains.segment[steps]
        )
        if len(ending := np.flatnonzero(dated[steps])):
            last = steps[ending]
            chances = entries[last] * (sweep.posterior[:, last].sum(axis=0) / sweep.scale[last])[:, None]
            add(last, so_far[ending], chances[:, :, None] * np.eye(size)[structure.origins])
        so_far = (
            so_far[:going_on] * (sweep.weights[:, steps[:going_on]] / sweep.scale[steps[:going_on]]).T[:, None, None]
        )
    return total.reshape(terms, terms, moves, moves)
