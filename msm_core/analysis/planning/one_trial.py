"""One simulated trial as a file, and the settings under which the other pages read it as it was planned."""

import pandas as pd

from msm_core.analysis.settings import Settings, ViewChoices
from msm_core.meaning.roles import NO_COLUMN, Roles
from msm_core.panel.states import StateGroup, StateRules
from msm_core.simulation.power.blocks import simulated_trial
from msm_core.simulation.power.designs import TrialDesign
from msm_core.simulation.power.risks import risk_time

FILE_NAME = "synthetic_trial.csv"
CONTROL, TREATED = "Control", "Treated"


def trial_file(design: TrialDesign) -> pd.DataFrame:
    """States are numbered, best first, so that any software keeps their order."""
    table = simulated_trial(design)
    table["treated"] = table["treated"].map({0: CONTROL, 1: TREATED})
    return table.rename(columns={"treated": "arm", "time": design.time_unit})


def trial_settings(design: TrialDesign, view: ViewChoices) -> Settings:
    names = design.names
    grades = tuple(str(state + 1) for state in range(len(names)))
    roles = Roles(
        subject="patient",
        time=design.time_unit,
        state="state",
        arm="arm",
        site=NO_COLUMN,
        centre=NO_COLUMN,
        death_time="death_time" if design.death else None,
        first_visit="baseline",
        time_unit=design.time_unit,
        scale="custom",
        order=grades,
    )
    groups = tuple(StateGroup(name=name, grades=(grade,)) for name, grade in zip(names, grades, strict=True))
    return Settings.checked(
        roles=roles,
        states=StateRules(groups=groups, event=names[design.event_state - 1], visit=risk_time(design)),
        control=CONTROL,
        multistate={"moves": [(names[origin - 1], names[target - 1]) for origin, target in design.pairs]},
        view=ViewChoices(planning=view.planning),
    )
