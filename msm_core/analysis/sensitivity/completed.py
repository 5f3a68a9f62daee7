"""The study's question, put to records whose missing states have been filled in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msm_core.analysis.compare.choices import Method
from msm_core.analysis.compare.models import Effect, attempt, fit_cox_model, fit_logistic_model, fit_model
from msm_core.analysis.compare.observed import recorded_states, risks_of_rows
from msm_core.analysis.compare.question import adjusters, event_question, event_sample, primary_method
from msm_core.analysis.sensitivity.choices import OutcomeModel
from msm_core.analysis.sensitivity.finding import Finding, judge
from msm_core.analysis.sensitivity.gaps import Record
from msm_core.analysis.study import TREATMENT, Study
from msm_core.arrays import Bools, Floats, Ints, seen_before
from msm_core.errors import FitError
from msm_core.inference.pooling import Pooled, pool
from msm_core.inference.result import NOT_CONVERGED, WEAK_ERROR
from msm_core.inference.risks import Difference, Risks
from msm_core.panel.derivation import Panel
from msm_core.panel.exits import COMPETING
from msm_core.panel.samples import binary_sample, risk_set, timed_sample
from msm_core.regression.cox import CoxFit
from msm_core.regression.standardised import standardised_logistic
from msm_core.regression.standardised_cox import StandardisedCox

Estimate = tuple[float, ...] | str
"""An estimate and its standard error, then anything to be averaged with it; or why there is none."""


@dataclass(frozen=True)
class PooledEffect:
    effect: Effect
    """As a ratio. If any imputation could not be analysed there is none, since the rest would be a biased few."""
    pooled: Pooled | None


class Completed:
    """Analyses one draw of a record's states at a time, as the primary analysis would."""

    def __init__(self, record: Record) -> None:
        study = self.study = record.study
        self.record, self.ask = record, event_question(study)
        primary = primary_method(study)
        # The states were drawn from the multi-state model, so refitting it would add nothing to counting them.
        self.method: Method = "observed" if primary == "multistate" else primary
        self.timeless = self.method == "logistic" and not self.ask.at_visit
        everyone, rows = len(study.trial.ids), event_sample(study).rows
        self.competes = np.isin(np.arange(everyone), rows["patient"][rows["status"] == COMPETING])
        self.competes &= ~record.lost | study.trial.follow_up.died
        self.death_competes = study.endings.competes[study.trial.follow_up.died].any()
        self.log_frailties = np.zeros(everyone)
        if self.method == "cox" and isinstance((cox := fit_model(study, "cox", "patient")).fit, CoxFit):
            self.log_frailties[cox.sample.rows["patient"]] = cox.fit._log_frailties
        self._adjusters: dict[bytes, Floats] = {}

    def event_states(self, size: int) -> Bools:
        """(visits, `size` states) whether that state at that visit would be the question's event."""
        states, time = self.study.states, self.record.visits["time"].to_numpy()
        ladder, bad = np.arange(size), not states.recovery
        counts = np.where(ladder > states.worst, self.ask.at_visit and bad, states.is_event(states.binary_event)[:size])
        if not self.ask.at_visit:
            return np.outer((time <= self.ask.time) | self.timeless, counts)
        final = counts & (ladder >= states.worst + (not states.absorbing))
        at_visit = self.study.trial.schedule.snap(time) == self.ask.time
        return np.outer(at_visit, counts) | np.outer(time <= self.ask.time, final)

    def rows(self, state: Ints, held: Bools) -> pd.DataFrame:
        """One for each patient, as `event_sample` or, for a logistic model, `binary_sample` gives them.

        `held` says which visits would have taken place.
        """
        if self.ask.at_visit or self.timeless:
            return self.model_rows(state, held, "logistic")
        competes, visits = self.competes.copy(), self.record.visits
        competes[visits["patient"].to_numpy()[held & (state > self.study.states.worst)]] |= self.death_competes
        sample = timed_sample(self.study.trial, self._panel(state, held))
        endings = replace(self.study.endings, competes=competes, time=np.full(len(competes), np.nan))
        return risk_set(sample, endings, self.ask.time).rows

    def model_rows(self, state: Ints, held: Bools, model: OutcomeModel) -> pd.DataFrame:
        sample = binary_sample if model == "logistic" else timed_sample
        return sample(self.study.trial, self._panel(state, held)).rows.drop_duplicates("patient")

    def difference(self, rows: pd.DataFrame) -> Estimate:
        """The risk difference and its error, both arms' risks, and the number of patients."""
        if np.unique(self.study.group[rows["patient"]]).size < 2:
            return "Nobody in one arm is analysed. Widen the subgroup."
        try:
            risks = self._risks(rows)
        except FitError as failure:
            return str(failure)
        except np.linalg.LinAlgError:
            return NOT_CONVERGED
        gap = risks.difference(self.study.confidence)
        # With few events the interval is wider than the standard error implies.
        error = max(gap.std_error, (gap.conf_high - gap.conf_low) / (2 * self.study.confidence.z))
        return (gap.estimate, error, *risks.values, len(rows)) if np.isfinite(error) else NOT_CONVERGED

    def log_ratio(self, rows: pd.DataFrame, model: OutcomeModel) -> Estimate:
        fitting = fit_logistic_model if model == "logistic" else fit_cox_model
        fit, failure = attempt(lambda: fitting(self.study, self.study.frame(rows, "patient"), "patient"))
        if fit is None:
            return failure or ""
        place = fit.terms.index(TREATMENT)
        error = np.sqrt(fit.covariance[place, place])
        return (
            (fit.estimates[place], error) if error < WEAK_ERROR else "One arm has too few events, or too few without."
        )

    def _panel(self, state: Ints, held: Bools) -> Panel:
        visits, states = self.record.visits, self.study.states
        unit, dead = visits["unit"].to_numpy(), state > states.worst
        over = seen_before(state == states.worst, unit) & states.absorbing
        # At a visit the dead count as the worst state. Before some time, their record ends at the visit before.
        state, over = np.minimum(state, states.worst), over | ~held | (dead & (not self.ask.at_visit))
        return replace(self.study.panel("patient"), visits=visits.assign(state=state, best=state, worst=state)[~over])

    def _risks(self, rows: pd.DataFrame) -> Risks:
        patient = rows["patient"].to_numpy()
        arm = self.study.group[patient]
        if self.method in ("observed", "adjusted"):
            times, visits = np.array([self.ask.time]), recorded_states(self.study)
            return risks_of_rows(self.study, self.ask, rows, visits, self.method == "adjusted", times)[0]
        if (key := patient.tobytes()) not in self._adjusters:
            self._adjusters = {key: adjusters(self.study, patient)}
        if self.method == "logistic":
            return standardised_logistic(rows["event"].to_numpy(float), arm, self._adjusters[key])[0]
        time, status = rows["time"].to_numpy(), rows["status"].to_numpy()
        return StandardisedCox(time, status, arm, self._adjusters[key], self.log_frailties[patient]).by(self.ask.time)


def pooled_finding(study: Study, estimates: Sequence[Estimate]) -> tuple[Finding, Pooled | None]:
    if note := _failures(estimates):
        return Finding(note=note), None
    figures = np.array(estimates)
    pooled = pool(figures[:, 0], figures[:, 1], study.confidence)
    control, treated, patients = figures.mean(axis=0)[2:].tolist()
    low, high = max(pooled.conf_low, -1), min(pooled.conf_high, 1)
    gap = Difference(pooled.estimate, pooled.std_error, low, high, pooled.p_value)
    return Finding((control, treated), gap, judge(study, gap), round(patients)), pooled


def pooled_ratio(study: Study, estimates: Sequence[Estimate]) -> PooledEffect:
    if note := _failures(estimates):
        return PooledEffect(Effect(note=note), None)
    logs, errors = np.array(estimates).T
    pooled = pool(logs, errors, study.confidence)
    ratio, low, high = np.exp([pooled.estimate, pooled.conf_low, pooled.conf_high])
    return PooledEffect(Effect(None, ratio, low, high, pooled.p_value), pooled)


def _failures(estimates: Sequence[Estimate]) -> str:
    failures = [estimate for estimate in estimates if isinstance(estimate, str)]
    return f"Failed in {len(failures)} of {len(estimates)} imputations. {failures[0]}" if failures else ""
