import numpy as np
import pandas as pd
import pytest

from msm_core import InputError, analyse
from msm_core.meaning.audit import Question
from msm_core.meaning.grading import grade_of
from msm_core.meaning.wording import split_visit
from msm_core.simulation.examples import skin_trial
from msm_core.trial.loading import build_trial
from tests.exports import opened
from tests.trials import study_of


def times(trial):
    return list(trial.grades["time"])


def grades(trial):
    return [[*trial.scale.grades, None][grade] for grade in trial.grades["grade"]]


def check(trial, name):
    return next(check for check in trial.audit.checks if check.name == name)


def question(content, **roles):
    with pytest.raises(Question) as raised:
        opened(content, **roles)
    return raised.value


@pytest.mark.parametrize(
    ("text", "scale", "grade"),
    [
        ("Category 2 (blister)", "skin", "2"),
        ("Category 2 (healing)", "skin", "2"),
        ("Category 2 - healed", "skin", None),
        ("2 (suspected)", "skin", None),
        ("0 - No ulcer", "skin", "0"),
        ("1 - No ulcer", "skin", None),
        ("1 = Intact skin", "skin", None),
        ("1 - Non-blanching redness of the heel", "skin", "1"),
        ("0 (pre-stroke)", "mrs", None),
        ("cat.IV", "skin", "4"),
        ("A004", "skin", "A"),
        ("2 - Category 1", "skin", None),
        ("1-2", "skin", None),
        ("2?", "skin", None),
        ("2.5", "skin", None),
        ("12", "skin", None),
        ("Dead (6)", "mrs", "6"),
        ("0 – 1", "mrs", "0-1"),
        ("4 - Moderate disability", "mrs", None),
        ("2 or 3", "mrs", None),
        ("-1", "mrs", None),
        ("03-Apr", "mrs", None),
        ("3-Apr", "mrs", None),
        ("7", "mrs", None),
    ],
)
def test_a_value_is_read_only_if_it_has_one_meaning(text, scale, grade):
    assert grade_of(text, scale) == grade


@pytest.mark.parametrize(
    ("label", "time"),
    [
        ("Baseline", (0, None)),
        ("D7", (7, "day")),
        ("90-day follow-up", (90, "day")),
        ("Day -1", (-1, "day")),
        ("Visit 2 (Week 4)", (4, "week")),
        ("month_3_arm_2", (3, "month")),
        ("1,5 years", (1.5, "year")),
        ("Week 2 Day 3", None),
        ("Day 7-10", None),
        ("Post-baseline", None),
    ],
)
def test_visit_labels(label, time):
    assert split_visit(label)[0] == time


def test_numbers_and_labels_are_never_shifted():
    assert times(opened("id,day,site,grade\n1,1,heel,0\n1,4,heel,A\n")) == [1, 4]
    assert times(opened("id,visit,mrs\n1,Day 7,2\n1,Week 4,1\n")) == [7, 28]


def test_dates_outrank_visit_numbers_and_count_from_randomisation():
    trial = opened(
        "id,visit,dob,rand_date,visit_date,exit_date,mrs\n"
        "1,1,01/01/1950,25/01/2024,01/05/2024,03/08/2024,2\n1,2,01/01/1950,,01/08/2024,,1\n"
    )
    assert times(trial) == [97, 189]
    assert list(trial.patients["exit_date"]) == [191]


def test_an_exit_time_is_converted_to_the_unit_of_the_trial():
    assert list(opened("id,week,mrs,exit_day\n1,1,2,21\n1,2,2,21\n").patients["exit_day"]) == [3]


def test_skin_dates_count_from_the_visit_called_baseline():
    rows = "1,Screening,2024-01-01,heel,0\n1,Baseline,2024-01-03,heel,0\n1,Visit 1,2024-01-06,heel,A\n"
    trial = opened("id,visit,date,site,grade\n" + rows)
    assert times(trial) == [-2, 0, 3]
    assert list(check(trial, "before baseline").found["Source row"]) == [2]


def test_the_day_of_the_first_mrs_visit_is_assumed_until_it_is_given():
    content = "id,date,mrs\n1,2024-01-01,2\n1,2024-01-31,1\n"
    assumed, given = opened(content), opened(content, first_visit_day=7)
    assert (times(assumed), [q.topic for q in assumed.audit.assumed]) == ([90, 120], ["first_visit_day"])
    assert (times(given), given.audit.assumed) == ([7, 37], [])


def test_the_order_of_day_and_month_is_asked_when_no_date_settles_it():
    content = "id,date,site,grade\n1,01/02/2024,heel,0\n1,01/03/2024,heel,A\n"
    assert question(content).topic == "day_first"
    assert (times(opened(content, day_first=True)), times(opened(content, day_first=False))) == ([0, 29], [0, 1])
    assert "mixes" in str(question(content + "2,13/01/2024,heel,0\n2,01/14/2024,heel,0\n"))
    assert question(content + "2,31/02/2024,heel,0\n").found == {"31/02/2024": 1}


@pytest.mark.parametrize(
    ("header", "unit", "asks"),
    [("mrs_3,mrs_24", "month", False), ("mrs30,mrs90", "day", False), ("mrs_7,mrs_90", "day", True)]
    + [(header, "day", True) for header in ("mrs_v1,mrs_v2", "state_1,state_2")],
)
def test_bare_suffixes(header, unit, asks):
    trial = opened(f"arm,mrs_premorbid,{header}\na,0,1,2\nb,1,3,3\n")
    assert (trial.time_unit, bool(trial.audit.assumed), len(trial.grades)) == (unit, asks, 4)
    assert trial.covariates == ("mrs_premorbid",)


def test_a_label_without_a_time_is_asked_about():
    content = "id,visit,mrs\n1,Discharge,3\n1,Visit 2,3\n1,Month 3,2\n"
    assert question(content).found == {"Discharge": 1, "Visit 2": 1}
    trial = opened(content, visit_times=[("discharge", 0.5), ("Visit 2", None)])
    assert times(trial) == [0.5, 3]
    assert check(trial, "unplaced").count == 1


def test_an_unrecognised_value_is_listed_with_its_count_and_can_be_mapped():
    content = "id,day,site,grade\n1,0,heel,0\n1,3,heel,MASD\n1,7,heel,MASD\n1,9,heel,5\n1,11,heel,na007\n"
    assert question(content).found == {"MASD": 2, "5": 1}
    trial = opened(content, values=[("masd", "U"), ("5", None)])
    assert grades(trial) == ["0", "U", "U", None, None]
    assert trial.grades["reason"][4] == "NA007"
    assert list(check(trial, "off scale").found["Source row"]) == [5]


def test_a_stray_range_does_not_regroup_the_mrs():
    trial = opened("id,month,mrs\n1,3,2\n2,3,2\n3,3,3\n4,3,2-3\n")
    assert (grades(trial), list(trial.grades.loc[3, ["best", "worst"]])) == (["2", "2", "3", None], [2, 3])


def test_the_order_of_a_custom_scale():
    def rows(*values):
        return "id,day,state\n" + "".join(f"1,{day},{value}\n" for day, value in enumerate(values))

    assert opened(rows(10, 9, "2.0", 2, "dead")).scale.grades == ("2", "9", "10", "dead")
    assert opened(rows("Severe", "none", "mild", "Mild", "mild")).scale.grades == ("none", "mild", "Severe")
    assert opened(rows("red", "green")).audit.assumed[0].topic == "order"
    assert grades(opened(rows("red", "green"), order=["red", "amber", "green"])) == ["red", "green"]


def test_adam_files_give_one_parameter_without_imputed_rows():
    content = "USUBJID,PARAMCD,ADY,AVAL,DTYPE\n1,GOS,30,2,\n1,GOS,90,2,LOCF\n1,GOS,180,3,\n1,BI,30,85,\n"
    assert question(content).topic == "parameter"
    assert times(opened(content, parameter="GOS")) == [30, 180]


def test_redcap_gives_the_arm_in_event_names_and_covariates_on_a_row_of_their_own():
    trial = opened(
        "record_id,redcap_event_name,age,mrs,mrs_complete\n1,enrolment_arm_1,70,,\n1,month_3_arm_1,,4,2\n"
        "2,enrolment_arm_2,60,,\n2,month_3_arm_2,,1,2\n"
    )
    assert (grades(trial), trial.arms, list(trial.patients["age"])) == (["4", "1"], ("arm 1", "arm 2"), [70, 60])


def test_a_site_is_a_hospital_or_a_part_of_the_body_according_to_its_values():
    trial = opened("id,site,day,location,side,grade\n1,Leeds,0,heel,L,0\n1,Leeds,0,heel,R,A\n1,Leeds,0,sacrum,,1\n")
    assert (trial.roles.centre, trial.sites) == ("site", ("left heel", "right heel", "sacrum"))


@pytest.mark.parametrize(("rule", "kept"), [("worst", "4"), ("first", "2"), ("last", "3")])
def test_conflicts_follow_the_chosen_rule_and_an_empty_cell_never_wins(rule, kept):
    trial = opened("id,month,mrs\n1,3,\n1,3,2\n1,3,4\n1,3,3\n1,3,\n1,6,1\n1,6,1\n", conflicts=rule)
    assert grades(trial) == [kept, "1"]
    assert list(check(trial, "conflicts").found["Source row"]) == [2, 3, 4, 5, 6]
    assert check(trial, "duplicates").count == 1


def test_checks_name_patients_and_source_rows():
    content = "id,arm,age,month,mrs\n1,a,70,3,6\n1,A,70,6,2\n2,a,,3,1\n2,b,,6,1\n02,b,999,3,1\n,b,50,3,1\n3,b,99,3,1\n"
    trial = opened(content)
    found = {c.name: c.found[["Patient", "Source row"]].to_numpy().tolist() for c in trial.audit.checks if c.count}
    assert found == {
        "after death": [["1", 3]],
        "two arms": [["2", 4], ["2", 5]],
        "unplaced": [["", 7]],
        "similar ids": [["02", 6], ["2", 4]],
        "covariates": [["2", 4]],
    }
    assert list(trial.patients["arm"].isna()) == [False, False, True, False]
    assert opened(content, two_arms="first").patients["arm"][2] == "a"
    np.testing.assert_array_equal(trial.patients["age"], [70, np.nan, np.nan, 99])
    assert opened(content, missing_codes=[]).patients["age"][1] == 999


def test_a_patient_file_is_joined_and_unmatched_ids_are_reported():
    visits = "id,date,mrs\n001,2024-04-01,2\n002,2024-04-01,3\n003,2024-04-01,3\n"
    people = "Patient ID;Treatment;Randomised\n2;drug;2024-01-02\n1;placebo;2024-01-01\n9;drug;2024-01-01\n"
    trial = opened(visits, people)
    assert (times(trial), list(trial.patients["Treatment"][:2])) == ([91, 90], ["placebo", "drug"])
    assert list(check(trial, "unmatched").found["Patient"]) == ["003", "9"]
    with pytest.raises(InputError, match="more than one “Treatment” for 2"):
        opened(visits, people + "2;placebo;2024-01-02\n")


def test_only_columns_that_describe_a_patient_are_covariates():
    table = skin_trial(60).assign(trial="T1", initials=lambda rows: "x" + rows["patient"].astype(str))
    trial = build_trial(table)
    assert trial.covariates == ("centre", "age", "setting", "diabetes", "per_protocol", "mobility")
    assert list(trial.table["second_opinion"].isna()) == list(table["second_opinion"].isna())
    with pytest.raises(InputError, match="varies from site to site"):
        study_of(table, covariates=["second_opinion"])


def test_rows_point_into_the_long_table_which_reads_back_as_the_same_trial():
    trial = opened("id,day,nurse,Sacrum,L heel\n1,3,b,A,1\n1,0,a,0,dressing\n")
    assert list(trial.table["nurse"][trial.grades["row"]]) == ["a", "a", "b", "b"]
    pd.testing.assert_frame_equal(build_trial(trial.table, trial.roles).grades, trial.grades)


def test_any_data_frame_will_do():
    when = pd.to_datetime(["2024-01-01 23:00", "2024-01-04 01:00", None]).tz_localize("UTC")
    table = pd.DataFrame({"id": [1.0, 1.0, 2.0], "date": when, "state": pd.array([1, 2, None]), 7: [True, True, False]})
    trial = build_trial(table.set_axis([9, 9, 4]))
    assert (list(trial.ids), times(trial), grades(trial)) == (["1", "2"], [0, 3], ["1", "2"])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("id,day,hip_fracture,state\n1,0,0,1\n1,3,0,2\n", [0, 3]),
        ("id,years_smoking,date,rand_date,mrs\n1,3,2024-04-01,2024-01-01,2\n", [91]),
        ("id,day,month,year,site,grade\n1,30,1,2024,heel,0\n1,2,2,2024,heel,1\n", [0, 3]),
        ("id,mrs_0,mrs_1,mrs_6\n1,0,1,2\n", [1, 6]),
        ("record_id,redcap_event_name,mrs\n1,baseline_arm_1,\n1,90_days_arm_1,2\n", [90]),
        ("id,site,Day 0,Day 3,Day 7,Day 9\n1,heel,0,,2,\n", [0, 3, 7]),
        ("USUBJID,PARAMCD,PARAM,ADY,AVALC\n1,S1,Sacrum,1,A\n1,S2,Left heel,1,0\n", [0, 0]),
    ],
)
def test_columns_that_only_look_like_a_time_or_a_grade(content, expected):
    trial = opened(content)
    assert times(trial) == expected
    assert grades(trial)[-1] in ("1", "2", "A")


def test_a_mistyped_day_is_asked_about():
    assert question("id,day,state\n1,0,1\n1,3a,1\n1,7,2\n").found == {"3a": 1}


def test_spellings_of_one_arm_are_one_arm():
    spellings = ["Crème", "Crème", "cre\u0300me", "CRÈME.", "Ｃrème\u200b"]
    assert opened("id,arm,month,mrs\n" + "".join(f"{n},{arm},3,1\n" for n, arm in enumerate(spellings))).arms == (
        "Crème",
    )


def test_a_mistyped_arm_is_not_the_one_compared_by_default():
    arms = ["control"] * 12 + ["oxygen"] * 12 + ["oxigen"]
    study = study_of("id,arm,month,mrs\n" + "".join(f"{n},{arm},3,1\n" for n, arm in enumerate(arms)))
    assert study.arms.treated == ("oxygen",)


def test_a_grade_too_long_to_name_a_state_is_refused_with_the_reason():
    long = "very " * 50 + "ill"
    table = pd.DataFrame({"id": np.arange(40).repeat(2), "arm": ["a", "a", "b", "b"] * 20, "day": [0, 7] * 40})
    with pytest.raises(InputError, match="too long for a grade"):
        analyse(table.assign(state=["well", long, "well", "well"] * 20), state_column="state")
