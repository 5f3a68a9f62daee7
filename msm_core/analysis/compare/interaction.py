"""Whether the effect in the chosen subgroup differs from that in everybody else."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import attempt, fit_cox_model, fit_logistic_model
from msm_core.analysis.compare.question import Ask, logistic_sample, sample_for
from msm_core.analysis.study import TREATMENT, Study, kept
from msm_core.inference.testing import likelihood_ratio_p
from msm_core.panel.samples import up_to

INSIDE, TREATED_INSIDE = "in the subgroup", "treated, in the subgroup"


@kept
def interaction_p(study: Study, ask: Ask) -> float | None:
    """By likelihood ratio, in the logistic model at a visit or the Cox model up to a time.

    None if there is no subgroup, or it holds everybody; NaN if the test cannot be made.
    """
    if study.settings.subgroup is None or study.arms is None:
        return None
    everyone = study.under(study.settings.but(subgroup=None).at("states.visit", study.horizon))
    if np.array_equal(everyone.included, study.included):
        return None
    rows = _rows(everyone, ask)
    frame, inside = everyone.frame(rows, "patient"), study.included[rows["patient"]].astype(float)
    frame = frame.assign(**{INSIDE: inside, TREATED_INSIDE: inside * frame[TREATMENT]})
    fitting = fit_logistic_model if ask.at_visit else fit_cox_model
    plain = attempt(lambda: fitting(everyone, frame, "patient", [INSIDE]))[0]
    crossed = attempt(lambda: fitting(everyone, frame, "patient", [INSIDE, TREATED_INSIDE]))[0]
    return likelihood_ratio_p(crossed.loglik - plain.loglik, 1) if plain and crossed else np.nan


def _rows(study: Study, ask: Ask) -> pd.DataFrame:
    if ask.at_visit:
        return (logistic_sample(study) if ask.topic == "event" else sample_for(study, ask)).rows
    rows = up_to(sample_for(study, ask), ask.time).rows
    return rows[(rows["time"] > 0) | (rows["event"] == 1)]
