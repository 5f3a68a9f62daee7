import numpy as np
import pandas as pd
import pytest

from msm_core import FitError, InputError
from msm_core.analysis.compare.models import fit_model
from msm_core.analysis.ordinal.choices import (
    BY_HORIZON,
    LAST,
    OrdinalChoices,
    RepeatedChoices,
    SlidingChoices,
    TrajectoryChoices,
)
from msm_core.analysis.ordinal.grid import move_counts
from msm_core.analysis.ordinal.repeated import compare_time_codings, fit_repeated
from msm_core.analysis.ordinal.scores import death_rules, study_scores
from msm_core.analysis.ordinal.shift import fit_shift, odds_ratios
from msm_core.analysis.ordinal.sliding import choose_bands, fit_sliding, parse_edges
from msm_core.analysis.ordinal.trajectories import fit_trajectories
from msm_core.analysis.settings import Settings
from msm_core.meaning.scales import MRS
from msm_core.output.ordinal.class_count import bootstrap_section, class_count_section
from msm_core.output.ordinal.distribution import distribution_section, flow_section
from msm_core.output.ordinal.repeated import proportions_section, repeated_section, time_codings_section
from msm_core.output.ordinal.shift import alternatives_section, shift_section, sliding_section
from msm_core.output.ordinal.trajectories import trajectories_section
from msm_core.panel.states import StateRules, presets
from msm_core.regression.ordinal import fit_ordinal
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.trials import study_of

FOUR_PATIENTS = """patient,arm,month,mrs
a,control,3,1
a,control,6,
a,control,12,2
b,control,3,5
b,control,6,6
c,oxygen,3,6
d,oxygen,3,4
d,oxygen,6,5
d,oxygen,12,3
"""
TRIAL = mrs_trial(900).query("arm != 'Night-time oxygen'")


@pytest.fixture(scope="module")
def stroke():
    return study_scores(study_of(TRIAL))


@pytest.fixture(scope="module")
def skin():
    return study_scores(study_of(skin_trial(400).drop(columns="exit_reason"), control="HSF"))


@pytest.mark.parametrize(
    ("rule", "grid", "last", "worst", "warning"),
    [
        ("worst", [[1, -1, 2], [5, 6, 6], [6, 6, 6], [4, 5, 3]], [2, 6, 6, 3], "Dead", ""),
        ("merged", [[1, -1, 2], [5, 5, 5], [5, 5, 5], [4, 5, 3]], [2, 5, 5, 3], "mRS 5 or dead", ""),
        ("missing", [[1, -1, 2], [5, -1, -1], [-1, -1, -1], [4, 5, 3]], [2, 5, -1, 3], "mRS 5", "2 patients who died"),
        ("survivors", [[1, -1, 2], [4, 5, 3]], [2, 3], "mRS 5", "breaks randomisation"),
    ],
)
def test_each_way_of_handling_death(rule, grid, last, worst, warning):
    scores = study_scores(study_of(FOUR_PATIENTS), rule)
    assert (scores.grid.tolist(), scores.at(LAST).tolist(), scores.names[-1]) == (grid, last, worst)
    assert warning in "".join(scores.warnings)
    assert bool(warning) == bool(scores.warnings)


def test_death_is_still_told_apart_when_its_state_also_holds_the_living():
    groups = presets(MRS)["Seven states"]
    merged = (*groups[:5], groups[5].but(name="5 or 6", grades=("5", "6")))
    study = study_of(FOUR_PATIENTS, states=StateRules(groups=merged))
    assert "merged" not in death_rules(study)
    assert study_scores(study, "missing").grid.tolist() == [[1, -1, 2], [5, -1, -1], [-1, -1, -1], [4, 5, 3]]


def test_a_file_that_hides_its_deaths_gets_a_warning():
    scores = study_scores(study_of(FOUR_PATIENTS.replace(",5\n", ",5-6\n").replace(",6\n", ",5-6\n")))
    assert not death_rules(scores.study)
    assert "survivors only" in scores.warnings[0]


def test_moves_count_every_patient_once():
    moves = move_counts(study_scores(study_of(FOUR_PATIENTS)), 3, 6)
    assert np.argwhere(moves).tolist() == [[0, 1, 7], [0, 5, 6], [1, 4, 5], [1, 6, 6]]


@pytest.mark.parametrize(("name", "cut"), [("stroke", 2), ("skin", -1)])
def test_the_events_cut_is_the_compare_pages_logistic_model(name, cut, request):
    scores = request.getfixturevalue(name)
    shift, logistic = fit_shift(scores, LAST if name == "skin" else 3), fit_model(scores.study, "logistic", "patient")
    assert shift.common.rows == logistic.patients
    assert odds_ratios(shift.every_cut, "treatment")[cut].ratio == pytest.approx(logistic.effects[0].ratio)


def test_an_ulcer_is_not_carried_beyond_its_patients_follow_up():
    stays = {"early": "12", "long": "1220", "well": "0000"}
    rows = [(who, 7 * week, grade) for who, grades in stays.items() for week, grade in enumerate(grades)]
    table = pd.DataFrame(rows, columns=["patient", "day", "grade"]).assign(site="sacrum").replace({"1": "A"})
    assert study_scores(study_of(table)).grid.tolist() == [[1, 3, -1, -1], [1, 3, 3, 3], [0, 0, 0, 0]]


def test_the_sliding_dichotomy_matches_a_count_from_the_file(stroke):
    cuts = (("up to 5", "mRS 1"), ("over 5 to 12", "mRS 2"), ("over 12", "mRS 4"))
    result = fit_sliding(stroke, 3, SlidingChoices(column="nihss", edges=parse_edges("12, 5"), worst_good=cuts))
    rows = TRIAL.query("month == 3").dropna()
    poor = rows["mrs"] > np.select([rows["nihss"] <= 5, rows["nihss"] <= 12], [1, 2], 4)
    counts = pd.crosstab(rows["arm"] != "Control", poor).to_numpy()
    np.testing.assert_array_equal(result.counts.sum(axis=0), counts)
    assert result.overall.ratio == pytest.approx(counts[0, 0] * counts[1, 1] / counts[0, 1] / counts[1, 0], rel=1e-4)
    assert not result.bands.from_the_data
    with pytest.raises(InputError, match="“mild” is not a number"):
        parse_edges("5, mild")


def test_stale_choices_give_way_to_defaults(stroke, skin):
    bands = choose_bands(stroke, 3, SlidingChoices(column="gone", edges=(1000,), worst_good=(("x", "y"),)))
    assert (bands.column, len(bands.names), bands.from_the_data) == ("nihss", 3, True)
    assert (stroke.chosen_visit(99), skin.chosen_visit(0)) == (3, BY_HORIZON)


@pytest.mark.parametrize(
    ("coding", "coded"), [("linear", lambda month: month - 12), ("root", lambda month: month**0.5 - 12**0.5)]
)
def test_the_effect_at_a_visit_equals_that_of_a_model_centred_there(stroke, coding, coded):
    rows = TRIAL.assign(treated=(TRIAL["arm"] != "Control") * 1, time=coded(TRIAL["month"]))
    rows["both"] = rows["treated"] * rows["time"]
    direct = fit_ordinal(rows, outcome="mrs", covariates=["treated", "time", "both"], cluster="patient")
    effect, expected = (
        fit_repeated(stroke, RepeatedChoices(time=coding)).treatment_effect(12),
        direct.tidy(True).iloc[0],
    )
    assert (effect.ratio, effect.conf_low) == pytest.approx((expected["estimate"], expected["conf_low"]), rel=1e-3)


def test_observed_proportions_are_the_files_and_expected_ones_follow_them(stroke):
    table = fit_repeated(stroke, RepeatedChoices(model="binary")).proportions()
    poor = table[table["state"] == "mRS 3 or worse"].set_index(["arm", "time"])
    scored = TRIAL.dropna().query("arm == 'Control' and month == 12")["mrs"]
    assert poor.loc["Control", 12]["observed"] == pytest.approx((scored >= 3).mean())
    np.testing.assert_allclose(poor["expected"], poor["observed"], atol=0.03)


@pytest.mark.parametrize("wandering", [True, False])
def test_repeated_measures_warn_when_a_patients_level_wanders(wandering):
    steps = np.random.default_rng(1).normal(size=(150, 9))
    latent = steps[:, 1:].cumsum(axis=1) if wandering else steps[:, 1:] + steps[:, :1]
    table = pd.DataFrame({"patient": np.arange(150).repeat(8), "month": np.tile(np.arange(1, 9), 150)})
    scores = study_scores(study_of(table.assign(mrs=np.searchsorted([-1, 0, 1], latent.ravel()))))
    warnings = repeated_section(fit_repeated(scores, RepeatedChoices(time="linear"))).warnings
    assert any("intervals may be too narrow" in warning for warning in warnings) == wandering


def test_a_binary_model_of_an_event_that_is_never_left_is_refused(skin):
    with pytest.raises(FitError, match="Time to event page"):
        fit_repeated(skin, RepeatedChoices(model="binary"))


def test_only_living_patients_with_every_score_equal_are_left_out_as_unchanged(stroke):
    wide = TRIAL.pivot_table(index="patient", columns="month", values="mrs", observed=True)
    unchanged = (wide.eq(wide[3], axis=0).all(axis=1) & (wide[3] < 6)).sum()
    (found,) = fit_trajectories(stroke, TrajectoryChoices(starts=2, changers_only=True))
    assert found.by_arm(found.chosen(None)).sum() == len(wide) - unchanged


def test_classes_line_up_with_their_patients_arms():
    table = pd.DataFrame({"patient": np.arange(40)[::-1].repeat(3), "month": [3, 6, 12] * 40})
    ill = table["patient"] % 4 == 0
    scores = study_scores(study_of(table.assign(arm=np.where(ill, "drug", "control"), mrs=1 + 3 * ill)))
    (found,) = fit_trajectories(scores, TrajectoryChoices(starts=2))
    assert found.by_arm(found.chosen(None)).tolist() == [[30, 0], [0, 10]]


def test_the_choices_survive_json():
    sliding = SlidingChoices(column="age", edges=(70,), worst_good=(("up to 70", "mRS 1"),))
    for visit in (6.0, LAST):
        settings = Settings().at("view.ordinal", OrdinalChoices(visit=visit, sliding=sliding))
        assert {Settings.model_validate_json(settings.model_dump_json())} == {settings}


def test_every_section_has_a_title_of_its_own_a_sentence_and_valid_charts(stroke):
    scores = study_scores(stroke.study, "survivors")
    shift, repeated = fit_shift(scores, 3), fit_repeated(scores, RepeatedChoices(model="partial"))
    (found,) = fit_trajectories(scores, TrajectoryChoices(starts=2))
    effects = [
        distribution_section(scores),
        shift_section(shift),
        alternatives_section(shift),
        sliding_section(fit_sliding(scores, 3, SlidingChoices())),
        repeated_section(repeated),
        trajectories_section([found], 3),
    ]
    sections = [
        *effects,
        flow_section(scores),
        proportions_section(repeated),
        time_codings_section(compare_time_codings(scores, RepeatedChoices(model="binary"))),
        class_count_section([found]),
        bootstrap_section(found.test_last_class(2, replicates=2), 2, scores.study.confidence),
    ]
    assert len({section.title for section in sections}) == len(sections)
    assert all("breaks randomisation" in " ".join(section.warnings) for section in effects)
    for section in sections:
        assert section.lead
        assert section.method
        assert section.figures[0].chart.to_dict(validate=True)
