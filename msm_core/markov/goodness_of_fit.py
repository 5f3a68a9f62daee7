"""Observed against expected moves by the gap between visits, with a test calibrated by simulation."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msm_core.arguments import public
from msm_core.arrays import Floats, Ints, draw_categories, run_ends, run_starts, seen_before, sum_by
from msm_core.errors import FitError
from msm_core.inference import notebook
from msm_core.markov.engine import Engine
from msm_core.markov.hidden_paths import HiddenPaths
from msm_core.markov.model import Intervals
from msm_core.markov.observations import EMPTY, Observations
from msm_core.markov.refitting import refits
from msm_core.markov.result import MultiStateFit
from msm_core.phrases import counted, p_text
from msm_core.progress import Progress, silent

GAP_GROUPS = 3
SMALLEST_EXPECTED = 0.5
"""A floor under the statistic's denominators, so that one very rare move cannot decide the test."""


@dataclass(frozen=True, eq=False, repr=False)
class MovesCheck:
    table: pd.DataFrame
    """`shortest_gap`, `longest_gap`, `from_state`, `to_state`, `observed` and `expected`."""
    statistic: float
    p_value: float
    failed: int
    """Simulated trials that could not be refitted; they are left out of the p-value."""
    notes: tuple[str, ...]

    def _heading(self) -> str:
        return f"Observed against expected moves: Pearson's statistic {self.statistic:.4g}, {p_text(self.p_value)}"

    def __repr__(self) -> str:
        return "\n".join([self._heading(), self.table.to_string(index=False), *self.notes])

    def _repr_html_(self) -> str:
        return notebook.page([self._heading()], [notebook.table(self.table, "By the gap between visits")], self.notes)


@public
def check_moves(fit: MultiStateFit, *, replicates: int = 199, seed: int = 1, progress: Progress = silent) -> MovesCheck:
    """Pearson's statistic, held against its values in trials simulated from the fit at the same visits and refitted.

    Parameters
    ----------
    fit
        From `fit_msm`.
    replicates, seed
        How many trials to simulate. The same seed gives the same result.
    progress
        Called with the share of the work done.

    Returns
    -------
    The check. A small `p_value` means that the data differ from the model by more than chance.

    Examples
    --------
    >>> from msm_core import check_moves, fit_msm, mrs_trial
    >>> visits = mrs_trial(600).assign(state=lambda rows: rows["mrs"].floordiv(3))  # 0 to 2, 3 to 5, and dead
    >>> moves = [(0, 1), (1, 0), (1, 2)]
    >>> fit = fit_msm(visits, subject="patient", time="month", state="state", transitions=moves)
    >>> round(check_moves(fit, replicates=19).p_value, 2)
    0.6
    """
    engine, specification = fit._engine, fit._engine.model.specification
    edges = _gap_edges(engine.observations)
    observed, expected = _counts(engine, edges)
    statistic = _pearson(observed, expected)
    simulator = _Simulator(replace(engine, observations=engine.observations.in_id_order()))
    fits = refits(engine, simulator.trial, replicates, seed, progress)
    simulated = np.array([_pearson(*_counts(refit._engine, edges)) for refit in fits if refit is not None])
    failed = replicates - len(simulated)
    if failed > replicates / 2:
        raise FitError(f"{failed} of {replicates} simulated trials could not be refitted. Simplify the model first.")
    notes = [f"{counted(failed, 'simulated trial')} could not be refitted."] if failed else []
    if specification.exact_entry:
        notes.append("Exactly dated entries are not visits, so this compares the moves of those seen at a visit.")
    if specification.robust and specification.frailty is None:
        notes.append("The simulation treats subjects of one cluster as independent, so the p-value may be too small.")
    p_value = (1 + np.sum(simulated >= statistic)) / (1 + len(simulated))
    return MovesCheck(_table(engine, edges, observed, expected), statistic, float(p_value), failed, tuple(notes))


def moves_by_gap(fit: MultiStateFit) -> pd.DataFrame:
    """The table of `check_moves`, without the simulation."""
    edges = _gap_edges(fit._engine.observations)
    return _table(fit._engine, edges, *_counts(fit._engine, edges))


def _gaps(seen: Observations) -> Floats:
    return np.round(seen.time[seen.later] - seen.time[seen.later - 1], 9)


def _gap_edges(seen: Observations) -> Floats:
    """The longest gap of every group but the last."""
    gaps = _gaps(seen)
    distinct = np.unique(gaps)
    if len(distinct) > GAP_GROUPS:
        distinct = np.unique(np.quantile(gaps, np.arange(1, GAP_GROUPS + 1) / GAP_GROUPS, method="lower"))
    return distinct[:-1]


def _counts(engine: Engine, edges: Floats) -> tuple[Floats, Floats]:
    """(gap groups × from, to) counts. Each visit's expectation uses the unit's record up to the visit before."""
    seen, model = engine.observations, engine.model
    recording, size = model.recording, len(model.structure.states)
    predicted, updated = HiddenPaths(engine).forecasts()
    errors = recording.error_matrix(engine.point[model.recording_part])
    label, exact = seen.label, seen.error_free[:, None]
    expected = np.where(exact, predicted, predicted @ errors) * ~recording.exact[:size]
    expected /= np.maximum(expected.sum(axis=1, keepdims=True), 1e-300)
    graded = (label >= 0) & (label < size)
    # A visit with no single state is shared out over the states it could have shown.
    observed = np.where(graded[:, None], np.eye(size)[label * graded], np.where(exact, updated, updated @ errors))
    counts = graded[seen.later - 1] & ~recording.exact[label[seen.later]]
    visits = seen.later[counts]
    cell, cells = np.searchsorted(edges, _gaps(seen)[counts]) * size + label[visits - 1], (len(edges) + 1) * size
    return sum_by(cell, observed[visits], cells), sum_by(cell, expected[visits], cells)


def _pearson(observed: Floats, expected: Floats) -> float:
    return float(((observed - expected) ** 2 / np.maximum(expected, SMALLEST_EXPECTED)).sum())


def _table(engine: Engine, edges: Floats, observed: Floats, expected: Floats) -> pd.DataFrame:
    states, gaps = engine.model.structure.states, _gaps(engine.observations)
    ranges = pd.Series(gaps).groupby(np.searchsorted(edges, gaps)).agg(shortest_gap="min", longest_gap="max")
    cells = pd.MultiIndex.from_product([ranges.index, states, states], names=["group", "from_state", "to_state"])
    table = cells.to_frame(index=False).assign(observed=observed.ravel(), expected=expected.ravel())
    table = ranges.join(table.set_index("group"))
    return table[table["observed"] + table["expected"] > 1e-9].reset_index(drop=True)


class _Simulator:
    """New records from the fitted model, with each unit's own first state, covariates and visit times."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.paths = engine, HiddenPaths(engine)
        self.start = self.paths.probabilities()[self.paths.first]
        self.steps = self.paths.steps(engine.point)

    def trial(self, generator: np.random.Generator) -> Observations:
        engine, model, seen = self.engine, self.engine.model, self.engine.observations
        speed, steps = np.ones(len(seen.time)), self.steps
        if model.specification.frailty is not None:
            speed = np.exp(engine.point[-1] * generator.standard_normal(seen.cluster.max() + 1))[seen.cluster]
            steps = np.zeros(steps.shape)
            steps[seen.later] = self._matrices(seen.later, seen.time[seen.later], speed)
        true = np.empty(len(seen.time), dtype=np.intp)
        true[self.paths.first] = draw_categories(generator, self.start)
        for visits in self.paths.rounds:
            true[visits] = draw_categories(generator, steps[visits, true[visits - 1]])

        label = self._recorded(true, generator)
        ended = np.append(model.structure.absorbing, np.zeros(model.recording.labels, dtype=bool))[label]
        keep = ~seen_before(ended, seen.unit)
        time = seen.time.copy()
        if len(dated := np.flatnonzero(model.recording.exact[label] & keep & ~seen.first)):
            time[dated] = self._entry_times(dated, true, steps, speed, generator)
        simulated = replace(seen, label=label, time=time).take(keep)
        return simulated.take(~(run_starts(simulated.unit) & run_ends(simulated.unit)))

    def _recorded(self, true: Ints, generator: np.random.Generator) -> Ints:
        model, seen = self.engine.model, self.engine.observations
        recording, point = model.recording, self.engine.point[model.recording_part]
        certain = seen.error_free | (seen.first & (model.specification.first_state == "recorded"))
        label = np.where(certain, true, draw_categories(generator, recording.error_matrix(point)[true]))
        # A visit that gave only a set of states does so again, if the new state is in the set.
        coarse = (seen.label >= recording.size) & (recording.members[true, seen.label] > 0)
        missed = ~seen.first & (generator.random(len(true)) < recording.miss_probabilities(point)[true])
        return np.where(missed, EMPTY, np.where(coarse, seen.label, label))

    def _matrices(self, visits: Ints, end: Floats, speed: Floats) -> Floats:
        model, seen = self.engine.model, self.engine.observations
        before = visits - 1
        intervals = Intervals(model, model.design.patterns, seen.pattern[before], seen.time[before], end, speed[visits])
        return intervals.given_frailty(self.engine.point)

    def _entry_times(
        self, visits: Ints, true: Ints, steps: Floats, speed: Floats, generator: np.random.Generator
    ) -> Floats:
        """When, within its interval, each entry happened: its distribution function is inverted by bisection."""
        time, pair = self.engine.observations.time, (true[visits - 1], true[visits])
        goal = generator.random(len(visits)) * steps[visits, *pair]
        low, high = time[visits - 1], time[visits]
        for _ in range(10):
            middle = (low + high) / 2
            early = self._matrices(visits, middle, speed)[np.arange(len(visits)), *pair] > goal
            low, high = np.where(early, low, middle), np.where(early, middle, high)
        return (low + high) / 2
