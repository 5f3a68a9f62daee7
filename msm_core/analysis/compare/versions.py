"""The same question under other choices: each arm on its own, and who is analysed."""

import numpy as np

from msm_core.analysis.compare.answers import Answer, answer
from msm_core.analysis.compare.question import event_question, primary_method, primary_sample
from msm_core.analysis.study import Study
from msm_core.arrays import Ints


def each_arm(study: Study) -> dict[str, Answer]:
    """The primary method's answer for every other arm against the control, at the study's own time."""
    assert study.arms is not None
    settings = study.settings.but(control=study.arms.control).at("states.visit", study.horizon)
    others = {
        arm: Study(study.trial, settings.but(treated=[arm])) for arm in study.trial.arms if arm != study.arms.control
    }
    return {arm: answer(other, event_question(other), primary_method(other)) for arm, other in others.items()}


def analysed(study: Study) -> Ints:
    return np.unique(primary_sample(study).rows["patient"])
