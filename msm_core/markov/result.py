"""A fitted multi-state model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from msm_core.arguments import public
from msm_core.arrays import Floats
from msm_core.columns import as_list, as_times
from msm_core.errors import InputError
from msm_core.inference.confidence import Confidence
from msm_core.inference.result import Fit
from msm_core.inference.testing import hochberg
from msm_core.markov.arm_difference import arm_difference, fitted_subjects
from msm_core.markov.engine import Engine
from msm_core.markov.hidden_paths import HiddenPaths
from msm_core.markov.prediction import Covariates, Prediction
from msm_core.markov.prevalence import PrevalenceMethod, prevalence
from msm_core.markov.structure import Move, State
from msm_core.phrases import counted, quoted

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

    @public
    def at(self, confidence: Confidence | float) -> Self:
        confidence = Confidence.given(confidence)
        return replace(self, confidence=confidence, _engine=replace(self._engine, confidence=confidence))

    @property
    def states(self) -> tuple[State, ...]:
        return tuple(self._engine.model.structure.states)

    @property
    def absorbing(self) -> tuple[State, ...]:
        """The states that are never left."""
        return tuple(compress(self.states, self._engine.model.structure.absorbing))

    @property
    def progressive(self) -> bool:
        """Whether every move leads to a later state."""
        return self._engine.model.structure.progressive

    @property
    def breaks(self) -> tuple[float, ...]:
        """The times at which rates change."""
        return tuple(self._engine.model.breaks.tolist())

    @property
    def start(self) -> float:
        """The time of the earliest visit, but not before 0."""
        return self._engine.observations.origin

    @property
    def robust(self) -> bool:
        """Whether its errors are clustered."""
        return self._engine.model.specification.robust

    @property
    def first_state_hidden(self) -> bool:
        return self._engine.model.specification.first_state == "hidden"

    @property
    def covariates(self) -> dict[str, tuple[str, ...] | None]:
        """Those that have an effect in the model, with their levels, or None for a number."""
        design = self._engine.model.design
        names = dict.fromkeys(term.covariate for term in design.terms)
        return {name: tuple(map(str, design.levels[name])) if name in design.levels else None for name in names}

    def _labels(self) -> dict[str, Any]:
        return super()._labels() | {
            "from_state": [origin for origin, _ in self.moves],
            "to_state": [target for _, target in self.moves],
        }

    def _counts(self) -> list[str]:
        engine = self._engine
        counts = [counted(self.rows, "row"), counted(self.subjects, "subject")]
        counts.append(counted(self.events or 0, "change of state", "changes of state"))
        if engine.observations.columns.cluster is not None:
            counts.append(counted(engine.observations.cluster.max() + 1, "cluster"))
        return counts + ["robust errors"] * engine.model.specification.robust

    def _drawn(self) -> list[bool]:
        model = self._engine.model
        return [row >= model.periods * len(model.structure.moves) for row in range(len(self.terms))]

    @public
    def overall_p_value(self, term: str) -> float:
        """Hochberg's test that `term`, or any level of a text covariate, affects no move. Tied effects count once."""
        names = self._engine.model.design.terms_of(term)
        rows = {(self.terms[row], slot): row for row, slot in enumerate(self._slots) if self.terms[row] in names}
        if not rows:
            raise InputError(f"The model has no term {quoted(term)}. The terms are listed by tidy().")
        p_values = self.tidy()["p_value"].to_numpy()[list(rows.values())]
        return float(hochberg(p_values)) if np.isfinite(p_values).any() else np.nan

    def variance_interval(self) -> tuple[float, float]:
        """An interval for the frailty's variance, made on the scale of its square root."""
        if self.variance is None:
            raise InputError("This model has no frailty. Fit it with `cluster` and `frailty='lognormal'`.")
        spread, margin = np.sqrt(self.variance), self.confidence.z * np.sqrt(self._engine.covariance[-1, -1])
        return float(max(spread - margin, 0) ** 2), float((spread + margin) ** 2)

    @public
    def predict(self, covariates: Covariates | None = None, *, start: float | None = None) -> Prediction:
        """Predictions for one kind of patient, such as `{"arm": "APM", "age": 80}` or one row, from time `start`.

        Covariates that are not given take their mean over subjects. `start` defaults to the earliest visit,
        but not before time 0.
        """
        return Prediction(self._engine, covariates, start)

    @public
    def arm_difference(
        self, arm: str, *, event: Sequence[State], end: float, first_state_is_baseline: bool = True
    ) -> pd.DataFrame:
        """Each arm's `risk` of ever entering one of the `event` states by time `end`, its mean `event-free time`
        from the start of follow-up, and the second arm's value less the first's.

        Every subject at risk is predicted under both arms, from their own first state and covariates. If first
        states were recorded after treatment began, pass `first_state_is_baseline=False`: each arm then keeps its
        own subjects, so that what treatment had already done is not averaged away.
        """
        return arm_difference(
            self._engine, fitted_subjects(self._engine), arm, as_list(event), end, first_state_is_baseline
        )

    @public
    def prevalence(
        self, times: ArrayLike, *, by: str | None = None, method: PrevalenceMethod = "aalen-johansen"
    ) -> pd.DataFrame:
        """Observed and expected shares in each state at `times`, with intervals and the number still followed.

        `by` names a covariate to split on. The "classical" method carries each last state forward and keeps
        absorbed subjects for ever, which overstates the absorbing state when others leave early.
        """
        return prevalence(self._engine, as_times(times, "times"), by, method)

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
        """The chance of each `recorded_state` given the `true_state`, with intervals."""
        states = self._engine.model.structure.states
        labels = pd.MultiIndex.from_product([states, states], names=["true_state", "recorded_state"])
        return self._recording_table(labels.to_frame(index=False), self._engine.model.recording.error_matrix)

    def missing_probabilities(self) -> pd.DataFrame:
        """The chance that a visit is missing given the `true_state`, with intervals."""
        model = self._engine.model
        labels = pd.DataFrame({"true_state": model.structure.states})
        table = self._recording_table(labels, model.recording.miss_probabilities)
        return table.iloc[model.recording.can_miss].reset_index(drop=True)

    def _recording_table(self, labels: pd.DataFrame, quantity: Callable[[Floats], Floats]) -> pd.DataFrame:
        part = self._engine.model.recording_part
        return labels.assign(**self._engine.chance_columns(lambda point: quantity(point[part])))


def engine_of(fit: MultiStateFit) -> Engine:
    """The likelihood behind a fit, for the analyses that go on to compute with it. It is no part of the public API."""
    return fit._engine
