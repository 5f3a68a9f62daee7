"""A fitted multi-state model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from msm_core.arrays import Floats
from msm_core.errors import InputError
from msm_core.inference.result import UNBOUNDED_ERROR, Fit
from msm_core.inference.testing import hochberg
from msm_core.markov.engine import Engine, probability_columns
from msm_core.markov.hidden_paths import HiddenPaths
from msm_core.markov.prevalence import PrevalenceMethod, prevalence
from msm_core.markov.structure import Move
from msm_core.phrases import quoted

BASELINE = "(baseline)"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MultiStateFit(Fit):
    """A `Fit` whose terms each belong to a move.

    `tidy()` has a `(baseline)` row per move: the log rate per unit of time at covariates zero. Where rates change,
    that is the first period's, and `(baseline from 30)` is the rate itself from time 30.
    """

    moves: tuple[Move, ...]
    """The move of each term."""
    subjects: int
    _engine: Engine
    _slots: tuple[int, ...]
    """Equal for terms that share one parameter."""

    def _labels(self) -> dict[str, Any]:
        return super()._labels() | {
            "from_state": [origin for origin, _ in self.moves],
            "to_state": [target for _, target in self.moves],
        }

    def overall_p_value(self, term: str) -> float:
        """Hochberg's test that `term` affects no move. Tied effects count once."""
        rows = {slot: row for row, slot in enumerate(self._slots) if self.terms[row] == term}
        if not rows:
            raise InputError(f"The model has no term {quoted(term)}. The terms are listed by tidy().")
        p_values = self.tidy()["p_value"].to_numpy()[list(rows.values())]
        return float(hochberg(p_values)) if np.isfinite(p_values).any() else np.nan

    def prevalence(
        self, times: ArrayLike, *, by: str | None = None, method: PrevalenceMethod = "aalen-johansen"
    ) -> pd.DataFrame:
        """Observed and expected shares in each state at `times`, with 95% intervals and the number still followed.

        `by` names a covariate to split on. The "classical" method carries each last state forward and keeps
        absorbed subjects for ever, which overstates the absorbing state when others leave early.
        """
        return prevalence(self._engine, times, by, method)

    def true_states(self) -> pd.DataFrame:
        """For each visit used: the `recorded` state, the `most_likely` true path, and the chances of both.

        `row` is the visit's position in the data that were fitted.
        """
        engine, paths = self._engine, HiddenPaths(self._engine)
        seen, model = engine.observations, engine.model
        labels = pd.Series([*model.structure.states, *model.specification.censored, None], dtype=object).to_numpy()
        chances, path = paths.probabilities(), paths.most_likely()
        return pd.DataFrame(
            {
                "row": seen.row,
                "subject": seen.ids[seen.unit],
                "time": seen.time,
                "recorded": labels[seen.label],
                "most_likely": labels[path],
                "most_likely_chance": chances[np.arange(len(path)), path],
                "recorded_chance": np.where(
                    seen.label < 0, np.nan, (chances * model.recording.members.T[seen.label]).sum(axis=1)
                ),
            }
        )

    def error_matrix(self) -> pd.DataFrame:
        """The chance of each `recorded_state` given the `true_state`, with 95% intervals."""
        states = self._engine.model.structure.states
        labels = pd.MultiIndex.from_product([states, states], names=["true_state", "recorded_state"])
        return self._recording_table(labels.to_frame(index=False), self._engine.model.recording.error_matrix)

    def missing_probabilities(self) -> pd.DataFrame:
        """The chance that a visit is missing given the `true_state`, with 95% intervals."""
        model = self._engine.model
        labels = pd.DataFrame({"true_state": model.structure.states})
        table = self._recording_table(labels, model.recording.miss_probabilities)
        return table.iloc[model.recording.can_miss].reset_index(drop=True)

    def _recording_table(self, labels: pd.DataFrame, quantity: Callable[[Floats], Floats]) -> pd.DataFrame:
        """A probability that rests on an undetermined parameter keeps its estimate but gets no interval."""
        engine = self._engine
        part = engine.model.recording_part
        table = labels.assign(**probability_columns(*engine.with_errors(lambda point: quantity(point[part]))))
        point = engine.point[part]
        value = quantity(point).ravel()
        for position in np.flatnonzero(~(np.sqrt(np.diag(engine.model_covariance))[part] < UNBOUNDED_ERROR)):
            moved = quantity(point + 0.1 * np.eye(len(point))[position]).ravel()
            table.loc[np.abs(moved - value) > 0.02 * np.minimum(value, 1 - value), ["conf_low", "conf_high"]] = np.nan
        return table
