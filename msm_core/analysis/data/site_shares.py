"""How common ulcers, or missing grades, are at each skin site as time goes on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.analysis.data.choices import MapMeasure
from msm_core.analysis.data.description import grades_due
from msm_core.analysis.study import Study, kept
from msm_core.arrays import Floats, Ints
from msm_core.meaning.scales import NO_GRADE, SKIN
from msm_core.panel.states import ULCER_GRADES
from msm_core.trial.trial import Trial


@dataclass(frozen=True, eq=False)
class SiteShares:
    times: Floats
    cases: Ints
    """(times, arms, sites) patients with an ulcer, or missing grades, up to and including each time."""
    totals: Ints
    """The same shape: patients who had been graded there, or grades due."""
    found: pd.DataFrame
    """The `patient`, `site` and `time` of each case."""

    def patients(self, study: Study, time: float, arm: int, site: int) -> Ints:
        patient = self.found["patient"].to_numpy()
        return np.unique(
            patient[(self.found["time"] <= time) & (self.found["site"] == site) & (study.group[patient] == arm)]
        )


def has_body_map(trial: Trial) -> bool:
    return trial.scale.kind == "skin" and bool(trial.sites)


def map_times(study: Study) -> Floats:
    """The planned visits, the time that the study asks about, and the last time at which anything was recorded."""
    return np.unique([*study.trial.schedule.times, study.horizon, study.trial.grades["time"].max()])


def map_time(study: Study, chosen: float | None) -> float:
    times = map_times(study)
    return float(study.horizon if chosen is None else times[np.argmin(np.abs(times - chosen))])


@kept
def site_shares(study: Study, measure: MapMeasure) -> SiteShares:
    if measure == "missing":
        everything = grades_due(study)
        found = everything[everything["reason"].notna()]
    else:
        grades = study.trial.grades
        graded = grades[study.included[grades["patient"]] & (grades["best"] != NO_GRADE)]
        ulcers = graded[graded["best"] >= SKIN.grades.index(ULCER_GRADES[0])]
        everything, found = (rows.drop_duplicates(["patient", "site"]) for rows in (graded, ulcers))
    times = map_times(study)
    cases, totals = (_running_counts(study, rows, times) for rows in (found, everything))
    return SiteShares(times, cases, totals, found[["patient", "site", "time"]])


def _running_counts(study: Study, rows: pd.DataFrame, times: Floats) -> Ints:
    shape = len(times), len(study.group_names), len(study.trial.sites)
    cell = np.ravel_multi_index(
        (np.searchsorted(times, rows["time"]), study.group[rows["patient"]], rows["site"]), shape
    )
    return np.bincount(cell, minlength=int(np.prod(shape))).reshape(shape).cumsum(axis=0)
