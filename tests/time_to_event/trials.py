"""Synthetic trials with known times to the event."""

import numpy as np
import pandas as pd


def as_visits(patients, start="0", end="2"):
    """A baseline and one later visit, which shows the grade `end` if the patient had the event."""
    own = patients.drop(columns=["treated", "status", "exact"], errors="ignore").assign(
        patient=patients.get("patient", patients.index),
        site=patients.get("site", "heel"),
        arm=np.where(patients["treated"], "new", "control"),
        exit_reason=np.where(patients["status"] == 2, "died", "completed"),
    )
    return pd.concat([own.assign(day=0, grade=start), own.assign(grade=np.where(patients["status"] == 1, end, start))])


def steady(ratio, patients=500):
    generator = np.random.default_rng(3)
    treated = np.arange(patients) % 2
    onset, death = generator.exponential(30 / ratio**treated), generator.exponential(60, patients)
    times = np.column_stack([np.full(patients, 40), onset, death])
    return pd.DataFrame({"treated": treated, "day": np.ceil(times.min(axis=1)), "status": times.argmin(axis=1)})
