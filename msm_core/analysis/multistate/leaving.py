"""Who left after each planned visit, by arm and state. Where going home ends the question, the model needs this too."""

import numpy as np

from msm_core.analysis.compare.question import Ask, sample_for
from msm_core.analysis.multistate.prevalence import modelled_states
from msm_core.analysis.multistate.rows import death_state
from msm_core.analysis.study import Study
from msm_core.arrays import Floats
from msm_core.markov.result import MultiStateFit
from msm_core.panel.exits import COMPETING, EVENT
from msm_core.panel.states import NO_STATE


class Leaving:
    def __init__(self, study: Study, fit: MultiStateFit, ask: Ask) -> None:
        trial, rows, visits = study.trial, sample_for(study, ask).rows, study.panel("patient").visits
        self.times = np.union1d(0, trial.schedule.times[(trial.schedule.times > 0) & (trial.schedule.times < ask.time)])
        patient, end, status = (rows[name].to_numpy() for name in ("patient", "time", "status"))
        visits = visits[visits["best"] != NO_STATE]
        seen_at = self._visit(trial.planned_time(visits["patient"].to_numpy(), visits["time"].to_numpy()), ask.time)
        state = np.full((len(trial.ids), len(self.times) + 1), NO_STATE)
        state[visits["patient"], seen_at] = modelled_states(study, fit, "patient", visits["best"].to_numpy())
        for later in range(1, len(self.times)):
            state[:, later] = np.where(state[:, later] == NO_STATE, state[:, later - 1], state[:, later])
        last, number, state = self._visit(end, ask.time)[:, None], np.arange(len(self.times)), state[patient, :-1]
        # The model has deaths of its own, if it has a state for them.
        modelled = (study.endings.kind[patient] == "died") & (death_state(study, "patient") is not None)
        gone = (status == EVENT) | ((status == COMPETING) & modelled)
        who, visit = np.nonzero(((number < last) | ((number == last) & ~gone[:, None])) & (state != NO_STATE))
        shape = len(self.times), len(study.group_names), len(fit.states)
        self.patient, self.everyone = patient[who], len(trial.ids)
        self.cell = np.ravel_multi_index((visit, study.group[self.patient], state[who, visit]), shape)
        self.left = (status[who] == COMPETING) & (visit == last[who, 0])
        self.present = np.maximum(np.bincount(self.cell, minlength=np.prod(shape)), 1)
        self.chances = (np.bincount(self.cell, self.left, len(self.present)) / self.present).reshape(shape)
        """(times, arms, the model's states)."""

    def influence(self, slopes: Floats) -> Floats:
        """(the trial's patients, columns) on a quantity with these slopes in `chances`."""
        surprise = (self.left - self.chances.ravel()[self.cell]) / self.present[self.cell]
        by_row = slopes.reshape(len(self.present), -1)[self.cell] * surprise[:, None]
        return np.column_stack([np.bincount(self.patient, column, self.everyone) for column in by_row.T])

    def _visit(self, time: Floats, end: float) -> Floats:
        """The last of `times` that each time had reached, or one more from the question's time on."""
        return np.maximum(np.searchsorted(np.append(self.times, end), time, side="right") - 1, 0)
