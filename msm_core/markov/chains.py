"""Visits as short independent chains, and the forward-backward pass over all of them at once.

Wherever a visit makes the true state certain, past and future are independent, so the record is cut there.
Identical chains are then computed once. With no hidden states every chain is a single step, and the data
collapse to counts of (covariate pattern, gap, from, to).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from msm_core.arrays import Bools, Floats, Ints, distinct_rows, distinct_sequences
from msm_core.markov.model import Model, distinct_segments
from msm_core.markov.observations import Observations
from msm_core.markov.propagator import Segments
from msm_core.markov.recording import Kind

SMALLEST = 1e-300


@dataclass(frozen=True, eq=False)
class Chains:
    """Distinct chains, longest first. Steps are stored by position: all first steps, then all second steps..."""

    segments: Segments
    start_code: Ints
    """(chains,)"""
    segment: Ints
    """(steps,)"""
    code: Ints
    """(steps,) what is recorded at the end of the step."""
    widths: Ints
    """How many chains reach each position."""

    @cached_property
    def positions(self) -> list[tuple[slice, int]]:
        ends = np.cumsum(self.widths).tolist()
        return [(slice(end - width, end), width) for end, width in zip(ends, self.widths.tolist(), strict=True)]

    @cached_property
    def chain(self) -> Ints:
        """(steps,) the chain of each step."""
        return np.concatenate([np.arange(width) for width in self.widths])

    def subset(self, wanted: Bools, periods: int) -> tuple["Chains", Ints]:
        """Some of the chains, and the rate patterns that they keep: every period of each covariate pattern used."""
        steps = wanted[self.chain]
        used, segment = np.unique(self.segment[steps], return_inverse=True)
        pattern, period = np.divmod(self.segments.pattern[used], periods)
        kept, pattern = np.unique(pattern, return_inverse=True)
        segments = Segments(pattern * periods + period, self.segments.duration[used], len(kept) * periods)
        widths = np.cumsum(wanted)[self.widths - 1]
        chains = Chains(segments, self.start_code[wanted], segment, self.code[steps], widths[widths > 0])
        return chains, (kept[:, None] * periods + np.arange(periods)).ravel()

    def for_nodes(self, nodes: int) -> "Chains":
        """Each chain `nodes` times over, each copy with rate patterns of its own (node by node)."""
        old, node = self.segments, np.arange(nodes)
        pattern = (node[:, None] * len(old.counts) + old.pattern).ravel()
        return Chains(
            Segments(pattern, np.tile(old.duration, nodes), nodes * len(old.counts)),
            self.start_code.repeat(nodes),
            (self.segment[:, None] + node * len(old.pattern)).ravel(),
            self.code.repeat(nodes),
            self.widths * nodes,
        )


@dataclass(frozen=True, eq=False)
class Occurrences:
    """Where each chain occurs in the data."""

    chain: Ints
    visit: Ints
    """The visit at which the occurrence begins."""


def build_chains(model: Model, observations: Observations) -> tuple[Chains, Occurrences]:
    recording = model.recording
    visit, time, code = np.arange(len(observations.time)), observations.time, recording.codes(observations)
    first = observations.first
    for moment in model.breaks:
        at = np.flatnonzero(~first[1:] & (time[:-1] < moment) & (time[1:] > moment)) + 1
        visit, time = np.insert(visit, at, visit[at - 1]), np.insert(time, at, moment)
        code, first = np.insert(code, at, recording.passing), np.insert(first, at, False)

    end = np.flatnonzero(~first)
    begin = end - 1
    pattern = observations.pattern[visit[begin]] * model.periods
    if model.periods > 1:
        pattern += np.searchsorted(model.breaks, time[begin], side="right")
    duration = (time[end] - time[begin]) / model.time_scale
    segments, segment = distinct_segments(pattern, duration, len(model.design.patterns) * model.periods)

    known = recording.known_states()[code[begin]]
    opening = np.where(first[begin], code[begin], np.where(known >= 0, recording.code(Kind.GIVEN, known), -1))
    starts = np.flatnonzero(opening >= 0)
    symbol, example = distinct_rows(segment, code[end], opening + 1)
    kind, example = (symbol, example) if len(starts) == len(end) else distinct_sequences(symbol, starts)

    lengths = np.diff(starts, append=len(end))[example]
    order = np.lexsort((segment[starts[example]], -lengths))
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    heads = starts[example[order]]
    widths = np.cumsum(np.bincount(lengths)[::-1])[::-1][1:]
    steps = np.concatenate([heads[:width] + position for position, width in enumerate(widths)])
    chains = Chains(segments, opening[heads], segment[steps], code[end[steps]], widths)
    return chains, Occurrences(rank[kind], visit[begin[starts]])


class ForwardBackward:
    """`start` is (states, chains); `matrices` is (from, to, steps); `weights` is (states, steps)."""

    def __init__(self, chains: Chains, start: Floats, matrices: Floats, weights: Floats) -> None:
        self.chains, self.start, self.matrices, self.weights = chains, start, matrices, weights
        self.before, self.filtered = np.empty((2, *weights.shape))
        self.scale = np.empty(weights.shape[1])
        current = start
        for steps, width in chains.positions:
            self.before[:, steps] = current = current[:, :width]
            current = np.einsum("ic,ijc->jc", current, matrices[:, :, steps])
            current *= weights[:, steps]
            current /= np.maximum(current.sum(axis=0), SMALLEST, out=self.scale[steps])
            self.filtered[:, steps] = current

    def logliks(self) -> Floats:
        """(chains,)"""
        return np.bincount(self.chains.chain, np.log(self.scale)).astype(float, copy=False)

    def backward(self, counts: Floats) -> None:
        """Set `after`, such that before ⊗ after is the gradient for a step's matrix, and the expected counts of
        the true states at the end of each step (`posterior`) and at the start of each chain (`start_posterior`)."""
        rest = np.empty(self.start.shape)
        rest[:] = counts
        self.after, self.posterior = np.empty((2, *self.weights.shape))
        scaled = self.weights / self.scale
        for steps, width in reversed(self.chains.positions):
            self.posterior[:, steps] = rest[:, :width]
            self.after[:, steps] = after = rest[:, :width] * scaled[:, steps]
            rest[:, :width] = np.einsum("ijc,jc->ic", self.matrices[:, :, steps], after)
        self.posterior *= self.filtered
        self.start_posterior = rest * self.start
