"""Curves of who has had an event by each time, and the comparisons of groups that need no model.

Throughout, `status` is 0 for censored, 1 for the event and 2 for a competing event; groups are numbered from 0.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from msm_core.arrays import Bools, Floats, Ints
from msm_core.columns import tied_times
from msm_core.errors import InputError
from msm_core.inference.confidence import USUAL, Confidence
from msm_core.inference.result import Fit
from msm_core.panel.exits import COMPETING, EVENT


@dataclass(frozen=True)
class ChiSquared:
    """A test. Its figures are NaN when the data cannot give one."""

    statistic: float = np.nan
    degrees: int = 1

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.degrees, self.statistic))

    @classmethod
    def of(cls, score: Floats, variance: Floats) -> "ChiSquared":
        if not len(score) or not np.isfinite(variance).all() or np.linalg.eigvalsh(variance)[0] < 1e-10:
            return cls(np.nan, max(len(score), 1))
        return cls(float(score @ np.linalg.solve(variance, score)), len(score))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RestrictedMeans(Fit):
    """Each term is a group's mean event-free time less the first group's: a time, not a logarithm."""

    horizon: float
    means: Floats
    errors: Floats


class _Counts:
    """(times, groups) tables at each distinct time."""

    def __init__(self, time: Floats, status: Ints, group: Ints) -> None:
        self.times, slot = np.unique(tied_times(time), return_inverse=True)
        table = np.zeros((3, len(self.times), int(group.max()) + 1))
        np.add.at(table, (status, slot, group), 1)
        self.events, self.competing = table[EVENT], table[COMPETING]
        self.at_risk = np.cumsum(table.sum(axis=0)[::-1], axis=0)[::-1]
        self.ended = self.events + self.competing
        self.free = np.cumprod(1 - _divide(self.ended, self.at_risk), axis=0)
        """The share with no event of either kind."""
        self.free_before = _just_before(self.free, 1.0)
        self.incidence = np.cumsum(self.free_before * _divide(self.events, self.at_risk), axis=0)
        self.greenwood = _divide(self.ended, self.at_risk * (self.at_risk - self.ended))


def kaplan_meier(time: Floats, event: Bools, confidence: Confidence = USUAL) -> pd.DataFrame:
    """One minus the Kaplan-Meier curve, in the layout of `cumulative_incidence`, with Greenwood's variance."""
    from lifelines import KaplanMeierFitter

    fitted = KaplanMeierFitter(alpha=confidence.alpha).fit(tied_times(time), event)
    counts, limits = fitted.event_table, 1 - fitted.confidence_interval_.to_numpy()
    share = 1 - fitted.survival_function_.to_numpy()[:, 0]
    curve = {"time": fitted.timeline, "at_risk": counts["at_risk"].to_numpy(), "share": share}
    return pd.DataFrame(curve | {"low": limits.min(axis=1), "high": limits.max(axis=1)})[counts["removed"].values > 0]


def cumulative_incidence(time: Floats, status: Ints, confidence: Confidence = USUAL) -> pd.DataFrame:
    """The Aalen-Johansen `share` with the event by each distinct `time`, with `at_risk`, `low` and `high`.

    The limits are on the complementary log-log scale, from the delta-method variance.
    """
    counts = _Counts(time, status, np.zeros(len(time), dtype=np.intp))
    share, at_risk, greenwood = counts.incidence, counts.at_risk, counts.greenwood
    jump = counts.free_before * counts.events / at_risk**2
    # The sum over earlier times of (share now − share then)² × greenwood, and so on, expanded into running totals.
    variance = share**2 * greenwood.cumsum(axis=0) - 2 * share * (greenwood * share + jump).cumsum(axis=0)
    own = counts.free_before * jump * (1 - counts.events / at_risk)
    variance += (greenwood * share**2 + 2 * jump * share + own).cumsum(axis=0)
    rest = np.clip(1 - share[:, 0], 1e-300, 1)
    error = np.sqrt(np.where((rest < 1e-12) | (variance[:, 0] < 0), 0, variance[:, 0]))
    spread = np.exp(np.minimum(confidence.z * _divide(error, -rest * np.log(rest)), 50))
    return pd.DataFrame(
        {
            "time": counts.times,
            "at_risk": at_risk[:, 0].astype(int),
            "share": 1 - rest,
            "low": 1 - rest ** (1 / spread),
            "high": 1 - rest**spread,
        }
    )


def log_rank(time: Floats, event: Bools, group: Ints) -> ChiSquared:
    from lifelines.statistics import multivariate_logrank_test

    counts = _Counts(time, event.astype(np.intp), group)
    informative = (counts.events.sum(axis=1) > 0) & (counts.at_risk.sum(axis=1) > counts.events.sum(axis=1))
    if counts.at_risk.shape[1] < 2 or not (counts.at_risk[informative] > 0).all(axis=1).any():
        return ChiSquared()  # lifelines would report p = 1, as if the groups had been compared.
    result = multivariate_logrank_test(tied_times(time), group, event)
    return ChiSquared(float(result.test_statistic), int(result.degrees_of_freedom))


def pearson_test(outcome: Bools | Ints, group: Ints) -> tuple[ChiSquared, float]:
    """Of equal shares of each outcome, without a continuity correction; and the smallest expected count."""
    from scipy.stats import chi2_contingency

    table = pd.crosstab(group, outcome).to_numpy()
    if min(table.shape) < 2:
        return ChiSquared(), 0.0
    result = chi2_contingency(table, correction=False)
    return ChiSquared(float(result.statistic), int(result.dof)), float(result.expected_freq.min())


def gray_test(time: Floats, status: Ints, group: Ints) -> ChiSquared:
    """Gray's (1988) test of equal cumulative incidence, with all times weighted alike."""
    counts = _Counts(time, status, group)
    groups, events = counts.at_risk.shape[1], counts.events.sum(axis=1, keepdims=True)
    # How many each group would still have under observation if nobody had an event.
    watched = _divide(counts.at_risk, counts.free_before)
    everyone = watched.sum(axis=1, keepdims=True)
    exposed = watched * (1 - _just_before(counts.incidence, 0.0))
    score = (counts.events - events * _divide(exposed, exposed.sum(axis=1, keepdims=True))).sum(axis=0)

    rise = events / everyone
    spared = 1 - rise.cumsum(axis=0)
    contrast = watched[:, :, None] * (np.eye(groups) - (watched / everyone)[:, None, :])
    so_far = np.cumsum(contrast * _divide(rise, spared + rise)[:, :, None], axis=0)
    to_come, odds = so_far[-1] - so_far, _divide(spared, counts.free)[:, None, :]
    # What one more event, or one more competing event, in each group at each time does to the score.
    influences = (contrast + (1 - odds) * to_come, odds * to_come)
    variances = (
        _divide(rise, watched) * (1 - _divide(events - 1, everyone * counts.free_before - 1)),
        _divide(counts.competing, watched**2) * (1 - _divide(counts.competing - 1, counts.at_risk - 1)),
    )
    variance = np.einsum("ctik,ctjk,ctk->ij", influences, influences, variances)
    return ChiSquared.of(score[:-1], variance[:-1, :-1])


def longest_horizon(time: Floats, group: Ints) -> float:
    """The last time at which every group is still observed."""
    return float(pd.Series(time).groupby(group).max().min())


def restricted_means(time: Floats, event: Bools, group: Ints, horizon: float) -> RestrictedMeans:
    """The area under each group's Kaplan-Meier curve up to `horizon`. Every group must have a row."""
    longest = longest_horizon(time, group)
    if not 0 < horizon <= longest:
        raise InputError(f"The horizon must be above 0 and at most {longest:g}, when follow-up ends. Change it.")
    counts = _Counts(time, event.astype(np.intp), group)
    edges = np.minimum(np.append(counts.times, horizon), horizon)
    area_after = np.cumsum((np.diff(edges)[:, None] * counts.free)[::-1], axis=0)[::-1]
    means, variances = edges[0] + area_after[0], (area_after**2 * counts.greenwood).sum(axis=0)
    covariance = np.diag(variances[1:]) + variances[0]
    flat = np.diag(covariance) == 0
    return RestrictedMeans(
        converged=True,
        loglik=np.nan,
        notes=("Too few events come before the horizon to compare. Choose a later one.",) if flat.any() else (),
        rows=len(time),
        parameters=len(means),
        terms=tuple(f"group[{position}]" for position in range(1, len(means))),
        estimates=np.where(flat, np.nan, means[1:] - means[0]),
        covariance=np.where(flat, np.nan, covariance),
        _title="Restricted mean times",
        horizon=horizon,
        means=means,
        errors=np.sqrt(variances),
    )


def _divide(top: Floats, bottom: Floats) -> Floats:
    """Zero where there is nobody to divide by."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


def _just_before(values: Floats, start: float) -> Floats:
    return np.vstack([np.full((1, values.shape[1]), start), values[:-1]])
