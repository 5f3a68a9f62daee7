import numpy as np
import pytest

from msm_core import FitError, mrs_trial, skin_trial
from msm_core.analysis.compare.models import multistate_fit
from msm_core.analysis.multistate.questions import study_arm_difference
from msm_core.output.multistate.predictions import arm_difference_section
from tests.trials import study_of

STROKE, SKIN = mrs_trial(3000), skin_trial(300)


def difference(data, horizon, **choices):
    study = study_of(data, **choices)
    return study_arm_difference(study, multistate_fit(study, "patient"), "patient", horizon)


def test_random_drop_out_in_one_arm_does_not_invent_an_effect():
    leaves = (STROKE["arm"] == "Continuous oxygen") & (STROKE["patient"].cat.codes % 5 < 2) & (STROKE["month"] > 3)
    whole, thinned = (difference(data, 12).iloc[2] for data in (STROKE, STROKE[~leaves]))
    assert thinned["estimate"] == pytest.approx(whole["estimate"], abs=0.015)
    assert thinned["std_error"] > whole["std_error"]


def test_just_after_the_first_visit_the_risk_is_the_share_seen_dead():
    scored = STROKE.query("month == 3").dropna(subset="mrs")
    seen = (scored["mrs"] == 6).groupby(scored["arm"], observed=True).mean()[["Control", "Continuous oxygen"]]
    risk = difference(STROKE, 3.001, covariates=["age", "sex"]).iloc[:2]
    assert risk["estimate"].to_numpy() == pytest.approx(seen, abs=1e-4)
    assert risk["std_error"].to_numpy() == pytest.approx(np.sqrt(seen * (1 - seen) / 950), rel=0.03)


def test_one_early_baseline_adds_no_event_free_days():
    early = SKIN.assign(day=SKIN["day"].mask((SKIN["patient"] == "P0001") & (SKIN["day"] == 0), -14))
    assert difference(early, 28)["estimate"][3] == pytest.approx(difference(SKIN, 28)["estimate"][3], abs=0.1)


def test_without_events_there_is_no_p_value():
    ulcer = SKIN["grade"].isin(["2", "3"])
    with pytest.raises(FitError, match="Nobody had that event"):
        difference(SKIN[~ulcer], 28)
    study = study_of(SKIN[~(ulcer & (SKIN["arm"] == "APM"))])
    section = arm_difference_section(study, multistate_fit(study, "patient"), "patient", 28)
    assert "p " not in section.lead
    assert "One arm had no events" in section.points[0]
