"""The headline's risk as it depends on what was known at entry."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit, logit, stdtrit

from msm_core.analysis.compare.design import FEWEST_CLUSTERS, clusters_in_arms
from msm_core.analysis.compare.observed import followed_risks
from msm_core.analysis.compare.question import adjusters, event_question, require_every_arm
from msm_core.analysis.study import Study, kept
from msm_core.arrays import Bools, Floats, Ints
from msm_core.errors import FitError
from msm_core.inference.risks import Risks
from msm_core.phrases import counted, first_few
from msm_core.regression.pseudo_values import RiskModel, pseudo_values
from msm_core.regression.splines import Spline

EVENTS_PER_TERM = 5
EVENTS_PER_KNOT = {5: 150, 4: 40, 3: 20}
"""The events, for each number in the model, that it takes to give each so many knots."""
MOST_AVERAGED = 2000
Values = Mapping[str, float | str]


@kept
def headline_risks(study: Study) -> Risks:
    return followed_risks(study, event_question(study), adjusted=False)[0]


@dataclass(frozen=True, eq=False)
class Predictors:
    """The design of a model: the arm, some columns of which numbers may bend, and what the trial's design calls for."""

    study: Study
    table: pd.DataFrame
    """Its index is the patients' positions, and it has no empty cell."""
    effect_varies: bool = False

    def __post_init__(self) -> None:
        if self.study.clusters and min(clusters_in_arms(self.study)) < FEWEST_CLUSTERS:
            raise FitError("An arm has too few clusters to tell how sure a prediction is.")
        if self._fewer_outcomes < EVENTS_PER_TERM * (self.design.shape[1] - 1):
            raise FitError(
                f"With {counted(self._fewer_outcomes, 'patient')} who had the rarer outcome, this trial cannot say how "
                f"risk depends on {first_few(self.table, 6) or 'the arm'}. Use fewer factors, or a commoner event."
            )

    @property
    def patients(self) -> Ints:
        return self.table.index.to_numpy()

    @cached_property
    def arm(self) -> Ints:
        return require_every_arm(self.study, self.patients)

    @cached_property
    def outcome(self) -> Floats:
        return pseudo_values(headline_risks(self.study), self.patients, self.arm)

    @cached_property
    def design(self) -> Floats:
        return self._assembled(self._encoded(self.table), self.arm, self._confounders)

    @property
    def critical(self) -> float:
        freedom = self.study.clusters.freedom if self.study.clusters else np.inf
        return float(stdtrit(freedom, 1 - self.study.confidence.alpha / 2))

    def fit(self, outcome: Floats | None = None, among: Bools | None = None) -> RiskModel:
        """By default to the headline's outcome, in all of the table's patients."""
        rows = slice(None) if among is None else among
        unit = self.study.clusters.of_patient[self.patients[rows]] if self.study.clusters else None
        return RiskModel.fit((self.outcome if outcome is None else outcome)[rows], self.design[rows], unit)

    def rows_for(self, values: Values, arm: int) -> Floats:
        """One row for such a patient; or, where the design calls for adjusting, many to average over."""
        others = self._confounders[:: len(self._confounders) // MOST_AVERAGED + 1]
        others = others if others.shape[1] else others[:1]
        own = self._encoded(pd.DataFrame([dict(values)])).repeat(len(others), axis=0)
        return self._assembled(own, np.full(len(others), arm), others)

    def risks_for(self, model: RiskModel, values: Values) -> pd.DataFrame:
        """`risk`, `conf_low` and `conf_high` in each arm; and in a last row, with two arms, their difference."""
        found = [model.risk(self.rows_for(values, arm)) for arm in range(len(self.study.group_names))]
        rows = []
        for risk, influence in found:
            reach = self.critical * np.linalg.norm(influence) / (risk * (1 - risk))
            rows.append((risk, *expit(logit(risk) + np.array([-reach, reach]))))
        if len(found) == 2:
            gap, reach = found[1][0] - found[0][0], self.critical * np.linalg.norm(found[1][1] - found[0][1])
            rows.append((gap, max(gap - reach, -1), min(gap + reach, 1)))
        return pd.DataFrame(rows, columns=["risk", "conf_low", "conf_high"])

    @cached_property
    def _fewer_outcomes(self) -> int:
        return round(max(min(self.outcome.sum(), (1 - self.outcome).sum()), 0))

    @cached_property
    def _splines(self) -> dict[str, Spline]:
        numbers = self.table.select_dtypes("number")
        each = self._fewer_outcomes / max(numbers.shape[1], 1) / (1 + self.effect_varies)
        knots = next((knots for knots, needed in EVENTS_PER_KNOT.items() if each >= needed), 0)
        return {name: Spline.of(column.to_numpy(), min(knots, column.nunique())) for name, column in numbers.items()}

    def _raw(self, table: pd.DataFrame) -> Floats:
        blocks = [np.empty((len(table), 0))]
        for name, column in self.table.items():
            if name in self._splines:
                blocks.append(self._splines[name].columns(table[name].to_numpy(float)))
            else:
                levels = column.value_counts().loc[lambda counts: counts > 0].index[1:]
                blocks.append(table[name].to_numpy(object)[:, None] == levels.to_numpy(object))
        return np.hstack(blocks).astype(float)

    @cached_property
    def _scaling(self) -> tuple[Floats, Floats]:
        """The centre, and a matrix that makes the columns uncorrelated, so that the ridge treats them all alike."""
        raw = self._raw(self.table)
        centre, spread = raw.mean(axis=0), np.maximum(raw.std(axis=0), 1e-300)
        if not raw.shape[1]:
            return centre, np.empty((0, 0))
        _, sizes, axes = np.linalg.svd((raw - centre) / spread / np.sqrt(len(raw)), full_matrices=False)
        useful = sizes > 1e-7
        return centre, (axes[useful] / spread / sizes[useful, None]).T

    def _encoded(self, table: pd.DataFrame) -> Floats:
        centre, mixing = self._scaling
        return (self._raw(table) - centre) @ mixing

    @cached_property
    def _confounders(self) -> Floats:
        study = self.study
        if study.trial.roles.design not in ("observational", "stepped-wedge") or not study.arms:
            return np.empty((len(self.table), 0))
        rest = tuple(name for name in study.settings.covariates if name not in self.table)
        return adjusters(study.under(study.settings.but(covariates=rest)), self.patients)

    def _assembled(self, encoded: Floats, arm: Ints, confounders: Floats) -> Floats:
        treated = (arm - 0.5)[:, None] if self.study.arms else np.empty((len(arm), 0))
        varying = [treated * encoded] if self.effect_varies and self.study.arms else []
        return np.hstack([np.ones((len(arm), 1)), treated, confounders, encoded, *varying])
