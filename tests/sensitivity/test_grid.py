import numpy as np
import pytest

from msm_core.analysis.compare.models import MODEL_TITLES, Effect, fit_model
from msm_core.analysis.sensitivity.choices import GridChoices
from msm_core.analysis.sensitivity.grid import Cell, Grid, plan_grid, run_grid
from msm_core.analysis.sensitivity.verdicts import influence
from msm_core.analysis.study import Study
from msm_core.output.sensitivity.grid import combination_table, grid_section
from msm_core.output.sensitivity.grid_findings import grid_headline
from msm_core.panel.derivation import MissingRules
from msm_core.panel.endpoint_rules import EndpointRules
from msm_core.panel.states import StateRules
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.sensitivity.simulated import ladder_study, long_table, true_paths
from tests.trials import study_of

DAYS = np.arange(0.0, 57, 7)
SMALL = GridChoices(site_rules=("all",), visit_rules=(), covariates=("age",))


@pytest.fixture(scope="module")
def skin():
    return skin_trial(400)


def grid_of(study, choices):
    return run_grid(study.trial, plan_grid(study, choices))


def test_shared_fits_equal_separate_analyses(skin):
    study = study_of(skin)
    grid = grid_of(study, SMALL)
    assert (len(grid.cells), grid.fits) == (12, 12 + 2 * 4)
    for place, combination in enumerate(grid.plan.combinations):
        alone = Study(study.trial, combination.settings)
        assert grid.plan.position_of(alone) == place
        for model, cell in grid.cells[place].items():
            assert cell.effect == fit_model(alone, model, "patient").effects[-1]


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
        endpoint=EndpointRules(ulcer="cat2", per_protocol="per_protocol"),
    )
    plan = plan_grid(study, SMALL.but(covariates=("gone", "age")))
    own = plan.combinations[plan.position_of(study)]
    assert own.labels == ("Four states", "The key sites were graded", "Adjusted for age and diabetes")
    assert own.settings.endpoint == EndpointRules(per_protocol="per_protocol")
    assert {one.labels[0]: one.settings.states.event for one in plan.combinations} == {
        "Four states": "Category 1",
        "Three states": "Category 1",
        "Ulcer or none": None,
    }


def test_estimands_are_told_apart_by_their_grades_not_their_names():
    table = grid_of(study_of(mrs_trial(400)), GridChoices(visit_rules=(), covariates=())).table()
    estimands = table[table["shown"]].groupby("model")["estimand"].unique()
    assert list(estimands["logistic"]) == ["mRS 3 or worse at month 3", "mRS 4-5 or worse at month 3"]
    assert len(estimands["cox"]) == 1
    assert len(estimands["multistate"]) == 3


def test_the_sentence_counts_directions_and_verdicts_and_names_the_choice_that_matters(skin):
    plan = plan_grid(
        study_of(skin), GridChoices(definitions=(), site_rules=(), visit_rules=("worst",), covariates=["age"])
    )
    # Skipped or assumed worst, each unadjusted and adjusted.
    results = [(0.5, 0.01), (0.6, 0.02), (0.9, 0.4), (1.6, 0.03)]
    cells = [Cell("an event", Effect(None, ratio, ratio / 2, ratio * 2, p_value)) for ratio, p_value in results]
    grid = Grid(plan, tuple(dict.fromkeys(MODEL_TITLES, cell) for cell in cells), 4)
    assert grid_headline(grid, 0) == (
        "Of 12 analyses (4 combinations × 3 models), 9 point the same way as yours and 6 reach the same verdict on "
        "significance. What matters most is the rule for a missing visit."
    )
    assert "3 point the same way as yours and 3 reach" in grid_headline(grid, 3)
    assert influence(grid)[["changed", "sets"]].to_numpy().tolist() == [[6, 6], [3, 6]]


def test_a_failed_cell_keeps_its_place_and_its_reason():
    arm, states = true_paths(np.random.default_rng(2), 200, DAYS)
    study = ladder_study(long_table(arm, DAYS, np.where(DAYS == 7, np.nan, states)))
    grid = grid_of(study, GridChoices(visit_rules=("complete",), definitions=()))
    section = grid_section(study, grid)
    assert "3 failed" in section.lead
    assert len(section.warnings) == 3
    assert "Nobody can be analysed" in combination_table(grid)["Cox"][1]
    section.figures[0].chart.to_dict()
