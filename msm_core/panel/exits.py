"""How each patient's follow-up ended under a study's rules, and which of those endings compete with the event."""

from dataclasses import dataclass

import numpy as np

from msm_core.arrays import Bools, Floats
from msm_core.panel.endpoint_rules import EndpointRules
from msm_core.trial.trial import Trial

CENSORED, EVENT, COMPETING = 0, 1, 2


@dataclass(frozen=True, eq=False)
class Endings:
    """For each of the trial's patients."""

    kind: np.ndarray
    """As the record's `exit_kind`, but a death comes before any other ending."""
    time: Floats
    """NaN where it is not known."""
    competes: Bools
    """Whether the event could no longer happen afterwards."""


def competing_reasons(trial: Trial, rules: EndpointRules) -> tuple[str, ...]:
    record = trial.follow_up
    if rules.competing is not None:
        return tuple(reason for reason in record.reasons if reason in rules.competing)
    # Where death is a grade, the states say whether it is part of the event.
    graded = trial.scale.kind == "mrs" or trial.scale.death is not None
    return record.reasons_of("competing") if graded else record.reasons_of("competing", "died")


def endings_of(trial: Trial, rules: EndpointRules) -> Endings:
    record = trial.follow_up
    competes = record.left_for(competing_reasons(trial, rules))
    if trial.scale.death is None and (rules.competing is None or not record.reasons_of("died")):
        competes = competes | (record.death_time <= record.end)  # A later death ended nobody's follow-up.
    time = np.where(record.died, record.death_time, record.exit_time)
    return Endings(np.where(record.died, "died", record.exit_kind), time, competes)
