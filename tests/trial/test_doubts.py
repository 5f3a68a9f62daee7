"""Readings that could be wrong in silence, and are asked about or read rightly."""

import numpy as np
import pandas as pd
import pytest

from msm_core import analyse
from msm_core.analysis.saved_settings import pinned, settings_json
from msm_core.meaning.grading import grade_of
from msm_core.meaning.parts.arm import propose_control
from tests.compare.trials import ward_trial
from tests.exports import asked, opened

ROWS = np.arange(60)
ARM = np.where(ROWS % 2, "drug", "placebo")
WARD = ward_trial(np.random.default_rng(1), 200, death=(0.02, 0.02)).drop(columns="truth")


def once(**columns):
    return pd.DataFrame({"id": ROWS, "arm": ARM, **columns})


@pytest.mark.parametrize(
    ("arms", "control", "settled"),
    [
        (["Conventional", "Standard care plus APM"], "Conventional", True),
        (["Standard care plus APM", "Zeta"], "Standard care plus APM", False),
        (["Drug", "2 = matching placebo"], "2 = matching placebo", True),
        (["L", "M", "N"], "N", False),
        (["N", "Y"], "N", True),
    ],
)
def test_only_a_whole_name_settles_the_control(arms, control, settled):
    assert propose_control(arms, "arm") == (control, settled)


def test_a_margin_needs_the_control_to_be_settled():
    table = once(mrs=ROWS % 5).assign(arm=np.where(ROWS % 2, "A", "B"))
    assert analyse(table, margin=0.3).headline.startswith("No winner is named until")
    assert "non-inferior" in analyse(table, margin=0.3, control="A").headline


@pytest.mark.parametrize(
    ("label", "grade"),
    [
        ("No pressure injury", "0"),
        ("Stage 1 Pressure Injury: Non-blanchable erythema of intact skin", "1"),
        ("Stage 2 Pressure Injury", "2"),
        ("Category/Stage III: Full Thickness Skin Loss", "3"),
        ("Category IV pressure ulcer", "4"),
        ("Unstageable Pressure Injury", "U"),
        ("Unstageable: Depth Unknown", "U"),
        ("Deep Tissue Pressure Injury", "DTI"),
        ("Suspected Deep Tissue Injury: Depth Unknown", "DTI"),
        ("Moisture lesion", None),
    ],
)
def test_the_guidelines_labels(label, grade):
    assert grade_of(label, "skin") == grade


def test_deep_tissue_injury_counts_with_the_unstageable_even_under_states_saved_without_it():
    study = analyse(WARD)._study
    saved, deep = settings_json(pinned(study, study.settings)).encode(), WARD.replace({"grade": {"2": "DTI"}})
    assert analyse(deep).headline == analyse(deep, settings=saved).headline == analyse(WARD).headline


def test_distinct_sites_are_never_merged_but_spellings_are():
    rows = "".join(f"1,0,{site},0\n" for site in ("Spine", "Back", "L heel")) + "1,7,heel_left,1\n1,7,Sacral,1\n"
    assert opened(f"id,day,site,grade\n{rows}").sites == ("Back", "Spine", "left heel", "sacrum")


def test_a_column_of_reasons_says_why_a_site_was_not_graded():
    trial = opened("id,day,site,grade,reason_not_graded\n1,0,heel,0,\n1,3,heel,N/A,Bandage\n1,7,heel,A,\n")
    assert list(trial.grades["reason"].astype(object).fillna("")) == ["", "bandage", ""]


def test_the_site_of_a_side_effect_drops_nobody():
    result = analyse(once(mrs_90d=ROWS % 6, bleed_site=np.where(ROWS < 6, "back", None)))
    assert (result.answers["patients"][0], result.questions) == (60, [])


def test_a_reading_that_loses_patients_is_asked_about():
    table = WARD.assign(day=WARD["day"].mask(WARD["patient"] < 20))
    assert (analyse(table).questions, analyse(table, time_column="day").questions) == (["time_column"], [])


@pytest.mark.parametrize(
    ("names", "keyword"), [(["exit_reason"], "exit_reason_column"), (["exit_day"], "exit_time_column")]
)
def test_an_unexplained_column_that_goes_with_ending_early_is_asked_about(names, keyword):
    table = WARD[["patient", "arm", "day", "grade", "age", *names]].replace(
        {"died": "Xa", "went home": "Xe", "completed": "Xi"}
    )
    assert keyword in analyse(table.rename(columns={names[0]: "loppu"})).questions
    assert analyse(table.drop(columns=names)).questions == []


@pytest.mark.parametrize("dates", [("2024-02", "2025-01"), ("UN-FEB-2024", "01/2025"), ("2024-02-UK", "2025-UK-UK")])
def test_a_death_with_part_of_a_date_is_a_death(dates):
    table = once(rand_date="2024-01-15", mrs_90d=np.where(ROWS < 2, None, ROWS % 5), death_date=[*dates, *[None] * 58])
    death_time = opened(table.to_csv(index=False)).follow_up.death_time
    assert (17 <= death_time[0] <= 45, 350 < death_time[1] < 720, np.isinf(death_time[2:]).all()) == (True,) * 3


def test_a_derived_score_of_death_is_a_death_unless_the_patient_lived():
    derived = {"AVAL": np.where(ROWS < 10, 6, ROWS % 5), "DTYPE": np.where(ROWS < 10, "WC", None)}
    table = once(PARAMCD="MRS", AVISIT="Day 90", **derived)
    flagged = opened(table.assign(DTHFL=np.where(ROWS < 6, "Y", None)).to_csv(index=False))
    assert (len(flagged.ids), flagged.follow_up.died.sum(), asked(flagged)) == (60, 6, set())
    unflagged = opened(table.to_csv(index=False))
    assert (unflagged.follow_up.died.sum(), asked(unflagged)) == (10, {"death"})


@pytest.mark.parametrize(("codes", "doubted"), [([-95, -96, -97], True), ([888, 888, 777], True), ([-1, -2, 0], False)])
def test_codes_in_a_covariate_are_asked_about_once_it_is_used(codes, doubted):
    table = once(mrs=ROWS % 6, nihss=[*codes, *ROWS[3:] % 25])
    assert (analyse(table).questions, analyse(table, adjust="nihss").questions) == ([], ["missing_code"] * doubted)
    assert analyse(table, adjust="nihss", missing_code=codes).questions == []


@pytest.mark.parametrize(
    ("name", "scores"), [("mrs_omgekeerd", ROWS % 7), ("gose_peds", ROWS % 8 + 1), ("mrs", ROWS % 6 + 1)]
)
def test_a_qualified_name_or_numbers_from_one_do_not_settle_a_known_scale(name, scores):
    table = pd.concat([once(**{name: scores})] * 4).assign(id=range(240))
    assert "better" in analyse(table).questions


def test_late_starters_are_asked_about_and_count_from_their_own_baseline():
    table = WARD[["patient", "arm", "day", "grade"]]
    late = table.assign(day=table["day"] + table["patient"] * 3)
    assert "first_visit" in analyse(late).questions
    assert analyse(late, first_visit="baseline").headline == analyse(table).headline


def test_saving_settles_no_question_and_hides_no_new_column():
    table = once(stage=ROWS % 3, response=ROWS % 4).assign(arm=np.where(ROWS % 2, "A", "B"))
    open_ = analyse(table)
    saved = settings_json(pinned(open_._study, open_._study.settings)).encode()
    assert analyse(table, settings=saved).questions == open_.questions != []
    plain = analyse(WARD[["patient", "arm", "day", "grade"]])._study
    assert "death" in set(
        analyse(WARD, settings=settings_json(pinned(plain, plain.settings)).encode()).answers["question"]
    )
