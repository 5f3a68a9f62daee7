"""The headline and every method's interval, over many trials whose truth is known."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from msm_core import analyse
from tests.compare.trials import ARMS, allocated_trial, stroke_trial, ward_trial

pytestmark = pytest.mark.simulation(topic="headline")
TRIALS = 160
"""A true 5% passes 10.5% one time in 400, and a true 95% falls below 89.5% as seldom."""


def run(replicates, draw, patients, **options):
    generators = np.random.default_rng(patients).spawn(replicates.count(TRIALS, few=3))
    results = [analyse(draw(each, patients).drop(columns="truth"), **options) for each in generators]
    everyone = draw(np.random.default_rng(0), 200_000).drop_duplicates("patient").groupby("arm")["truth"].mean()
    truth = everyone["New"] - everyone["Usual care"]
    answers = pd.concat(result.answers for result in results)
    answers["covered"] = (answers["conf_low"] <= truth) & (truth <= answers["conf_high"])
    return results, answers


def figures(results, answers):
    return {
        "favours": [[result.favours == arm for arm in ARMS] for result in results],
        "answers": answers[["difference", "conf_low", "conf_high", "p_value"]],
    }


@pytest.mark.parametrize(
    "draw",
    [
        partial(ward_trial, frailty=1.5, wobble=0.2),
        partial(ward_trial, centres=2),
        partial(ward_trial, centres=5),
        partial(stroke_trial, unscored=(0.05, 0.25)),
        partial(ward_trial, home=[(0.1, 0.1), (0.25, 0.02)]),
    ],
    ids=["frail and misgraded", "2 centres", "5 centres", "survivors unscored", "sent home differently"],
)
def test_a_useless_treatment_is_found_only_by_chance(replicates, draw):
    results, answers = run(replicates, draw, 300)
    if replicates.few:
        return replicates.hold(**figures(results, answers))
    rates = (answers["p_value"] < 0.05).groupby([answers["question"], answers["method"]]).mean()
    winners = np.mean([result.favours is not None for result in results])
    print(f"names a winner in {winners:.1%}; significant: {rates.round(3).to_dict()}")
    assert answers.query("question == 'event'")["p_value"].notna().mean() > 0.98
    assert winners <= 0.105
    # The logistic and Cox models take no notice of who it was that went home.
    assert rates["event"].drop(["logistic", "cox"] if "home" in draw.keywords else []).max() <= 0.105
    assert rates["death"].max() <= 0.105


def test_a_treatment_that_helps_early_and_harms_late_is_not_the_winner(replicates):
    results, answers = run(replicates, partial(ward_trial, ratios=(0.5, 1, 1.6)), 400)
    if replicates.few:
        return replicates.hold(**figures(results, answers))
    assert answers.query("question == 'event' and method == 'observed'")["difference"].mean() > 0.02
    assert np.mean([result.favours == "New" for result in results]) <= 0.02


def test_fewer_ulcers_through_more_deaths_is_no_win_and_every_interval_holds_the_truth(replicates):
    results, answers = run(replicates, partial(ward_trial, death=(0.008, 0.035)), 500)
    if replicates.few:
        return replicates.hold(**figures(results, answers))
    covered = answers.query("question == 'event' and method != 'logistic'").groupby("method")["covered"].mean()
    print(f"coverage: {covered.round(3).to_dict()}")
    assert not any(result.favours == "New" for result in results)
    assert all("died" in result.headline for result in results)
    assert covered.min() >= 0.895


def test_a_benefit_before_the_first_score_is_found_by_every_model(replicates):
    results, answers = run(replicates, partial(stroke_trial, shift=0.4), 600)
    if replicates.few:
        return replicates.hold(**figures(results, answers))
    event = answers.query("question == 'event'").groupby("method")
    assert np.mean([result.favours == "New" for result in results]) >= 0.9
    assert event["covered"].mean().min() >= 0.895


def slipping(generator, patients):
    table = ward_trial(generator, patients, ratios=(0.7, 0.7, 0.7), death=(0, 0), home=[(0.2, 0.04)] * 2)
    slip = generator.integers(-1, 2, len(table)) * (table["day"] > 2)
    return table.assign(day=table["day"] + slip).drop(columns="exit_day")


def test_when_the_well_go_home_and_visits_slip_the_headline_and_the_true_model_hold_the_truth(replicates):
    results, answers = run(replicates, slipping, 700, by=21)
    if replicates.few:
        return replicates.hold(**figures(results, answers))
    event = answers.query("question == 'event'").groupby("method")
    truth = slipping(np.random.default_rng(0), 200_000).drop_duplicates("patient").groupby("arm")["truth"].mean()
    bias = event[["risk_control", "risk_treated"]].mean() - truth[ARMS].to_numpy()
    noted = event["note"].agg(lambda notes: (notes != "").mean())
    poor = np.mean([result.model_fit == "poor" for result in results])
    print(f"coverage {event['covered'].mean().to_dict()}; bias {bias.round(3).to_dict()}")
    print(f"notes {noted.to_dict()}; fit called poor {poor:.1%}")
    assert event["covered"].mean()[["observed", "multistate"]].min() >= 0.895
    assert bias.loc["observed"].abs().max() < 0.01
    assert max(noted["multistate"], poor) <= 0.1
    assert noted["cox"] > 0.5


def many_centres(generator, patients):
    table = stroke_trial(generator, patients)
    people = {"centre": generator.integers(0, 15, patients).astype(str), "age": generator.normal(70, 10, patients)}
    return table.assign(**{name: values.repeat(3) for name, values in people.items()})


def test_a_small_trial_with_many_covariates_finds_a_useless_treatment_only_by_chance(replicates):
    results, answers = run(replicates, many_centres, 90, adjust=["centre", "age"])
    if replicates.few:
        return replicates.hold(**figures(results, answers))
    winners = np.mean([result.favours is not None for result in results])
    print(f"names a winner in {winners:.1%}")
    assert answers.query("primary")["method"].eq("adjusted").mean() > 0.95
    assert winners <= 0.105


@pytest.mark.parametrize(
    "told",
    [
        {"design": "cluster", "cluster_column": "unit"},
        {"design": "stepped-wedge", "cluster_column": "unit", "period_column": "step"},
        {"design": "within-patient"},
        {"design": "observational", "adjust": ["age"]},
    ],
    ids=lambda told: told["design"],
)
def test_a_useless_treatment_in_another_design_is_found_only_by_chance(replicates, told):
    generators = np.random.default_rng(23).spawn(replicates.count(TRIALS, few=2))
    results = [
        analyse(allocated_trial(each, 600, design=told["design"]).drop(columns="truth"), **told) for each in generators
    ]
    if replicates.few:
        return replicates.hold(**figures(results, pd.concat(result.answers for result in results)))
    winners = np.mean([result.favours is not None for result in results])
    print(f"\n{told['design']}: names a winner in {winners:.3f}")
    assert not any(result.questions for result in results)
    assert 0 < winners <= 0.105
