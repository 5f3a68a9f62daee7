import re

import numpy as np
import pytest

from msm_core import mrs_trial, skin_trial
from msm_core.analysis.compare.models import multistate_fit
from msm_core.analysis.compare.question import Ask
from msm_core.analysis.multistate.questions import patient_difference
from msm_core.output.multistate.moves import occupancy_section
from msm_core.output.multistate.predictions import arm_difference_section
from tests.trials import study_of

STROKE, SKIN = mrs_trial(3000), skin_trial(300)


def difference(data, horizon, **choices):
    study = study_of(data, **choices)
    return patient_difference(
        study, multistate_fit(study, "patient"), Ask("event", horizon, study.states.visit is not None)
    )


def test_random_drop_out_in_one_arm_does_not_invent_an_effect():
    leaves = (STROKE["arm"] == "Continuous oxygen") & (STROKE["patient"].cat.codes % 5 < 2) & (STROKE["month"] > 3)
    whole, thinned = (difference(data, 12).iloc[2] for data in (STROKE, STROKE[~leaves]))
    assert thinned["estimate"] == pytest.approx(whole["estimate"], abs=0.015)
    assert thinned["conf_high"] - thinned["conf_low"] > whole["conf_high"] - whole["conf_low"]


def test_just_after_the_first_visit_the_risk_is_the_share_seen_dead():
    scored = STROKE.query("month == 3").dropna(subset="mrs")
    seen = (scored["mrs"] == 6).groupby(scored["arm"], observed=True).mean()[["Control", "Continuous oxygen"]]
    risk = difference(STROKE, 3.001, states={"event": "Dead"}).iloc[:2]
    assert risk["estimate"].to_numpy() == pytest.approx(seen, abs=1e-4)
    errors = (risk["conf_high"] - risk["conf_low"]).to_numpy() / 3.92
    assert errors == pytest.approx(np.sqrt(seen * (1 - seen) / 950), rel=0.03)


def test_the_forecast_speaks_of_the_event_and_not_of_the_worst_state():
    study, scored = study_of(STROKE), STROKE.query("month == 3").dropna(subset="mrs")
    seen = (scored["mrs"] >= 3).groupby(scored["arm"], observed=True).mean()[["Continuous oxygen", "Control"]]
    lead = occupancy_section(study, multistate_fit(study, "patient"), "patient", 3.001).lead
    assert "mRS 3 or worse at month 3" in lead
    assert [float(share) for share in re.findall(r"([\d.]+)%", lead)] == pytest.approx(100 * seen.to_numpy(), abs=0.5)


def test_one_early_baseline_adds_no_event_free_days():
    early = SKIN.assign(day=SKIN["day"].mask((SKIN["patient"] == "P0001") & (SKIN["day"] == 0), -14))
    assert difference(early, 28)["estimate"][3] == pytest.approx(difference(SKIN, 28)["estimate"][3], abs=0.1)


def test_without_events_in_one_arm_the_interval_still_has_width():
    ulcer = SKIN["grade"].isin(["2", "3"])
    study = study_of(SKIN[~(ulcer & (SKIN["arm"] == "APM"))], control="HSF")
    found = difference(SKIN[~(ulcer & (SKIN["arm"] == "APM"))], 28, control="HSF")
    assert found["estimate"][1] == pytest.approx(0, abs=1e-4)
    assert found["conf_low"][2] < found["estimate"][2] - 0.02 < found["estimate"][2] + 0.02 < found["conf_high"][2]
    assert "0.0 in 100 with APM" in arm_difference_section(study, multistate_fit(study, "patient"), "patient", 28).lead
