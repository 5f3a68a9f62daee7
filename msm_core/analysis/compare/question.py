"""The questions that every model answers, and the patients who answer them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from msm_core.analysis.compare.choices import Method, Primary
from msm_core.analysis.study import TREATMENT, Study, kept_rows
from msm_core.arrays import Floats, Ints
from msm_core.errors import FitError
from msm_core.inference.design import build_design
from msm_core.panel.samples import Sample, risk_set
from msm_core.phrases import quoted

Topic = Literal["event", "death", "timed"]
"""`timed` is the Cox model's own event, where it can answer neither of the others."""


@dataclass(frozen=True)
class Ask:
    topic: Topic
    time: float
    at_visit: bool = False
    """Whether it asks about the state at `time`, not about what had happened by then."""
    good: bool = False


def event_question(study: Study) -> Ask:
    at_visit = study.states.visit is not None and not study.settings.endpoint.ulcer
    return Ask("event", study.horizon, at_visit, study.event_is_good)


def death_question(study: Study) -> Ask | None:
    """None if nobody died in time."""
    trial = study.trial
    time = float(trial.schedule.times[-1]) if event_question(study).at_visit else study.horizon
    if not study.has_deaths:
        return None
    if not trial.timed:
        return Ask("death", time, at_visit=True)
    rows = study.death_sample().rows
    return Ask("death", time) if ((rows["event"] == 1) & (rows["time"] <= time)).any() else None


def cox_question(study: Study) -> Ask:
    """Cox regression cannot say who is in a state at a visit, so it then answers the nearest question that it can."""
    event = event_question(study)
    if not event.at_visit:
        return event
    return death_question(study) or Ask("timed", float(study.trial.schedule.times[-1]), good=event.good)


def primary_analysis(study: Study) -> Primary:
    chosen, at_visit = study.settings.answer.primary, event_question(study).at_visit
    return "logistic" if at_visit and chosen in (None, "cox") else chosen or "cox"


def primary_method(study: Study) -> Method:
    """The method whose risks the headline gives. An analysis of the whole scale gives none of its own."""
    primary = primary_analysis(study)
    return "observed" if primary in ("shift", "win-odds") else primary


def primary_sample(study: Study) -> Sample:
    """Those whose risks the headline gives."""
    return study.binary_sample("patient") if primary_method(study) == "logistic" else event_sample(study)


@kept_rows
def event_sample(study: Study) -> Sample:
    """One row per patient, with `event`; and for a question about some time, `time` and `status`."""
    if event_question(study).at_visit:
        return study.binary_sample("patient")
    return risk_set(study.timed_sample("patient"), study.endings, study.horizon)


def sample_for(study: Study, ask: Ask) -> Sample:
    if ask.topic == "event":
        return event_sample(study)
    return study.death_sample() if ask.topic == "death" else study.timed_sample("patient")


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
