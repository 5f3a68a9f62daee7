"""A fitted multi-state model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from msm_core.arrays import Floats
from msm_core.errors import InputError
from msm_core.inference.result import UNBOUNDED_ERROR, Z_95, Fit
from msm_core.inference.testing import hochberg
from msm_core.markov.model import Model
from msm_core.markov.observations import Observations
from msm_core.markov.structure import Move
from msm_core.phrases import quoted

BASELINE = "(baseline)"


@dataclass(frozen=True, eq=False)
class Engine:
    """A fit as the engine holds it: standardised parameters, the model that reads them, and the data."""

    model: Model
    observations: Observations
    point: Floats
    covariance: Floats
    """Robust, if the fit's errors are."""
    model_covariance: Floats

    @cached_property
    def spread(self) -> Floats:
        """(parameters, directions) with spread @ spread.T the covariance, less what the data leave undetermined."""
        variances, axes = np.linalg.eigh(self.model_covariance)
        firm = axes[:, variances < UNBOUNDED_ERROR**2]
        variances, axes = np.linalg.eigh(firm.T @ self.covariance @ firm)
        return firm @ axes * np.sqrt(np.maximum(variances, 0))

    def with_errors(self, quantity: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """A function of the parameters, and its standard errors by the delta method."""
        value = quantity(self.point)
        variance = np.zeros(value.shape)
        for direction in self.spread.T:
            variance += ((quantity(self.point + 1e-4 * direction) - value) / 1e-4) ** 2
        return value, np.sqrt(variance)

    def draw(self, generator: np.random.Generator) -> Floats:
        """Parameters drawn from their approximate posterior."""
        return self.point + self.spread @ generator.standard_normal(self.spread.shape[1])


def probability_columns(value: Floats, error: Floats) -> dict[str, Floats]:
    """Estimates with 95% intervals made on the logit scale, so that they stay between 0 and 1."""
    value, error = np.clip(value.ravel(), 0, 1), error.ravel()
    inner = np.clip(value, 1e-12, 1 - 1e-12)
    margin = np.where(np.minimum(value, 1 - value) < 1e-7, 0, Z_95 * error / (inner * (1 - inner)))
    low, high = expit(logit(inner) - margin), expit(logit(inner) + margin)
    return {"estimate": value, "conf_low": np.minimum(low, value), "conf_high": np.maximum(high, value)}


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
