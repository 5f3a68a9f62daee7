"""The risks as the trial's own paths give them, with no model of the outcome."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.question import Ask, adjusters, require_every_arm, sample_for
from msm_core.analysis.study import Study, kept, kept_rows
from msm_core.arrays import Bools, Floats, Ints
from msm_core.errors import FitError
from msm_core.inference.risks import Risks
from msm_core.panel.exits import CENSORED
from msm_core.panel.paths import Paths, paths_by_time, paths_to_visit, scored_visits
from msm_core.panel.samples import alive_at, require_telling_scores
from msm_core.regression.aalen_johansen import observed_risks
from msm_core.regression.weighting import ArmWeights


def followed_risks(study: Study, ask: Ask, adjusted: bool, times: Floats | None = None) -> list[Risks]:
    """By each of `times`, or by default at the question's own. Each has a row for each of the trial's patients."""
    if ask.topic == "event" and ask.at_visit:
        require_telling_scores(study.binary_sample("patient"))
    times = np.array([ask.time]) if times is None else times
    return risks_of_rows(study, ask, sample_for(study, ask).rows, recorded_states(study), adjusted, times)


def risks_of_rows(
    study: Study, ask: Ask, rows: pd.DataFrame, visits: pd.DataFrame, adjusted: bool, times: Floats
) -> list[Risks]:
    """The same from any `rows` in the layout of the question's sample, and any `scored_visits`."""
    patient = rows["patient"].to_numpy(np.intp)
    arm = require_every_arm(study, patient)
    followed = rows["event"].notna() if ask.at_visit else (rows["time"] > 0) | (rows["status"] != CENSORED)
    require_every_arm(study, patient[followed])
    weighting = _arm_weights(study, patient.tobytes()) if adjusted else None
    found = observed_risks(_paths(study, ask, rows, visits), arm, times, weighting.weights if weighting else None)
    if weighting:
        found = [weighting.allowed_for(risks) for risks in found]
    return [risks.among(patient, len(study.trial.ids)) for risks in found]


def event_counts(study: Study, ask: Ask, rows: pd.DataFrame) -> Ints:
    """By arm, how many of these patients were seen to have the event."""
    seen = (rows["event"] == 1) & (ask.at_visit or rows["time"] <= ask.time)
    return np.bincount(study.group[rows["patient"][seen]], minlength=len(study.group_names))


def require_visit(study: Study, ask: Ask) -> None:
    if ask.topic == "event" and not ask.at_visit and not study.trial.schedule.last_visit_by(ask.time) > 0:
        raise FitError("No visit was planned by then, so nothing had been observed. Ask about a later time.")


@kept_rows
def recorded_states(study: Study) -> pd.DataFrame:
    return scored_visits(study.trial, study.panel("patient").visits)


@kept
def _arm_weights(study: Study, patients: bytes) -> ArmWeights:
    patient = np.frombuffer(patients, dtype=np.intp)
    return ArmWeights(study.group[patient], adjusters(study, patient))


def _paths(study: Study, ask: Ask, rows: pd.DataFrame, visits: pd.DataFrame) -> Paths:
    trial = study.trial
    if not ask.at_visit:
        return paths_by_time(rows, exit_times(study, rows), visits, trial.has_baseline)
    patient, planned = rows["patient"].to_numpy(), trial.schedule.times
    death_time, outcome = trial.follow_up.death_time[patient], rows["event"].to_numpy(float)
    alive = known_survivors(study, ask, rows)
    return paths_to_visit(patient, outcome, death_time, alive, visits, np.append(planned[planned < ask.time], ask.time))


def exit_times(study: Study, rows: pd.DataFrame) -> Floats:
    """When each of a risk set's patients left: at their last visit, unless the file gives a later time."""
    ended = np.asarray(rows.get("ended", False))
    return np.fmax(rows["time"].to_numpy(), np.where(ended, np.nan, study.endings.time[rows["patient"]]))


def known_survivors(study: Study, ask: Ask, rows: pd.DataFrame) -> Bools:
    """Which of these patients are known to have lived to the visit. With no death known, none is set apart."""
    patient, unscored = rows["patient"].to_numpy(), rows["event"].isna().to_numpy()
    survived = np.where(unscored, alive_at(study.trial, ask.time)[patient], ~_counted_dead(study, ask, patient))
    return survived & study.has_deaths


def _counted_dead(study: Study, ask: Ask, patient: Ints) -> Bools:
    """Whether the outcome that stands for each of these patients at the visit is their death."""
    record, visits = study.trial.follow_up, recorded_states(study)
    scored_alive = np.isin(patient, visits["patient"][visits["time"] == ask.time])
    by_then = np.fmin(record.death_time, study.trial.schedule.snap(record.death_time))[patient] <= ask.time
    return (by_then if study.trial.timed else record.died[patient]) & ~scored_alive
