"""What became of each patient: how their follow-up ended, and whether the primary analysis has them."""

from typing import Literal

import numpy as np
import pandas as pd

from msm_core.analysis.compare.question import event_question, primary_sample
from msm_core.analysis.data.description import every_visit_is_due, nearest_visit
from msm_core.analysis.data.flow import reasons_left_out
from msm_core.analysis.study import Study
from msm_core.arrays import Bools
from msm_core.panel.exits import COMPETING, EVENT
from msm_core.trial.trial import Trial

Fate = Literal["died", "went home", "withdrew", "lost", "unscored", "completed", "other"]
Outcome = Literal["event", "no event", "went home", "competing", "unknown"]


def patient_fates(study: Study) -> pd.DataFrame:
    """One row for each of the trial's patients.

    `fate` is the first `Fate` that holds, or empty text. `exit` is the file's own reason, and `left_out` the reason why
    the primary analysis lacks them; both may be empty.
    """
    kind, reason = study.endings.kind, study.trial.follow_up.exit_reason
    holds: dict[Fate, Bools] = {
        "died": kind == "died",
        "went home": kind == "went home",
        "lost": kind == "lost",
        "withdrew": np.isin(kind, ("withdrew", "competing")),
        "unscored": _unscored_at_end(study.trial),
        "completed": kind == "completed",
        "other": reason != "",
    }
    return pd.DataFrame(
        {
            "fate": np.select(list(holds.values()), list(holds), ""),
            "exit": reason.astype(object),
            "left_out": reasons_left_out(study, primary_sample(study)),
        }
    )


def analysed_outcomes(study: Study) -> pd.Series:
    """By patient, the `Outcome` at the question's time of each of those whom the headline counts."""
    ask, rows = event_question(study), primary_sample(study).rows
    patient = rows["patient"].to_numpy()
    holds: dict[Outcome, Bools]
    if ask.at_visit:
        holds = {"event": rows["event"] == 1, "unknown": rows["event"].isna()}
    else:
        early = rows["time"] < ask.time
        competing = early & (rows["status"] == COMPETING)
        holds = {
            "event": (rows["status"] == EVENT) & (rows["time"] <= ask.time),
            "went home": competing & study.endings.at_home[patient],
            "competing": competing,
            "unknown": early,
        }
    return pd.Series(np.select(list(holds.values()), list(holds), "no event"), patient)


def knowable_fates(trial: Trial, fates: pd.DataFrame) -> tuple[Fate, ...]:
    """The fates to count. For any other, a count of zero would be a claim that the file does not make."""
    # A reason whose kind is still an open question may be a death, a withdrawal or a loss.
    understood = bool(trial.follow_up.reasons) and all(each.topic != "exit_kinds" for each in trial.open_questions)
    zero_is_a_fact: dict[Fate, bool] = {
        "died": understood or trial.scale.death is not None or bool(trial.roles.death),
        "went home": False,
        "withdrew": understood,
        "lost": understood,
        "unscored": every_visit_is_due(trial),
        "completed": False,
        "other": False,
    }
    return tuple(fate for fate, known in zero_is_a_fact.items() if known or (fates["fate"] == fate).any())


def _unscored_at_end(trial: Trial) -> Bools:
    last = trial.follow_up.last_scored
    scored_at_end = np.isfinite(last) & (nearest_visit(trial, last) == len(trial.schedule.times) - 1)
    return ~scored_at_end & every_visit_is_due(trial)
