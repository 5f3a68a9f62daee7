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
    """As the record's `exit_kind`, but a death comes first, unless the question had ended by then."""
    time: Floats
    """NaN where it is not known."""
    competes: Bools
    """Whether the event could no longer happen afterwards."""
    last_used: Floats
    """Visits after this time are left out."""
    at_home: Bools
    """Those for whom every question ended when they went home."""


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
    home = record.left_as("went home") & ~(record.exit_time >= record.death_time) & (rules.going_home == "ends")
    died = record.died & ~home
    last_used = np.where((home | rules.until_exit) & ~np.isnan(record.exit_time), record.exit_time, np.inf)
    kind, time = np.where(died, "died", record.exit_kind), np.where(died, record.death_time, record.exit_time)
    return Endings(kind, time, competes | home, last_used, home)


def survival(trial: Trial, endings: Endings) -> tuple[Bools, Floats]:
    """For each of the trial's patients, whether they died while the question was open, and how long it was."""
    record = trial.follow_up
    went_home = np.where(np.isnan(record.exit_time), np.maximum(record.last_scored, 0), record.exit_time)
    return endings.kind == "died", np.where(endings.at_home, went_home, record.alive_until)
