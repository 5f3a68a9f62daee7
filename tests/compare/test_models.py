import numpy as np
import pytest

from msm_core import InputError
from msm_core.analysis.compare.models import comparison_table, fit_level
from msm_core.analysis.data.flow import flow_table
from msm_core.analysis.multistate.model import study_moves
from msm_core.output.compare.findings import meaning
from msm_core.phrases import change
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.reference import stored
from tests.trials import study_of

SKIN, STROKE = skin_trial(500), mrs_trial(900)


def table_of(study, level="patient"):
    return comparison_table(study, fit_level(study, level))


def test_the_examples_are_seeded():
    assert skin_trial(500).equals(SKIN)
    assert not skin_trial(500, seed=9).equals(SKIN)


def test_a_custom_scale_gives_rs_answer_through_the_whole_pipeline():
    study = study_of(
        stored.data("illness").drop(columns="unit"),
        roles={"arm": "treated"},
        covariates=["age"],
        multistate={"classic": True, "moves": [tuple(move) for move in ("12", "14", "21", "23", "32", "34")]},
    )
    expected = stored.answers("multistate")["two covariates"]["terms"]["treated"]["estimate"]
    assert np.log(table_of(study).query("model == 'multistate'")["ratio"]).to_numpy() == pytest.approx(
        expected, abs=0.01
    )


def test_a_custom_scale_enters_its_absorbing_state_from_wherever_the_data_show():
    study = study_of("patient,day,state\na,0,1\na,1,3\nb,0,1\nb,1,2\nb,2,1\n")
    assert study_moves(study, "patient") == (("1", "2"), ("1", "3"), ("2", "1"), ("2", "3"))


def test_swapping_the_control_inverts_every_ratio():
    one, other = (table_of(study_of(SKIN, control=arm)) for arm in ("HSF", "APM"))
    assert (one["ratio"] * other["ratio"]).to_numpy() == pytest.approx(1, rel=1e-3)


def test_a_subgroup_equals_the_file_cut_down_by_hand():
    filtered = table_of(study_of(STROKE, subgroup={"column": "age", "low": 70}))
    assert filtered["ratio"].to_numpy() == pytest.approx(
        table_of(study_of(STROKE.query("age >= 70")))["ratio"], nan_ok=True, rel=1e-3
    )


def test_pooled_arms_equal_one_renamed_arm():
    pooled = study_of(STROKE, treated=["Continuous oxygen", "Night-time oxygen"])
    renamed = study_of(STROKE.assign(arm=np.where(STROKE["arm"] == "Control", "Control", "Oxygen")))
    assert table_of(pooled)["ratio"].to_numpy() == pytest.approx(table_of(renamed)["ratio"])


@pytest.mark.parametrize(
    "choices",
    [
        {"states": {"worst_so_far": False}},
        {"states": {"event": "Category 1"}},
        {"missing": {"sites": "all"}},
        {"missing": {"visits": "worst"}},
        {"missing": {"visits": "complete"}},
        {"covariates": ["age", "setting"]},
    ],
)
def test_each_switch_changes_the_answer(choices):
    before, after = table_of(study_of(SKIN)), table_of(study_of(SKIN, **choices))
    assert np.isfinite(after["ratio"][:2]).all()
    assert not np.allclose(before["ratio"], after["ratio"][: len(before)], rtol=1e-3)


@pytest.mark.parametrize("level", ["patient", "site"])
def test_no_events_in_an_arm_is_named_and_the_other_moves_stand(level):
    data = SKIN[~((SKIN["arm"] == "APM") & SKIN["grade"].isin(["2", "3"]))]
    table = table_of(study_of(data, control="HSF"), level).query("to_state != 5")
    assert list(table["ratio"].isna()) == [True, True, False, False, True]
    assert table.loc[table["ratio"].isna(), "note"].str.contains("nobody in “APM”").all()


def test_more_effects_than_changes_of_state_leave_the_other_models_standing():
    table = mrs_trial(120).assign(ward=lambda rows: "w" + (rows["patient"].factorize()[0] % 12).astype(str))
    logistic, _, multistate = fit_level(study_of(table, covariates=["ward", "age"]), "patient")
    assert logistic.fit is not None
    assert multistate.fit is None
    assert "Adjust for fewer covariates" in multistate.failure


def test_with_one_visit_each_only_the_logistic_model_has_a_ratio():
    table = table_of(study_of(STROKE.query("month == 3"))).groupby("model").first()
    assert table["ratio"].notna().to_dict() == {"cox": False, "logistic": True, "multistate": False}
    assert "one outcome visit" in table.loc["multistate", "note"]
    steps = flow_table(study_of(STROKE.query("month == 3")), "patient").query("Model == 'Multi-state'")["Step"]
    assert "Left out: One visit shows no move" in set(steps)
    assert not steps.str.contains("already reached").any()


def test_a_forbidden_move_names_the_patient():
    study = study_of(
        SKIN,
        states={"worst_so_far": False},
        multistate={"moves": [("Healthy", "Altered"), ("Altered", "Category 1"), ("Category 1", "Category 2+")]},
    )
    logistic, _, multistate = fit_level(study, "patient")
    assert logistic.effects[0].estimable
    assert "such as “P0" in multistate.failure


def test_a_covariate_may_share_a_name_with_the_models_own_columns():
    renamed = study_of(SKIN.rename(columns={"age": "event"}), covariates=["event"])
    assert table_of(renamed)["ratio"].to_numpy() == pytest.approx(table_of(study_of(SKIN, covariates=["age"]))["ratio"])


@pytest.mark.parametrize(("data", "level"), [(SKIN, "patient"), (SKIN, "site"), (STROKE, "patient")])
def test_the_flow_accounts_for_everyone(data, level):
    study = study_of(data, missing={"visits": "complete"}, subgroup={"column": "age", "high": 90})
    flow = flow_table(study, level)
    start = flow.index[flow["Step"].str.match("Patients in|Skin sites")][-1]
    for result, title in zip(fit_level(study, level), ("Logistic", "Cox", "Multi-state"), strict=True):
        steps = flow.loc[start:].loc[flow["Model"].isin(["All", title]), "Total"].to_numpy()
        assert steps[0] - steps[1:-1].sum() == steps[-1] == result.units


def test_findings_follow_the_numbers():
    study = study_of(SKIN, control="HSF")
    results = fit_level(study, "patient")
    assert f"{100 * (1 - results[0].effects[0].ratio):.0f}% lower with APM than with HSF" in meaning(study, results[0])
    assert meaning(study, results[1]).startswith("Averaged over follow-up")
    assert [change(ratio) for ratio in (0.5, 1.002, 1.3, 2.44)] == [
        "50% lower",
        "about the same",
        "30% higher",
        "2.4 times as high",
    ]


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"control": "foam"}, "no arm “foam”. Choose from “APM” and “HSF”"),
        ({"covariates": ["height"]}, "no patient-level column “height”"),
        ({"subgroup": {"column": "age", "low": 200}}, "No patient is left"),
        ({"subgroup": {"column": "setting", "levels": ["home"]}}, "“setting” has no value “home”"),
        ({"states": {"event": "Healthy"}}, "“Healthy” cannot be the event"),
    ],
)
def test_impossible_choices_are_named(choices, message):
    with pytest.raises(InputError, match=message):
        study_of(SKIN, **choices)
