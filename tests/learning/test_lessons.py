"""Each lesson's answer makes a claim. Its simulation must bear that claim out."""

import numpy as np
import pytest

from msm_core.analysis.learning import lessons
from msm_core.output.learning.lessons import LESSONS


def covers(rows):
    return (rows["conf_low"] <= rows["truth"]) & (rows["truth"] <= rows["conf_high"])


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.title)
def test_a_lesson_has_valid_charts_and_an_answer(lesson):
    section = lesson.run(lesson.choices[lesson.default])
    assert all(figure.chart.to_dict(validate=True) for figure in section.figures)
    assert any(character.isdigit() for character in section.points[0])
    assert "nan" not in section.points[0]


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


def test_an_early_effect_is_diluted_in_the_cox_model():
    early, late = (lessons.three_models(ratios)["estimate"][1] for ratios in ((0.5, 1, 1), (1, 1, 0.5)))
    assert late < 0.7 < 0.85 < early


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
