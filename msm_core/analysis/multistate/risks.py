"""The multi-state model's answer: each arm's chance of the event or of death, and its time spent well."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from msm_core.analysis.compare.question import Ask, adjusters, event_sample, require_every_arm
from msm_core.analysis.multistate.leaving import Leaving
from msm_core.analysis.multistate.prevalence import modelled_states
from msm_core.analysis.multistate.rows import death_state, everyone_seen, multistate_sample, state_names
from msm_core.analysis.study import TREATMENT, Study
from msm_core.arrays import Bools, Floats, run_starts
from msm_core.errors import FitError
from msm_core.inference.risks import Risks
from msm_core.markov.arm_difference import fitted_subjects
from msm_core.markov.course import Course, Exits, Starts, parameter_influence
from msm_core.markov.result import MultiStateFit, engine_of
from msm_core.regression.standardised import standardised_logistic

QUADRATURE_NODES = 4


@dataclass(frozen=True, eq=False)
class TimeWell:
    start: float
    end: float
    shares: Risks
    """Of the time from `start` to `end`."""


def time_well_start(study: Study) -> float:
    """Nothing is known of the time before the first score."""
    first = float(study.trial.schedule.times[0])
    return max(first, 0.0) if study.trial.has_baseline else first


class ModelledRisks:
    """With a baseline, every patient is followed under both arms from their own first state.

    Without one, treatment has already acted on the first score. Each patient is then followed under their own arm,
    and those chances are regressed on arm and covariates, so that the difference in first scores is kept.
    """

    def __init__(self, study: Study, fit: MultiStateFit, ask: Ask) -> None:
        self.study, self.engine, self.ask = study, engine_of(fit), ask
        structure, names = self.engine.model.structure, state_names(study, "patient")
        position = np.array([names.index(str(name)) for name in structure.states])
        self.dead = position == death_state(study, "patient")
        self.event = self.dead
        if ask.topic == "event":
            self.event = study.states.is_event(study.states.binary_event)[position]
            self.event |= (position > study.states.worst) & (ask.at_visit and not ask.good)
        if not self.event.any() or self.event.all():
            raise FitError("The multi-state model has no move to that event, so it cannot give its chance.")
        self.final = self.event | self.dead
        # An event that can pass between two visits counts only if a visit shows it, as it does in the data.
        passes = not ask.at_visit and (self.event[structure.origins] & ~self.event[structure.targets]).any()
        self.looks = study.trial.schedule.times if passes else np.empty(0)
        self.stops = self.event & passes
        self.patient, self.starts = self._first_seen(fit)
        if study.ends_at_home and passes:
            raise FitError("It cannot tell who had an event that may pass before they went home. Use the worst so far.")
        self.leaving = Leaving(study, fit, ask) if study.ends_at_home else None

    def risks(self) -> Risks:
        if self.leaving:
            return self._mean(np.array([self.ask.time]), np.ones(1), self.event, self.leaving)
        rest = self._mean(np.array([self.ask.time]), np.ones(1), ~self.event)
        return Risks(1 - rest.values, -rest.influence, rest.sizes)

    def curves(self, times: Floats) -> Floats:
        """(times, arms) the same risks at each time; NaN before any patient of an arm was seen."""
        arms = len(self.study.group_names)
        course = self._course(times, self.leaving)
        shares = 1 - course.share_in(self.event) if self.leaving else course.share_in(~self.event)
        if self.study.trial.has_baseline:
            return 1 - shares.reshape(arms, -1, len(times)).mean(axis=1).T
        curves = np.full((len(times), arms), np.nan)
        for step, time in enumerate(times):
            seen = self.starts.time <= time
            if len(np.unique(self.study.group[self.patient[seen]])) == arms:
                curves[step] = 1 - self._regressed(shares[seen, step], seen)[0].values
        return curves

    def time_well(self, end: float | None = None) -> TimeWell | None:
        """Alive and free of a bad event; or, for a recovery, recovered. None if there is no span to count.

        It runs to `end`: by default the question's time or, for a state at a visit, the last planned visit.
        Nobody goes home in it, since going home well would otherwise count as time lost.
        """
        planned, start = self.study.trial.schedule.times, time_well_start(self.study)
        if end is None:
            end = planned[-1] if self.ask.at_visit else self.ask.time
        if not start < end:
            return None
        inside = np.concatenate([self.engine.model.breaks, self.looks, planned[: len(planned) * self.ask.at_visit]])
        edges = np.union1d([start, end], inside[(start < inside) & (inside < end)])
        nodes, weights = np.polynomial.legendre.leggauss(QUADRATURE_NODES * (1 if len(edges) > 3 else 2))
        times = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
        weights = np.outer(np.diff(edges), weights).ravel() / (2 * (end - start))
        if not self.ask.good:
            return TimeWell(start, end, self._mean(times, weights, ~self.event & ~self.dead))
        rest = self._mean(times, weights, ~self.event)
        return TimeWell(start, end, Risks(1 - rest.values, -rest.influence, rest.sizes))

    def _first_seen(self, fit: MultiStateFit) -> tuple[np.ndarray, Starts]:
        study, engine = self.study, self.engine
        rows = everyone_seen(study, "patient")
        rows = rows[run_starts(rows["unit"].to_numpy())]
        if study.trial.has_baseline and self.ask.topic == "event" and not study.settings.endpoint.ulcer:
            rows = rows[rows["patient"].isin(event_sample(study).rows["patient"])]
        elif study.trial.has_baseline:
            rows = rows[~self.event[modelled_states(study, fit, "patient", rows["best"].to_numpy())]]
        patient, time = rows["patient"].to_numpy(), rows["time"].to_numpy()
        best, worst = (
            modelled_states(study, fit, "patient", rows[end].to_numpy())[:, None] for end in ("best", "worst")
        )
        ladder = np.arange(len(self.event))
        state = ((best <= ladder) & (ladder <= worst)) / (worst - best + 1)
        if (best != worst).any():
            # Within a range, a patient's later visits say which state is likelier.
            likelier = pd.DataFrame(fitted_subjects(engine).state, self._fitted_patients()).reindex(patient).to_numpy()
            state = np.where((best != worst) & ~np.isnan(likelier), likelier, state)
        if study.trial.has_baseline:
            time = np.maximum(time, 0) if self.ask.time > 0 else time
        else:
            # A death before the first planned visit is that visit's score.
            time = np.maximum(study.trial.schedule.snap(time), study.trial.schedule.times[0])
        covariates = engine.model.design.encode(study.frame(rows.drop(columns="state"), "patient"))
        return patient, Starts(covariates, time, state)

    @cached_property
    def _parameter_influence(self) -> Floats:
        return parameter_influence(self.engine)

    def _fitted_patients(self) -> np.ndarray:
        """One for each of the fit's clusters. Where those hold several patients, only their sums are ever used."""
        seen = self.engine.observations
        firsts = np.unique(seen.cluster, return_index=True)[1]
        return multistate_sample(self.study, "patient").rows["patient"].to_numpy()[seen.row[firsts]]

    def _course(self, times: Floats, leaving: Leaving | None) -> Course:
        if self.study.trial.has_baseline:
            starts, arm = self._under_each_arm(), np.arange(len(self.study.group_names)).repeat(len(self.patient))
        else:
            starts, arm = self.starts, self.study.group[self.patient]
        exits = Exits(leaving.times, leaving.chances * ~self.final, arm) if leaving else None
        return Course(self.engine, starts, times, self.stops, self.looks, exits)

    def _under_each_arm(self) -> Starts:
        starts, design = self.starts, self.engine.model.design
        require_every_arm(self.study, self.patient)
        if self.study.arms is None:
            return starts
        if not any(term.name == TREATMENT for term in design.terms):
            raise FitError("The multi-state model has only one of the arms, so it cannot compare them.")
        covariates = np.vstack([design.with_values(starts.covariates, {TREATMENT: arm}) for arm in (0, 1)])
        return Starts(covariates, np.tile(starts.time, 2), np.tile(starts.state, (2, 1)))

    def _regressed(self, chances: Floats, seen: Bools) -> tuple[Risks, Floats]:
        patient = self.patient[seen]
        return standardised_logistic(chances, require_every_arm(self.study, patient), adjusters(self.study, patient))

    def _mean(self, times: Floats, weights: Floats, states: Bools, leaving: Leaving | None = None) -> Risks:
        """Each arm's chance of being in `states`, averaged over `times`."""
        study, arms = self.study, len(self.study.group_names)
        if study.trial.has_baseline:
            course, patient = self._course(times, leaving), self.patient
            own = (course.share_in(states) @ weights).reshape(arms, -1).T
            values, sizes = own.mean(axis=0), np.bincount(study.group[patient])
            risks = Risks(values, (own - values) / len(own), sizes)
            leverage = np.repeat(np.eye(arms), len(own), axis=0) / len(own)
        else:
            course, seen = self._course(times, leaving), self.starts.time <= times.min()
            patient, leverage = self.patient[seen], np.zeros((len(seen), arms))
            risks, leverage[seen] = self._regressed((course.share_in(states) @ weights)[seen], seen)
        risks = risks.among(patient, len(study.trial.ids))
        risks.influence[self._fitted_patients()] += self._parameter_influence @ course.slopes(states, weights, leverage)
        if leaving:
            risks.influence[:] += leaving.influence(
                course.exit_slopes(states, weights, leverage) * ~self.final[:, None]
            )
        return risks
