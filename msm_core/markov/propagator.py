"""Transition probabilities P = exp(dQ) for many (rates, duration) pairs at once, and gradients through them.

One eigendecomposition serves all the durations of a set of rates. Where rates are equal or nearly so, the
eigenvectors are unreliable and a Taylor series with repeated squaring takes over.

Batches lie along the last axis, where NumPy's inner loops are long.
"""

import numpy as np

from msm_core.arrays import Floats, Ints
from msm_core.markov.structure import Structure

WORST_CONDITION = 300.0
TAYLOR_TERMS = 13
MANY_PATTERNS = 24
"""From this many generators on, it pays to use their shape."""
MOST_LOPSIDED = 1e4
STEPS_IN_CACHE = 1024


class Segments:
    """Stretches of time with constant rates, sorted by the set of rates (`pattern`) that applies."""

    def __init__(self, pattern: Ints, duration: Floats, patterns: int) -> None:
        self.pattern, self.duration = pattern, duration
        self.counts = np.bincount(pattern, minlength=patterns)
        self.used = np.flatnonzero(self.counts)
        self.firsts = (np.cumsum(self.counts) - self.counts)[self.used]

    def spread(self, values: Floats) -> Floats:
        """(..., patterns) becomes (..., segments)."""
        return values.repeat(self.counts, axis=-1)

    def total(self, values: Floats) -> Floats:
        """(..., segments) becomes sums over each pattern."""
        sums = np.add.reduceat(values, self.firsts, axis=-1)
        if len(self.used) == len(self.counts):
            return sums
        padded = np.zeros((*values.shape[:-1], len(self.counts)), dtype=values.dtype)
        padded[..., self.used] = sums
        return padded


class Propagator:
    """`rates` is (patterns, moves). With `careful`, tiny probabilities keep their relative accuracy."""

    def __init__(self, structure: Structure, rates: Floats, segments: Segments, careful: bool = False) -> None:
        self.structure, self.rates, self.segments = structure, rates, segments
        self.generators = structure.generators(rates)
        self.values, self.vectors, self.inverses, unsafe = _eigen(self.generators, structure, careful)
        self.unsafe = np.flatnonzero(segments.spread(unsafe)) if unsafe.any() else None
        self.left, self.right = segments.spread(self.vectors), segments.spread(self.inverses)
        self.growth = np.exp(segments.spread(self.values) * segments.duration)

    def matrices(self) -> Floats:
        """(from, to, segments)."""
        matrices = np.einsum("iks,kjs->ijs", self.left * self.growth, self.right).real
        if self.unsafe is not None:
            matrices[:, :, self.unsafe] = expm(self._scaled(self.unsafe)).transpose(1, 2, 0)
        # Rounding must not make an impossible move look possible.
        return np.maximum(matrices, 0) * np.isfinite(self.structure.distances)[:, :, None]

    def pullback(self, weights: Floats) -> Floats:
        """(patterns, moves) the gradient of sum(weights × matrices) with respect to the log rates."""
        rotated = np.einsum("ibs,jbs->ijs", np.einsum("ais,abs->ibs", self.left, weights), self.right)
        gradient = self._by_move(self.segments.total(rotated * self._slopes()), self.vectors, self.inverses)
        if self.unsafe is not None:
            extra = self._safe_gradients(self.unsafe, weights[:, :, self.unsafe])
            np.add.at(gradient, self.segments.pattern[self.unsafe], extra)
        return gradient * self.rates

    def pullback_steps(self, before: Floats, after: Floats, segment: Ints) -> Floats:
        """(steps, moves) for each step, the gradient of before @ matrix @ after with respect to the log rates."""
        slopes, gradient = self._slopes(), np.empty((len(segment), self.rates.shape[1]))
        for first in range(0, len(segment), STEPS_IN_CACHE):
            part = slice(first, first + STEPS_IN_CACHE)
            left, right, own = (each.take(segment[part], axis=2) for each in (self.left, self.right, slopes))
            own *= np.einsum("ais,as->is", left, before[:, part])[:, None]
            own *= np.einsum("jbs,bs->js", right, after[:, part])
            gradient[part] = self._by_move(own, left, right)
        if self.unsafe is not None:
            steps = np.flatnonzero(np.isin(segment, self.unsafe))
            gradient[steps] = self._safe_gradients(segment[steps], before[:, None, steps] * after[:, steps])
        return gradient * self.rates[self.segments.pattern[segment]]

    def _slopes(self) -> Floats:
        """Divided differences of exp(d × eigenvalue): the Fréchet derivative of exp, in the eigenbasis."""
        gaps = self.values[:, None] - self.values
        close = np.abs(gaps) < 1e-7
        spread, growth = self.segments.spread, self.growth
        slopes = growth[:, None] - growth
        slopes *= spread(~close / (gaps + close))
        if np.count_nonzero(close) == self.values.size:  # As usual, each eigenvalue is close only to itself.
            np.einsum("iis->is", slopes)[...] = growth * self.segments.duration
        else:
            slopes += spread(close) * (growth * self.segments.duration)
        if self.unsafe is not None:
            slopes[:, :, self.unsafe] = 0
        return slopes

    def _by_move(self, rotated: Floats, vectors: Floats, inverses: Floats) -> Floats:
        by_entry = np.einsum("ajs,bjs->abs", np.einsum("ias,ijs->ajs", inverses, rotated), vectors).real
        return by_entry.reshape(-1, by_entry.shape[2]).T @ self.structure.unit_generators.T

    def _scaled(self, segment: Ints) -> Floats:
        return self.generators[self.segments.pattern[segment]] * self.segments.duration[segment, None, None]

    def _safe_gradients(self, segment: Ints, weights: Floats) -> Floats:
        derivative = expm(self._scaled(segment).transpose(0, 2, 1), direction=weights.transpose(2, 0, 1))
        by_entry = derivative.reshape(len(segment), len(weights) ** 2) * self.segments.duration[segment, None]
        return by_entry @ self.structure.unit_generators.T


def expm(matrices: Floats, direction: Floats | None = None) -> Floats:
    """exp of (batch, n, n) matrices with no negative entry off the diagonal, or its derivative in a `direction`.

    Shifting the diagonal makes every term of the series non-negative, so nothing cancels.
    """
    identity = np.eye(matrices.shape[1])
    shift = np.maximum(-np.einsum("bii->bi", matrices).min(axis=1), 0)
    shifted = matrices + shift[:, None, None] * identity
    size = np.minimum(shifted.sum(axis=1).max(axis=1), shifted.sum(axis=2).max(axis=1))
    squarings = np.ceil(np.log2(np.maximum(size, 1e-300) * 4)).clip(min=2).astype(int)
    shrink = 0.5 ** squarings[:, None, None]
    shifted *= shrink
    power, slope = np.broadcast_to(identity, matrices.shape), np.zeros(matrices.shape)
    for term in range(TAYLOR_TERMS, 0, -1):
        if direction is not None:
            slope = (direction @ power + shifted @ slope) / term
        power = identity + shifted @ power / term
    undo = np.exp(-shift[:, None, None] * shrink)
    power, slope = power * undo, slope * undo * shrink
    for done in range(squarings.max(initial=0)):
        rest = np.flatnonzero(squarings > done)
        half = power[rest]
        if direction is not None:
            slope[rest] = half @ slope[rest] + slope[rest] @ half
        power[rest] = half @ half
    return power if direction is None else slope


def _eigen(generators: Floats, structure: Structure, careful: bool) -> tuple[Floats, Floats, Floats, np.ndarray]:
    """Eigenvalues (n, batch), eigenvectors and their inverses (n, n, batch), and which cannot be trusted."""
    batch, size = generators.shape[:2]
    if careful:
        values, (vectors, inverses) = np.zeros((size, batch)), np.full((2, size, size, batch), np.inf)
    elif structure.progressive and batch >= MANY_PATTERNS:
        values, vectors, inverses = _triangular_eigen(np.ascontiguousarray(generators.transpose(1, 2, 0)))
    elif batch >= MANY_PATTERNS and (found := _ladder_eigen(generators, structure.rungs)):
        values, vectors, inverses = found
    else:
        values, vectors = np.linalg.eig(generators)
        try:
            inverses = np.linalg.inv(vectors)
        except np.linalg.LinAlgError:
            return _eigen(generators, structure, careful=True)
        values, vectors, inverses = values.T, vectors.transpose(1, 2, 0), inverses.transpose(1, 2, 0)
    with np.errstate(over="ignore", invalid="ignore"):
        unsafe = ~((np.abs(vectors).max(axis=0) * np.abs(inverses).max(axis=1)).max(axis=0) < WORST_CONDITION)
    if unsafe.any():
        values[:, unsafe] = vectors[:, :, unsafe] = inverses[:, :, unsafe] = 0
    return values, vectors, inverses, unsafe


def _triangular_eigen(generators: Floats) -> tuple[Floats, Floats, Floats]:
    size = len(generators)
    values = np.einsum("iib->ib", generators).copy()
    vectors, inverses = np.zeros((2, *generators.shape))
    vectors[range(size), range(size)] = inverses[range(size), range(size)] = 1
    with np.errstate(over="ignore", invalid="ignore"):
        for row in range(size - 2, -1, -1):
            later = slice(row + 1, size)
            gaps = values[later] - values[row]
            coupling = np.einsum("kb,kjb->jb", generators[row, later], vectors[later, later])
            vectors[row, later] = coupling / np.where(gaps == 0, 1e-100, gaps)
            inverses[row, later] = -np.einsum("kb,kjb->jb", vectors[row, later], inverses[later, later])
    return values, vectors, inverses


def _ladder_eigen(generators: Floats, rungs: int) -> tuple[Floats, Floats, Floats] | None:
    """Rescaling its states makes a ladder symmetric, which is quicker to solve. None if that would lose accuracy."""
    if not rungs:
        return None
    (batch, size), steps, ladder = generators.shape[:2], np.arange(rungs - 1), generators[:, :rungs, :rungs]
    scale = np.ones((batch, rungs))
    with np.errstate(all="ignore"):
        scale[:, 1:] = np.cumprod(np.sqrt(ladder[:, steps, steps + 1] / ladder[:, steps + 1, steps]), axis=1)
        if not (scale.max(axis=1) < MOST_LOPSIDED * scale.min(axis=1)).all():
            return None
    rates, axes = np.linalg.eigh(ladder * scale[:, :, None] / scale[:, None])
    values, (vectors, inverses) = np.zeros((size, batch)), np.zeros((2, size, size, batch))
    values[:rungs] = rates.T
    vectors[:rungs, :rungs] = (axes / scale[:, :, None]).transpose(1, 2, 0)
    inverses[:rungs, :rungs] = (axes * scale[:, :, None]).transpose(2, 1, 0)
    if size > rungs:  # Rows sum to zero, so the last state's eigenvector is all ones.
        vectors[:, -1] = inverses[-1, -1] = 1
        inverses[:rungs, -1] = -inverses[:rungs, :rungs].sum(axis=1)
    return values, vectors, inverses
