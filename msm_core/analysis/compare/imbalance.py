"""Exits and missing outcomes that differ clearly between the arms, and so could make or hide a difference."""

from dataclasses import dataclass

import numpy as np

from msm_core.analysis.compare.question import event_question, event_sample
from msm_core.analysis.study import Study
from msm_core.arrays import Bools, Floats
from msm_core.panel.exits import CENSORED
from msm_core.regression.incidence import gray_test
from msm_core.regression.standardised import observed_shares

CLEARLY = 0.01
"""Stricter than usual, since several things are looked at in every trial."""
MOST_REASONS = 12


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
    reasons = trial.follow_up.reasons_of("went home", "lost", "withdrew", "competing", None)
    until = trial.follow_up.alive_until
    for reason in reasons if len(reasons) <= MOST_REASONS else ():
        left = trial.follow_up.left_for((reason,))
        if _rate_p(study, until, left) * len(reasons) < CLEARLY:
            found.append(Imbalance(reason, _shares(study, left)))
    return found


def _without_outcome(study: Study) -> tuple[Bools, float]:
    ask, rows, trial = event_question(study), event_sample(study).rows, study.trial
    unknown, patient = np.ones(len(trial.ids), dtype=bool), rows["patient"].to_numpy()
    if ask.at_visit:
        unknown[patient] = False
        # The dead are never missing, so an arm with more deaths would seem to have fewer gaps.
        alive = study.included & (trial.follow_up.death_time > ask.time)
        if len(np.unique(study.group[alive])) < 2:
            return unknown, np.nan
        shares = observed_shares(unknown[alive].astype(float), study.group[alive])
        return unknown, shares.difference(study.confidence).p_value
    time = np.zeros(len(trial.ids))
    time[patient] = rows["time"]
    unknown[patient] = (rows["status"] == CENSORED) & (rows["time"] < ask.time)
    return unknown, _rate_p(study, time, unknown)


def _rate_p(study: Study, time: Floats, left: Bools) -> float:
    """Compares the rates of leaving among those still there, which fewer events or deaths in one arm do not change."""
    own = study.included
    return gray_test(time[own], left[own].astype(np.intp), study.group[own]).p_value if left[own].any() else np.nan


def _shares(study: Study, flagged: Bools) -> Floats:
    return observed_shares(flagged[study.included].astype(float), study.group[study.included]).values
