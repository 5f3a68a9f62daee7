"""Each patient's time to the event, and the analyses of the arms that rest on it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import Effect, attempt, cox_cluster, fit_model
from msm_core.analysis.study import TREATMENT, Study
from msm_core.arrays import Bools, Floats, Ints
from msm_core.errors import FitError
from msm_core.inference.result import WEAK_ERROR, Fit
from msm_core.inference.testing import likelihood_ratio_p
from msm_core.panel.derivation import Level
from msm_core.panel.exits import CENSORED, COMPETING, EVENT, exit_times
from msm_core.phrases import quoted
from msm_core.regression.cox import fit_cox
from msm_core.regression.fine_gray import fit_fine_gray
from msm_core.regression.incidence import (
    RestrictedMeans,
    cumulative_incidence,
    kaplan_meier,
    longest_horizon,
    restricted_means,
)
from msm_core.regression.proportional_hazards import HazardCheck, check_hazards

STILL_FOLLOWED = 0.1
"""Curves are summarised at the last time when this share of every arm is still followed."""


@dataclass(frozen=True, eq=False)
class FollowUp:
    """One entry per patient analysed. Every arm has at least one."""

    patient: Ints
    time: Floats
    status: Ints
    group: Ints
    names: tuple[str, ...]
    outcome: str

    @property
    def event(self) -> Bools:
        return self.status == EVENT

    @property
    def competing(self) -> Bools:
        return self.status == COMPETING

    @property
    def exit_status(self) -> Ints:
        """The status with the roles swapped, so that a competing exit is the event."""
        return np.select([self.competing, self.event], [EVENT, COMPETING], CENSORED)

    @property
    def longest_horizon(self) -> float:
        return longest_horizon(self.time, self.group)

    @property
    def usual_horizon(self) -> float:
        ends = pd.Series(self.time).groupby(self.group).quantile(1 - STILL_FOLLOWED, interpolation="lower")
        return float(ends.min()) or self.longest_horizon

    def count(self, which: Bools | None = None) -> Ints:
        """By arm."""
        return np.bincount(self.group if which is None else self.group[which], minlength=len(self.names))

    def kaplan_meier(self) -> pd.DataFrame:
        return self._by_arm(lambda own: kaplan_meier(self.time[own], self.event[own]))

    def incidence(self, of_competing: bool = False) -> pd.DataFrame:
        status = self.exit_status if of_competing else self.status
        return self._by_arm(lambda own: cumulative_incidence(self.time[own], status[own]))

    def restricted_means(self, horizon: float | None) -> RestrictedMeans:
        """A horizon beyond the end of follow-up is brought back to it."""
        if self.longest_horizon == 0:
            raise FitError("An arm has no follow-up after time 0, so there is no mean time. Check the time column.")
        horizon = self.usual_horizon if horizon is None else min(horizon, self.longest_horizon)
        return restricted_means(self.time, self.event, self.group, horizon)

    def _by_arm(self, curve: Callable[[Bools], pd.DataFrame]) -> pd.DataFrame:
        curves = [curve(self.group == group).assign(arm=name) for group, name in enumerate(self.names)]
        return pd.concat(curves, ignore_index=True)


def follow_up(study: Study) -> FollowUp:
    sample = study.timed_sample("patient")
    patient, time, status = (sample.rows[name].to_numpy() for name in ("patient", "time", "status"))
    followed = FollowUp(patient, time, status, study.group[patient], study.group_names, sample.outcome)
    for name, count in zip(followed.names, followed.count(), strict=True):
        if not count:
            reasons = "; ".join(f"{e.reason}: {len(e.patients):,}" for e in sample.exclusions if len(e.patients))
            raise FitError(
                f"Nobody in {quoted(name)} can be followed to {sample.outcome} ({reasons or 'no usable visits'}). "
                "Choose another event, widen the subgroup, or relax the missing-data rules."
            )
    return followed


def curves_at(curves: pd.DataFrame, times: Floats) -> pd.DataFrame:
    """Each arm's step curve read at `times`. Beyond an arm's follow-up nobody is at risk and there is no estimate."""
    parts = []
    for arm, curve in curves.groupby("arm", sort=False):
        steps = curve["time"].to_numpy()
        values = np.vstack([np.zeros(3), curve[["share", "low", "high"]]])[np.searchsorted(steps, times, side="right")]
        values[times > steps[-1]] = np.nan
        at_risk = np.append(curve["at_risk"], 0)[np.searchsorted(steps, times)]
        read = {"arm": arm, "time": times, "at_risk": at_risk}
        parts.append(pd.DataFrame(read | dict(zip(("share", "low", "high"), values.T, strict=True))))
    return pd.concat(parts, ignore_index=True)


def model_frame(study: Study, level: Level) -> pd.DataFrame:
    return study.frame(study.timed_sample(level).rows, level)


def fit_cox_on(study: Study, frame: pd.DataFrame, level: Level, covariates: list[str]) -> Fit:
    """The comparison's Cox model, frailty included, with other terms."""
    cluster = cox_cluster(study, level)
    frailty = study.settings.frailty if cluster else None
    return fit_cox(frame, time="time", event="event", covariates=covariates, cluster=cluster, frailty=frailty)


def treatment_likelihood_ratio(study: Study) -> float:
    """The p-value for adding the arm to the Cox model."""
    result = fit_model(study, "cox", "patient")
    others = [term for term in study.terms("patient") if term != TREATMENT]
    without, _ = attempt(lambda: fit_cox_on(study, model_frame(study, "patient"), "patient", others))
    if result.fit is None or without is None or not result.effects[0].estimable:
        return np.nan
    return likelihood_ratio_p(result.fit.loglik - without.loglik, 1)


def hazard_check(study: Study) -> HazardCheck:
    frame, terms = model_frame(study, "patient"), study.terms("patient")
    return study.keep("hazard check", lambda: check_hazards(frame, time="time", event="event", covariates=terms))


def fine_gray(study: Study) -> tuple[Fit | None, Effect]:
    """The model with the comparison's terms, and the arm's effect in it."""

    def fitting() -> Fit:
        frame, terms, cluster = model_frame(study, "patient"), study.terms("patient"), cox_cluster(study, "patient")
        if not frame["event"].any():
            raise FitError("Nobody had the event, so there is no incidence to compare. Choose a commoner event.")
        return fit_fine_gray(frame, time="time", event="status", cause=EVENT, covariates=terms, cluster=cluster)

    fit, failure = study.keep("fine-gray", lambda: attempt(fitting))
    return fit, term_effect(fit, TREATMENT, failure)


def term_effect(fit: Fit | None, term: str, failure: str | None = None) -> Effect:
    if fit is not None and term in fit.terms:
        row = fit.tidy(exponentiate=True).iloc[fit.terms.index(term)]
        if row["std_error"] < WEAK_ERROR:
            return Effect(None, row["estimate"], row["conf_low"], row["conf_high"], row["p_value"])
    return Effect(note=failure or "Too few events in one of the groups compared.")


def unseen_before_exit(study: Study, followed: FollowUp) -> list[Floats]:
    """For each arm, the times from the last assessment to a competing exit, where the exit is dated."""
    gap = exit_times(study.trial)[followed.patient] - followed.time
    known = followed.competing & ~np.isnan(gap)
    return [gap[known & (followed.group == group)] for group in range(len(followed.names))]
