"""The headline and every method's interval, over many trials whose truth is known."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from msm_core import analyse
from tests.compare.trials import ARMS, stroke_trial, ward_trial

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
    ],
    ids=["frail and misgraded", "2 centres", "5 centres", "survivors unscored"],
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
    assert rates["event"].max() <= 0.105
    assert rates["death"]["cox"] <= 0.105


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
