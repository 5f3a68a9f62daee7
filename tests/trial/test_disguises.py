"""One trial, written in ways that hide its meaning, gives one answer or a question."""

import numpy as np
import pandas as pd
import pytest

from msm_core import analyse

WEEKS = np.array([0, 4, 8, 12])
FIGURES = ["risk_control", "risk_treated", "p_value", "patients"]


def random_trial(generator):
    """Scores of 1 to 4, lower being better, and deaths as an exit reason."""
    count = int(generator.integers(90, 150))
    drug = generator.random(count) < 0.5
    drift = np.where(drug, generator.choice([-0.5, 0.9]), 0.2)
    steps = np.cumsum(generator.normal(drift[:, None], 0.7, (count, len(WEEKS))) * (WEEKS > 0), axis=1)
    scores = np.clip(np.round(generator.integers(1, 4, (count, 1)) + steps), 1, 4).astype(int)
    death = np.round(generator.exponential(70, count), 1) + 0.05
    who, visit = np.nonzero(death[:, None] > WEEKS)
    columns = {
        "id": who + 1,
        "centre": generator.integers(1, 4, count)[who],
        "arm": np.where(drug, "drug", "placebo")[who],
        "week": WEEKS[visit],
        "score": scores[who, visit],
        "exit_reason": np.where(death < 12, "died", "completed")[who],
        "exit_week": np.minimum(death, 12)[who],
    }
    return pd.DataFrame(columns)


def disguised(generator, table):
    """The table, what its owner would say of it, and the new name of each arm."""
    names = dict(zip(["placebo", "drug"], generator.permutation(["A", "B"]), strict=True))
    table = table.assign(arm=table["arm"].map(names))
    told = {"better": "lower", "control": names["placebo"]}
    upside_down, restarted, moved = generator.random(3) < 0.7
    if upside_down:
        table["score"], told["better"] = 5 - table["score"], "higher"
    if restarted:
        table["id"] = table.groupby("centre")["id"].rank("dense").astype(int)
    if moved:
        died = table.pop("exit_reason") == "died"
        table = table.assign(died=died.astype(int), death_week=table["exit_week"].where(died))
    arm = generator.choice(["arm", "TxDrug", "treat_ITT"])
    return table.rename(columns={"arm": arm}).sample(frac=1, random_state=generator), told, names


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))])
def test_a_disguised_trial_gives_the_same_answer_or_a_question(seed):
    generator = np.random.default_rng(seed)
    table = random_trial(generator)
    hidden, told, names = disguised(generator, table)
    plain, untold, answered = analyse(table, better="lower"), analyse(hidden), analyse(hidden, **told)

    assert (plain.questions, answered.questions) == ([], [])
    assert answered.favours == names.get(plain.favours)
    assert set(plain.answers["question"]) == {"event", "death"}
    pd.testing.assert_frame_equal(answered.answers[FIGURES], plain.answers[FIGURES], rtol=2e-3, atol=1e-5)
    assert (untold.favours, untold.questions) == (None, ["better", "control"])
