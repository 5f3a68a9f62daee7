import itertools

import pytest

from msm_core import InputError, mrs_trial, skin_trial
from msm_core.meaning.roles import Roles
from msm_core.trial.loading import build_trial

SKIN = skin_trial(24)
OF_A_ROW = {"subject": "patient", "time": "day", "state": "grade", "site": "site", "side": "mobility"}


@pytest.mark.parametrize(("first", "second"), list(itertools.product(OF_A_ROW, ("arm", "centre", "exit_reason"))))
def test_a_column_cannot_describe_both_the_row_and_the_patient(first, second):
    column = OF_A_ROW[first]
    with pytest.raises(InputError, match=f"“{column}” is chosen for two different parts") as raised:
        build_trial(SKIN, Roles(**{first: column, second: column}))
    assert raised.value.keywords[-1] == f"{second}_column"


@pytest.mark.parametrize("role", ["centre", "exit_reason", "start", "death", "death_time"])
@pytest.mark.parametrize("outcome", [{"outcome_columns": ("mrs_month_3", "mrs_month_6")}, {"state": "mrs_month_6"}])
def test_a_column_of_one_visit_has_no_other_part(role, outcome):
    wide = mrs_trial(40).pivot(index=["patient", "arm"], columns="month", values="mrs").add_prefix("mrs_month_")
    with pytest.raises(InputError, match="“mrs_month_6” is chosen for two different parts, the grade or score and"):
        build_trial(wide.reset_index(), Roles(**outcome, **{role: "mrs_month_6"}))


@pytest.mark.parametrize(("role", "column"), [("time", "day"), ("arm", "arm"), ("exit_reason", "exit_reason")])
def test_an_exit_time_that_has_another_part_is_set_aside_with_a_note(role, column):
    table = SKIN.drop(columns="exit_day")
    trial = build_trial(table, Roles(exit_time=column, **{role: column}))
    assert trial.patients.equals(build_trial(table).patients)
    assert not trial.roles.exit_time
    assert any("not also read as the exit time" in note for note in trial.notes)


def test_the_arm_may_be_the_centre():
    trial = build_trial(SKIN, Roles(arm="arm", centre="arm"))
    assert (trial.roles.arm, trial.roles.centre) == ("arm", "arm")
