"""Why and when patients left the trial, and which of those exits compete with the event."""

import re

import numpy as np

from msm_core.arrays import Bools, Floats
from msm_core.columns import numbers
from msm_core.panel.endpoint_rules import EndpointRules
from msm_core.trial.trial import Trial

CENSORED, EVENT, COMPETING = 0, 1, 2
DEATH = r"(?<![a-z])(died|death|dead|deceased)(?![a-z])"
CLINICAL_WITHDRAWAL = r"^(?!.*no[nt]?[ _-]?clinical)(?=.*withdr).*clinical"


def exit_reasons(trial: Trial) -> tuple[str, ...]:
    column = trial.roles.exit_reason
    return tuple(trial.patients[column].cat.categories) if column else ()


def reasons_like(trial: Trial, pattern: str) -> tuple[str, ...]:
    return tuple(reason for reason in exit_reasons(trial) if re.search(pattern, reason.lower()))


def competing_reasons(trial: Trial, rules: EndpointRules) -> tuple[str, ...]:
    if rules.competing is not None:
        return tuple(reason for reason in exit_reasons(trial) if reason in rules.competing)
    # On the mRS, death is part of every event, so it cannot compete.
    return reasons_like(trial, CLINICAL_WITHDRAWAL if trial.scale.kind == "mrs" else f"{DEATH}|{CLINICAL_WITHDRAWAL}")


def left_for(trial: Trial, reasons: tuple[str, ...]) -> Bools:
    """For each of the trial's patients, whether their exit reason is one of these."""
    if not reasons:
        return np.zeros(len(trial.ids), dtype=bool)
    return trial.patients[trial.roles.exit_reason].isin(reasons).to_numpy()


def exit_times(trial: Trial) -> Floats:
    """For each of the trial's patients; NaN where it is not known."""
    column = trial.roles.exit_time
    return numbers(trial.patients, column) if column else np.full(len(trial.ids), np.nan)
