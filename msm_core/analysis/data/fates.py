"""What became of each patient: how their follow-up ended, and whether the primary analysis has them."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from msm_core.analysis.compare.question import primary_sample
from msm_core.analysis.data.description import every_visit_is_due, nearest_visit
from msm_core.analysis.data.flow import reasons_left_out
from msm_core.analysis.study import Study
from msm_core.arrays import Bools
from msm_core.panel.exits import exit_reasons, left_for
from msm_core.trial.scales import NO_GRADE
from msm_core.trial.trial import Trial
from msm_core.trial.wording import words

Fate = Literal["died", "withdrew", "lost", "unscored", "completed", "other"]
LOST = r"\b(lost|loss to|ltfu?|untrace\w*|uncontactable|no contact|moved away)\b"
WITHDREW = r"\b(withdr\w*|discontinu\w*|drop(ped)? ?out|refus\w*|declin\w*)\b"
COMPLETED = r"^((study|trial) )?(completed?|finished)( (the )?(study|trial|follow up))?$"
DENIED = r"\b(not|no|never) (been )?(lost|loss|withdr|discontinu|drop|refus|declin)"


def patient_fates(study: Study) -> pd.DataFrame:
    """One row for each of the trial's patients.

    `fate` is the first `Fate` that holds, or empty text. `exit` is the file's own reason, and `left_out` the reason why
    the primary analysis lacks them; both may be empty.
    """
    trial = study.trial
    reason = trial.patients[trial.roles.exit_reason] if trial.roles.exit_reason else pd.Series([None] * len(trial.ids))
    holds: dict[Fate, Bools] = {
        "died": np.isfinite(trial.death_time),
        "lost": _left_like(trial, LOST),
        "withdrew": _left_like(trial, WITHDREW),
        "unscored": _unscored_at_end(trial),
        "completed": _left_like(trial, COMPLETED),
        "other": reason.notna().to_numpy(),
    }
    return pd.DataFrame(
        {
            "fate": np.select(list(holds.values()), list(holds), ""),
            "exit": reason.astype(object).fillna("").to_numpy(),
            "left_out": reasons_left_out(study, primary_sample(study)),
        }
    )


def knowable_fates(trial: Trial, fates: pd.DataFrame) -> tuple[Fate, ...]:
    """The fates to count. For any other, a count of zero would be a claim that the file does not make."""
    # A reason that was not understood, in another language say, may be a death, a withdrawal or a loss.
    understood = bool(exit_reasons(trial)) and not (fates["fate"] == "other").any()
    zero_is_a_fact: dict[Fate, bool] = {
        "died": understood or trial.scale.death is not None or bool(trial.roles.death),
        "withdrew": understood,
        "lost": understood,
        "unscored": every_visit_is_due(trial),
        "completed": False,
        "other": False,
    }
    return tuple(fate for fate, known in zero_is_a_fact.items() if known or (fates["fate"] == fate).any())


def _left_like(trial: Trial, pattern: str) -> Bools:
    said = {reason: words(reason) for reason in exit_reasons(trial)}
    like = (reason for reason, text in said.items() if re.search(pattern, text) and not re.search(DENIED, text))
    return left_for(trial, tuple(like))


def _unscored_at_end(trial: Trial) -> Bools:
    if not every_visit_is_due(trial):
        return np.zeros(len(trial.ids), dtype=bool)
    graded = trial.grades[trial.grades["best"] != NO_GRADE]
    at_end = nearest_visit(trial, graded["time"].to_numpy()) == len(trial.schedule.times) - 1
    return np.bincount(graded["patient"][at_end], minlength=len(trial.ids)) == 0
