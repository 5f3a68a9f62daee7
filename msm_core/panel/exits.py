"""Why and when patients left the trial, and which of those exits compete with the event."""

import re

import numpy as np

from msm_core.arrays import Bools, Floats
from msm_core.columns import numbers
from msm_core.panel.endpoint_rules import EndpointRules
from msm_core.trial.death_columns import says_death
from msm_core.trial.scales import NO_GRADE
from msm_core.trial.trial import Trial

CENSORED, EVENT, COMPETING = 0, 1, 2
CLINICAL_WITHDRAWAL = r"^(?!.*no[nt]?[ _-]?clinical)(?=.*withdr).*clinical"
LOSS = r"lost|ltfu|withdr|drop[ _-]?(ped)?[ _-]?out|refus|moved|discontinu|consent"


def exit_reasons(trial: Trial) -> tuple[str, ...]:
    column = trial.roles.exit_reason
    return tuple(trial.patients[column].cat.categories) if column else ()


def reasons_like(trial: Trial, pattern: str) -> tuple[str, ...]:
    return tuple(reason for reason in exit_reasons(trial) if re.search(pattern, reason.lower()))


def death_reasons(trial: Trial) -> tuple[str, ...]:
    """By the words that the file was read with, or by the codes that the user gave."""
    coded = (trial.roles.death or "").startswith(f"{trial.roles.exit_reason}=")
    return tuple(
        reason
        for reason in exit_reasons(trial)
        if says_death(reason) or (coded and np.isfinite(trial.death_time[left_for(trial, (reason,))]).all())
    )


def reasons_other_than(trial: Trial, pattern: str) -> list[str]:
    """Those that are not deaths, and do not match the pattern."""
    known = {*death_reasons(trial), *reasons_like(trial, pattern)}
    return [reason for reason in exit_reasons(trial) if reason not in known]


def competing_reasons(trial: Trial, rules: EndpointRules) -> tuple[str, ...]:
    if rules.competing is not None:
        return tuple(reason for reason in exit_reasons(trial) if reason in rules.competing)
    # Where death is a grade, the states say whether it is part of the event.
    graded = trial.scale.kind == "mrs" or trial.scale.death is not None
    competing = {*reasons_like(trial, CLINICAL_WITHDRAWAL), *(() if graded else death_reasons(trial))}
    return tuple(reason for reason in exit_reasons(trial) if reason in competing)


def competing_exits(trial: Trial, rules: EndpointRules) -> Bools:
    """For each of the trial's patients, whether their follow-up was ended by something that competes with the event."""
    left = left_for(trial, competing_reasons(trial, rules))
    if trial.scale.death is not None or (rules.competing is not None and death_reasons(trial)):
        return left
    # A death after the trial's visits were over ended nobody's follow-up.
    return left | (trial.death_time <= trial.grades["time"].max())


def left_for(trial: Trial, reasons: tuple[str, ...]) -> Bools:
    """For each of the trial's patients, whether their exit reason is one of these."""
    if not reasons:
        return np.zeros(len(trial.ids), dtype=bool)
    return trial.patients[trial.roles.exit_reason].isin(reasons).to_numpy()


def exit_times(trial: Trial) -> Floats:
    """For each of the trial's patients; NaN where it is not known."""
    column = trial.roles.exit_time
    return numbers(trial.patients, column) if column else np.full(len(trial.ids), np.nan)


def known_alive_until(trial: Trial) -> Floats:
    """For each of the trial's patients: their death, or else the last time that the file shows them alive.

    A survivor with no score is alive until their exit or, without one, until their last row.
    """
    patient, time, best = (trial.grades[name].to_numpy() for name in ("patient", "time", "best"))
    last_row, last_graded = np.zeros((2, len(trial.ids)))
    np.maximum.at(last_row, patient, time)
    np.maximum.at(last_graded, patient[best != NO_GRADE], time[best != NO_GRADE])
    exits, died = exit_times(trial), np.isfinite(trial.death_time)
    until = np.where(np.isnan(exits), last_row, np.fmax(exits, last_graded))
    if trial.roles.exit_reason and not trial.roles.exit_time:
        # Empty rows after an undated loss or withdrawal say nothing about who is alive.
        until = np.where(left_for(trial, reasons_like(trial, LOSS)), last_graded, until)
    if trial.death_is_dated and (died & (trial.death_time > exits + 1 / trial.days_per_unit)).any():
        # Deaths were traced after patients left, so those with none were alive to the end.
        until = np.maximum(until, time.max())
    return np.where(died, np.maximum(trial.death_time, 0), until)
