"""How the follow-up of the lost would have ended, had they not been lost.

Most patients may go home before the question's time. Where that ends the question, the lost must be as free to go.
Where it does not, following all the lost to the end would make them too many of those who stayed, and a shift of
theirs would spread to everyone.
"""

import numpy as np

from msm_core.analysis.compare.question import event_sample
from msm_core.analysis.sensitivity.completion import Completion
from msm_core.analysis.sensitivity.due import nearest_visit
from msm_core.analysis.sensitivity.gaps import Record
from msm_core.arrays import Bools, Floats, run_ends, seen_before
from msm_core.panel.exits import CENSORED, COMPETING, competing_reasons


class FollowUp:
    def __init__(self, record: Record) -> None:
        study, planned = record.asked, record.asked.trial.schedule.times
        self.record, self.patient = record, record.visits["patient"].to_numpy()
        self.visit = nearest_visit(planned, record.visits["time"].to_numpy())
        self.censoring = np.zeros((len(record.lost), len(planned)))
        """(patients, planned visits) the chance that follow-up is censored after that visit, if it has not been yet."""
        self.exits = np.zeros(len(self.patient), dtype=bool)
        """For each visit, whether an exit other than death followed it, and competed with the event."""
        last_graded = np.full(len(record.lost), -1)
        np.maximum.at(last_graded, self.patient[~record.missing], self.visit[~record.missing])
        self.after_loss = record.lost[self.patient] & (self.visit > last_graded[self.patient])
        if study.states.visit is not None:
            return
        rows, exits = event_sample(study).rows, study.trial.follow_up
        patient, last = rows["patient"].to_numpy(), nearest_visit(planned, rows["time"].to_numpy())
        censored = rows["status"].to_numpy() == CENSORED
        for arm in (0, 1):
            own = study.group[patient] == arm
            left, ended, everyone = (
                np.bincount(last[own & flag], minlength=len(planned))
                for flag in (censored & ~record.lost[patient], ~censored, own)
            )
            could_leave = np.cumsum(everyone[::-1])[::-1] - ended
            self.censoring[record.lost & (study.group == arm)] = left / np.maximum(could_leave, 1)
        self.censoring *= np.arange(len(planned)) > last_graded[:, None]
        competing = study.endings.at_home | exits.left_for(competing_reasons(study.trial, study.settings.endpoint))
        competing &= ~exits.left_as("died") & ~record.lost
        competed = np.isin(self.patient, patient[rows["status"] == COMPETING])
        self.exits = run_ends(self.patient) & competing[self.patient] & competed

    def held(self, generator: np.random.Generator) -> Bools:
        """For each of the record's visits, whether it would have come before any censoring."""
        left = generator.random(self.censoring.shape) < self.censoring
        return (np.cumsum(left, axis=1) - left == 0)[self.patient, self.visit]

    def exit_chances(self, completion: Completion, generator: np.random.Generator) -> Floats:
        """(visits, states) the chance of a competing exit after a visit that was missed through loss.

        It is the share of the arm who left after that visit in that state, under a Bayesian bootstrap.
        """
        study, size = self.record.study, completion.moves.shape[1]
        if not (self.exits.any() and self.after_loss.any()):
            return np.zeros((len(self.patient), size))
        ladder, state, arm = np.arange(size), completion.states(), study.group[self.patient]
        last_open = study.states.worst - study.states.absorbing
        is_event = study.states.is_event(study.states.binary_event)[:size]
        at_risk = ~self.after_loss & ~is_event[state] & ~seen_before(is_event[state], self.patient)
        at_risk &= run_ends(self.patient) | run_ends(self.visit)
        weights = generator.standard_exponential(len(self.censoring))[self.patient] * at_risk
        left, there = np.zeros((2, 2, self.censoring.shape[1], size))
        np.add.at(left, (arm, self.visit, state), weights * self.exits)
        np.add.at(there, (arm, self.visit, state), weights)
        # A state that nobody of the arm was in at that visit takes the arm's own share.
        left, there = (np.where(there > 0, each, each.sum(axis=2, keepdims=True)) for each in (left, there))
        shares = np.divide(left, there, out=np.zeros(left.shape), where=there > 0)
        return shares[arm, self.visit] * self.after_loss[:, None] * (~is_event & (ladder <= last_open))
