"""Which analysis suits the data: are hazards proportional, and do exits compete with the event?"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from msm_core.analysis.findings import ALPHA
from msm_core.analysis.study import TREATMENT, Study
from msm_core.analysis.survival.follow_up import FollowUp, curves_at, hazard_check
from msm_core.errors import FitError
from msm_core.inference.result import Z_95
from msm_core.phrases import counted, p_text, percent

Analysis = Literal["cox", "fine-gray", "restricted", "gray"]
ANALYSIS_NAMES: dict[Analysis, str] = {
    "cox": "Cox regression",
    "fine-gray": "Fine-Gray regression",
    "restricted": "the restricted mean",
    "gray": "Gray's test",
}
MUCH_COMPETITION = 0.1
"""Competing exits matter once they are this share of all events of either kind."""
FEWEST_AT_RISK = 10


@dataclass(frozen=True)
class Advice:
    analysis: Analysis
    sentence: str
    reasons: tuple[str, ...]


def advise(study: Study, followed: FollowUp) -> Advice:
    """For a study with arms."""
    try:
        p_value = hazard_check(study).trend[TREATMENT].p_value
    except FitError:
        p_value = np.nan
    drifts, competes = p_value < ALPHA, competition_matters(followed)
    analysis: Analysis = ("gray" if competes else "restricted") if drifts else ("fine-gray" if competes else "cox")
    hazards = f"hazards {'are not' if drifts else 'look'} proportional"
    evidence = (
        f"The hazard ratio changes over time ({p_text(p_value)}), so any single ratio is an average that depends on "
        "how long patients were followed."
        if drifts
        else f"There is no clear sign that the hazard ratio changes over time ({p_text(p_value)}), though with "
        f"{counted(followed.event.sum(), 'event')} a modest change could be missed."
    )
    if np.isnan(p_value):
        hazards, evidence = "proportional hazards could not be checked", "Too few events or event times for a check."
    exits = "exits compete with the event" if competes else "few exits compete with the event"
    if not followed.competing.any():
        exits = "no recorded exit competes with the event"
    verdict = "is the usual choice" if np.isnan(p_value) else "suits these data"
    sentence = f"{hazards.capitalize()} and {exits}, so {ANALYSIS_NAMES[analysis]} {verdict}."
    return Advice(analysis, sentence, (evidence, competition(study, followed)))


def competition_matters(followed: FollowUp) -> bool:
    competing = followed.competing.sum()
    return bool(competing and competing >= MUCH_COMPETITION * (competing + followed.event.sum()))


def competition(study: Study, followed: FollowUp) -> str:
    if followed.competing.any():
        return (
            f"{counted(followed.competing.sum(), 'patient')} ({percent(followed.competing.mean())}) left for a reason "
            f"that competes with the event, and {followed.event.sum():,} had the event. Cox regression still compares "
            "the rate among those who remain; cumulative incidence says how many will really have the event."
        )
    if study.trial.scale.kind == "mrs":
        return "Death is part of the event on this scale, so it cannot compete with it."
    if not study.trial.roles.exit_reason:
        return "The file gives no exit reason, so deaths cannot be told from other ends of follow-up."
    return "Nobody without the event left for one of the reasons chosen as competing."


def crossing_note(curves: pd.DataFrame, unit: str) -> list[str]:
    """When each arm's curve lies above the other's, at some time, by more than a standard error."""
    arms = [rows for _, rows in curves_at(curves, np.unique(curves["time"])).groupby("arm", sort=False)]
    if len(arms) < 2:
        return []
    gap = arms[1]["share"].to_numpy() - arms[0]["share"].to_numpy()
    error = np.hypot(*((rows["high"] - rows["low"]).to_numpy() / (2 * Z_95) for rows in arms))
    clear = (np.abs(gap) > error) & (np.minimum(*(rows["at_risk"].to_numpy() for rows in arms)) >= FEWEST_AT_RISK)
    turns = np.flatnonzero(np.diff(np.sign(gap[clear])))
    if not len(turns):
        return []
    times = arms[0]["time"].to_numpy()[clear]
    return [
        f"The curves cross between {unit} {times[turns[0]]:g} and {unit} {times[turns[0] + 1]:g}. Early and late "
        "differences then cancel in the log-rank test and in a hazard ratio. Compare the curves at times that matter, "
        "or the time free of the event."
    ]
