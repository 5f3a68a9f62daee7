import json

import numpy as np
import pandas as pd
import pytest

from msm_core import FitError, InputError
from msm_core.analysis.compare.models import fit_level
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.planning import editing, questions
from msm_core.analysis.planning.choices import BASE_CASE, PlanningChoices
from msm_core.analysis.planning.from_data import begun_from_data, fitted_design
from msm_core.analysis.planning.one_trial import trial_file, trial_settings
from msm_core.analysis.planning.starting_points import PRESETS, misgrading_design
from msm_core.analysis.settings import Settings, ViewChoices
from msm_core.analysis.study import Study
from msm_core.output.chart_style import MODEL_COLOURS
from msm_core.output.planning.pitfalls import misgrading_section, scores_section, stratum_section
from msm_core.output.planning.risks import risk_sentence, risk_warnings, thin_follow_up
from msm_core.output.planning.sample_size import every_analysis_section, size_section
from msm_core.output.planning.schedules import schedule_section
from msm_core.output.planning.shift import shift_section
from msm_core.output.planning.trust import behaviour_section
from msm_core.simulation.examples import skin_trial
from msm_core.simulation.power.blocks import block_answers, simulate_power
from msm_core.simulation.power.designs import ScoresDesign, ShiftDesign, StratumDesign, TrialDesign
from msm_core.simulation.power.risks import true_risks
from msm_core.simulation.power.sample_size import two_proportions_size
from msm_core.simulation.power.scenario_file import scenario_json, scenarios_in
from msm_core.trial.loading import build_trial

STROKE = PRESETS["Stroke recovery and relapse"][0]
QUICK = BASE_CASE.but(every=20, replicates=100, analyses=("logistic", "msm_free", "msm_common"))


def study_of(design):
    settings = trial_settings(design, ViewChoices())
    return Study(build_trial(trial_file(design), settings.roles), settings)


def drawable(section):
    for figure in section.figures:
        json.dumps(figure.chart.to_dict(), allow_nan=False)
    assert "nan" not in " ".join([section.lead, *section.points]).lower()
    return section


def test_the_compare_page_finds_what_the_simulation_found_in_that_trial():
    design = STROKE.but(replicates=5)
    _, cox, multistate = fit_level(study_of(design), "patient")
    answers = block_answers(design, 0)
    assert cox.p_value == pytest.approx(answers["cox"].p_values[0], rel=1e-3)
    assert [e.ratio for e in multistate.effects] == pytest.approx(np.exp(answers["msm_free"].estimates[0]), rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "within"),
    [
        ({"dropout": 0}, 1e-6),
        ({}, 0.03),
        ({"n": 90, "by": 20}, 0.03),
        ({"death": 0.005}, 0.03),
        ({"event": 3, "moves": [(1, 2), (2, 1), (2, 3), (3, 4)], "rates": [0.05] * 4, "hazard_ratios": 0.7}, 0.03),
    ],
)
def test_the_headline_reports_the_observed_risks_that_were_planned(changes, within):
    """With drop-out, the planner's errors from counts only approach those from each patient's influence."""
    design = BASE_CASE.but(every=4, frailty=0.5, replicates=1, analyses="observed", **changes)
    planned, found = block_answers(design, 0)["observed"], verdict(study_of(design)).event.difference
    assert found.estimate == pytest.approx(planned.estimates.item(), 1e-9)
    assert found.std_error == pytest.approx(planned.errors.item(), within)
    assert np.log(found.p_value) == pytest.approx(np.log(planned.p_values.item()), 2 * within)


def test_the_page_plans_for_the_headline_on_the_trials_that_the_command_simulates():
    choices = PlanningChoices(trial=BASE_CASE.but(every=7, replicates=400))
    page, command = (simulate_power(each).set_index("analysis") for each in (choices.planned, choices.trial))
    assert (page.index[0], "observed" in command.index) == ("observed", False)
    assert page.drop("observed").equals(command.drop("risk_difference"))
    assert page.loc["observed", "coverage"] == pytest.approx(0.95, abs=0.03)
    assert page.loc["observed", "empirical_se"] < command.loc["risk_difference", "empirical_se"]


def test_a_design_from_the_data_says_how_its_risks_differ_from_the_headlines():
    study = Study(build_trial(skin_trial(500)), Settings(control="HSF", endpoint={"going_home": "ends"}))
    choices = begun_from_data(PlanningChoices(), study)
    control, treated = 100 * verdict(study).event.risks.values
    assert f"{100 * true_risks(choices.trial).control:.1f} in 100 controls" in choices.origin
    assert f"the headline has {control:.1f} and {treated:.1f}" in choices.origin
    assert "had nobody gone home" in choices.origin


def test_the_model_fitted_to_a_simulated_trial_gives_its_design_back():
    design = BASE_CASE.but(n=8000, follow_up=28, every=4, death=0.01)
    found, note = fitted_design(study_of(design))
    assert (found.names, found.pairs, found.follow_up, found.every) == (design.names, design.pairs, 28, 4)
    assert found.rates == pytest.approx(design.rates, rel=0.15)
    assert found.hazard_ratios == pytest.approx(design.hazard_ratios, rel=0.2)
    assert found.start == pytest.approx(design.start, abs=0.02)
    assert found.dropout == pytest.approx(design.dropout, rel=0.1)
    assert found.death == pytest.approx(design.death, rel=0.12)
    assert "an estimate" in note


def test_edits_keep_the_rest_of_a_design_consistent():
    healing = editing.with_moves(BASE_CASE, [*BASE_CASE.pairs, (2, 1)])
    assert healing.hazard_ratios == (0.67, 1, 0.67, 0.67)
    assert editing.with_mean_stay(healing, 2, 5).rates == pytest.approx((0.05, 0.1, 0.1, 0.03))
    assert editing.with_states(healing, ["Well", "Ill"]).mix.tolist() == [1, 0]
    assert editing.with_start_share(BASE_CASE, 2, 0.5).start == (0.35, 0.5, 0.15, 0)
    with pytest.raises(InputError, match="105%"):
        editing.with_start_share(BASE_CASE, 2, 0.9)


def test_choices_survive_json_and_errors_for_other_states_are_set_aside():
    stale = PlanningChoices(errors=((1, 0), (0, 1)), follow_ups=(7,))
    settings = Settings().at("view.planning", stale)
    assert {Settings.model_validate_json(settings.model_dump_json())} == {settings}
    assert len(misgrading_design(stale).errors) == 4


def test_a_wrong_tie_is_warned_of_and_shows_in_the_coverage():
    plan = questions.plan_size(QUICK.but(hazard_ratios=(1, 1, 0.3), n=1000), 0.8)
    assert "tie together: common" in drawable(every_analysis_section(plan)).points[-1]
    assert "(Multi-state, common: Category 1 → Category 2+)" in drawable(behaviour_section(plan)).lead


def test_a_hopeless_design_says_so_instead_of_failing():
    design = QUICK.but(n=50_000, rates=(0.05, 0.05, 1e-9), analyses=("logistic",))
    plan = questions.plan_size(design, 0.8)
    section = drawable(size_section(plan))
    assert "over 100,000" in section.lead
    assert "Many fits failed" in section.warnings[-1]
    assert "No effect could be estimated" in drawable(behaviour_section(plan)).lead


def test_schedules_cost_their_visits_and_longer_follow_up_buys_power():
    design = QUICK.but(rates=(0.005,), hazard_ratios=(0.4,), start=(1,), states=None, dropout=0)
    table = questions.compare_schedules(design, (5, 40), (5, 40))
    rows = table[table["analysis"] == "logistic"]
    assert rows[["follow_up", "every"]].to_numpy().tolist() == [[5, 5], [40, 5], [40, 40]]
    assert rows["assessments"].iloc[[0, 2]].tolist() == pytest.approx([1000, 1000])
    assert rows["power"].iloc[0] < 0.3 < rows["power"].iloc[2]
    assert "With 500 patients, a visit every 5 days" in drawable(schedule_section(design, table, "logistic")).lead


def test_counts_with_a_misrecorded_stratum_are_warned_to_give_false_positives():
    design = StratumDesign(outcome="count", factor_ratio=5, control=2, replicates=500)
    section = drawable(stratum_section(design, questions.compare_recording(design)))
    assert "false positives: Recorded factor" in section.warnings[0]
    assert "Plan a quasi-Poisson" in section.warnings[0]
    assert not {colour for _, colour in section.legend} & set(MODEL_COLOURS.values())


def test_the_slow_studies_make_sections_even_from_tiny_trials():
    scores = ScoresDesign(n=10, replicates=1)
    assert len(drawable(scores_section(scores, questions.compare_mechanisms(scores))).tables[0].rows) == 6
    misgrading = misgrading_design(PlanningChoices(trial=QUICK.but(n=10), misgrading_replicates=2))
    assert len(drawable(misgrading_section(misgrading, simulate_power(misgrading))).tables[0].rows) == 3


def test_a_design_that_raises_the_risk_says_so_before_any_size():
    design = QUICK.but(hazard_ratios=(0.5, 1, 1.5), analyses=("msm_free", "risk_difference", "cox"), dropout=0)
    section = drawable(size_section(questions.plan_size(design, 0.8)))
    assert section.lead.startswith("In this design, ")
    assert " more, so treatment does harm. For 80% power, the test of that difference needs about" in section.lead
    assert section.warnings[0].startswith("Treatment does harm")
    assert dict(section.legend).items() >= {
        ("Cox", MODEL_COLOURS["cox"]),
        ("Multi-state, free", MODEL_COLOURS["multistate"]),
    }


ONE_MOVE = TrialDesign(rates=(0.5,), start=(1,), visits=(1,), dropout=0)


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (
            ONE_MOVE.but(hazard_ratios=(0.5,)),
            "39 in 100 controls and 22 in 100 treated patients reach “State 2” by day 1: 17 fewer.",
        ),
        (ONE_MOVE.but(rates=(0.001,), hazard_ratios=(2,)), "0.100 in 100 controls and 0.200 in 100"),
        (ONE_MOVE.without_effect(), "39 in 100 patients of either arm reach"),
        (ONE_MOVE.but(death=0.1, death_ratio=2), "9.5 in 100 controls and 18.1 in 100 treated patients die: 8.6 more."),
        (
            ShiftDesign(shares=(0.25,) * 4, odds_ratio=1 / 3),
            "25 in 100 treated patients score “Score 3” or worse: 25 fewer.",
        ),
    ],
)
def test_the_risks_are_told_as_they_are(design, words):
    assert words in risk_sentence(design)


@pytest.mark.parametrize(
    ("design", "beginnings"),
    [
        (BASE_CASE, []),
        (BASE_CASE.without_effect(), []),
        (ONE_MOVE.but(rates=(0.001,)), []),
        (BASE_CASE.but(hazard_ratios=(0.8, 1, 1)), ["Treatment barely"]),
        (BASE_CASE.but(hazard_ratios=(0.5, 1, 1.5)), ["Treatment does harm"]),
        (BASE_CASE.but(hazard_ratios=(1,), death=0.01, death_ratio=2), ["Treatment raises deaths"]),
        (BASE_CASE.but(hazard_ratios=(1,), death=0.01, death_ratio=0.5), ["Treatment keeps more"]),
        (STROKE.but(hazard_ratios=(1, 2, 1)), []),
        (ShiftDesign(odds_ratio=1.4), ["Treatment does harm"]),
        (ShiftDesign(odds_ratio=0.97), ["Treatment barely"]),
    ],
)
def test_harm_and_slight_effects_are_warned_of_and_nothing_else(design, beginnings):
    warnings = risk_warnings(design)
    assert len(warnings) == len(beginnings)
    assert all(map(str.startswith, warnings, beginnings))


def test_risks_are_compared_while_a_tenth_is_still_seen_unless_another_time_is_asked_for():
    design = TrialDesign(rates=(0.01,), hazard_ratios=(1,), start=(1,), dropout=0.05)
    assert "by day 38." in risk_sentence(design)  # exp(-0.05 t - 0.01 (t - 1)) passes 0.1 at 38.5
    assert "By day 60, 45 in 100 patients" in thin_follow_up(design)[0]
    assert "imprecise" in thin_follow_up(design.but(by=39))[0]
    assert not thin_follow_up(design.but(by=38.5))
    assert "by day 60." in risk_sentence(design.but(dropout=0.02))


def stroke_study(control, treated, unscored=0):
    """Counts of each mRS score at month 3, which nobody changes by month 6."""
    scores = np.repeat(np.tile(np.arange(7), 2), [*control, *treated])
    table = pd.DataFrame({"arm": np.repeat(["placebo", "drug"], [sum(control), sum(treated)]), "mrs": scores})
    table = pd.concat([table.assign(month=3)[unscored:], table.assign(month=6)]).reset_index(names="patient")
    settings = Settings(control="placebo")
    return Study(build_trial(table, settings.roles), settings)


def test_a_trial_with_no_baseline_is_planned_from_randomisation():
    """All of the benefit comes before the first score, so the moves show none of it."""
    truth = ShiftDesign(odds_ratio=0.6)
    study = stroke_study(*(1000 * truth.arm_shares).round().astype(int))
    choices = begun_from_data(PlanningChoices(), study)
    assert (choices.question, choices.trial) == ("shift", BASE_CASE)
    assert choices.shift.shares == pytest.approx(truth.shares)
    assert (choices.shift.odds_ratio, choices.shift.event_state) == (pytest.approx(0.6, abs=0.005), 4)
    section = drawable(shift_section(questions.plan_size(choices.shift.but(replicates=200), 0.8)))
    assert section.lead.startswith("In this design, 57 in 100 controls and 44 in 100 treated patients score “mRS 3”")
    assert section.tables[0].rows["Analysis"].iloc[-1] == "Shift, by Whitehead's formula"
    assert begun_from_data(choices, study_of(QUICK)).question == "size"


def test_a_recovery_is_planned_on_the_same_cut_from_the_other_side():
    study = stroke_study([10] * 7, [12, 12, 10, 10, 10, 8, 8])
    recovering = Study(study.trial, study.settings.at("states.recovery", "mRS 1"))
    assert begun_from_data(PlanningChoices(), recovering).shift.event_state == 3


def test_unscored_patients_and_scores_that_give_no_answer_are_told():
    even = [10] * 7
    assert begun_from_data(PlanningChoices(), stroke_study(even, even, unscored=14)).shift.lost == 0.1
    apart = begun_from_data(PlanningChoices(), stroke_study([0, 0, 9, 9, 9, 9, 9], [20, 20, 0, 0, 0, 0, 0]))
    assert "no odds ratio" in apart.shift_origin
    assert (
        "no effect to find" in drawable(shift_section(questions.plan_size(apart.shift.but(replicates=100), 0.8))).lead
    )
    with pytest.raises(FitError, match="everybody or nobody has mRS 3"):
        begun_from_data(PlanningChoices(), stroke_study([0, 0, 0, 9, 9, 9, 9], even))


def test_the_textbook_size_is_rs():
    """power.prop.test(p1 = 0.5, p2 = 0.75, power = 0.9) gives 76.7 in each arm."""
    assert two_proportions_size(0.5, 0.75, 1, 0.05, 0.9) == 2 * 77


def test_a_source_is_credited_only_while_its_figures_stand():
    begun = PlanningChoices().begun_from(*PRESETS["Like PRESSURE2"])
    assert "PRESSURE2" in begun.edited(begun.trial.but(n=300)).origin
    assert begun.edited(begun.trial.but(hazard_ratios=(1, 1, 0.5))).origin == ""


def test_a_saved_scenario_loads_as_it_was():
    own = PlanningChoices().at("trial.n", 640).at("shift.odds_ratio", 0.6)
    designs = {"trial": own.planned, "shift": own.shift, "misgrading": misgrading_design(own), "stratum": own.stratum}
    loaded = {
        name: PlanningChoices().with_scenario(each)
        for name, each in scenarios_in("a", scenario_json(designs).encode()).items()
    }
    assert [each.question for each in loaded.values()] == ["size", "shift", "misgrading", "stratum"]
    assert (loaded["trial"].trial, loaded["shift"].shift) == (own.trial, own.shift)
    assert misgrading_design(loaded["misgrading"]) == designs["misgrading"]
