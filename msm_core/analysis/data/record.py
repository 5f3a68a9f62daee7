"""One patient's record, and what each rule made of it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import MODEL_TITLES, ModelName, model_sample
from msm_core.analysis.compare.question import cox_question, sample_for
from msm_core.analysis.data.flow import left_out
from msm_core.analysis.data.paths import SEVERAL, shown_states
from msm_core.analysis.study import Study
from msm_core.panel.derivation import Exclusion
from msm_core.panel.samples import Sample
from msm_core.panel.states import NO_STATE

Verdict = Literal[
    "counted", "several", "worst so far", "assumed", "ungraded", "incomplete", "dead", "early", "late", "left out"
]


@dataclass(frozen=True, eq=False)
class Use:
    """What one model took from a patient."""

    model: ModelName
    sample: Sample
    rows: pd.DataFrame
    """The patient's rows of the sample."""
    left_out: Exclusion | None
    """Why there are none."""


@dataclass(frozen=True, eq=False)
class Record:
    patient: int
    grades: pd.DataFrame
    """The patient's rows of `trial.grades`."""
    visits: pd.DataFrame
    """`time`, the shown `state` that the rules gave the patient then, and a `verdict`. Missed visits are here too."""
    uses: tuple[Use, ...]
    site_events: pd.DataFrame | None
    """The patient's rows of the site-level time-to-event sample, if the trial has sites."""


def patient_record(study: Study, patient: int) -> Record:
    grades = _rows_of(study.trial.grades, patient)
    uses = []
    for model in MODEL_TITLES:
        sample = sample_for(study, cox_question(study)) if model == "cox" else model_sample(study, model, "patient")
        why = next((each for each in left_out(study, sample) if patient in each.patients), None)
        uses.append(Use(model, sample, _rows_of(sample.rows, patient), why))
    site_events = _rows_of(study.timed_sample("site").rows, patient) if "site" in study.levels else None
    return Record(patient, grades, _judged_visits(study, patient, grades), tuple(uses), site_events)


def _rows_of(table: pd.DataFrame, patient: int) -> pd.DataFrame:
    return table[table["patient"].to_numpy() == patient]


def _judged_visits(study: Study, patient: int, grades: pd.DataFrame) -> pd.DataFrame:
    """Read off the panels that the models use, so that the record cannot disagree with them."""
    used = _rows_of(study.panel("patient").visits, patient).set_index("time")
    unfilled = _rows_of(_without_assumptions(study).panel("patient").visits, patient).set_index("time")
    times = np.unique(np.concatenate([grades["time"], used.index, unfilled.index]))
    state = pd.Series(shown_states(used), used.index).reindex(times, fill_value=NO_STATE).to_numpy()
    seen, own = (unfilled[name].reindex(times, fill_value=NO_STATE).to_numpy() for name in ("seen", "best"))
    gap = np.isin(times, unfilled.index) & (own == NO_STATE)
    verdicts: dict[Verdict, np.ndarray] = {
        "assumed": (state != NO_STATE) & (own == NO_STATE),
        "several": state == SEVERAL,
        "worst so far": (state != NO_STATE) & (state > seen),
        "counted": state != NO_STATE,
        "dead": (times >= study.trial.follow_up.death_time[patient]) & ~np.isin(times, unfilled.index),
        "early": times < used.index.min(),
        "late": times > used.index.max(),
        "ungraded": gap & (seen == NO_STATE),
        "incomplete": gap,
    }
    verdict = np.select(list(verdicts.values()), list(verdicts), "left out")
    return pd.DataFrame({"time": times, "state": state, "verdict": verdict})


def _without_assumptions(study: Study) -> Study:
    return study.under(study.settings.at("missing.visits", "skip"))
