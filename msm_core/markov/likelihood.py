"""The multi-state log-likelihood, its gradient, its scores and its curvature."""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from msm_core.arrays import Floats, Ints, sum_by
from msm_core.errors import FitError
from msm_core.inference.maximise import differenced_information
from msm_core.inference.quadrature import normal_grid, posterior_weights
from msm_core.markov.chains import SMALLEST, ForwardBackward, build_chains
from msm_core.markov.curvature import Curvature, between_steps
from msm_core.markov.model import Model, limited_rates
from msm_core.markov.observations import Observations
from msm_core.markov.propagator import Propagator
from msm_core.markov.recording import Kind
from msm_core.progress import next_iteration

FIRST_NODES = 25
ROUNDING_RISK = 1e8
"""Past this sum of 1 / probability, the eigendecomposition's rounding would show in the log-likelihood."""
MAX_CELLS = 60_000_000
BLOCK_CELLS = 100_000
"""Matrix entries per block of chains. Beyond the processor's cache, every entry costs twice as much."""


@dataclass(frozen=True, eq=False)
class _Pass:
    loglik: float
    propagator: Propagator
    sweep: ForwardBackward
    chain_weights: Floats
    node_posterior: Floats | None
    rate_slopes: Floats | None


class Likelihood:
    """A frailty is integrated on a grid of `nodes`: every chain is then computed once per node."""

    nodes: Floats
    log_node_weights: Floats
    members: Ints
    """In a block, the chains of the whole that it holds."""

    def __init__(self, model: Model, observations: Observations, nodes: int = FIRST_NODES) -> None:
        self.model, self.observations = model, observations
        self.plain_chains, self.occurrences = build_chains(model, observations)
        self.counts = np.bincount(self.occurrences.chain).astype(float)
        self.rate_design = model.rate_design(model.design.patterns)
        self.size = len(model.structure.states)
        self.has_frailty = model.specification.frailty is not None
        self.fixed_table = None if model.recording.count else model.recording.table(np.empty(0))
        self._membership: sparse.csr_array | None = None
        self._latest: tuple[bytes, tuple[float, Floats]] | None = None
        dated = self.plain_chains.code >= Kind.EXACT_ENTRY * model.recording.labels
        self.exact_entries = float(self.counts[self.plain_chains.chain[dated]].sum())
        self.set_nodes(nodes)
        self.blocks = self._blocks()

    def _blocks(self) -> list["Likelihood"]:
        """Likelihoods that add up to this one; none if it is small, or if a frailty ties its chains together."""
        chains = self.plain_chains
        # With fewer matrices than steps, the cost lies in the number of passes, which blocks would multiply.
        count = len(chains.segments.pattern) * self.size**2 // BLOCK_CELLS
        if count < 2 or self.has_frailty:
            return []
        blocks = []
        for members in np.array_split(np.argsort(chains.segment[: len(self.counts)]), min(count, len(self.counts))):
            block, wanted = copy.copy(self), np.bincount(members, minlength=len(self.counts)) > 0
            block.plain_chains, rows = chains.subset(wanted, self.model.periods)
            block.counts, block.rate_design, block.blocks = self.counts[wanted], self.rate_design[rows], []
            block.members = np.flatnonzero(wanted)
            block.set_nodes(1)
            blocks.append(block)
        return blocks

    def set_nodes(self, nodes: int) -> None:
        self.nodes, self.log_node_weights = normal_grid(nodes) if self.has_frailty else (np.zeros(1), np.zeros(1))
        if len(self.plain_chains.code) * len(self.nodes) * self.size**2 > MAX_CELLS and self.has_frailty:
            raise FitError(
                "There are too many distinct covariate values and visit gaps for a frailty model. "
                "Round or group continuous covariates, or use cluster-robust errors instead."
            )
        chains = self.chains = self.plain_chains.for_nodes(nodes) if self.has_frailty else self.plain_chains
        recording, self._latest = self.model.recording, None
        self.step_pattern = chains.segments.pattern[chains.segment]
        self.exact = np.flatnonzero(chains.code >= Kind.EXACT_ENTRY * recording.labels)
        self.exact_state = chains.code[self.exact] % recording.labels
        entries = np.arange(self.size**2)[:, None] * len(chains.segments.pattern)
        self.matrix_cells = (entries + chains.segment).ravel()
        if recording.count:
            states = np.arange(self.size)[:, None] * (len(Kind) * recording.labels)
            self.table_cells = (states + np.concatenate([chains.code, chains.start_code])).ravel()

    @property
    def membership(self) -> sparse.csr_array:
        """(clusters, chains) counts."""
        if self._membership is None:
            cluster = self.observations.cluster[self.occurrences.visit]
            self._membership = sparse.csr_array((np.ones(len(cluster)), (cluster, self.occurrences.chain)))
        return self._membership

    def impossible_visits(self) -> Ints:
        """The visits at which a stretch of record begins that no allowed moves can explain."""
        chains, structure = self.plain_chains, self.model.structure
        table = (self.model.recording.table(np.zeros(self.model.recording.count)) > 0).astype(float)
        entering = (structure.distances == 1).astype(float)
        table.reshape(self.size, len(Kind), -1)[:, Kind.EXACT_ENTRY, : self.size] = entering
        reach = np.broadcast_to(np.isfinite(structure.distances)[:, :, None], (self.size, self.size, len(chains.code)))
        sweep = ForwardBackward(chains, table[:, chains.start_code], reach, table[:, chains.code])
        # Nothing can follow an exactly dated entry.
        ended = np.flatnonzero(chains.code >= Kind.EXACT_ENTRY * self.model.recording.labels)
        lengths = np.bincount(chains.chain)
        position = np.searchsorted(np.cumsum(chains.widths), ended, side="right")
        broken = np.zeros(len(lengths), dtype=bool)
        broken[chains.chain[sweep.scale <= SMALLEST]] = True
        broken[chains.chain[ended[position + 1 < lengths[chains.chain[ended]]]]] = True
        return self.occurrences.visit[broken[self.occurrences.chain]]

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        if self._latest is None or self._latest[0] != point.tobytes():
            self._latest = point.tobytes(), self._evaluate(point)
        return self._latest[1]

    def _evaluate(self, point: Floats) -> tuple[float, Floats]:
        if self.blocks:
            values, gradients = zip(*(block._evaluate(point) for block in self.blocks), strict=True)
            return sum(values), np.sum(gradients, axis=0)
        next_iteration()
        model = self.model
        done = self._forward(point, self._log_rates(point))
        if done is None:
            return -np.inf, np.zeros(len(point))
        by_node = self._rate_gradient(done).reshape(len(self.nodes), len(self.rate_design), -1)
        gradient = np.empty(len(point))
        gradient[: model.rate_count] = (self.rate_design.T @ by_node.sum(axis=0)).ravel() @ model.expansion
        if model.recording.count:
            slopes = model.recording.log_slopes(point[model.recording_part]).reshape(model.recording.count, -1)
            posterior = np.hstack([done.sweep.posterior, done.sweep.start_posterior])
            gradient[model.recording_part] = slopes @ np.bincount(self.table_cells, posterior.ravel(), slopes.shape[1])
        if self.has_frailty:
            gradient[-1] = self.nodes @ by_node.sum(axis=(1, 2))
        return done.loglik, gradient

    def _log_rates(self, point: Floats) -> Floats:
        log_rates = self.rate_design @ self.model.coefficients(point)
        if self.has_frailty:
            return (log_rates + point[-1] * self.nodes[:, None, None]).reshape(-1, log_rates.shape[1])
        return log_rates

    def _forward(self, point: Floats, log_rates: Floats, careful: bool = False) -> _Pass | None:
        """None where the parameters are too extreme for the data to have any probability."""
        model, chains = self.model, self.chains
        if not np.abs(point).max() < 200:
            return None
        rates, slopes = limited_rates(log_rates)
        propagator = Propagator(model.structure, rates, chains.segments, careful)
        table = model.recording.table(point[model.recording_part]) if self.fixed_table is None else self.fixed_table
        weights = table.take(chains.code, axis=1)
        if len(self.exact):
            weights[:, self.exact] = propagator.generators[self.step_pattern[self.exact], :, self.exact_state].T
        matrices = propagator.matrices().take(chains.segment, axis=2)
        sweep = ForwardBackward(chains, table.take(chains.start_code, axis=1), matrices, weights)
        if self.has_frailty:
            by_node = self.membership @ sweep.logliks().reshape(-1, len(self.nodes))
            logliks, posterior = posterior_weights(by_node + self.log_node_weights)
            loglik, chain_weights = logliks.sum(), (self.membership.T @ posterior).ravel()
        else:
            loglik, chain_weights, posterior = self.counts @ sweep.logliks(), self.counts, None
        risk = chain_weights[chains.chain] @ (1 / np.maximum(sweep.scale, 1e-200))
        if risk > ROUNDING_RISK and not careful:
            return self._forward(point, log_rates, careful=True)
        return _Pass(float(loglik), propagator, sweep, chain_weights, posterior, slopes) if risk < 1e150 else None

    def _rate_gradient(self, done: _Pass) -> Floats:
        """(rate patterns, moves) with respect to the log rates."""
        sweep = done.sweep
        gradient = done.propagator.pullback(self._matrix_weights(done))
        if len(self.exact):
            gradient += sum_by(self.step_pattern[self.exact], self._entry_gradients(sweep), len(gradient))
        return gradient if done.rate_slopes is None else gradient * done.rate_slopes

    def _matrix_weights(self, done: _Pass) -> Floats:
        """(from, to, segments) the gradient with respect to each transition matrix."""
        done.sweep.backward(done.chain_weights)
        outer = (done.sweep.before[:, None] * done.sweep.after).ravel()
        weights = np.bincount(self.matrix_cells, outer, self.size**2 * len(self.chains.segments.pattern))
        return weights.reshape(self.size, self.size, -1)

    def _entry_gradients(self, sweep: ForwardBackward) -> Floats:
        """(exact steps, moves) the chance that each move was the one that made the dated entry."""
        structure = self.model.structure
        return sweep.posterior[:, self.exact][structure.origins].T * (self.exact_state[:, None] == structure.targets)

    def _chain_scores(self, point: Floats, done: _Pass | None = None) -> tuple[Floats, Floats | None]:
        model, chains = self.model, self.chains
        done = done or self._forward(point, self._log_rates(point))
        if done is None:
            raise FitError("The model cannot describe these data at any sensible rates. Check the times and moves.")
        sweep = done.sweep
        sweep.backward((done.chain_weights > 1e-30).astype(float))
        by_move = done.propagator.pullback_steps(sweep.before, sweep.after, chains.segment)
        if len(self.exact):
            by_move[self.exact] += self._entry_gradients(sweep)
        if done.rate_slopes is not None:
            by_move *= done.rate_slopes[self.step_pattern]
        design = self.rate_design[self.step_pattern % len(self.rate_design)]
        parts = [(design[:, :, None] * by_move[:, None]).reshape(len(design), -1) @ model.expansion]
        if model.recording.count:
            slopes = model.recording.log_slopes(point[model.recording_part])
            parts.append(np.einsum("pks,ks->sp", slopes.take(chains.code, axis=2), sweep.posterior))
        if self.has_frailty:
            parts.append((by_move.sum(axis=1) * self.nodes[chains.chain % len(self.nodes)])[:, None])
        by_step = np.hstack(parts)
        scores = by_step[: len(chains.start_code)]
        for steps, width in chains.positions[1:]:
            scores[:width] += by_step[steps]
        if model.recording.count:
            at_start = slopes.take(chains.start_code, axis=2)
            scores[:, model.recording_part] += np.einsum("pkc,kc->cp", at_start, sweep.start_posterior)
        return scores, done.node_posterior

    def cluster_scores(self, point: Floats) -> Floats:
        """(clusters, parameters) each cluster's share of the gradient."""
        if self.blocks:
            scores = np.empty((len(self.counts), len(point)))
            for block in self.blocks:
                scores[block.members] = block._chain_scores(point)[0]
            return self.membership @ scores
        scores, posterior = self._chain_scores(point)
        if posterior is None:
            return self.membership @ scores
        nodes = len(self.nodes)
        return sum((posterior[:, [k]] * (self.membership @ scores[k::nodes]) for k in range(nodes)), np.zeros(1))

    def likeliest_frailties(self, point: Floats) -> Floats:
        """(clusters,) the posterior mean of each log frailty, as a multiplier of rates."""
        done = self._forward(point, self._log_rates(point))
        if done is None or done.node_posterior is None:
            return np.ones(self.membership.shape[0])
        return np.exp(point[-1] * (done.node_posterior @ self.nodes))

    def rough_information(self, point: Floats) -> Floats:
        """The outer product of scores: nearly the information, for the price of one gradient."""
        if self.blocks:
            return np.sum([block.rough_information(point) for block in self.blocks], axis=0)
        if self.has_frailty:
            scores = self.cluster_scores(point)
            return scores.T @ scores
        scores = self._chain_scores(point)[0]
        return (scores.T * self.counts) @ scores

    @cached_property
    def has_exact_information(self) -> bool:
        """Whether the only parameters are rates, and no chain passes from one covariate pattern to another."""
        pattern = self.step_pattern // self.model.periods
        return self.model.count == self.model.rate_count and bool((pattern == pattern[self.chains.chain]).all())

    def information(self, point: Floats) -> Floats:
        """The observed information. Where it is nearly flat, central differences tell weak from absent."""
        if self.has_exact_information:
            return sum((block._exact_information(point) for block in self.blocks or [self]), np.zeros(1))
        information = self._differenced(point, central=False)
        curvatures = np.linalg.eigvalsh(information)
        if curvatures[0] < 0.05 + 2e-5 * curvatures[-1]:
            return self._differenced(point, central=True)
        return information

    def _differenced(self, point: Floats, central: bool) -> Floats:
        return differenced_information(
            lambda at: self(at)[1] if at is point else self._evaluate(at)[1], point, central=central
        )

    def _exact_information(self, point: Floats) -> Floats:
        """For each chain, the square of its score less its probability's own relative curvature."""
        next_iteration()
        model, structure, design = self.model, self.model.structure, self.rate_design
        done = self._forward(point, self._log_rates(point))
        if done is None or done.rate_slopes is not None:  # Some rate has run off, to where it is levelled.
            return self._differenced(point, central=True)
        curvature, moves = Curvature(done.propagator), len(structure.moves)
        within, entries = (
            curvature.within_segments(self._matrix_weights(done)),
            np.zeros((len(self.step_pattern), moves)),
        )
        if len(self.exact):
            pattern = self.step_pattern[self.exact]
            entries[self.exact] = done.propagator.rates[pattern] * (self.exact_state[:, None] == structure.targets)
            within[:, range(moves), range(moves)] += sum_by(pattern, self._entry_gradients(done.sweep), len(within))
        pairs = (design[:, :, None] * design[:, None]).reshape(len(design), -1)
        across = between_steps(
            curvature, self.chains, done.sweep, entries, design.reshape(-1, model.periods, design.shape[1])
        )
        bends = (
            (pairs.T @ within.reshape(len(design), -1)).reshape(across.shape) + across + across.transpose(1, 0, 3, 2)
        )
        bends = model.expansion.T @ bends.transpose(0, 2, 1, 3).reshape(model.slots.size, -1) @ model.expansion
        scores = self._chain_scores(point, done)[0]
        return (scores.T * self.counts) @ scores - (bends + bends.T) / 2
