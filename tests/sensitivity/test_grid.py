import numpy as np
import pandas as pd
import pytest

from msm_core.analysis.compare.answers import answer
from msm_core.analysis.compare.choices import AnswerChoices
from msm_core.analysis.compare.models import MODEL_TITLES, fit_model
from msm_core.analysis.compare.question import event_question
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.sensitivity.choices import GridChoices
from msm_core.analysis.sensitivity.finding import Finding
from msm_core.analysis.sensitivity.grid import Grid, plan_grid, run_grid
from msm_core.analysis.study import Study
from msm_core.inference.risks import Difference
from msm_core.output.sensitivity.grid import combination_table, grid_section
from msm_core.output.sensitivity.grid_findings import grid_headline, grid_points
from msm_core.panel.derivation import MissingRules
from msm_core.panel.endpoint_rules import EndpointRules
from msm_core.panel.states import StateRules
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.sensitivity.simulated import ladder_study, long_table, true_paths
from tests.sensitivity.test_losses import lost_at_random, paths, ward_table
from tests.trials import study_of

DAYS = np.arange(0.0, 57, 7)
SMALL = GridChoices(site_rules=("all",), visit_rules=(), covariates=("age",))


@pytest.fixture(scope="module")
def skin():
    return skin_trial(400)


def grid_of(study, choices, **options):
    return run_grid(study.trial, plan_grid(study, choices), **options)


def test_shared_fits_equal_separate_analyses(skin):
    study = study_of(skin)
    grid = grid_of(study, SMALL)
    assert (len(grid.cells), grid.fits) == (12, 12 + 2 * 4)
    for place, combination in enumerate(grid.plan.combinations):
        alone = Study(study.trial, combination.settings)
        assert grid.plan.position_of(alone) == place
        assert set(grid.cells[place]) == {"logistic", "cox", "multistate"}
        for model, cell in grid.cells[place].items():
            assert cell.effects == fit_model(alone, model, "patient").effects
            assert cell.finding.difference == answer(alone, event_question(alone), model).difference
        assert grid.primary[place].difference == verdict(alone).event.difference
        assert alone.horizon == study.horizon
    table = grid.table().query("shown and model == 'cox'")
    assert table["difference"].tolist() == [cells["cox"].finding.difference.estimate for cells in grid.cells]


def test_a_shared_fit_is_held_against_each_combinations_own_observed_risks():
    study = study_of(lost_at_random(1, 3000))
    grid = grid_of(study, GridChoices(visit_rules=()), models=("cox",))
    alone = [Study(study.trial, combination.settings) for combination in grid.plan.combinations]
    doubted = ["departs" in answer(each, event_question(each), "cox").doubts for each in alone]
    assert (grid.fits, len(set(doubted))) == (1, 2)
    assert [cells["cox"].finding.fits_badly for cells in grid.cells] == doubted


def test_combinations_that_give_the_same_answer_count_once():
    arm, states = paths(np.random.default_rng(1), 600, 0.5)
    table = ward_table(arm, states, np.zeros((600, 4), dtype=bool))
    study = study_of(table.assign(age=table["patient"] % 31 + 4 * (table["arm"] == "new")))
    grid = grid_of(study, GridChoices(), models=())
    assert grid.first_alike == [0, 1] * 12
    assert grid_section(study, grid).lead == "Your verdict holds in both distinct analyses: clearly fewer with new."
    assert combination_table(study, grid)["Same as no."].tolist()[2:4] == [1, 2]


def test_a_verdict_on_the_whole_scale_is_not_said_of_a_clear_difference_at_one_cut():
    counts = {"control": [20, 20, 60, 70, 10, 10, 10], "new": [10, 10, 110, 10, 20, 20, 20]}
    rows = [(arm, score) for arm, each in counts.items() for score, count in enumerate(each) for _ in range(count)]
    study = study_of(pd.DataFrame(rows, columns=["arm", "mrs"]).reset_index(names="id"), answer={"primary": "shift"})
    grid = grid_of(study, GridChoices(definitions=(), visit_rules=()), models=())
    row, section = combination_table(study, grid).iloc[0], grid_section(study, grid)
    assert grid.primary[0].difference.conf_high < 0
    assert row["Verdict"].startswith("no clear shift across the scale (p = ")
    assert "no clear difference" not in section.lead
    assert "another question" in section.aside


def test_a_covariate_with_gaps_leaves_patients_out_of_the_adjusted_cells_only(skin):
    study = study_of(skin.assign(age=skin["age"].mask(skin["age"] > 90)))
    unadjusted, adjusted = grid_of(study, SMALL.but(definitions=(), site_rules=())).cells
    assert all(adjusted[model].patients < unadjusted[model].patients for model in MODEL_TITLES)


def test_the_users_own_choices_are_always_a_combination(skin):
    study = study_of(
        skin,
        states=StateRules(event="Category 1", worst_so_far=False),
        missing=MissingRules(sites="key", visits="best"),
        covariates=("diabetes", "age"),
        endpoint=EndpointRules(per_protocol="per_protocol"),
    )
    plan = plan_grid(study, SMALL.but(covariates=("gone", "age")))
    own = plan.combinations[plan.position_of(study)]
    assert own.labels == ("Four states", "The key sites were graded", "Adjusted for age and diabetes")
    assert own.settings.endpoint == EndpointRules(per_protocol="per_protocol")
    assert {one.labels[0]: one.settings.states.event for one in plan.combinations} == {
        "Four states": "Category 1",
        "Three states": "Category 1",
    }
    assert plan.left_out == ("Ulcer or none",)


@pytest.mark.parametrize(("ulcer", "definitions"), [("cat2", 4), ("cat1", 3), ("healing", 1)])
def test_an_endpoint_stays_the_users_own_and_states_join_it_only_if_they_can_express_it(skin, ulcer, definitions):
    study = study_of(skin, endpoint=EndpointRules(ulcer=ulcer))
    grid = grid_of(study, SMALL.but(site_rules=()), models=())
    assert grid.primary[grid.plan.position_of(study)].difference == verdict(study).event.difference
    assert len(grid.cells) == 2 * definitions
    grid_section(study, grid).figures[0].chart.to_dict()


@pytest.mark.parametrize(
    ("rules", "kept"),
    [
        ({}, ["Seven states", "0-2 / 3-5 / dead"]),
        ({"recovery": "2"}, ["Seven states", "0-2 / 3-5 / dead"]),
        ({"recovery": "1"}, ["Seven states", "0-1 / 2-3 / 4-5 / dead"]),
        ({"event": "4", "visit": 6}, ["Seven states", "0-1 / 2-3 / 4-5 / dead"]),
    ],
)
def test_every_definition_asks_the_same_question(rules, kept):
    study = study_of(mrs_trial(400), states=StateRules(**rules))
    grid = grid_of(study, GridChoices(visit_rules=(), covariates=()), models=())
    assert [one.labels[0] for one in grid.plan.combinations] == kept
    assert grid.primary[0].risks == tuple(verdict(study).event.risks.values)
    # The observed risks read each patient's last state, so only the counted events are the same throughout.
    counted = [verdict(Study(study.trial, one.settings)).event for one in grid.plan.combinations]
    assert [(one.ask, one.events.tolist()) for one in counted] == [(counted[0].ask, counted[0].events.tolist())] * 2
    both = plan_grid(study, GridChoices(both_histories=True))
    assert ("Healing" in both.axes) == ("recovery" not in rules)


def sentences(study, *results):
    """Skipped or assumed worst, each unadjusted and adjusted."""
    plan = plan_grid(study, GridChoices(definitions=(), site_rules=(), visit_rules=("worst",), covariates=["age"]))
    findings = [Finding((0.3, 0.3 + gap), Difference(gap, 0.01, gap - 0.02, gap + 0.02), call) for gap, call in results]
    grid = Grid(plan, ({},) * 4, 0, tuple(findings))
    return grid_headline(study, grid, 0), " ".join(grid_points(study, grid, 0))


def test_the_sentence_counts_verdicts_and_names_the_choice_that_changes_them(skin):
    study, good = study_of(skin, control="HSF"), (-0.1, "treated")
    lead, points = sentences(study, good, good, (-0.01, "neither"), (0.1, "control"))
    assert lead == (
        "Your verdict holds in 1 of 3 distinct analyses: clearly fewer with APM. But 1 finds no clear "
        "difference and 1 finds clearly more with APM."
    )
    assert "missing visit: changed alone, it alters the verdict in 2 of 2" in points
    # Adjustment changes the verdict, although the other choice moves the estimate further.
    points = sentences(study, (-0.03, "treated"), (-0.01, "neither"), (-0.3, "treated"), (-0.28, "neither"))[1]
    assert points.startswith("What matters most is adjustment")
    others = [(gap, "treated") for gap in (-0.11, -0.12, -0.13)]
    assert "all 4 distinct" in sentences(study, good, *others)[0]
    assert "only your own verdict" in sentences(study, good, good, good, good)[0]
    assert sentences(study, *others, (np.nan, "failed"))[0].endswith("1 combination of choices could not be analysed.")


def test_the_verdict_follows_the_primary_analysis_its_level_and_its_margin(skin):
    def own_call(**choices):
        study = study_of(skin, control="HSF", **choices)
        grid = grid_of(study, GridChoices(definitions=(), site_rules=(), visit_rules=(), covariates=()), models=())
        assert grid.primary[0].difference == verdict(study).event.difference
        return grid.primary[0].call

    assert (own_call(alpha=0.5), own_call(alpha=1e-6)) == ("treated", "neither")
    assert own_call(answer=AnswerChoices(primary="multistate", margin=0.3)) == "within margin"


def test_a_failed_cell_keeps_its_place_and_its_reason():
    arm, states = true_paths(np.random.default_rng(2), 200, DAYS)
    study = ladder_study(long_table(arm, DAYS, np.where(DAYS == 7, np.nan, states)))
    grid = grid_of(study, GridChoices(visit_rules=("complete",), definitions=()))
    section = grid_section(study, grid)
    assert "1 combination of choices could not be analysed" in section.lead
    assert [warning.partition(":")[0] for warning in section.warnings] == ["Observed", *MODEL_TITLES.values()]
    assert "Nobody in “control” is analysed" in combination_table(study, grid)["Verdict"][1]
    section.figures[0].chart.to_dict()
