"""Survival curves from a Cox fit, as R's `survfit` makes them: Efron's baseline hazard, and Tsiatis's variance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats, Ints
from msm_core.columns import SAME_TIME, AnyFrame, as_times
from msm_core.errors import InputError
from msm_core.inference.confidence import Confidence
from msm_core.inference.design import Design
from msm_core.inference.quadrature import gauss_hermite
from msm_core.inference.result import FLAT_VARIANCE
from msm_core.phrases import first_few, quoted
from msm_core.regression.new_rows import new_rows, require_size
from msm_core.regression.partial_likelihood import PartialLikelihood, RiskSets

FRAILTY_NODES = 61


@dataclass(frozen=True, eq=False)
class FollowUp:
    """One entry per row."""

    time: Floats
    event: Bools
    entry: Floats | None
    stratum: Ints | None
    strata: pd.DataFrame
    """Each stratum's values; no columns without strata."""

    def strata_of(self, table: pd.DataFrame) -> Ints:
        """Other rows' strata; -1 where a value is empty."""
        names = list(self.strata.columns)
        if not names:
            return np.zeros(len(table), dtype=np.intp)
        known = {key: code for code, key in enumerate(self.strata.itertuples(index=False, name=None))}
        empty = table[names].isna().any(axis=1).to_numpy()
        keys = list(table[names][~empty].itertuples(index=False, name=None))
        if strangers := [quoted(", ".join(map(str, key))) for key in dict.fromkeys(keys) if key not in known]:
            raise InputError(f"The model has no stratum {first_few(strangers)}. Predict for those it was fitted to.")
        stratum = np.full(len(table), -1)
        stratum[~empty] = [known[key] for key in keys]
        return stratum


@dataclass(frozen=True, eq=False)
class SurvivalCurves:
    follow_up: FollowUp
    design: Design
    point: Floats
    covariance: Floats
    """The model's own."""
    index: pd.Index
    log_frailties: Floats
    frailty: str | None
    variance: float | None
    clustered: bool

    def predict(self, data: AnyFrame, times: Sequence[float] | float | None, confidence: Confidence) -> pd.DataFrame:
        seen = self.follow_up
        own_strata = np.zeros(len(seen.time), dtype=np.intp) if seen.stratum is None else seen.stratum
        if data is None:
            index, rows, stratum = self.index, self.design.matrix, own_strata
        else:
            table, rows = new_rows(self.design, data, list(seen.strata.columns))
            index, stratum = table.index, seen.strata_of(table)
        moments = np.unique(seen.time[seen.event]) if times is None else as_times(times, "times")
        require_size(len(rows) * len(moments))
        hazard, error = np.full((2, len(rows), len(moments)), np.nan)
        matrix = self.design.matrix
        for code in np.unique(stratum[stratum >= 0]):
            asked = stratum == code
            hazard[asked], error[asked] = self._hazards(own_strata == code, matrix, rows[asked], moments)
        with np.errstate(over="ignore", invalid="ignore"):
            spread = np.exp(confidence.z * error)
            low, high = np.exp(-hazard * spread), np.exp(-hazard / spread)
        return pd.DataFrame(
            {
                "row": index.to_flat_index().repeat(len(moments)),
                "time": np.tile(moments, len(rows)),
                "survival": self._survival(hazard).ravel(),
                "conf_low": low.ravel(),
                "conf_high": high.ravel(),
            }
        )

    def _hazards(self, members: Bools, matrix: Floats, rows: Floats, moments: Floats) -> tuple[Floats, Floats]:
        """(rows, moments) cumulative hazards in one stratum, and the standard errors of their logarithms."""
        seen, matrix = self.follow_up, matrix[members]
        time, slack = seen.time[members], SAME_TIME * np.abs(seen.time).mean()
        followed = np.where(moments - slack <= time.max(), 1.0, np.nan)
        if not seen.event[members].any():
            return np.outer(rows @ self.point * 0, followed), np.full((len(rows), len(moments)), np.nan)
        risk = RiskSets.of(time, seen.event[members], None if seen.entry is None else seen.entry[members])
        predictor = matrix @ self.point + self.log_frailties[members]
        partial = PartialLikelihood(risk, predictor)
        at_risk, tied = risk.sums(partial.weight[:, None] * matrix)
        means = (at_risk[risk.slot] - risk.fraction[:, None] * tied[risk.slot]) * partial.inverse[:, None]
        steps = partial.inverse[:, None] * np.column_stack([np.ones(len(means)), partial.inverse, means])
        reached = np.searchsorted(risk.times[risk.slot], moments + slack, side="right")
        totals = np.vstack([np.zeros(steps.shape[1]), steps.cumsum(axis=0)])[reached]
        hazard = np.outer(np.exp(np.minimum(rows @ self.point - predictor.max(), 300)), totals[:, 0] * followed)

        shares = totals / np.where(reached > 0, totals[:, 0], np.nan)[:, None]
        variance = np.tile(shares[:, 1] / np.where(reached > 0, totals[:, 0], np.nan), (len(rows), 1))
        loose = np.zeros(hazard.shape, dtype=bool)
        variances, axes = np.linalg.eigh(self.covariance)
        for size, axis in zip(variances, axes.T, strict=True):
            slope = np.subtract.outer(rows @ axis, shares[:, 2:] @ axis)
            if size < FLAT_VARIANCE:
                variance += size * slope**2
            else:
                loose |= np.abs(slope) > 0.02
        # A curve that rests on an effect at infinity is 0 or 1. Anything between is where the search happened to stop.
        hazard[loose & (hazard > 1e-3) & (hazard < 10)] = np.nan
        return hazard, np.where(loose | self.clustered, np.nan, np.sqrt(variance))

    def _survival(self, hazard: Floats) -> Floats:
        if not self.variance:
            return np.exp(-hazard)
        if self.frailty == "gamma":
            return np.exp(-np.log1p(self.variance * hazard) / self.variance)
        survival = np.zeros(hazard.shape)
        for node, log_weight in zip(*gauss_hermite(FRAILTY_NODES), strict=True):
            survival += np.exp(log_weight - hazard * np.exp(np.sqrt(self.variance) * node))
        return np.minimum(survival, 1)
