import io

import numpy as np
import pandas as pd
import pytest

from msm_core import InputError
from tests.exports import asked, opened

NEVER = np.inf
SCORES = ("1,2,2", "2,,", "3,4,", "4,1,1")


def stroke(heading, cells, **roles):
    rows = (f"{scores},{extra}" for scores, extra in zip(SCORES, cells, strict=True))
    return opened("\n".join([f"id,mrs_30d,mrs_90d,{heading}", *rows]), **roles)


def dead_rows(trial):
    rows = trial.grades[trial.grades["grade"] == trial.scale.death]
    return list(zip(trial.ids[rows["patient"]], rows["time"], strict=True))


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("died,death_day", ["0,", "1,13", "1,50", "0,"]),
        ("exit_reason,exit_day", ["completed,90", "Died,13", "adverse event (death),50", '"withdrew, not dead",90']),
        ("Vital status,days_on_study", ["Alive,90", "Dead,13", "Dead,50", "Alive,91"]),
        ("alive,time_to_death", ["yes,90", "no,13", "no,50", "yes,91"]),
        ("DTHFL,DTHDY", [",", "Y,13", "Y,50", ","]),
        ("days_to_death", ["-9", "13", "50", "999"]),
        ("rand_date,date_of_death", ["2024-01-01,", "2024-01-01,2024-01-14", "2024-01-01,2024-02-20", "2024-01-01,"]),
    ],
)
def test_a_death_counts_wherever_it_is_recorded(heading, cells):
    trial = stroke(heading, cells)
    assert (list(trial.follow_up.death_time), trial.follow_up.deaths_dated, asked(trial)) == (
        [NEVER, 13, 50, NEVER],
        True,
        set(),
    )
    assert dead_rows(trial) == [("2", 13), ("3", 50)]
    assert (list(trial.schedule.times), trial.covariates) == ([30, 90], ())
    assert list(trial.table["id"].astype(str)[trial.grades["row"]]) == list(trial.ids[trial.grades["patient"]])


@pytest.mark.parametrize(("heading", "dead"), [("fatal", 2), ("exitus", 2), ("non_fatal_mi", 0)])
def test_a_fatal_event_is_a_death_and_a_non_fatal_one_is_none(heading, dead):
    trial = stroke(heading, ["no", "yes", "yes", "no"], arm="")
    assert (trial.follow_up.died.sum(), asked(trial)) == (dead, set())


def test_an_undated_death_is_put_at_the_next_visit_or_after_follow_up():
    trial = stroke("died", ["no", "yes", "yes", "yes"])
    assert (list(trial.follow_up.death_time), trial.follow_up.deaths_dated) == ([NEVER, 30, 90, 150], False)
    assert dead_rows(trial) == [("2", 30), ("3", 90)]
    assert len(trial.grades) == 8


def test_columns_for_several_times_bound_the_death():
    trial = stroke("dead_7d,dead_90d", ["0,0", "1,1", "0,1", "0,0"])
    assert (list(trial.follow_up.death_time), trial.covariates) == ([NEVER, 7, 90, NEVER], ())


def test_a_living_score_after_death_is_dropped_but_not_one_on_the_day():
    trial = stroke("death_day", ["40", "", "30", ""])
    assert list(trial.follow_up.death_time) == [40, NEVER, 30.5, NEVER]
    (check,) = (check for check in trial.audit.checks if check.count)
    assert (check.name, list(check.found["Patient"])) == ("after death", ["1"])


@pytest.mark.parametrize(("heading", "cells"), [("death", "1221"), ("time_to_death", ["90", "13", "50", "90"])])
def test_a_column_that_does_not_say_who_died_is_asked_about(heading, cells):
    trial = stroke(heading, cells)
    assert (asked(trial), np.isinf(trial.follow_up.death_time).all()) == ({"death"}, True)
    assert not asked(stroke(heading, cells, death="", death_time="", arm=""))


@pytest.mark.parametrize("heading", ["score_90d,age", "score_30d,score_90d"])
def test_a_status_of_dead_or_alive_is_not_taken_for_the_score(heading):
    trial = opened(f"id,{heading},status\n1,1,2,Alive\n2,2,1,Alive\n3,,,Dead\n")
    assert (trial.roles.death, trial.scale.grades, trial.follow_up.died.sum()) == ("status", ("1", "2"), 1)


def test_other_columns_are_not_deaths():
    for heading in ("dead_or_dependent", "father_died", "cardiac_death"):
        assert np.isinf(stroke(heading, "1110").follow_up.death_time).all()
    with pytest.raises(InputError, match="must say yes or no"):
        stroke("x", "1234", death="x")


def test_a_score_that_only_the_dead_have_is_death():
    rows = "1,0,2,\n1,7,8,5\n1,14,8,5\n2,0,3,\n2,7,7,\n"
    trial = opened("id,day,score,death_day\n" + rows, better="lower")
    assert (trial.scale.grades[trial.scale.death], dead_rows(trial)) == ("8", [("1", 5), ("1", 7), ("1", 14)])


def test_death_among_skin_grades_ends_follow_up_and_is_no_grade():
    trial = opened("id,day,site,grade\n1,0,heel,A\n1,3,heel,Died\n1,7,heel,1\n")
    assert (list(trial.follow_up.death_time), list(trial.grades["grade"])) == ([3], [1, -1])


def test_someone_who_died_before_any_visit_is_taken_from_the_patient_file():
    visits = "USUBJID,PARAMCD,AVISIT,AVAL\n" + "".join(f"{n},MRS,Day 90,2\n" for n in range(1, 5))
    people = "USUBJID,TRT01P,DTHFL,DTHDY\n1,a,,\n2,b,,\n3,a,,\n4,b,,\n5,b,Y,4\n6,a,,\n"
    trial = opened(visits, people)
    assert (list(trial.patients["TRT01P"]), dead_rows(trial)) == (list("ababba"), [("5", 4)])


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("all_cause_mortality", "0110"),
        ("os_event", "0110"),
        ("isdead", "0110"),
        ("non_survivor", "0110"),
        ("Status (0=dead; 1=alive)", "1001"),
        ("Died (yes=1; no=2)", "2112"),
        ("discharged_to,discharge_destination", ["a,Home", "b,Mortuary", "b,Morgue", "a,Home"]),
        ("exit_reason", ["Death in the family", "Died (family told)", "Patient died; wife rang", "Wife has died"]),
        ("died,alive_at_home", ["0,0", "1,0", "1,0", "0,1"]),
        ("age_at_death", ["", "71", "80", ""]),
        ("OS_STATUS", ["0:LIVING", "1:DECEASED", "1:DECEASED", "0:LIVING"]),
        ("Dead or alive", ["Alive", "Dead", "Dead", "Alive"]),
        ("disposition", ["Home", "Expired", "Expired", "Rehab"]),
        ("withdrawal_reason", ["", "RIP", "Patient passed away", "Wife died"]),
        ("reason_missing", ["", "patient died", "patient died", "moved"]),
        ("Reason (choice=Death)", ["Unchecked", "Checked", "Checked", "Unchecked"]),
        ("cause_of_death", ["", "Pneumonia", "Stroke", "none"]),
        ("died_in_hospital,died_after_discharge", ["0,0", "1,0", "0,1", "0,0"]),
        ("vascular_death,non_vascular_death", ["0,0", "1,0", "0,1", "0,0"]),
    ],
)
def test_deaths_are_found_in_other_words_and_over_several_columns(heading, cells):
    trial = stroke(heading, cells, arm="")
    assert (dead_rows(trial), asked(trial)) == ([("2", 30), ("3", 90)], set())
    assert dead_rows(stroke(heading, cells, death=trial.roles.death)) == dead_rows(trial)


@pytest.mark.parametrize(
    ("column", "cells", "code"),
    [
        ("status", "0220", "2"),
        ("exit_reason", "1341", "3,4"),
        ("censored", "1001", "0"),
        ("vital_status", "ADDA", "D"),
        ("cv_death", "0110", "1"),
        ("FDEAD", "NYYN", "Y"),
        ("dead_or_alive", "1001", "0"),
        ("exit_reason", ["done", "Son reports death", "Son reports death", "done"], "Son reports death"),
        ("remarks", ["", "died at home", "died at home", "well"], "died at home"),
    ],
)
def test_coded_deaths_are_asked_about_and_the_code_settles_it(column, cells, code):
    heading, cells = f"{column},exit_day", [f"{cell},{day}" for cell, day in zip(cells, (90, 13, 50, 90), strict=True)]
    trial = stroke(heading, cells, arm="")
    assert (asked(trial), dead_rows(trial)) == ({"exit_kinds" if column == "exit_reason" else "death"}, [])
    told = stroke(heading, cells, death=f"{column}={code}")
    assert (asked(told), dead_rows(told), told.covariates) == (set(), [("2", 13), ("3", 50)], ())


def test_a_code_for_death_that_the_column_lacks_is_refused():
    with pytest.raises(InputError, match="never holds “7”"):
        stroke("status", "0220", death="status=7")


@pytest.mark.parametrize("heading", ["alive_at_home", "alive_independent", "death_stroke"])
def test_a_composite_invents_no_deaths(heading):
    assert np.isinf(stroke(heading, "0110").follow_up.death_time).all()


@pytest.mark.parametrize(("heading", "word"), [("consent_status", "Expired"), ("wound_status", "dead tissue")])
def test_the_status_of_something_else_invents_no_deaths(heading, word):
    assert np.isinf(stroke(heading, ["fine", word, word, "fine"]).follow_up.death_time).all()


def test_a_worded_scale_that_ends_in_death_is_still_the_outcome():
    trial = opened("id,nihss_score,outcome\n1,4,Good\n2,9,Poor\n3,20,Dead\n")
    assert trial.scale.grades == ("Good", "Poor", "Dead")


def test_a_sheet_of_deaths_is_joined_or_asked_about():
    def book(deaths):
        content = io.BytesIO()
        visits = pd.DataFrame({"id": range(6), "arm": ["a", "b"] * 3, "mrs_30d": 2, "mrs_90d": [None, 1, 2, 3, 4, 5]})
        with pd.ExcelWriter(content) as writer:
            visits.to_excel(writer, sheet_name="Scores", index=False)
            pd.DataFrame(deaths).to_excel(writer, sheet_name="Deaths", index=False)
        return opened(content.getvalue())

    assert dead_rows(book({"id": [0], "death_day": [44]})) == [("0", 44)]
    assert dead_rows(book({"id": [0], "Date": [None], "seen": [44]})) == [("0", 90)]
    assert asked(book({"id": [0, 0], "seen": [44, 45]})) == {"death"}


def test_labels_beside_a_numbered_score_say_who_died():
    trial = opened("id,score,finding\n1,1,1_Death\n2,2,2_Worse\n3,3,3_Better\n", better="higher")
    assert (list(trial.follow_up.died), asked(trial)) == ([True, False, False], set())


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("cancer_survivor", "0100"),
        ("fh_cardiac_death", "1001"),
        ("husband_status", ["Dead", "Alive", "Alive", "Dead"]),
        ("donor_type", ["Deceased", "Living", "Living", "Deceased"]),
    ],
)
def test_history_and_other_people_add_no_deaths_and_no_question(heading, cells):
    alone = stroke(heading, cells, arm="")
    beside = stroke(f"died,{heading}", [f"{died},{cell}" for died, cell in zip("0110", cells, strict=True)], arm="")
    assert (np.isinf(alone.follow_up.death_time).all(), asked(alone)) == (True, set())
    assert (list(beside.follow_up.death_time), asked(beside)) == ([NEVER, 30, 90, NEVER], set())


def test_the_day_a_death_was_reported_is_not_the_day_of_death():
    trial = stroke("death_reported_day,death_day", [",", "200,13", "210,50", ","])
    assert list(trial.follow_up.death_time) == [NEVER, 13, 50, NEVER]


PATIENT = np.arange(30)
LEFT_EARLY = PATIENT < 6


def larger(columns, **roles):
    scores = {"id": PATIENT, "mrs_30d": 2, "mrs_90d": np.where(LEFT_EARLY, np.nan, 3)}
    return opened(pd.DataFrame(scores | columns).to_csv(index=False), arm="", **roles)


def test_deaths_of_patients_who_are_scored_to_the_end_are_asked_about():
    backwards = {"died": 1 - LEFT_EARLY}
    assert (asked(larger(backwards)), asked(larger(backwards, death="died"))) == ({"death"}, set())
    assert list(np.isfinite(larger(backwards, death="died=0").follow_up.death_time)) == list(LEFT_EARLY)
    assert not asked(larger({"died": (PATIENT > 22) * 1}))


def test_an_oddly_named_column_of_deaths_is_asked_about_and_can_be_set_aside():
    odd = {"proxy_vital": np.where(PATIENT > 22, "Dead", "Alive")}
    assert (asked(larger(odd)), np.isinf(larger(odd, death="").follow_up.death_time).all()) == ({"death"}, True)
    both = odd | {"died": LEFT_EARLY * 1}
    assert asked(larger(both)) == {"death"}
    assert list(np.isfinite(larger(both, death="died").follow_up.death_time)) == list(LEFT_EARLY)


def test_a_withdrawal_code_that_ends_the_scores_is_asked_about():
    assert asked(larger({"dropout_code": np.where(LEFT_EARLY, "3", "")})) == {"exits"}
