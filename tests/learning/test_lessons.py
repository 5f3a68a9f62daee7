"""Each lesson's answer makes a claim. Its simulation must bear that claim out."""

import altair as alt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from msm_core.analysis.learning import lessons
from msm_core.output.chart_style import MODEL_COLOURS
from msm_core.output.learning.charts import methods_key
from msm_core.output.learning.lessons import LESSONS
from msm_core.simulation.teaching import STROKE_RATES, stroke_arm, true_shares


def covers(rows):
    return (rows["conf_low"] <= rows["truth"]) & (rows["truth"] <= rows["conf_high"])


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.title)
def test_a_lesson_has_valid_charts_and_an_answer(lesson):
    section = lesson.run(lesson.choices[lesson.default])
    assert section.figures
    for figure in section.figures:
        alt.LayerChart.validate(figure.spec)
    assert any(character.isdigit() for character in section.points[0])
    assert "nan" not in section.points[0]
    assert len(section.points) <= 3


@pytest.mark.slow
@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.title)
def test_every_position_of_the_control_gives_a_different_answer(lesson):
    answers = {lesson.run(value).points[0] for value in lesson.choices.values()}
    assert len(answers) == len(lesson.choices)
    assert not any("nan" in answer or "not estimable" in answer for answer in answers)


def test_rare_visits_slow_the_naive_rates_but_not_the_models():
    rates = lessons.hidden_between_visits(14)[2]
    naive, model = rates.iloc[:3], rates.iloc[3:]
    assert (naive["estimate"] < 0.8 * naive["truth"]).all()
    assert covers(model).all()


def test_only_the_logistic_model_misses_the_true_risk_and_a_halved_step_can_still_harm():
    risks, moves = lessons.three_models((0.5, 1.0, 1.5))
    logistic, timed = risks.iloc[:2], risks.iloc[2:]
    assert (logistic["conf_high"] < logistic["truth"] - 5).all()
    assert covers(timed).all()
    assert moves["conf_high"][0] < 1
    for figure in ("truth", "estimate"):
        control, treated = risks[figure].to_numpy().reshape(-1, 2).T
        assert (treated > control).all()


def test_a_benefit_before_the_first_score_is_in_the_answer_but_not_in_the_moves():
    gains, moves = lessons.benefit_before_the_first_score(early=True, late=False)
    assert list(covers(gains)) == [True, True, False]
    assert gains["conf_low"][2] < 0 < gains["conf_high"][2] < gains["conf_low"][1]
    assert (moves["truth"] == 1).all()
    assert covers(moves).all()


def test_a_benefit_after_the_first_score_is_in_the_moves():
    gains, moves = lessons.benefit_before_the_first_score(early=False, late=True)
    assert covers(gains).all()
    assert list(moves["conf_high"] < 1) == [True, False, False, False]


def test_the_exact_truth_is_what_the_simulation_tends_to():
    first = (0.35, 0.5, 0.15)
    scores = stroke_arm(np.random.default_rng(1), 40_000, first, STROKE_RATES).query("month == 12")["mrs"]
    assert_allclose(scores.value_counts(normalize=True, sort=False), true_shares(STROKE_RATES, first, 9), atol=0.007)


def test_a_model_has_its_own_colour_and_lends_it_to_nothing_else():
    key = dict(methods_key(lessons.hidden_between_visits(14)[2]))
    assert key.pop("Multi-state") == MODEL_COLOURS["multistate"]
    assert not set(key.values()) & set(MODEL_COLOURS.values())


def test_ignoring_the_patient_raises_false_alarms():
    naive, allowed = lessons.many_sites(1.0).groupby("method", sort=False)["wrong"].mean()
    assert allowed < 0.12 < 0.25 < naive


def test_dressings_hide_ulcers_where_chance_does_not():
    by_chance, dressed = lessons.missing_data_rules(0), lessons.missing_data_rules(0.5)
    assert list(covers(by_chance)) == [True, True, False, False]
    assert dressed["conf_high"][0] < dressed["truth"][0] < dressed["conf_low"][3]


def test_the_hidden_model_removes_the_bias_of_grading_error():
    assert list(covers(lessons.grading_error(0.2))) == [False] * 3 + [True] * 3


def test_the_classical_plot_condemns_a_right_model():
    table = lessons.prevalence_with_slowing(1.0)
    gaps = np.abs(table["observed"] - table["expected"]).groupby(table["method"]).max()
    assert gaps["aalen-johansen"] < 0.04 < 0.15 < gaps["classical"]
