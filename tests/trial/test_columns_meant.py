"""Files in which the column with the likeliest name is not the one that is meant."""

import io

import numpy as np
import pandas as pd
import pytest

from msm_core.meaning.audit import Question
from msm_core.panel.arms import choose_arms
from tests.exports import asked, opened

ROWS = np.arange(40)
ARM = np.where(ROWS % 2, "drug", "placebo")


def once(roles=None, **columns):
    return opened(pd.DataFrame({"id": ROWS, "arm": ARM, **columns}).to_csv(index=False), **roles or {})


def outcome_question(trial):
    (question,) = [each for each in trial.open_questions if each.topic == "outcome"]
    assert question.decisive
    return question


def twice(**columns):
    table = pd.DataFrame({"id": ROWS // 2, "arm": ARM[ROWS // 2], "week": ROWS % 2 * 4, **columns})
    return opened(table.to_csv(index=False))


@pytest.mark.parametrize(
    ("other", "top", "outcome"),
    [
        ("mrs_admission", 5, "mrs_final"),
        ("mrs_previous", 5, "mrs_result"),
        ("initial_score", 5, "final_score"),
        ("mrs_0_2", 2, "mrs_fu"),
    ],
)
def test_a_score_at_entry_or_a_dichotomy_gives_way(other, top, outcome):
    assert once(**{other: ROWS % top, outcome: ROWS % 6}).audit.source_roles.state == outcome


def test_a_stage_that_never_changes_is_no_outcome():
    assert twice(stage=ROWS // 2 % 3, response=ROWS % 3).roles.state == "response"


@pytest.mark.parametrize("names", [("mrs_final", "mrs_followup"), ("stage", "outcome")])
def test_equally_likely_outcomes_are_asked_about(names):
    columns = dict(zip(names, (ROWS % 5, ROWS % 4), strict=True))
    assert set(outcome_question(once(**columns)).choices) == set(names)
    assert once({"state": names[1]}, **columns).audit.source_roles.state == names[1]


@pytest.mark.parametrize("names", [("mrs", "mrs_90d"), ("mrs_usual", "mrs_phone")])
def test_a_second_mrs_is_asked_about_unless_it_repeats_the_first(names):
    columns = dict(zip(names, (ROWS % 3, ROWS % 7), strict=True))
    assert set(outcome_question(once(**columns)).choices) == set(names)
    assert not asked(once({"state": names[1]}, **columns))
    assert not asked(once(**dict(zip(names, (np.minimum(ROWS % 7, 5), ROWS % 7), strict=True))))


def test_two_assessors_are_asked_about_unless_one_has_the_plain_name():
    nurse, expert = ROWS % 3, ROWS % 5
    assert asked(twice(ulcer_grade_nurse=nurse, ulcer_grade_expert=expert)) == {"outcome"}
    for trial in (
        twice(ulcer_grade_nurse=nurse, ulcer_grade=expert),
        twice(ulcer_grade=expert, skin_moisture=nurse),
        twice(ulcer_grade=expert, ulcer_grade_2=np.where(ROWS < 10, nurse, np.nan)),
    ):
        assert (trial.roles.state, asked(trial)) == ("ulcer_grade", set())


@pytest.mark.parametrize(
    ("other", "decisive"),
    [
        ("rankin_3m", [True]),
        ("mrs_3m_phone", [True]),
        ("mrs_final", [True]),
        ("mrs", []),
        ("mrs_6m_proxy", []),
        ("mrs_discharge", []),
    ],
)
def test_a_visit_under_another_name_is_not_passed_over_in_silence(other, decisive):
    columns = {"mrs_1m": ROWS % 6, other: ROWS % 5, "mrs_6m": ROWS % 4}
    assert [question.decisive for question in once(**columns).open_questions] == decisive


def test_mrs_columns_that_count_from_one_may_only_number_the_visits():
    counted = once(mrs1=ROWS % 6, mrs2=ROWS % 5, mrs3=ROWS % 4)
    assert (counted.time_unit, [question.topic for question in counted.open_questions]) == ("month", ["time_unit"])
    assert not once(mrs1=ROWS % 6, mrs3=ROWS % 5, mrs6=ROWS % 4).open_questions


@pytest.mark.parametrize(("name", "mark"), [("ulcer_grade", ""), ("ulcer_grade", "N/A"), ("skin", "")])
def test_empty_cells_may_stand_for_healthy_skin(name, mark):
    grades = np.where(ROWS % 2, ROWS // 2 % 4, 0)
    table = pd.DataFrame({"id": ROWS // 2, "week": ROWS % 2 * 4, name: np.where(grades, grades.astype(str), mark)})
    content, value = table.to_csv(index=False), mark or "(empty)"
    assert [question.found for question in opened(content).open_questions if question.topic == "values"] == [
        {value: 25}
    ]
    assert "values" not in asked(opened(content, values=[(value, None)]))
    told = opened(content, values=[(value, "0")])
    assert ([told.scale.grades[at] for at in told.grades["grade"]], asked(told)) == (list(grades.astype(str)), set())


def test_a_loosely_named_yes_or_no_does_not_hide_the_score_it_was_cut_from():
    assert once(improvement=ROWS % 5).audit.source_roles.state == "improvement"
    assert set(outcome_question(once(film=ROWS % 5, improved=ROWS % 5 > 2)).choices) == {"film", "improved"}


def test_the_only_column_that_changes_is_proposed_but_its_name_does_not_settle_it():
    trial = twice(age=ROWS // 2 + 50, mobility=ROWS % 3)
    assert (trial.roles.state, asked(trial)) == ("mobility", {"outcome", "better"})


@pytest.mark.parametrize(
    ("name", "scores"),
    [
        ("rankin_reversed", ROWS % 7),
        ("mrs_independent", ROWS // 3 % 2),
        ("ulcer_healing_score", ROWS % 5),
        ("barthel_decline", ROWS % 4 * 5),
        ("rankin_improvement", ROWS % 5),
        ("mrs_points_gained", ROWS % 5),
        ("nihss_recovery", ROWS % 5 * 4),
        ("ulcer_grade_reduction", ROWS % 4),
        ("mrs_outcome", ROWS % 2 + 1),
        ("mrs_group", ROWS % 3 + 1),
        ("mrs_0_2", np.where(ROWS, ROWS % 2, 99)),
        ("ulcer", ROWS % 2),
        ("ulcer", ROWS % 2 + 1),
        ("skin_state", ROWS % 4 + 1),
        ("ulcer_count", ROWS % 4),
    ],
)
def test_a_scale_made_from_a_known_one_has_no_known_direction(name, scores):
    trial = once({"state": name}, **{name: scores})
    assert (trial.scale.kind, asked(trial)) == ("custom", {"better"})


@pytest.mark.parametrize(
    ("name", "scores", "kind"),
    [
        ("mrs_category", ROWS % 7, "mrs"),
        ("ulcer_grade", ROWS % 2 + 1, "skin"),
        ("skin_state", ROWS % 4, "skin"),
        ("cgi_improvement", ROWS % 7 + 1, "custom"),
    ],
)
def test_a_known_scale_under_a_longer_name_is_still_known(name, scores, kind):
    trial = once({"state": name}, **{name: scores})
    assert (trial.scale.kind, asked(trial)) == (kind, set())


def test_a_yes_or_no_for_each_site_is_no_skin_grade():
    trial = twice(sacrum=ROWS % 3 // 2, left_heel=ROWS % 5 // 4)
    assert (trial.scale.grades, asked(trial)) == (("0", "1"), {"better"})


def test_a_change_among_the_parameters_leaves_the_mrs_known():
    table = pd.DataFrame({"USUBJID": ROWS // 2, "PARAMCD": np.tile(["MRS", "NIHSS_CHG"], 20), "AVAL": ROWS % 7})
    assert opened(table.to_csv(index=False), arm="").scale.kind == "mrs"


def test_the_number_in_a_lone_score_is_no_visit_beside_a_column_of_weeks():
    trial = twice(mrs_7pt=ROWS % 6)
    assert (trial.roles.time, len(trial.ids), asked(trial)) == ("week", 20, set())


def test_an_mrs_whose_dead_recover_is_queried_unless_they_are_few():
    backwards = twice(mrs=np.where(ROWS % 2, ROWS % 5, 6))
    assert (backwards.scale.kind, [each.keywords for each in backwards.open_questions]) == (
        "mrs",
        [("better", "scale")],
    )
    mistyped = np.where(ROWS % 2, np.where(ROWS < 6, 2, np.nan), np.where(ROWS < 20, 6, 3))
    assert not asked(twice(mrs=mistyped))


def test_deaths_at_the_best_end_cast_doubt_on_a_name():
    scores = ROWS % 5 + 1
    assert not asked(once(gos=scores, died=scores == 1))
    backwards = once(gos=scores, died=scores == 5)
    assert (asked(backwards), np.isfinite(backwards.follow_up.death_time).sum()) == ({"better"}, 8)


@pytest.mark.parametrize(("label", "best"), [("Glasgow Outcome Scale", "5"), ("Modified Rankin Scale", "0")])
def test_a_parameter_is_known_by_its_label(label, best):
    trial = once(PARAMCD="QS01", PARAM=label, AVAL=ROWS % 5 + 1)
    assert (trial.scale.grades[0], asked(trial)) == (best, set())


def test_a_table_of_counts_stands_for_its_patients():
    trial = opened("arm,mrs,n\ndrug,1,30\ndrug,6,0\nplacebo,1,12\nplacebo,6,9\n")
    assert dict(trial.patients["arm"].value_counts()) == {"drug": 30, "placebo": 21}
    assert (trial.follow_up.died.sum(), trial.covariates) == (9, ())
    assert len(opened("arm,mrs,count\ndrug,1,30\ndrug,1,2\nplacebo,1,12\n").ids) == 3


@pytest.mark.parametrize("name", ["patients", "Total", "weight"])
def test_a_loosely_named_count_needs_a_full_table(name):
    assert len(opened(f"arm,mrs,{name}\ndrug,1,30\ndrug,6,4\nplacebo,1,12\nplacebo,6,9\n").ids) == 55
    assert len(opened(f"arm,mrs,{name}\ndrug,1,30\ndrug,2,4\nplacebo,3,12\nplacebo,6,9\n").ids) == 4


def test_a_placebo_in_another_column_casts_doubt_on_the_arm():
    table = pd.DataFrame({"treatment": np.where(ROWS < 20, "yes", "no"), "pack": ARM, "mrs": ROWS % 7})
    (question,) = opened(table.to_csv(index=False)).open_questions
    assert (question.choices, question.decisive) == (("treatment", "pack"), True)
    assert not asked(opened(table.assign(treatment=ROWS % 2).to_csv(index=False)))


@pytest.mark.parametrize("other", ["Screen Failure", "Not randomised"])
def test_those_who_were_never_randomised_are_not_assumed_to_be_an_arm(other):
    arms = choose_arms(once(arm=np.tile([other, "placebo", "zinc", "zinc"], 10), mrs=ROWS % 7), None, None)
    assert (arms.control, arms.treated) == ("placebo", ("zinc",))


def test_days_remaining_are_not_taken_for_the_time():
    with pytest.raises(Question, match="no column looks like the time"):
        opened("id,days_remaining,mrs\n1,28,2\n1,0,1\n")


def test_the_allocation_is_preferred_to_the_treatment_received():
    table = pd.DataFrame({"treatment": np.where(ROWS < 6, "placebo", ARM), "mrs": ROWS % 7})
    assert opened(table.assign(rand_group=ARM).to_csv(index=False)).roles.arm == "rand_group"
    assert opened(table.assign(randomised=ROWS < 38).to_csv(index=False)).roles.arm == "treatment"


@pytest.mark.parametrize("arms", [("AB", "BA"), ("Drug then placebo", "Placebo then drug")])
def test_arms_that_are_sequences_are_a_crossover(arms):
    columns = {"arm": np.tile(arms, 20), "mrs": ROWS % 7}
    with pytest.raises(Question, match="crossover"):
        once(**columns)
    assert once({"two_arms": "first"}, **columns).arms == arms


def test_ids_may_restart_on_each_ward():
    assert len(once(id=ROWS % 5, ward=ROWS // 5, mrs=ROWS % 7).ids) == 40


def test_an_arm_that_is_left_or_right_gives_way():
    assert once(arm=np.where(ROWS % 3, "Left", "Right"), group=ARM, mrs=ROWS % 7).roles.arm == "group"


@pytest.mark.parametrize(("name", "topics"), [("effect_score", {"better"}), ("pain_score", set())])
def test_mild_to_marked_may_measure_a_benefit(name, topics):
    assert asked(once(**{name: np.tile(["none", "mild", "moderate", "marked"], 10)})) == topics


@pytest.mark.parametrize(("name", "scores"), [("score", [0, 1, 2, 3, 9]), ("gose", [1, 2, 3, 4, 5, 6, 7, 8, 9])])
def test_a_code_apart_from_the_scale_is_asked_about(name, scores):
    columns = {name: np.resize(scores, 40)}
    assert asked(once({"better": "higher"}, **columns)) == {"values"}
    for grade, best in ((None, str(scores[-2])), ("9", "9")):
        trial = once({"better": "higher", "values": [("9", grade)]}, **columns)
        assert (trial.scale.grades[0], asked(trial)) == (best, set())
    assert not asked(once({"better": "higher"}, score=ROWS % 10))


def test_a_vague_code_is_asked_about_only_if_the_scores_stop():
    scores = {"mrs_30d": ROWS % 5, "mrs_90d": np.where(ROWS < 8, None, ROWS % 5)}
    assert [each.choices for each in once(**scores, kuollut=(ROWS < 8) * 1).open_questions] == [("kuollut",)]
    assert not asked(once(**scores, kuollut=ROWS % 2))


def test_a_sheet_for_each_centre_is_not_analysed_alone_in_silence():
    content, table = io.BytesIO(), pd.DataFrame({"id": ROWS, "arm": ARM, "mrs": ROWS % 7})
    with pd.ExcelWriter(content) as writer:
        table[:20].to_excel(writer, sheet_name="North", index=False)
        table[20:].to_excel(writer, sheet_name="South", index=False)
    assert [question.keywords for question in opened(content.getvalue()).open_questions] == [("sheet",)]
    assert not asked(opened(content.getvalue(), reading={"sheet": "South"}))


def two_graded_columns(first, second):
    rows = (f"{n},{day},{(n + day) % 4},{(n * day) % 3}" for n in range(6) for day in (0, 7))
    return "\n".join([f"id,day,{first},{second}", *rows])


@pytest.mark.parametrize(("other", "outcome"), [("ae_grade", "pu_grade"), ("mobility_category", "mrs_total")])
def test_a_name_that_gives_its_scale_goes_before_the_grade_of_something_else(other, outcome):
    assert opened(two_graded_columns(other, outcome)).roles.state == outcome


@pytest.mark.parametrize(("other", "outcome"), [("ae_grade", "wound_grade"), ("grade", "result")])
def test_two_grades_that_change_between_visits_are_asked_about(other, outcome):
    assert set(outcome_question(opened(two_graded_columns(other, outcome))).choices) == {other, outcome}
    assert opened(two_graded_columns(other, outcome), state=outcome).roles.state == outcome


def test_a_run_of_columns_with_an_unknown_name_is_offered_whole():
    visits = {f"mood.{month}m": ROWS + month for month in (2, 5, 8)}
    assert outcome_question(once(**visits)).candidates[0].roles["outcome_columns"] == tuple(visits)
    assert list(once({"outcome_columns": tuple(visits), "cuts": (20,)}, **visits).schedule.times) == [2, 5, 8]


def test_covariates_named_like_visits_do_not_make_a_long_file_wide():
    assert twice(base=ROWS // 2 % 5, V4=ROWS // 2 % 2, fits=ROWS % 3).roles.state == "fits"


def test_how_long_an_illness_has_lasted_is_not_the_time_of_its_one_visit():
    months = np.where(ROWS % 3, "6 months", "12 months")
    assert not once(score=ROWS % 4, duration=months).timed
    assert once(score=ROWS % 4, visit=months).timed


@pytest.mark.parametrize("name", ["gcs_score_rand", "gcs_score", "mrs_admission", "Baseline stage"])
def test_a_score_at_entry_is_never_the_outcome_for_want_of_another_name(name):
    columns = {name: ROWS % 3 + 3, "ohs6": ROWS % 7}
    assert outcome_question(once(**columns)).choices == ("ohs6", name)
    assert once({"state": name}, **columns).audit.source_roles.state == name


@pytest.mark.parametrize("name", ["gcs_score_day7", "final_gcs_score", "gos_score", "stage after randomisation"])
def test_a_later_score_is_not_taken_for_one_at_entry(name):
    assert once(**{name: ROWS % 3 + 3, "region": ROWS % 7}).audit.source_roles.state == name


def test_a_time_to_treatment_with_no_ids_can_be_set_aside():
    text = pd.DataFrame({"time": np.where(ROWS % 3, "0-90", "91-180"), "arm": ARM, "mrs": ROWS % 7}).to_csv(index=False)
    with pytest.raises(Question, match="When was the outcome scored") as raised:
        opened(text)
    assert {"id_column", "time_column"} <= set(raised.value.keywords)
    assert len(opened(text, time="").ids) == 40
