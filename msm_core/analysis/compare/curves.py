"""Each arm's risk over time: as observed, and as each model has it."""

import contextlib

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import answer, cox_risks, multistate_risks
from msm_core.analysis.compare.choices import Method
from msm_core.analysis.compare.question import Ask, require_every_arm, sample_for
from msm_core.analysis.study import Study
from msm_core.arrays import Floats
from msm_core.errors import MsmExplorerError
from msm_core.markov.engine import probability_columns
from msm_core.panel.samples import event_at_visit, require_telling_scores
from msm_core.regression.incidence import cumulative_incidence
from msm_core.regression.standardised import observed_shares

POINTS = 25
MOST_STEPS = 120


def observed_curve(study: Study, ask: Ask) -> pd.DataFrame:
    """`group`, `time`, `risk`, `low` and `high`: at each planned visit, or at each step up to the question's time."""
    return _at_each_visit(study) if ask.at_visit else _incidence(study, ask)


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
    start = max(planned[0], 0) if study.trial.has_baseline else planned[0]
    end = planned[-1] if ask.at_visit else ask.time
    modelled = multistate_risks(study, ask)
    visits = planned[(start <= planned) & (planned <= end)]
    times = np.union1d(visits, [start, end] if len(modelled.looks) else np.linspace(start, end, POINTS))
    if not study.trial.has_baseline and study.covariates:
        times = visits  # Each time needs a regression of its own.
    return _long(times, modelled.curves(times)).dropna()


def _long(times: Floats, risks: Floats) -> pd.DataFrame:
    groups = np.arange(risks.shape[1])
    return pd.DataFrame(
        {"group": np.tile(groups, len(times)), "time": times.repeat(len(groups)), "risk": risks.ravel()}
    )


def _steps(study: Study, ask: Ask) -> Floats:
    rows = sample_for(study, ask).rows
    times = np.unique(rows["time"][(rows["event"] == 1) & (rows["time"] < ask.time)])
    return np.append(times[:: len(times) // MOST_STEPS + 1], ask.time)


def _incidence(study: Study, ask: Ask) -> pd.DataFrame:
    rows, times = sample_for(study, ask).rows, np.append(0, _steps(study, ask))
    group, parts = require_every_arm(study, rows["patient"].to_numpy()), []
    for number in range(len(study.group_names)):
        own = rows[group == number]
        curve = cumulative_incidence(own["time"].to_numpy(), own["status"].to_numpy(), study.confidence)
        figures = np.vstack([np.zeros(3), curve[["share", "low", "high"]]])[
            np.searchsorted(curve["time"], times, "right")
        ]
        parts.append(pd.DataFrame(figures, columns=["risk", "low", "high"]).assign(group=number, time=times))
    return pd.concat(parts, ignore_index=True)


def _at_each_visit(study: Study) -> pd.DataFrame:
    parts = []
    for visit in study.trial.schedule.times:
        with contextlib.suppress(MsmExplorerError):  # A visit that one arm never had, or whose scores cannot tell.
            rows = require_telling_scores(event_at_visit(study.trial, study.panel("patient"), visit)).rows
            shares = observed_shares(
                rows["event"].to_numpy(float), require_every_arm(study, rows["patient"].to_numpy())
            )
            limits = probability_columns(shares.values, np.sqrt(np.diag(shares.covariance)), study.confidence)
            part = _long(np.array([visit]), shares.values[None])
            parts.append(part.assign(low=limits["conf_low"], high=limits["conf_high"]))
    return pd.concat(parts, ignore_index=True)
