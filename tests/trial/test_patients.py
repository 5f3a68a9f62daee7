import time

import numpy as np
import pandas as pd
import pytest

from msm_core import InputError
from msm_core.analysis.saved_settings import pinned
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.output.data.reading import checks_in_use
from msm_core.trial.loading import build_trial
from tests.exports import asked, opened

PATIENT = np.arange(24).repeat(2)
BASE = pd.DataFrame({"id": PATIENT, "month": [3, 6] * 24, "mrs": PATIENT % 5})
ARM = np.array(["placebo", "drug"])[PATIENT // 3 % 2]


def trial_of(roles=None, **columns):
    return opened(BASE.assign(**columns).to_csv(index=False), **(roles or {}))


@pytest.mark.parametrize("centre", ["centre", "site", "Hospital ID"])
def test_ids_that_restart_in_each_centre_are_told_apart(centre):
    trial = trial_of(id=PATIENT % 8, arm=ARM, **{centre: PATIENT // 8})
    assert (len(trial.ids), trial.roles.centre, trial.sites, asked(trial)) == (24, centre, (), set())
    assert list(trial.patients["arm"]) == list(ARM[::2])


def test_shared_ids_with_nothing_to_tell_them_apart_are_asked_about():
    columns = {"id": PATIENT % 8, "arm": PATIENT % 2, "centre": PATIENT // 8}
    assert (len(trial_of(**columns).ids), asked(trial_of(**columns))) == (8, {"ids"})
    assert len(trial_of({"ids_within_centre": True}, **columns).ids) == 24
    assert not asked(trial_of({"ids_within_centre": False}, **columns))
    assert asked(trial_of(id=PATIENT % 8)) == {"ids"}


def test_two_sites_with_opposite_arms_may_be_centres_or_sides_of_the_body():
    assert len(trial_of(id=PATIENT % 12, site=PATIENT // 12, arm=PATIENT // 5 % 2).ids) == 24
    with pytest.raises(InputError, match="Does each centre number its own"):
        trial_of(id=PATIENT % 12, site=PATIENT // 12, arm=(PATIENT + PATIENT // 12) % 2)


def test_one_transfer_between_centres_is_one_patient():
    trial = trial_of(arm=ARM, centre=["a", "b", *["a"] * 46])
    assert (len(trial.ids), asked(trial)) == (24, set())


def test_a_patient_file_is_joined_by_centre_and_id():
    visits = BASE.assign(id=PATIENT % 8, centre=PATIENT // 8)
    people = visits[["centre", "id"]].assign(arm=ARM).drop_duplicates()
    trial = opened(visits.to_csv(index=False), people.to_csv(index=False), ids_within_centre=True)
    assert list(trial.patients["arm"]) == list(ARM[::2])


def test_a_crossover_is_refused_by_name_until_the_user_says_what_to_do():
    crossed = np.where(BASE["month"] == 3, ARM, np.where(ARM == "drug", "placebo", "drug"))
    with pytest.raises(InputError, match="crossover") as raised:
        trial_of(drug=crossed)
    assert raised.value.keywords[0] == "two_arms"
    assert list(trial_of({"two_arms": "first"}, drug=crossed).patients["drug"]) == list(ARM[::2])


@pytest.mark.parametrize(("first", "second"), [("treatment_period1", "treatment_period2"), ("TRT01P", "TRT02P")])
def test_a_crossover_with_a_column_for_each_period_is_refused(first, second):
    columns = {first: ARM, second: np.where(ARM == "drug", "placebo", "drug")}
    with pytest.raises(InputError, match="crossover"):
        trial_of(**columns)
    assert list(trial_of({"two_arms": "first"}, **columns).patients[first]) == list(ARM[::2])
    assert trial_of(**{first: ARM, second: "drug"}).arms == ("drug", "placebo")


def test_a_column_of_noughts_and_ones_for_each_arm_is_no_crossover():
    assert trial_of(arm_1=PATIENT % 2, arm_2=1 - PATIENT % 2).arms == ("0", "1")


def test_ids_that_restart_in_each_arm_are_told_apart_by_age():
    columns = {"id": PATIENT % 12, "arm": np.where(PATIENT < 12, "placebo", "drug")}
    trial = trial_of(age=50 + PATIENT, **columns)
    assert (len(trial.ids), asked(trial)) == (24, set())
    saved = pinned(Study(trial, Settings()), Settings()).roles
    assert list(build_trial(BASE.assign(age=50 + PATIENT, **columns), saved).ids) == list(trial.ids)
    with pytest.raises(InputError, match="crossover"):
        trial_of(age=50 + PATIENT % 12 + PATIENT // 12, **columns)


def test_a_centre_on_the_first_row_alone_places_all_of_the_patients_rows():
    trial = trial_of(id=PATIENT % 8, arm=ARM, centre=np.where(BASE["month"] == 3, PATIENT // 8, np.nan))
    assert (len(trial.ids), len(trial.grades), asked(trial)) == (24, 48, set())


@pytest.mark.parametrize("name", ["TxDrug", "treat_ITT", "rand_group", "trtgrp", "Assigned therapy"])
def test_the_arm_is_found_by_its_name(name):
    trial = trial_of(risk_group=PATIENT % 3, **{name: PATIENT % 2})
    assert (trial.roles.arm, asked(trial)) == (name, set())


def test_the_arm_is_found_by_its_values():
    trial = trial_of(risk_group=PATIENT % 3, z=ARM)
    assert (trial.roles.arm, asked(trial)) == ("z", set())


def test_a_doubtful_arm_is_asked_about_even_after_saving():
    trial = trial_of(risk_group=PATIENT % 3, z=PATIENT % 2)
    assert (trial.roles.arm, trial.open_questions[0].choices) == ("risk_group", ("risk_group", "z"))
    assert pinned(Study(trial, Settings()), Settings()).roles.arm is None


def test_with_no_arm_the_two_valued_columns_are_offered():
    trial = trial_of(sex=PATIENT % 2, smoker=PATIENT < 3, z=PATIENT // 12, age=PATIENT + 50)
    assert (trial.arms, trial.open_questions[0].choices) == ((), ("z", "sex", "smoker"))
    assert not asked(trial_of({"arm": ""}, z=PATIENT // 12))


def test_redcap_labels_give_times_arms_centres_and_missing_values():
    trial = opened(
        "Record ID,Event Name,Data Access Group,Smoker,Modified Rankin Scale,Complete?\n"
        "1,3 months (Arm 1: Dose 10 mg),Leeds,No,2,Complete\n1,6 months (Arm 1: Dose 10 mg),Leeds,,INV,Incomplete\n"
        "2,3 months (Arm 2: Placebo),York,No information (NI),1,Unverified\n3,3 months (Arm 2: Placebo),York,Yes,1,\n"
    )
    assert (list(trial.grades["time"]), list(trial.grades["grade"])) == ([3, 6, 3, 3], [2, -1, 1, 1])
    assert (trial.arms, trial.covariates) == (("Dose 10 mg", "Placebo"), ("Data Access Group", "Smoker"))
    assert list(trial.patients["Smoker"].isna()) == [False, True, False]


def test_words_as_missing_codes():
    age, country = np.where(PATIENT == 0, "NI", PATIENT + 50), np.where(PATIENT % 2, "NI", "Wales")
    trial = trial_of(age=age, country=country)
    assert (trial.patients["age"].isna().sum(), trial.patients["age"].max()) == (1, 73)
    assert trial.patients["country"].notna().all()
    odd = {"age": np.where(PATIENT == 0, "oubli", np.where(PATIENT == 1, 999, 60)), "mrs": ["Oubli", 9, *[1] * 46]}
    assert trial_of({"missing_codes": ["oubli"]}, age=odd["age"]).patients["age"].isna().sum() == 2
    assert list(trial_of({"missing_codes": ["oubli", 9, 1]}, **odd).grades["grade"][:3]) == [-1, -1, 1]


def test_only_columns_in_use_count_as_missing():
    trial = trial_of(arm=np.where(PATIENT == 0, "", ARM), stopped=np.where(PATIENT > 3, np.nan, PATIENT))

    def missing(covariates):
        return next(check.count for check in checks_in_use(trial, covariates) if check.name == "covariates")

    assert (missing([]), missing(["stopped"])) == (1, 21)


@pytest.mark.parametrize("piece", ["1", " ,", "a", "v 1 ", "arm 1 (", "1-", "exit day "])
def test_a_huge_cell_or_heading_takes_no_time(piece):
    huge = piece * (60_000 // len(piece)) + "x!"
    started = time.process_time()
    for column in ("id", "visit", "score", "mrs", "arm", "rand_date", "exit_reason", "died", "site", huge):
        table = pd.DataFrame({"id": "1", "visit": ["Day 1", "Day 2"], "score": ["1", "2"]}).assign(
            **{column: [huge, "1"]}
        )
        try:
            assert len(build_trial(table).ids) in (1, 2)
        except InputError:
            continue
    assert time.process_time() - started < 3
