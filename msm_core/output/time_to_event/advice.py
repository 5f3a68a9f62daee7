"""Which analysis suits the data, in sentences."""

import numpy as np
import pandas as pd

from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.advice import Advice, Analysis, crossing
from msm_core.analysis.time_to_event.follow_up import FollowUp, competing_causes
from msm_core.phrases import counted, first_few, moment, p_text, percent

ANALYSIS_NAMES: dict[Analysis, str] = {
    "cox": "Cox regression",
    "fine-gray": "Fine-Gray regression",
    "restricted": "the restricted mean",
    "gray": "Gray's test",
}


def advice_sentences(advice: Advice, followed: FollowUp) -> tuple[str, str]:
    """The advice, and the evidence on proportional hazards."""
    analysis, p_value, drifts, competes = advice.analysis, advice.p_value, advice.drifts, advice.competes
    hazards = f"hazards {'are not' if drifts else 'look'} proportional"
    evidence = (
        f"The hazard ratio changes over time ({p_text(p_value)}), so any single ratio is an average that depends on "
        "how long patients were followed."
        if drifts
        else f"There is no clear sign that the hazard ratio rises or falls over time ({p_text(p_value)}), though with "
        f"{counted(followed.event.sum(), 'event')} a modest drift could be missed."
    )
    if np.isnan(p_value):
        hazards, evidence = "proportional hazards could not be checked", "Too few events or event times for a check."
    exits = "exits compete with the event" if competes else "few exits compete with the event"
    if not followed.competing.any():
        exits = "no recorded exit competes with the event"
    verdict = "is the usual choice" if np.isnan(p_value) else "suits these data"
    sentence = f"{hazards.capitalize()} and {exits}, so {ANALYSIS_NAMES[analysis]} {verdict}."
    return sentence, evidence


def competition(study: Study, followed: FollowUp) -> str:
    if followed.competing.any():
        return (
            f"{counted(followed.competing.sum(), 'patient')} ({percent(followed.competing.mean())}) had a competing "
            f"exit ({first_few(competing_causes(study, followed), 8)}), and {followed.event.sum():,} had the event. "
            "Cox regression compares the rate among those who remain; Fine-Gray regression compares how many have "
            "the event."
        )
    trial = study.trial
    if study.timed_by_death:
        return "The event is death itself."
    if (trial.scale.kind == "mrs" or trial.scale.death is not None) and not study.event_is_good:
        return "Death is part of the event on this scale, so it cannot compete with it."
    if study.states.hides_deaths and not study.has_deaths:
        return f"The file groups the dead with the living in {study.states.names[-1]}, so deaths cannot be counted."
    if not (trial.roles.exit_reason or trial.roles.death or trial.roles.death_time or trial.scale.death is not None):
        return "The file records no deaths or exit reasons, so a death cannot be told from another end of follow-up."
    return "Nobody's follow-up was cut short by an exit that counts as competing."


def crossing_note(study: Study, curves: pd.DataFrame) -> list[str]:
    unit = study.trial.time_unit
    times = crossing(curves, study.confidence)
    if times is None:
        return []
    return [
        f"The curves cross between {moment(unit, times[0])} and {moment(unit, times[1])}. Early and late "
        "differences then partly cancel in a test of the curves and in a single ratio. Compare the curves at "
        "times that matter, or the time free of the event."
    ]
