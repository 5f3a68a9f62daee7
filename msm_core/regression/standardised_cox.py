"""Each arm's incidence from cause-specific Cox models, averaged over all the patients.

The baseline hazards are Efron's, and the errors come from the infinitesimal jackknife.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats, Ints, distinct_rows
from msm_core.columns import tied_times
from msm_core.errors import FitError
from msm_core.inference.maximise import covariance_from
from msm_core.inference.result import NOT_CONVERGED
from msm_core.inference.risks import Risks
from msm_core.panel.exits import COMPETING, EVENT
from msm_core.regression.cox import maximise_partial_likelihood
from msm_core.regression.partial_likelihood import PartialLikelihood, RiskSets

BLOCK_CELLS = 500_000


class _Cause:
    """One cause's Cox model."""

    def __init__(self, order: Floats, happened: Bools, design: Floats, offset: Floats) -> None:
        self.risk, self.design, self.offset = RiskSets(order, happened), design, offset
        optimum, self.information = maximise_partial_likelihood(self.risk, design, offset)
        if not optimum.converged:
            raise FitError(NOT_CONVERGED)
        self.point, predictor = optimum.point, design @ optimum.point + offset
        self.partial, self.highest = PartialLikelihood(self.risk, predictor), predictor.max()
        self.steps = self.risk.per_time(self.partial.inverse)
        """The baseline hazard at each of `risk.times`."""

    def relative_risks(self, design: Floats) -> Floats:
        return np.exp(np.clip(design @ self.point + self.offset - self.highest, -300, 50))

    def influence(self, by_step: Floats, by_coefficient: Floats) -> Floats:
        """(patients,) on a quantity with these slopes in the baseline hazard's steps and in the coefficients."""
        risk, partial = self.risk, self.partial
        squared = partial.inverse**2
        shrinking = by_step * risk.per_time(squared), by_step * risk.per_time(squared * risk.fraction)
        dilution = partial.weight * risk.exposure(*shrinking)
        own = np.append(0, by_step * self.steps / np.bincount(risk.slot))[risk.last] * risk.event
        slope = covariance_from(self.information) @ (by_coefficient - dilution @ self.design)
        return own - dilution + partial.score_residuals(self.design) @ slope


class StandardisedCox:
    def __init__(self, time: Floats, status: Ints, arm: Ints, covariates: Floats, log_frailties: Floats) -> None:
        """`covariates` are standardised, and leave out the arm. Each patient keeps their own centre's frailty."""
        self.sizes = np.bincount(arm)
        self.times, rank = np.unique(tied_times(time), return_inverse=True)
        # Whoever leaves at a visit was still free of the event there, so they leave just after it.
        order = rank + 0.5 * (status != EVENT)
        dummies = np.eye(len(self.sizes))[:, 1:]
        design = np.column_stack([dummies[arm], covariates])
        self.under = [np.column_stack([np.tile(dummy, (len(arm), 1)), covariates]) for dummy in dummies]
        self.causes = [_Cause(order, status == EVENT, design, log_frailties)]
        if (status == COMPETING).any():
            self.causes.append(_Cause(order, status == COMPETING, design, np.zeros(len(arm))))
        self.moments = np.sort(np.concatenate([cause.risk.times for cause in self.causes]))
        self.places = [np.searchsorted(self.moments, cause.risk.times) for cause in self.causes]

    def curves(self, times: Floats) -> Floats:
        """(times, arms) the incidence by each time."""
        totals = np.zeros((len(self.moments), len(self.sizes)))
        for arm, design in enumerate(self.under):
            for _, counts, _, _, rises in self._paths(design, len(self.moments)):
                totals[:, arm] += counts @ rises / len(design)
        return np.vstack([np.zeros(len(self.sizes)), np.cumsum(totals, axis=0)])[self._reached(times)]

    def by(self, horizon: float) -> Risks:
        end, patients = int(self._reached(np.array([horizon]))[0]), len(self.under[0])
        values, influence = np.zeros(len(self.sizes)), np.zeros((patients, len(self.sizes)))
        for arm, design in enumerate(self.under):
            by_step = [np.zeros(len(self.moments)) for _ in self.causes]
            own = np.zeros((1 + len(self.causes), patients))
            for members, counts, relative, free, rises in self._paths(design, end):
                total = rises.sum(axis=1, keepdims=True)
                later = total - np.cumsum(rises, axis=1)
                parts = [total[:, 0]]
                # A step of the event's hazard adds events now. Any step leaves fewer patients for later ones.
                for number, slope in enumerate((free - later, -later)[: len(self.causes)]):
                    slope = slope * relative[number][:, None]
                    by_step[number][:end] += counts @ slope / patients
                    parts.append(slope @ self._steps(number)[:end])
                inside = members >= 0
                own[:, inside] = np.array(parts)[:, members[inside]]
            values[arm] = own[0].mean()
            influence[:, arm] = (own[0] - values[arm]) / patients
            for cause, place, slopes, by_predictor in zip(self.causes, self.places, by_step, own[1:], strict=True):
                influence[:, arm] += cause.influence(slopes[place], by_predictor @ design / patients)
        return Risks(values, influence, self.sizes)

    def _reached(self, times: Floats) -> Ints:
        return np.searchsorted(self.moments, np.searchsorted(self.times, times, side="right"))

    def _steps(self, number: int) -> Floats:
        return np.bincount(self.places[number], self.causes[number].steps, len(self.moments))

    def _paths(self, design: Floats, end: int) -> Iterator[tuple[Ints, Floats, Floats, Floats, Floats]]:
        """Distinct patients, block by block.

        Gives each patient's row in the block (or -1), and the rows' counts, relative risks, chances of being free
        after each moment, and rises in incidence.
        """
        relative = np.array([cause.relative_risks(design) for cause in self.causes])
        kind, example = distinct_rows(*(pd.factorize(column)[0] for column in relative))
        counts, steps = np.bincount(kind), np.array([self._steps(number)[:end] for number in range(len(self.causes))])
        size = max(BLOCK_CELLS // max(end, 1), 1)
        for first in range(0, len(example), size):
            block = relative[:, example[first : first + size]]
            hazards = block.T @ steps
            total = np.cumsum(hazards, axis=1)
            before = np.pad(total, ((0, 0), (1, 0)))[:, :-1]
            rises = np.exp(-before) * -np.expm1(-np.outer(block[0], steps[0]))
            members = np.where((kind >= first) & (kind < first + size), kind - first, -1)
            yield members, counts[first : first + size], block, np.exp(-total), rises
