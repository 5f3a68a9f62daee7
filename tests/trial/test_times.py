import io

import pandas as pd
import pytest

from msm_core import InputError
from tests.exports import asked, opened, written


def times(trial):
    return list(trial.grades["time"].round(4))


def test_a_first_visit_after_time_zero_is_asked_about():
    content = "id,week,score\n1,4,1\n1,8,2\n2,4,2\n2,8,2\n"
    assumed, told = opened(content, better="lower"), opened(content, better="lower", first_visit="outcome")
    assert (assumed.has_baseline, asked(assumed)) == (True, {"first_visit"})
    assert (told.has_baseline, told.one_visit, asked(told)) == (False, False, set())
    assert not asked(opened(content.replace(",4,", ",0,"), better="lower"))
    assert not asked(opened("id,visit,week,score\n1,Baseline,1,1\n1,End,8,2\n", better="lower"))


def test_dates_alone_do_not_show_that_the_first_visit_was_a_baseline():
    content = "id,date,score\n1,2024-01-01,1\n1,2024-01-15,2\n"
    assert asked(opened(content, better="lower")) == {"first_visit"}
    assert times(opened(content, first_visit="outcome", first_visit_day=7)) == [7, 21]


@pytest.mark.parametrize(
    ("content", "timed", "time"),
    [
        ("id,arm,mRS\n1,a,2\n2,b,3\n", False, 1),
        ("arm,outcome\na,good\nb,poor\n", False, 1),
        (
            "id,arm,year,hours_to_treatment,visit_date,gose\n1,a,2019,3,2019-05-01,2\n2,b,2020,4,2020-05-01,7\n",
            False,
            1,
        ),
        ("id,arm,gose_6m,nihss,days\n1,a,2,10,3\n2,b,7,4,9\n", True, 6),
        ("id,arm,barthel_90d,nihss\n1,a,15,10\n2,b,95,4\n", True, 90),
        ("id,arm,day,gos\n1,a,80,2\n2,b,90,5\n3,a,120,4\n", True, 90),
    ],
)
def test_a_trial_may_have_one_visit(content, timed, time):
    trial = opened(content)
    assert (trial.one_visit, trial.has_baseline, trial.timed, list(trial.schedule.times)) == (
        True,
        False,
        timed,
        [time],
    )
    assert (trial.arms, asked(trial)) == (("a", "b"), set())


def test_repeated_rows_still_need_a_time():
    with pytest.raises(InputError, match="no column looks like the time"):
        opened("id,mrs\n1,2\n1,3\n2,1\n2,1\n")


@pytest.mark.parametrize(
    ("heading", "unit", "expected"),
    [
        ("pain_0min,pain_20min,pain_2h", "minute", [0, 20, 120]),
        ("pain_baseline,pain_30min,pain_day1", "hour", [0, 0.5, 24]),
        ("mrs_24h,mrs_7d,mrs_90d", "day", [1, 7, 90]),
    ],
)
def test_visits_may_be_minutes_or_hours_apart(heading, unit, expected):
    trial = opened(f"id,{heading}\n1,1,2,3\n2,1,1,2\n")
    assert (trial.time_unit, times(trial), list(trial.schedule.times)) == (unit, expected * 2, expected)


def test_m_beside_hours_is_not_assumed_to_be_months():
    with pytest.raises(InputError, match="pain_20m"):
        opened("id,pain_0h,pain_20m,pain_4h\n1,1,2,3\n2,1,1,2\n")


def test_daily_visits_are_each_a_planned_visit():
    trial = opened("id,day,score\n" + "".join(f"{n},{day},{day % 3}\n" for n in range(3) for day in range(36)))
    assert list(trial.schedule.times) == list(range(36))


def test_names_that_only_look_like_times():
    assert opened("id,y1,y2,y3\n1,1,2,3\n2,1,1,2\n").time_unit == "day"
    assert opened("id,y,hr,time,score\n1,5,80,0,1\n1,6,70,2,2\n").roles.time == "time"
    assert opened("id,visit_form_complete,visit,score\n1,0,1,1\n1,2,2,2\n").roles.time == "visit"


def test_times_that_run_against_the_visit_numbers_are_queried():
    heading, gaps = "id,visit,days,mrs\n", "".join(f"{n},1,93,4\n{n},2,91,3\n{n},3,180,2\n" for n in range(6))
    trial = opened(heading + gaps)
    assert (times(trial)[:3], [q.topic for q in trial.open_questions]) == ([93, 184, 364], ["gaps"])
    assert times(opened(heading + gaps, gaps=False))[:3] == [91, 93, 180]
    slip = opened(heading + gaps.replace(",91,", ",182,").replace(",180,", ",365,").replace("5,2,182", "5,2,18"))
    assert (times(slip)[-3:], slip.open_questions) == ([18, 93, 365], ())
    assert "out of order with the visit numbers: 1 row" in slip.notes[-1]


def test_adam_flags_pick_the_record_and_the_baseline_which_is_day_zero():
    rows = ["-3,1,,Y", "1,A,Y,", "4,2,,", "5,1,,Y", "8,2,,Y"]
    trial = opened("USUBJID,PARAMCD,ADY,AVALC,ABLFL,ANL01FL\n" + "".join(f"1,ULCER,{row}\n" for row in rows))
    assert (times(trial), list(trial.grades["grade"]), trial.has_baseline) == ([0, 4, 7], [1, 2, 3], True)
    assert not asked(trial)


@pytest.mark.parametrize("start", [21915, 18262, 43831], ids=["SAS", "R", "spreadsheet"])
def test_a_bare_date_counts_from_the_year_that_fits_the_other_dates(start):
    assert times(opened(f"id,RANDDT,ADT,mrs\n1,{start},2020-03-31,2\n1,{start},2020-06-29,2\n")) == [90, 180]


def test_bare_sas_dates_from_the_last_century_are_dates():
    table = pd.DataFrame({"USUBJID": ["1", "1"], "RANDDT": 12000.0, "ADT": [12090.0, 12180.0], "MRS": [2.0, 1.0]})
    assert times(opened(written(table, "xpt"))) == [90, 180]


def test_a_sheet_with_a_row_for_each_patient_is_joined():
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as book:
        pd.DataFrame({"id": [1, 1, 2, 2], "month": [3, 6, 3, 6], "mrs": 2}).to_excel(book, sheet_name="A", index=False)
        pd.DataFrame({"id": [1, 1], "event": ["fall", "rash"]}).to_excel(book, sheet_name="B", index=False)
        pd.DataFrame({"id": [2, 1], "arm": ["drug", "placebo"]}).to_excel(book, sheet_name="C", index=False)
    assert list(opened(buffer.getvalue()).patients["arm"]) == ["placebo", "drug"]
    assert opened(buffer.getvalue(), reading={"patient_sheet": ""}).arms == ()


def test_labels_before_the_dose_and_in_hours_with_minutes():
    trial = opened("id,timepoint,score\n1,Pre-dose,1\n1,30 min,2\n1,1 h 30 min,3\n")
    assert (list(trial.grades["time"]), trial.time_unit, trial.has_baseline) == ([0, 30, 90], "minute", True)


def test_the_time_of_day_counts_when_visits_share_a_date():
    stamps = ("2024-01-13 09:00", "2024-01-13 1:30 PM", "2024-01-14 09:00")
    rows = [f"1,{stamp},{score},2024-01-14" for score, stamp in enumerate(stamps)] + ["2,2024-01-13 10:00,1,"]
    trial = opened("\n".join(["id,date,score,death_date", *rows]), first_visit="baseline")
    assert (list(trial.grades["time"]), trial.time_unit) == ([0, 4.5, 24, 0], "hour")
    assert trial.follow_up.death_time[0] == pytest.approx(39 - 1 / 60)
