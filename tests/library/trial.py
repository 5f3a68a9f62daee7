"""One small synthetic trial, as patients and as visits."""

import numpy as np

from tests.reference import stored

PATIENTS = (
    stored.data("late_entry")
    .head(160)
    .assign(
        patient=np.arange(160),
        centre=lambda rows: rows["centre"] % 8,
        status=lambda rows: np.where(rows["event"] == 1, 1, 2 * rows["poor"]),
    )
)
MOVES = [(1, 2), (2, 1), (2, 3), (3, 2)]


def _visits():
    generator = np.random.default_rng(2)
    steps = generator.choice([-1, 0, 1], (len(PATIENTS), 4), p=[0.2, 0.6, 0.2])
    states = [generator.integers(1, 4, len(PATIENTS))]
    for step in steps.T:
        states.append((states[-1] + step).clip(1, 3))
    rows = PATIENTS.loc[PATIENTS.index.repeat(5), ["patient", "centre", "treated", "ward", "temperature"]]
    return rows.reset_index(drop=True).assign(week=np.tile(range(5), len(PATIENTS)), state=np.ravel(states, order="F"))


VISITS = _visits()
MSM = {"subject": "patient", "time": "week", "state": "state", "transitions": MOVES}
