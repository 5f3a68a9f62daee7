"""How long the lost would have been followed, had they stayed.

Most patients may go home before the question's time, and are taken to go on like those who stayed. If the lost were
all followed to the end, they would be too many of those who stayed, and a shift of theirs would spread to everyone.
"""

import numpy as np

from msm_core.analysis.compare.question import event_sample
from msm_core.analysis.sensitivity.due import nearest_visit
from msm_core.analysis.sensitivity.gaps import Record
from msm_core.arrays import Bools
from msm_core.panel.exits import CENSORED


class FollowUp:
    def __init__(self, record: Record) -> None:
        study, planned = record.study, record.study.trial.schedule.times
        self.patient = record.visits["patient"].to_numpy()
        self.visit = nearest_visit(planned, record.visits["time"].to_numpy())
        self.leaving = np.zeros((len(record.lost), len(planned)))
        """(patients, planned visits) the chance that follow-up ends after that visit, if it has not yet."""
        if study.states.visit is not None:
            return
        rows = event_sample(study).rows
        patient, last = rows["patient"].to_numpy(), nearest_visit(planned, rows["time"].to_numpy())
        censored = rows["status"].to_numpy() == CENSORED
        last_graded = np.full(len(record.lost), -1)
        np.maximum.at(last_graded, self.patient[~record.missing], self.visit[~record.missing])
        for arm in (0, 1):
            own = study.group[patient] == arm
            left, ended, everyone = (
                np.bincount(last[own & flag], minlength=len(planned))
                for flag in (censored & ~record.lost[patient], ~censored, own)
            )
            could_leave = np.cumsum(everyone[::-1])[::-1] - ended
            self.leaving[record.lost & (study.group == arm)] = left / np.maximum(could_leave, 1)
        self.leaving *= np.arange(len(planned)) > last_graded[:, None]

    def draw(self, generator: np.random.Generator) -> Bools:
        """For each of the record's visits, whether it would have taken place."""
        left = generator.random(self.leaving.shape) < self.leaving
        return (np.cumsum(left, axis=1) - left == 0)[self.patient, self.visit]
