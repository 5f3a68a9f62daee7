"""The answers and the ratios as plain data frames, for `analyse` and the command line."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import Answer, all_answers, time_well
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.study import Study
from msm_core.arrays import Ints
from msm_core.output.compare.wording import note

TIME_WELL = ["time_well_control", "time_well_treated", "time_well_low", "time_well_high"]


def answers_table(study: Study) -> pd.DataFrame:
    """One row per question and method. With no arms, everyone's risk is under `risk_control`."""
    return pd.DataFrame(_row(study, found) for found in all_answers(study))


def _row(study: Study, found: Answer) -> dict[str, object]:
    risks = [*(found.risks.values if found.risks else ()), np.nan, np.nan]
    ratio = found.risks.ratio(study.confidence) if found.risks and study.arms else [np.nan] * 3
    well = [np.nan] * len(TIME_WELL)
    if (found.ask.topic, found.method) == ("event", "multistate") and study.arms and (spent := time_well(study)):
        gain = spent.shares.difference(study.confidence)
        well = [(spent.end - spent.start) * share for share in (*spent.shares.values, gain.conf_low, gain.conf_high)]
    return {
        "question": found.ask.topic,
        "method": found.method,
        "time": found.ask.time if study.trial.timed else np.nan,
        "risk_control": risks[0],
        "risk_treated": risks[1],
        "difference": found.difference.estimate,
        "conf_low": found.difference.conf_low,
        "conf_high": found.difference.conf_high,
        "p_value": found.difference.p_value,
        "patients": found.patients,
        "note": note(study, found),
        "std_error": found.difference.std_error,
        "primary": found is verdict(study).event and verdict(study).whole_scale is None,
        **dict(zip(TIME_WELL, well, strict=True)),
        **_by_arm("patients", found.risks.sizes if found.risks else None),
        **_by_arm("events", found.events),
        **dict(zip(("risk_ratio", "ratio_low", "ratio_high"), ratio, strict=True)),
    }


def _by_arm(name: str, counts: Ints | None) -> dict[str, int]:
    control, treated = [*(() if counts is None else counts.tolist()), 0, 0][:2]
    return {f"{name}_control": control, f"{name}_treated": treated}
