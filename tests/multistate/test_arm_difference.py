import re

import numpy as np
import pytest

from msm_core import mrs_trial, skin_trial
from msm_core.analysis.compare.models import multistate_fit
from msm_core.analysis.compare.question import Ask
from msm_core.analysis.multistate.questions import patient_difference
from msm_core.output.compare.ratios import ratios_section
from msm_core.output.multistate.moves import occupancy_section
from msm_core.output.multistate.predictions import arm_difference_section, patient_section
from msm_core.output.multistate.prevalence import prevalence_section
from tests.trials import grouped_mrs_trial, simulate_panel, study_of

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


@pytest.mark.parametrize("horizon", [4, 6, 12, 24])
def test_time_free_of_the_event_stops_at_the_time_asked_about(horizon):
    study = study_of(STROKE)
    rows = arm_difference_section(study, multistate_fit(study, "patient"), "patient", horizon).tables[0].rows
    assert rows.iloc[1, 0] == f"Months free of mRS 3 or worse from month 3 to month {horizon}"
    middle = difference(STROKE, (3 + horizon) / 2)["estimate"][0]
    assert float(rows.iloc[1, 1].split()[0]) == pytest.approx((1 - middle) * (horizon - 3), rel=0.03)


def test_death_before_an_ulcer_is_called_that_and_going_home_is_stated():
    study = study_of(SKIN, endpoint={"going_home": "ends"})
    fit = multistate_fit(study, "patient")
    patient, stack = patient_section(study, fit, "patient", {}, 0, 28), occupancy_section(study, fit, "patient", 28)
    assert "chance of “Category 2+” at day 28" in patient.lead
    assert list(patient.tables[0].rows)[-1] == stack.legend[-1][0] == "Dead before Category 2+"
    shares = prevalence_section(study, fit, "patient")
    assert shares.figures[-1].title == "Prevalence of Dead before Category 2+"
    assert all(section.lead.endswith(", had nobody gone home.") for section in (patient, stack))
    assert "had nobody gone home" in shares.caption
    risk, days = arm_difference_section(study, fit, "patient", 28).tables[0].rows.iloc[:, 0]
    assert risk == "Chance of Category 2+ before going home, up to day 28, in 100"
    assert days == "Days free of Category 2+ from day 0 to day 28, had nobody gone home"


@pytest.mark.parametrize(
    ("table", "choices", "warning"),
    [
        (grouped_mrs_trial(), {}, "mRS 5-6 mixes the living and the dead"),
        (SKIN, {"multistate": {"classic": True}}, "for survivors only"),
        (SKIN, {}, ""),
    ],
)
def test_a_forecast_that_lacks_the_dead_says_so(table, choices, warning):
    study = study_of(table, **choices)
    fit, time = multistate_fit(study, "patient"), study.horizon
    for section in (
        arm_difference_section(study, fit, "patient", time),
        occupancy_section(study, fit, "patient", time),
        patient_section(study, fit, "patient", {}, 8, time),
    ):
        assert [warning in alert for alert in section.alerts] == ([True] if warning else [])


def test_each_move_has_its_own_events_in_the_table_of_ratios():
    table = simulate_panel(2, units=200)
    study = study_of(table[["patient", "treated", "day", "state"]])
    rows = ratios_section(study).tables[1].rows.query("Model == 'Multi-state'")
    pairs = table.assign(after=table.groupby("patient")["state"].shift(-1)).value_counts(["state", "after"])
    moves = [tuple(map(int, move.split(" → "))) for move in rows["Of"]]
    assert rows["Events"].tolist() == [pairs.get(move, 0) for move in moves]
    assert rows["Events"].nunique() > 2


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
