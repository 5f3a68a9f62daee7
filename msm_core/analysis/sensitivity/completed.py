"""The study's question, put to records whose missing states have been filled in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import answer, followed_answer
from msm_core.analysis.compare.choices import Method
from msm_core.analysis.compare.models import Effect, attempt, fit_cox_model, fit_logistic_model, fit_to_question
from msm_core.analysis.compare.observed import risks_of_rows
from msm_core.analysis.compare.question import adjusters, event_question, event_sample, primary_method
from msm_core.analysis.sensitivity.choices import OutcomeModel
from msm_core.analysis.sensitivity.finding import Finding, finding_from, judge
from msm_core.analysis.sensitivity.gaps import Record
from msm_core.analysis.study import TREATMENT, Study
from msm_core.arrays import Bools, Floats, Ints, running_max, seen_before
from msm_core.errors import FitError
from msm_core.inference.pooling import Pooled, pool
from msm_core.inference.result import NOT_CONVERGED, WEAK_ERROR
from msm_core.inference.risks import Difference, Risks
from msm_core.panel.derivation import Panel
from msm_core.panel.exits import CENSORED, COMPETING
from msm_core.panel.paths import scored_visits
from msm_core.panel.samples import Sample, at_planned_times, binary_sample, risk_set, timed_sample, up_to, with_unscored
from msm_core.panel.states import NO_STATE
from msm_core.regression.cox import CoxFit
from msm_core.regression.standardised import standardised_logistic
from msm_core.regression.standardised_cox import StandardisedCox

LogRatio = tuple[float, float] | str
"""An estimate and its standard error, or why there is none."""
SAME = 1e-12


class Rows(NamedTuple):
    """What an analysis reads from one completed trial. Both tables have a `patient`."""

    outcomes: pd.DataFrame
    states: pd.DataFrame
    """As `scored_visits` gives them. Empty unless the analysis reads them."""


@dataclass(frozen=True)
class PooledEffect:
    effect: Effect
    """As a ratio. If any imputation could not be analysed there is none, since the rest would be a biased few."""
    pooled: Pooled | None


class Completed:
    """Analyses one draw of a record's states at a time, as the headline would analyse such a trial."""

    def __init__(self, record: Record, left: int) -> None:
        """`left` is the drawn state of someone who has left by a competing exit other than death. It comes last."""
        study = self.study = record.asked
        self.record, self.left, self.ask = record, left, event_question(study)
        self.method: Method = primary_method(study)
        # The states were drawn from the multi-state model, so refitting it would add nothing to counting them.
        if self.method == "multistate" or answer(study, self.ask, self.method).risks is None:
            self.method = followed_answer(study, self.ask).method
        everyone, rows = len(study.trial.ids), event_sample(study).rows
        self.competes = np.zeros(everyone, dtype=bool)
        if not self.ask.at_visit:
            self.competes[rows["patient"][rows["status"] == COMPETING]] = True
        self.competes &= ~record.lost | study.trial.follow_up.died
        self.death_competes = study.endings.competes[study.trial.follow_up.died].any()
        self.log_frailties = np.zeros(everyone)
        if self.method == "cox" and isinstance((cox := fit_to_question(study, "cox", self.ask)).fit, CoxFit):
            self.log_frailties[cox.sample.rows["patient"]] = cox.fit._log_frailties
        self._adjusters: dict[bytes, Floats] = {}

    def event_states(self) -> Bools:
        """(visits, drawn states) whether that state at that visit would be the question's event."""
        states, trial, ladder = self.record.study.states, self.study.trial, np.arange(self.left + 1)
        patient, time = (self.record.visits[name].to_numpy() for name in ("patient", "time"))
        counts = np.append(states.is_event(states.binary_event)[: self.left], False)
        counts[states.worst + 1 : self.left] = self.ask.at_visit and not states.recovery
        if not self.ask.at_visit:
            return np.outer(trial.planned_time(patient, time) <= self.ask.time, counts)
        final = counts & (ladder >= states.worst + (not states.absorbing))
        return np.outer(trial.schedule.snap(time) == self.ask.time, counts) | np.outer(time <= self.ask.time, final)

    def rows(self, state: Ints, held: Bools, method: Method) -> Rows:
        """`held` says which visits would have taken place."""
        study, time, panel = self.study, self.ask.time, self._panel(state, held)
        trial, followed = study.trial, method in ("observed", "adjusted")
        if not self.ask.at_visit:
            sample = self._risk_set(panel, state, held)
            if not followed:
                sample = up_to(sample, time)
        elif method == "cox":
            sample = self._timed_sample(panel)
        else:
            sample = binary_sample(trial, panel)
            if followed:
                sample = with_unscored(trial, panel, sample, study.included, time)
        rows = sample.rows.drop_duplicates("patient")
        if method == "logistic" and not self.ask.at_visit:
            rows = rows[(rows["time"] > 0) | (rows["status"] != CENSORED)]
        return Rows(rows, scored_visits(study.trial, self._recorded(panel)) if followed else rows[["patient"]][:0])

    def finding(self, rows: Rows) -> Finding:
        """From the `rows` for the headline's method."""
        if np.unique(self.study.group[rows.outcomes["patient"]]).size < 2:
            return Finding(note="Nobody in one arm is analysed. Widen the subgroup.")
        try:
            found = finding_from(self.study, self._risks(rows))
        except FitError as failure:
            return Finding(note=str(failure))
        except np.linalg.LinAlgError:
            return Finding(note=NOT_CONVERGED)
        return found if np.isfinite(found.difference.std_error) else Finding(note=NOT_CONVERGED)

    def log_ratio(self, rows: Rows, model: OutcomeModel) -> LogRatio:
        fitting = fit_logistic_model if model == "logistic" else fit_cox_model
        frame = self.study.frame(modelled(rows, model), "patient")
        fit, failure = attempt(lambda: fitting(self.study, frame, "patient"))
        if fit is None:
            return failure or ""
        place = fit.terms.index(TREATMENT)
        error = np.sqrt(fit.covariance[place, place])
        return (
            (fit.estimates[place], error) if error < WEAK_ERROR else "One arm has too few events, or too few without."
        )

    def _panel(self, state: Ints, held: Bools) -> Panel:
        visits, states = self.record.visits, self.record.study.states
        unit, gone = visits["unit"].to_numpy(), state > states.worst
        over = seen_before(state == states.worst, unit) & states.absorbing
        # At a visit the dead count as the worst state. Before some time, their record ends at the visit before.
        state, over = np.minimum(state, states.worst), over | ~held | (gone & (not self.ask.at_visit))
        drawn = visits.assign(state=state, best=state, worst=state, imputed=self.record.missing)
        return replace(self.record.study.panel("patient"), visits=drawn[~over])

    def _risk_set(self, panel: Panel, state: Ints, held: Bools) -> Sample:
        competes, patient = self.competes.copy(), self.record.visits["patient"].to_numpy()
        competes[patient[held & (state > panel.states.worst) & (state < self.left)]] |= self.death_competes
        competes[patient[held & (state == self.left)]] = True
        endings = replace(self.study.endings, competes=competes, time=np.full(len(competes), np.nan))
        return at_planned_times(self.study.trial, risk_set(self._timed_sample(panel), endings, self.ask.time))

    def _timed_sample(self, panel: Panel) -> Sample:
        study = self.study
        if not study.timed_by_death:
            return timed_sample(study.trial, panel)
        # A time to death runs past the last score, to wherever the patient is known to have been alive.
        known = risk_set(study.death_sample(), study.endings, np.inf)
        rows = known.rows.drop(columns="status")
        last = panel.visits.drop_duplicates("patient", keep="last").set_index("patient").reindex(rows["patient"])
        recorded, drawn = rows["event"].to_numpy() == 1, last["state"].to_numpy() == panel.states.worst
        time = np.select(
            [recorded, drawn], [rows["time"], last["time"]], np.fmax(rows["time"], last["time"].to_numpy())
        )
        return replace(known, rows=rows.assign(time=time, event=(recorded | drawn).astype(int)))

    def _recorded(self, panel: Panel) -> pd.DataFrame:
        """The states that the headline would see. For an endpoint, they are also those of the sites not at risk."""
        if self.study is self.record.study:
            return panel.visits
        states, seen = self.study.states, self.study.panel("patient").visits
        visits = pd.concat([seen[seen["best"] != NO_STATE], panel.visits[panel.visits["imputed"]]], join="inner")
        visits = visits.drop_duplicates(["patient", "time"]).sort_values(["patient", "time"])
        patient = visits["patient"].to_numpy()
        if states.worst_so_far:
            visits = visits.assign(**{end: running_max(visits[end].to_numpy(), patient) for end in ("best", "worst")})
        return visits[~(seen_before(visits["best"].to_numpy() == states.worst, patient) & states.absorbing)]

    def _risks(self, rows: Rows) -> Risks:
        outcomes = rows.outcomes
        patient = outcomes["patient"].to_numpy()
        arm = self.study.group[patient]
        if self.method in ("observed", "adjusted"):
            times = np.array([self.ask.time])
            return risks_of_rows(self.study, self.ask, outcomes, rows.states, self.method == "adjusted", times)[0]
        if (key := patient.tobytes()) not in self._adjusters:
            self._adjusters = {key: adjusters(self.study, patient)}
        if self.method == "logistic":
            return standardised_logistic(outcomes["event"].to_numpy(float), arm, self._adjusters[key])[0]
        time, status = outcomes["time"].to_numpy(), outcomes["status"].to_numpy()
        return StandardisedCox(time, status, arm, self._adjusters[key], self.log_frailties[patient]).by(self.ask.time)


def modelled(rows: Rows, model: OutcomeModel) -> pd.DataFrame:
    """The patients who inform the model's ratio."""
    outcomes = rows.outcomes
    return outcomes[(outcomes["time"] > 0) | (outcomes["event"] == 1)] if model == "cox" else outcomes


def pooled_finding(study: Study, findings: Sequence[Finding]) -> tuple[Finding, Pooled | None]:
    if note := _failures([found if found.answered else found.note for found in findings]):
        return Finding(note=note), None
    gaps = pd.DataFrame([vars(found.difference) for found in findings])
    # With few events or degrees of freedom, the interval is wider than the standard error implies.
    errors = np.maximum(gaps["std_error"], (gaps["conf_high"] - gaps["conf_low"]) / (2 * study.confidence.z))
    pooled = pool(gaps["estimate"], errors, study.confidence)
    if np.ptp(gaps.to_numpy(), axis=0).max() < SAME:  # Nothing that was drawn matters, so there is nothing to pool.
        return findings[0], pooled
    control, treated = np.mean([found.risks for found in findings], axis=0).tolist()
    low, high = max(pooled.conf_low, -1), min(pooled.conf_high, 1)
    gap = Difference(pooled.estimate, pooled.std_error, low, high, pooled.p_value)
    patients = round(float(np.mean([found.patients for found in findings])))
    return Finding((control, treated), gap, judge(study, gap), patients), pooled


def pooled_ratio(study: Study, estimates: Sequence[LogRatio]) -> PooledEffect:
    if note := _failures(estimates):
        return PooledEffect(Effect(note=note), None)
    logs, errors = np.array(estimates).T
    pooled = pool(logs, errors, study.confidence)
    ratio, low, high = np.exp([pooled.estimate, pooled.conf_low, pooled.conf_high])
    return PooledEffect(Effect(None, ratio, low, high, pooled.p_value), pooled)


def _failures(estimates: Sequence[object]) -> str:
    failures = [estimate for estimate in estimates if isinstance(estimate, str)]
    return f"Failed in {len(failures)} of {len(estimates)} imputations. {failures[0]}" if failures else ""
