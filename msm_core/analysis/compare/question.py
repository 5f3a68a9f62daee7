"""The questions that every model answers, and the patients who answer them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from msm_core.analysis.compare.choices import Method
from msm_core.analysis.study import TREATMENT, Study, kept_rows
from msm_core.arrays import Bools, Floats, Ints
from msm_core.errors import FitError
from msm_core.inference.design import build_design
from msm_core.literals import Primary
from msm_core.panel.derivation import Exclusion
from msm_core.panel.exits import CENSORED
from msm_core.panel.samples import (
    NO_FOLLOW_UP,
    Sample,
    at_planned_times,
    going_home_sample,
    risk_set,
    up_to,
    with_unscored,
)
from msm_core.phrases import quoted

Topic = Literal["event", "death", "home", "timed"]
"""`home` is going home, where that ends the question.
`timed` is the Cox model's own event, where it can answer neither of the others."""


@dataclass(frozen=True)
class Ask:
    topic: Topic
    time: float
    """For a score, a planned visit: nobody was looked at between them."""
    at_visit: bool = False
    """Whether it asks about the state at `time`, not about what had happened by then."""
    good: bool = False


def event_question(study: Study) -> Ask:
    at_visit = study.states.visit is not None and not study.settings.endpoint.ulcer
    return Ask("event", study.horizon if at_visit else _last_visit(study), at_visit, study.event_is_good)


def _last_visit(study: Study) -> float:
    """The study's time itself if no visit was planned by then, which every method that needs one then says."""
    visit = study.trial.schedule.last_visit_by(study.horizon)
    return visit if visit > 0 else study.horizon


def death_question(study: Study) -> Ask | None:
    """None if nobody died in time."""
    trial = study.trial
    event = event_question(study)
    time = float(trial.schedule.times[-1]) if event.at_visit else event.time
    if not study.has_deaths:
        return None
    if not trial.timed:
        return Ask("death", time, at_visit=True)
    rows = study.death_sample().rows
    return Ask("death", time) if ((rows["event"] == 1) & (rows["time"] <= time)).any() else None


def home_question(study: Study) -> Ask | None:
    return Ask("home", event_question(study).time) if study.ends_at_home else None


def cox_question(study: Study) -> Ask:
    """Cox regression cannot say who is in a state at a visit, so it then answers the nearest question that it can."""
    event = event_question(study)
    if not event.at_visit:
        return event
    return death_question(study) or Ask("timed", float(study.trial.schedule.times[-1]), good=event.good)


def followed_method(study: Study) -> Method:
    """The method that follows what was observed, with no model of the outcome."""
    return "adjusted" if study.arms and study.covariates else "observed"


def primary_analysis(study: Study) -> Primary:
    chosen = study.settings.answer.primary
    if chosen is None or chosen == "adjusted":
        return followed_method(study)
    return "logistic" if chosen == "cox" and event_question(study).at_visit else chosen


def primary_method(study: Study) -> Method:
    """The method whose risks the headline gives. An analysis of the whole scale gives none of its own."""
    primary = primary_analysis(study)
    return "observed" if primary in ("shift", "win-odds") else primary


def primary_sample(study: Study) -> Sample:
    """Those whose risks the headline gives."""
    return logistic_sample(study) if primary_method(study) == "logistic" else event_sample(study)


@kept_rows
def event_sample(study: Study) -> Sample:
    """One row per patient, with `event`; and for a question about some time, a planned `time` and `status`.

    At a visit, `event` is NaN for those who have no score then, but of whom something is known.
    """
    ask = event_question(study)
    if ask.at_visit:
        return with_unscored(
            study.trial, study.panel("patient"), study.binary_sample("patient"), study.included, ask.time
        )
    return at_planned_times(study.trial, risk_set(study.timed_sample("patient"), study.endings, ask.time))


@kept_rows
def logistic_sample(study: Study) -> Sample:
    """Those scored at the visit; or those who were followed at all, and whether they had the event in time."""
    ask = event_question(study)
    if ask.at_visit:
        return study.binary_sample("patient")
    sample = up_to(event_sample(study), ask.time)
    unfollowed = (sample.rows["time"] <= 0) & (sample.rows["status"] == CENSORED)
    lacking = Exclusion("no follow-up", NO_FOLLOW_UP, sample.rows["patient"][unfollowed].to_numpy())
    return Sample(sample.rows[~unfollowed], sample.outcome, (*sample.exclusions, lacking))


@kept_rows
def sample_for(study: Study, ask: Ask) -> Sample:
    if ask.topic == "event":
        return event_sample(study)
    if ask.topic == "timed":
        return at_planned_times(study.trial, study.timed_sample("patient"))
    deaths = at_planned_times(study.trial, study.death_sample())
    return deaths if ask.topic == "death" else going_home_sample(deaths)


def require_every_arm(study: Study, patients: Ints) -> Ints:
    """The patients' groups."""
    group = study.group[patients]
    for name, size in zip(study.group_names, np.bincount(group, minlength=len(study.group_names)), strict=True):
        if not size:
            raise FitError(
                f"Nobody in {quoted(name)} is analysed. Widen the subgroup, or relax the missing-data rules."
            )
    return group


def adjusters(study: Study, patients: Ints) -> Floats:
    """(patients, terms) the standardised covariates, without the arm and without any that repeats it."""
    if not study.covariates:
        return np.empty((len(patients), 0))
    design = build_design(study.frame(pd.DataFrame({"patient": patients}), "patient"), study.terms("patient"))
    return design.matrix[:, [term.name != TREATMENT for term in design.terms]]


def unknown_outcomes(study: Study) -> Bools:
    """For each row of `event_sample`, whether the patient's own outcome at the question's time is not known."""
    ask, rows = event_question(study), event_sample(study).rows
    unknown = rows["event"].isna() if ask.at_visit else (rows["status"] == CENSORED) & (rows["time"] < ask.time)
    return unknown.to_numpy()


def counts_while_followed(study: Study) -> bool:
    """Whether a plain count answers another question, since it has those who left early as free of the event."""
    return not event_question(study).at_visit and not study.ends_at_home and bool(unknown_outcomes(study).any())
