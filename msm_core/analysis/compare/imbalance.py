"""Exits and missing outcomes that differ clearly between the arms, and so could make or hide a difference."""

from dataclasses import dataclass

import numpy as np

from msm_core.analysis.compare.observed import recorded_states
from msm_core.analysis.compare.question import event_question, event_sample, unknown_outcomes
from msm_core.analysis.study import Study
from msm_core.arrays import Bools, Floats
from msm_core.inference.confidence import Confidence
from msm_core.regression.incidence import gray_test
from msm_core.regression.standardised import observed_shares

CLEARLY = 0.01
"""Stricter than usual, since several things are looked at in every trial."""
MOST_REASONS = 12
UNEVEN = 0.15


@dataclass(frozen=True, eq=False)
class Imbalance:
    reason: str | None
    """An exit reason, or None for having no known outcome."""
    shares: Floats
    """Of each arm."""


def imbalances(study: Study) -> list[Imbalance]:
    if study.arms is None or len(np.unique(study.group[study.included])) < 2:
        return []
    trial, found = study.trial, []
    unknown, p_value = _without_outcome(study)
    if p_value < CLEARLY:
        found.append(Imbalance(None, _shares(study, unknown)))
    reasons = trial.follow_up.reasons_of("lost", "withdrew", "competing", None)
    if not study.ends_at_home:  # Otherwise going home is an outcome, and is compared as deaths are.
        reasons += trial.follow_up.reasons_of("went home")
    until = trial.follow_up.alive_until
    for reason in reasons if len(reasons) <= MOST_REASONS else ():
        left = trial.follow_up.left_for((reason,))
        if _rate_p(study, until, left) * len(reasons) < CLEARLY:
            found.append(Imbalance(reason, _shares(study, left)))
    return found


def uneven_assessment(study: Study) -> Floats | None:
    """Each arm's assessments for each planned visit, if they clearly differ. Looking more often finds events sooner."""
    ask, visits, rows = event_question(study), recorded_states(study), event_sample(study).rows
    if ask.at_visit or study.arms is None:
        return None
    planned, end = study.trial.schedule.times, np.full(len(study.trial.ids), -np.inf)
    end[rows["patient"]] = np.minimum(rows["time"], ask.time)
    patient, time = visits["patient"].to_numpy(), visits["time"].to_numpy()
    made = np.bincount(patient[(time > 0) & (time <= end[patient])], minlength=len(end))[rows["patient"]]
    due, arm = np.searchsorted(planned[planned > 0], end[rows["patient"]], side="right"), study.group[rows["patient"]]
    totals = np.bincount(arm, due, 2)
    if not totals.all():
        return None
    rates = np.bincount(arm, made, 2) / totals
    error = np.linalg.norm((made - rates[arm] * due) / totals[arm])
    clear = abs(rates[1] - rates[0]) > Confidence(CLEARLY).z * error
    return rates if clear and rates.min() < (1 - UNEVEN) * rates.max() else None


def _without_outcome(study: Study) -> tuple[Bools, float]:
    ask, rows, trial = event_question(study), event_sample(study).rows, study.trial
    unknown, patient = np.ones(len(trial.ids), dtype=bool), rows["patient"].to_numpy()
    unknown[patient] = unknown_outcomes(study)
    if ask.at_visit:
        # The dead are never missing, so an arm with more deaths would seem to have fewer gaps.
        alive = study.included & (trial.follow_up.death_time > ask.time)
        if len(np.unique(study.group[alive])) < 2:
            return unknown, np.nan
        shares = observed_shares(unknown[alive].astype(float), study.group[alive])
        return unknown, shares.difference(study.confidence).p_value
    time = np.zeros(len(trial.ids))
    time[patient] = rows["time"]
    return unknown, _rate_p(study, time, unknown)


def _rate_p(study: Study, time: Floats, left: Bools) -> float:
    """Compares the rates of leaving among those still there, which fewer events or deaths in one arm do not change."""
    own = study.included
    return gray_test(time[own], left[own].astype(np.intp), study.group[own]).p_value if left[own].any() else np.nan


def _shares(study: Study, flagged: Bools) -> Floats:
    return observed_shares(flagged[study.included].astype(float), study.group[study.included]).values
