"""The observed risks: against survfit (tests/reference/observed.R), a plain count, and working by hand."""

import numpy as np
import pandas as pd
import pytest

from msm_core import InputError, analyse
from msm_core.analysis.compare.answers import answer
from msm_core.analysis.compare.curves import observed_curve
from msm_core.analysis.compare.question import death_question, event_question
from msm_core.regression import aalen_johansen
from tests.compare.trials import WARD_DAYS, stroke_trial, ward_trial
from tests.reference import stored
from tests.trials import study_of

RISKS = ["risk_control", "risk_treated"]


def ward(seed=1, patients=600, **options):
    return ward_trial(np.random.default_rng(seed), patients, **options).drop(columns="truth")


def row(result, question="event", method="observed"):
    return result.answers.set_index(["question", "method"]).loc[question, method]


def share(flags, table):
    return flags.groupby([table["arm"], table["patient"]]).any().groupby("arm").mean()[["Usual care", "New"]].tolist()


@pytest.mark.parametrize("going_home", ["continue", "ends"])
def test_the_risks_and_their_errors_equal_survfit(going_home):
    study = study_of(stored.data("going_home"), states={"visit": 21}, endpoint={"going_home": going_home})
    risks, expected = answer(study, event_question(study), "observed").risks, stored.answers("observed")[going_home]
    assert risks.values == pytest.approx(expected["risks"], abs=1e-9)
    assert np.sqrt(np.diag(risks.covariance)) == pytest.approx(expected["errors"], rel=1e-6)


def test_with_nobody_lost_every_question_is_a_plain_count():
    table = ward(death=(0.01, 0.02), home=[(0.2, 0.05), (0.1, 0.1)])
    result, size = analyse(table, going_home="ends", by=21), 300
    counted = {"event": table["grade"] == "2", "death": table["exit_reason"] == "died"}
    for question, flags in (counted | {"home": table["exit_reason"] == "went home"}).items():
        found, shares = row(result, question), np.array(share(flags, table))
        assert found[RISKS].tolist() == pytest.approx(shares)
        assert found[["events_control", "events_treated"]].tolist() == pytest.approx(size * shares)
        assert found["std_error"] == pytest.approx(np.sqrt((shares * (1 - shares)).sum() / size))
    assert row(result, method="logistic")[RISKS].tolist() == pytest.approx(row(result)[RISKS].tolist())
    (control, treated), ratio = row(result)[["events_control", "events_treated"]], row(result)["risk_ratio"]
    spread = np.exp(1.959964 * np.sqrt(1 / control + 1 / treated - 2 / size))
    assert (ratio, row(result)["ratio_high"]) == pytest.approx((treated / control, ratio * spread))


def two_visits(unscored_reason):
    """In each arm: 40 well and 20 disabled at day 30. Ten of the disabled have no score at day 90."""
    day_30 = [1] * 40 + [4] * 20
    day_90 = [1] * 36 + [4] * 4 + [1] * 2 + [4] * 4 + [6] * 4 + [np.nan] * 10
    reason = ["completed"] * 46 + ["died"] * 4 + [unscored_reason] * 10
    people = pd.DataFrame({"mrs_30d": day_30, "mrs_90d": day_90, "exit_reason": reason})
    return pd.concat([people.assign(arm="placebo"), people.assign(arm="drug")]).assign(patient=range(120))


@pytest.mark.parametrize(("reason", "chance"), [("lost", 8 / 10), ("completed", 4 / 6)])
def test_the_unscored_count_as_those_last_seen_in_their_state_and_the_living_as_survivors(reason, chance):
    found = row(analyse(two_visits(reason)))
    assert found[RISKS].tolist() == pytest.approx([(12 + 10 * chance) / 60] * 2)
    assert found[["events_control", "patients_control"]].tolist() == [12, 60]


def test_at_a_visit_a_patients_influence_is_what_leaving_them_out_does():
    table = stroke_trial(np.random.default_rng(2), 600).drop(columns="truth")
    gaps = (np.random.default_rng(3).random(len(table)) < 0.2) & (table["mrs"] < 6)
    table = table.assign(mrs=table["mrs"].mask(gaps))[~((table["patient"] % 7 == 0) & (table["month"] > 3))]

    def observed(rows):
        study = study_of(rows, states={"visit": 12})
        return study, answer(study, event_question(study), "observed").risks

    study, whole = observed(table)
    for patient in range(0, 600, 55):
        without = observed(table[table["patient"].astype(str) != study.trial.ids[patient]])[1]
        assert whole.values - without.values == pytest.approx(whole.influence[patient], rel=0.12, abs=2e-5)


def test_the_curves_end_at_the_answers_whatever_the_blocks(monkeypatch):
    monkeypatch.setattr(aalen_johansen, "BLOCK_CELLS", 100)
    study = study_of(ward(death=(0.01, 0.02)), covariates=["age"])
    for ask in (event_question(study), death_question(study)):
        curve = observed_curve(study, ask)
        assert curve[curve["time"] == ask.time]["risk"].tolist() == pytest.approx(
            answer(study, ask, "adjusted").risks.values
        )


def test_adjusting_for_one_factor_is_standardising_over_it():
    size = {("placebo", "mild"): 60, ("placebo", "severe"): 20, ("drug", "mild"): 30, ("drug", "severe"): 50}
    poor = dict(zip(size, (12, 12, 3, 25), strict=True))
    rows = [(*cell, 4 if number < poor[cell] else 1) for cell, count in size.items() for number in range(count)]
    result = analyse(pd.DataFrame(rows, columns=["arm", "stratum", "mrs_90d"]), adjust="stratum")
    expected = [(90 * 12 / 60 + 70 * 12 / 20) / 160, (90 * 3 / 30 + 70 * 25 / 50) / 160]
    assert row(result, method="adjusted")[RISKS].tolist() == pytest.approx(expected)
    assert list(result.answers.query("primary")["method"]) == ["adjusted"]
    assert "Adjusted for stratum, that is" in result.headline


def test_a_visit_held_late_counts_as_the_planned_one():
    table = ward(death=(0, 0), home=[(0, 0)] * 2).drop(columns=["exit_reason", "exit_day"])
    slip = np.random.default_rng(1).integers(-1, 2, len(table)) * (table["day"] > 2)
    late, punctual = analyse(table.assign(day=table["day"] + slip), by=14), analyse(table, by=14)
    for method in ("observed", "logistic", "cox"):
        assert row(late, method=method)[RISKS].tolist() == pytest.approx(row(punctual, method=method)[RISKS].tolist())
    assert set(late.prevalence["time"]) == set(WARD_DAYS)


def test_an_extra_visit_after_the_planned_one_keeps_its_own_day():
    table = ward(death=(0, 0), home=[(0, 0)] * 2).drop(columns=["exit_reason", "exit_day"])
    extra = table[(table["day"] == 21) & (table["patient"] <= 10)].assign(day=24, grade="2")
    assert row(analyse(pd.concat([table, extra]), by=21))[RISKS].tolist() == row(analyse(table, by=21))[RISKS].tolist()


def test_between_visits_only_the_multistate_model_answers_for_the_time_asked():
    result = analyse(ward(), by=20)
    times = result.answers.query("question == 'event'").set_index("method")["time"]
    assert times.to_dict() == {"observed": 14, "logistic": 14, "cox": 14, "multistate": 20}
    assert "by day 14" in result.headline
    assert result.warnings[0].startswith("No visit was planned at day 20")
    assert analyse(ward(), by=1).headline.startswith("These data give no answer. No visit was planned by then")


def test_a_stated_schedule_replaces_the_one_found():
    table = ward()
    usually_late = table.assign(day=table["day"].replace(21, 22), exit_day=table["exit_day"].replace(21, 22))
    found = row(analyse(usually_late, by=21, schedule=WARD_DAYS))
    assert (found["time"], found["risk_control"]) == (21, pytest.approx(row(analyse(table))["risk_control"]))


def test_nothing_after_the_time_asked_moves_any_answer():
    table = ward(centres=5)
    later = table["grade"].mask((table["day"] > 9) & (table["arm"] == "New"), "2")
    for options in ({}, {"primary": "cox", "test": "likelihood-ratio"}):
        before, after = (analyse(each, by=9, **options) for each in (table, table.assign(grade=later)))
        assert (before.headline, after.favours) == (after.headline, None)
    for method in ("observed", "logistic", "cox"):
        assert row(after, method=method)["difference"] == pytest.approx(row(before, method=method)["difference"])


@pytest.mark.parametrize("options", [{"going_home": "ends"}, {"until_exit": True}])
def test_a_visit_after_going_home_can_be_left_out(options):
    table = ward(death=(0, 0), home=[(0.2, 0.05)] * 2)
    at_home = table.query("exit_reason == 'went home'").drop_duplicates("patient").assign(day=21, grade="2")
    more = pd.concat([table, at_home])
    assert analyse(more, by=21, **options).headline == analyse(table, by=21, **options).headline
    assert row(analyse(more, by=21))["events_control"] > row(analyse(table, by=21))["events_control"]


def test_the_headline_says_when_it_is_about_nobody_going_home():
    table = ward(home=[(0.2, 0.05)] * 2)
    assert "had nobody gone home" in analyse(table).headline.lower()
    ends = analyse(table, going_home="ends").headline
    assert ("before going home" in ends, "nobody gone home" in ends) == (True, False)
    assert "Going home differs clearly" in analyse(ward(home=[(0.05, 0.05), (0.3, 0.3)]), going_home="ends").headline
    with pytest.raises(InputError, match="judged at a visit"):
        analyse(two_visits("lost"), going_home="ends")


def test_a_planned_visit_with_no_row_is_missing():
    table = ward(death=(0, 0), home=[(0, 0)] * 2)
    absent = (table["day"] == 5) & (table["patient"] % 10 == 0)
    blank, lacking = table.assign(grade=table["grade"].mask(absent)), table[~absent]
    worst = [row(analyse(each, missing_visit="worst"))["events_treated"] for each in (blank, lacking, table)]
    assert worst[0] == worst[1] > worst[2]


def test_arms_that_were_assessed_at_different_frequencies_get_a_warning():
    table = ward()
    seldom = table[~((table["arm"] == "New") & table["day"].isin([2, 9]))]
    found = [any("different frequencies" in each for each in analyse(rows).warnings) for rows in (table, seldom)]
    assert found == [False, True]
