"""The moves that patients were seen to make, and the state in which each was last seen."""

import numpy as np
import pandas as pd

from msm_core.analysis.study import Study
from msm_core.arrays import Ints, run_ends
from msm_core.panel.derivation import Level
from msm_core.panel.states import NO_STATE

SEVERAL = NO_STATE - 1
"""In place of a state, where the file gives only a group of grades that spans several."""


def shown_states(visits: pd.DataFrame) -> Ints:
    """Each of a panel's visits' state, or `SEVERAL`, or `NO_STATE` if it is not usable."""
    return np.where(visits["best"] == visits["worst"], visits["state"], SEVERAL)


def observed_moves(study: Study, level: Level) -> pd.DataFrame:
    """A row for each pair of successive visits with a state: `patient`, `arm`, `origin` and `target`."""
    visits = study.panel(level).visits
    visits = visits[visits["state"] != NO_STATE]
    unit, patient, state = (visits[name].to_numpy() for name in ("unit", "patient", "state"))
    first = np.flatnonzero(unit[1:] == unit[:-1])
    columns = {"patient": patient[first], "origin": state[first], "target": state[first + 1]}
    return pd.DataFrame(columns | {"arm": study.group[patient[first]]})


def last_states(study: Study) -> Ints:
    """For each of the trial's patients, the shown state at their last usable visit, or `NO_STATE`."""
    visits = study.panel("patient").visits
    visits = visits[visits["best"] != NO_STATE]
    last = visits[run_ends(visits["patient"].to_numpy())]
    states = np.full(len(study.trial.ids), NO_STATE)
    states[last["patient"]] = shown_states(last)
    return states
