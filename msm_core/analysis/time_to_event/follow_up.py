"""Each patient's time to the event, and the analyses of the arms that rest on it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import Answer, followed_answer
from msm_core.analysis.compare.question import Ask, event_question, sample_for
from msm_core.analysis.study import Study
from msm_core.arrays import Bools, Floats, Ints
from msm_core.errors import FitError
from msm_core.inference.confidence import Confidence
from msm_core.panel.exits import CENSORED, COMPETING, EVENT, competing_reasons
from msm_core.phrases import quoted
from msm_core.regression.incidence import (
    RestrictedMeans,
    cumulative_incidence,
    kaplan_meier,
    longest_horizon,
    restricted_means,
)

NO_TIME_TO_EVENT = (
    "This trial has one outcome visit, so there is no time to event. The Compare page says how many patients in each "
    "arm had the event at that visit."
)


@dataclass(frozen=True, eq=False)
class FollowUp:
    """One entry per patient analysed. Every arm has at least one."""

    patient: Ints
    time: Floats
    status: Ints
    left_later: Bools
    """A competing exit is dated at the last assessment. These came after the question's time, though."""
    group: Ints
    names: tuple[str, ...]
    outcome: str
    ask: Ask
    confidence: Confidence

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
    def curve_status(self) -> Ints:
        """The status that keeps a curve to the question's risk at the question's time."""
        return np.where(self.left_later, CENSORED, self.status)

    @property
    def ends_early(self) -> bool:
        """Whether an arm's follow-up runs out before the question's time, with someone's outcome still open."""
        last = pd.Series(self.time).groupby(self.group).transform("max").to_numpy()
        return bool(((self.time == last) & (last < self.ask.time) & (self.curve_status == CENSORED)).any())

    @property
    def longest_horizon(self) -> float:
        return longest_horizon(self.time, self.group)

    def count(self, which: Bools | None = None) -> Ints:
        """By arm."""
        return np.bincount(self.group if which is None else self.group[which], minlength=len(self.names))

    def kaplan_meier(self) -> pd.DataFrame:
        return self._by_arm(lambda own: kaplan_meier(self.time[own], self.event[own], self.confidence))

    def exit_incidence(self) -> pd.DataFrame:
        status = np.where(self.left_later, CENSORED, self.exit_status)
        return self._by_arm(lambda own: cumulative_incidence(self.time[own], status[own], self.confidence))

    def restricted_means(self, horizon: float | None) -> RestrictedMeans:
        """A horizon beyond the end of follow-up is brought back to it."""
        if self.longest_horizon == 0:
            raise FitError("An arm has no follow-up after time 0, so there is no mean time. Check the time column.")
        horizon = min(horizon or self.ask.time, self.longest_horizon)
        return restricted_means(self.time, self.event, self.group, horizon).at(self.confidence)

    def _by_arm(self, curve: Callable[[Bools], pd.DataFrame]) -> pd.DataFrame:
        curves = [curve(self.group == group).assign(arm=name) for group, name in enumerate(self.names)]
        return pd.concat(curves, ignore_index=True)


def has_time_to_event(study: Study) -> bool:
    """With one outcome visit, only deaths can have times of their own."""
    trial = study.trial
    return not trial.one_visit or (trial.timed and trial.follow_up.deaths_dated and study.timed_by_death)


def timed_question(study: Study) -> Ask:
    """A state at a visit has no time, so there the Cox model's event is followed to the last planned visit."""
    event = event_question(study)
    if not event.at_visit:
        return event
    return Ask("death" if study.timed_by_death else "timed", float(study.trial.schedule.times[-1]), good=event.good)


def observed_answer(study: Study) -> Answer:
    """The Compare page's own figures."""
    return followed_answer(study, timed_question(study))


def follow_up(study: Study) -> FollowUp:
    """The patients of `observed_answer`, so that every curve passes through its risks."""
    if not has_time_to_event(study):
        raise FitError(NO_TIME_TO_EVENT)
    ask = timed_question(study)
    sample = sample_for(study, ask)
    patient, time, status = (sample.rows[name].to_numpy() for name in ("patient", "time", "status"))
    # That sample censors exits which came after the question's time. The tests must not depend on that time.
    modelled = study.timed_sample("patient").rows
    competes = np.isin(patient, modelled["patient"][modelled["status"] == COMPETING])
    later = competes & (status == CENSORED) & (time < ask.time)
    status, group = np.where(competes, COMPETING, status), study.group[patient]
    followed = FollowUp(patient, time, status, later, group, study.group_names, sample.outcome, ask, study.confidence)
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


def went_home_first(study: Study, followed: FollowUp) -> Bools:
    """Those whose competing exit was going home."""
    return followed.competing & study.endings.at_home[followed.patient]


def competing_causes(study: Study, followed: FollowUp) -> list[str]:
    """What ended the follow-up of those with a competing exit: going home, reasons in quotes, death, a final state."""
    record, home = study.trial.follow_up, went_home_first(study, followed)
    patient, reasons = (
        followed.patient[followed.competing & ~home],
        competing_reasons(study.trial, study.settings.endpoint),
    )
    died = np.isfinite(record.death_time[patient[~record.left_for(reasons)[patient]]])
    causes = {"going home": home.any()} | {quoted(each): record.left_for((each,))[patient].any() for each in reasons}
    others = [("death", died.any()), (study.states.or_worse(study.states.worst), not died.all())]
    return [cause for cause, seen in (*causes.items(), *others) if seen]


def censored_deaths(study: Study, followed: FollowUp) -> int:
    """How many died by the question's time, and yet count as if they could still have had the event."""
    rules = study.settings.endpoint
    if rules.ulcer and rules.treatment_phase:
        return 0
    return int(
        (
            (followed.status == CENSORED) & (study.trial.follow_up.death_time[followed.patient] <= followed.ask.time)
        ).sum()
    )


def unseen_before_exit(study: Study, followed: FollowUp) -> list[Floats]:
    """For each arm, the times from the last assessment to a competing exit, where the exit is dated."""
    trial = study.trial
    left = np.fmin(trial.follow_up.exit_time, trial.follow_up.death_time if trial.follow_up.deaths_dated else np.nan)
    gap = left[followed.patient] - followed.time
    known = followed.competing & np.isfinite(gap)
    return [gap[known & (followed.group == group)] for group in range(len(followed.names))]
