"""Covariates whose first value was recorded after randomisation, when treatment may already have changed it."""

import numpy as np
import pandas as pd

from msm_core.analysis.study import Study, kept
from msm_core.arrays import Bools, run_starts
from msm_core.trial.trial import Trial


@kept
def late_covariates(study: Study) -> dict[str, int]:
    """Each such covariate that is adjusted for, with the number of included patients concerned."""
    late = {name: recorded_late(study.trial, name)[study.included].sum() for name in study.settings.covariates}
    return {name: int(patients) for name, patients in late.items() if patients}


def recorded_late(trial: Trial, name: str) -> Bools:
    """For each of the trial's patients.

    A value that never changes and is there from the patient's first row, as age often is, has no date of its own.
    """
    late = np.zeros(len(trial.ids), dtype=bool)
    if name not in trial.table:
        return late
    patient, time = trial.grades["patient"].to_numpy(), trial.grades["time"].to_numpy()
    known = np.flatnonzero(trial.table[name].notna().to_numpy()[trial.grades["row"]])
    first = known[run_starts(patient[known])]
    start = max(trial.schedule.times[0], 0) * trial.has_baseline
    after = (time[first] > 0) & (trial.schedule.snap(time[first]) > start)
    if not varies_between_visits(trial, name):
        after &= time[first] > time[np.searchsorted(patient, patient[first])]
    late[patient[first]] = after
    return late


def varies_between_visits(trial: Trial, name: str) -> bool:
    if name not in trial.table:
        return False
    codes = pd.factorize(trial.table[name])[0][trial.grades["row"]]
    patient = trial.grades["patient"].to_numpy()[codes >= 0]
    return bool(((np.diff(codes[codes >= 0]) != 0) & (np.diff(patient) == 0)).any())
