"""Each arm's risk over time: as observed, and as each model has it."""

import contextlib
from dataclasses import replace

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import answer, cox_risks, followed_answer, multistate_risks
from msm_core.analysis.compare.choices import Method
from msm_core.analysis.compare.design import for_design
from msm_core.analysis.compare.observed import followed_risks, recorded_states, risks_of_rows
from msm_core.analysis.compare.question import Ask, sample_for
from msm_core.analysis.study import Study, kept
from msm_core.arrays import Floats
from msm_core.errors import MsmExplorerError
from msm_core.inference.risks import Risks
from msm_core.markov.engine import probability_columns
from msm_core.panel.samples import event_at_visit, require_telling_scores, with_unscored
from msm_core.trial.schedule import round_times

POINTS = 25
MOST_STEPS = 60
MOST_COUNTED = 8


@kept
def observed_curve(study: Study, ask: Ask) -> pd.DataFrame:
    """`group`, `time`, `risk`, `low` and `high`: at each planned visit, or at each step up to the question's time.

    It is the `followed_answer` at each of those times.
    """
    adjusted = followed_answer(study, ask).method == "adjusted"
    if ask.at_visit:
        found = risks_at_each_visit(study, ask, adjusted)
    else:
        times = np.append(0, _steps(study, ask))
        found = dict(zip(times, followed_risks(study, ask, adjusted, times), strict=True))
    return with_limits(study, found)


def with_limits(study: Study, found: dict[float, Risks]) -> pd.DataFrame:
    """Risks by time, in the layout of `observed_curve`."""
    found = {time: for_design(study, risks) for time, risks in found.items()}
    values = np.array([risks.values for risks in found.values()])
    errors = [np.sqrt(np.diag(risks.covariance)) * risks.critical(study.confidence) for risks in found.values()]
    limits = probability_columns(values, np.array(errors) / study.confidence.z, study.confidence)
    return _long(np.array(list(found)), values).assign(low=limits["conf_low"], high=limits["conf_high"])


def model_curve(study: Study, ask: Ask, method: Method) -> pd.DataFrame:
    """`group`, `time` and `risk`; no rows if the method has no answer."""
    risks, planned = answer(study, ask, method).risks, study.trial.schedule.times
    if risks is None:
        return _long(np.empty(0), np.empty((0, 1)))
    if method == "logistic":
        times = np.array([ask.time] if ask.at_visit else [0, ask.time])
        return _long(times, np.tile(risks.values, (len(times), 1)))
    if method == "cox":
        times = np.append(0, _steps(study, ask))
        return _long(times, cox_risks(study, ask).curves(times))
    ask = answer(study, ask, method).ask
    start = max(planned[0], 0) if study.trial.has_baseline else planned[0]
    end = planned[-1] if ask.at_visit else ask.time
    modelled = multistate_risks(study, ask)
    visits = planned[(start <= planned) & (planned <= end)]
    times = np.union1d(visits, [start, end] if len(modelled.looks) else np.linspace(start, end, POINTS))
    if not study.trial.has_baseline and study.covariates:
        times = visits  # Each time needs a regression of its own.
    return _long(times, modelled.curves(times)).dropna()


def numbers_at_risk(study: Study, ask: Ask) -> pd.DataFrame:
    """`group`, `time` and `patients`: those scored at each visit, or still followed and free of the event."""
    trial, groups = study.trial, len(study.group_names)
    if ask.at_visit:
        times = trial.schedule.times[:: len(trial.schedule.times) // MOST_COUNTED + 1]
        present = [event_at_visit(trial, study.panel("patient"), visit).rows["patient"] for visit in times]
    else:
        rows, times = sample_for(study, ask).rows, round_times(ask.time, trial.time_unit)
        present = [rows["patient"][rows["time"] >= time] for time in times]
    counts = np.array([np.bincount(study.group[patients], minlength=groups) for patients in present])
    return _long(times, counts).rename(columns={"risk": "patients"})


def _long(times: Floats, risks: Floats) -> pd.DataFrame:
    groups = np.arange(risks.shape[1])
    return pd.DataFrame(
        {"group": np.tile(groups, len(times)), "time": times.repeat(len(groups)), "risk": risks.ravel()}
    )


def _steps(study: Study, ask: Ask) -> Floats:
    rows = sample_for(study, ask).rows
    times = np.unique(rows["time"][(rows["event"] == 1) & (rows["time"] < ask.time)])
    return np.append(times[:: len(times) // MOST_STEPS + 1], ask.time)


def risks_at_each_visit(study: Study, ask: Ask, adjusted: bool) -> dict[float, Risks]:
    trial, panel, found = study.trial, study.panel("patient"), {}
    for visit in trial.schedule.times:
        with contextlib.suppress(MsmExplorerError):  # A visit that one arm never had, or whose scores cannot tell.
            scored = require_telling_scores(event_at_visit(trial, panel, visit))
            rows, then = with_unscored(trial, panel, scored, study.included, visit).rows, replace(ask, time=visit)
            [found[visit]] = risks_of_rows(study, then, rows, recorded_states(study), adjusted, np.array([visit]))
    return found
