"""Each lesson's answer makes a claim. Its simulation must bear that claim out."""

import json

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
    before, section = (lesson.run(lesson.choices[lesson.default], revealed) for revealed in (False, True))
    for figure in section.figures:
        alt.LayerChart.validate(figure.spec)
    hidden, drawn = (json.dumps([figure.spec for figure in each.figures]) for each in (before, section))
    assert hidden != drawn
    assert '"field": "truth"' not in hidden
    assert any(character.isdigit() for character in section.points[0])
    assert "nan" not in section.points[0]
    assert len(section.points) <= 3


@pytest.mark.slow
@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.title)
def test_every_position_of_the_control_gives_a_different_answer(lesson):
    answers = {lesson.run(value, True).points[0] for value in lesson.choices.values()}
    assert len(answers) == len(lesson.choices)
    assert not any("nan" in answer or "not estimable" in answer for answer in answers)


def test_the_exact_truth_is_what_the_simulation_tends_to():
    first = (0.35, 0.5, 0.15)
    scores = stroke_arm(np.random.default_rng(1), 40_000, first, STROKE_RATES).query("month == 12")["mrs"]
    assert_allclose(scores.value_counts(normalize=True, sort=False), true_shares(STROKE_RATES, first, 9), atol=0.007)


def test_a_model_has_its_own_colour_and_lends_it_to_nothing_else():
    key = dict(methods_key(lessons.hidden_between_visits(14)[2], True))
    assert key.pop("Multi-state") == MODEL_COLOURS["multistate"]
    assert not set(key.values()) & set(MODEL_COLOURS.values())


def at_every_position(name):
    """The position that a lesson opens at is in the quick suite."""
    lesson = next(each for each in LESSONS if each.name == name)
    positions = [
        pytest.param(value, id=words, marks=[] if words == lesson.default else [pytest.mark.slow])
        for words, value in lesson.choices.items()
    ]
    return pytest.mark.parametrize("position", positions)


@at_every_position("Visits")
def test_dating_at_the_visit_slows_every_rate_and_the_model_does_not(position):
    rates = lessons.hidden_between_visits(position)[2]
    naive, model = rates.iloc[:3], rates.iloc[3:]
    assert (naive["estimate"] < naive["truth"] * (1 - position / 70)).all()
    assert covers(model).all()


@at_every_position("Three models")
def test_only_the_logistic_model_misses_the_true_risk_and_a_halved_step_can_still_harm(position):
    risks, moves = lessons.three_models(position)
    assert (risks["conf_high"] < risks["truth"] - 4)[:2].all()
    assert covers(risks)[2:].all()
    assert list(moves["conf_high"] < 1) == [ratio < 1 for ratio in position]
    for figure in ("truth", "estimate"):
        control, treated = risks[figure].to_numpy().reshape(-1, 2).T
        assert ((treated > control) == (position[2] > 1)).all()


@at_every_position("Many sites")
def test_ignoring_the_patient_raises_false_alarms_as_far_as_patients_differ(position):
    naive, allowed = lessons.many_sites(position).groupby("method", sort=False)["wrong"].mean()
    assert allowed <= 0.075
    assert naive > allowed + position / 20 if position else naive <= 0.075


@at_every_position("Missing data")
def test_skipping_is_right_only_for_chance_omissions_and_no_other_rule_finds_the_truth(position):
    rules = lessons.missing_data_rules(position)
    assert list(covers(rules)[:2]) == [not position] * 2
    assert (rules["estimate"] < rules["truth"])[:2].all() or not position
    assert (rules["conf_low"] > rules["truth"])[2:].all()


@at_every_position("Grading error")
def test_the_worst_state_so_far_drags_the_early_ratios_towards_one_and_the_hidden_model_does_not(position):
    ratios = lessons.grading_error(position)
    assert covers(ratios)[3:].all()
    dragged = ratios["estimate"].to_numpy()[:2] - ratios["estimate"].to_numpy()[3:5]
    assert (dragged > 0.4 * position).all() if position else np.allclose(dragged, 0)


@at_every_position("Prevalence")
def test_the_dots_follow_the_truth_and_leave_a_wrong_model_while_the_classical_plot_condemns_any(position):
    table = lessons.prevalence_with_slowing(position)
    model, truth = (
        (table["observed"] - table[name]).abs().groupby(table["method"]).max() for name in ("expected", "truth")
    )
    assert truth["aalen-johansen"] < 0.02 < 0.14 < model["classical"]
    assert (model["aalen-johansen"] > 0.025) == (position > 1)


@at_every_position("Stroke")
def test_a_benefit_before_the_first_score_is_in_the_answer_but_not_in_the_moves(position):
    early, late = position
    gains, moves = lessons.benefit_before_the_first_score(early, late)
    assert list(covers(gains)) == [True, True, not early]
    assert covers(moves).all()
    assert list(moves["conf_high"] < 1) == [late, False, False, False]
