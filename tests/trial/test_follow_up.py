"""One record of follow-up, and everything that counts patients by it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msm_core import InputError, analyse
from msm_core.analysis.compare.answers import answer
from msm_core.analysis.compare.question import death_question, event_sample
from msm_core.analysis.sensitivity.choices import GapChoices
from msm_core.analysis.sensitivity.completed import Completed
from msm_core.analysis.sensitivity.gaps import build_record
from msm_core.meaning.exit_kinds import read_exit
from msm_core.output.data.flow import flow_section
from msm_core.panel.exits import CENSORED, COMPETING
from tests.trials import study_of

DAYS = np.array([0, 7, 14, 21, 28])
SPELLINGS = {
    "died": ["Died", "Death", "Adverse event (fatal)"],
    "went home": ["Discharged", "went home"],
    "lost": ["Loss to follow-up", "LTFU", "Moved away"],
    "completed": ["Completed", "End of study"],
}


def ward(left, reason, ulcer_at=None):
    """Weekly visits until each patient's exit."""
    who, visit = np.nonzero(left[:, None] >= DAYS)
    ulcer = np.zeros(len(who), dtype=bool) if ulcer_at is None else ulcer_at[who] <= DAYS[visit]
    columns = {"patient": who + 1000, "arm": np.array(["Control", "Foam"])[who % 2], "day": DAYS[visit]}
    grade = np.where(ulcer, "2", np.where((who + visit) % 3 == 0, "A", "0"))
    return pd.DataFrame(columns | {"grade": grade, "exit_reason": reason[who], "exit_day": left[who]})


@st.composite
def exits(draw):
    generator = np.random.default_rng(draw(st.integers(0, 10**6)))
    kind = np.append(list(SPELLINGS) * 2, generator.choice(list(SPELLINGS), draw(st.integers(30, 80))))
    kind = np.append(["completed"] * 20, kind)
    left = np.where(kind == "completed", 28, generator.integers(1, 28, len(kind)))
    return kind, left, np.array([generator.choice(SPELLINGS[each]) for each in kind])


@settings(max_examples=20, deadline=None)
@given(exits(), st.sampled_from([None, "cat2"]))
def test_everything_counts_the_same_patients_as_died_gone_home_and_lost(drawn, endpoint):
    kind, left, reason = drawn
    study = study_of(ward(left, reason), endpoint={"ulcer": endpoint}, states={"visit": 28})
    truly = {name: set(np.flatnonzero(kind == name)) for name in SPELLINGS}

    diagram = {mark.label: mark.patients for mark in flow_section(study).figures[0].marks}
    for name, title in {"died": "Died", "went home": "Went home", "lost": "Lost to follow-up"}.items():
        assert {*diagram[f"Control: {title}"], *diagram[f"Foam: {title}"]} == truly[name]

    rows = event_sample(study).rows
    assert set(rows["patient"][rows["status"] == COMPETING]) == truly["died"]
    censored = set(rows["patient"][(rows["status"] == CENSORED) & (rows["time"] < 28)])
    assert censored | (set(range(len(kind))) - set(rows["patient"])) == truly["lost"] | truly["went home"]
    deaths = study.death_sample().rows
    assert set(deaths["patient"][deaths["event"] == 1]) == truly["died"]

    record = build_record(study, GapChoices())
    assert set(np.flatnonzero(record.lost)) == truly["lost"]
    assert set(record.visits["patient"][record.missing]) == truly["lost"]
    assert set(np.flatnonzero(Completed(record, left=len(study.states.names)).competes)) == truly["died"]

    assert answer(study, death_question(study), "observed").patients == len(kind)


@pytest.mark.parametrize(
    ("reason", "kind"),
    [
        ("Loss to follow-up", "lost"),
        ("Discontinued: lost to follow-up", "lost"),
        ("withdrew_clinical", "competing"),
        ("Withdrawn for non-clinical reasons", "withdrew"),
        ("Consent withdrawn", "withdrew"),
        ("Completed - discharged home", "went home"),
        ("Died of pneumonia", "died"),
    ],
)
def test_known_words_settle_an_exit(reason, kind):
    assert read_exit(reason) == (kind, True)


@pytest.mark.parametrize(
    "reason", ["Mattress removed", "Not completed", "Discharged, lost", "3", "Discharged: marwolaeth", "Kuollut"]
)
def test_any_other_word_leaves_it_open(reason):
    assert not read_exit(reason)[1]


def lethal_trial(word):
    """Foam kills half of its patients, who then have no ulcer."""
    arm, place = np.arange(400) % 2, np.arange(400) // 2 % 10
    dies = (arm == 1) & (place < 5)
    ulcer_at = np.where(place % 2 == 0, 14, 99)
    return ward(np.where(dies, 10, 28), np.where(dies, word, "completed"), np.where(place < 5, 14, ulcer_at))


@pytest.mark.parametrize("word", ["Kuollut", "Discharged: kuollut", "7"])
def test_an_unknown_reason_withholds_the_winner_until_its_kind_is_given(word):
    asked = analyse(lethal_trial(word))
    assert (asked.favours, asked.questions) == (None, ["exit_kind"])
    told, plain = analyse(lethal_trial(word), exit_kind={word: "died"}), analyse(lethal_trial("died"))
    assert not told.questions
    assert told.headline == plain.headline
    assert "deaths point the other way" in told.headline


def test_a_kind_that_does_not_exist_is_refused():
    with pytest.raises(InputError, match="went home"):
        analyse(lethal_trial("x"), exit_kind={"x": "vanished"})


def unevenly_discharged(late_deaths):
    """The arms die alike, but Foam goes home sooner."""
    generator, arm = np.random.default_rng(3), np.arange(600) % 2
    dies, home = np.ceil(generator.exponential(60, 600)), np.ceil(generator.exponential(np.where(arm, 8, 60)))
    left = np.minimum(np.minimum(dies, home), 28)
    reason = np.select([dies == left, home == left], ["died", "discharged"], "completed")
    death_day = np.where(dies == left, dies, np.nan)
    if late_deaths == "all":
        death_day = np.where(dies <= 28, dies, np.nan)
    elif late_deaths:
        death_day[np.argmax(reason == "died")] += 2
    table = ward(left, reason, generator.exponential(60, 600) + 1)
    return table.assign(death_day=death_day[table["patient"] - 1000])


def death_p(result):
    return result.answers.query("question == 'death' and method == 'observed'")["p_value"].item()


def test_one_late_date_does_not_say_that_deaths_were_traced():
    usual, late = analyse(unevenly_discharged(None), by=28), analyse(unevenly_discharged("one"), by=28)
    assert (usual.questions, late.questions) == ([], ["deaths_traced"])
    assert death_p(late) == pytest.approx(death_p(usual), abs=0.03)
    assert death_p(analyse(unevenly_discharged("one"), by=28, deaths_traced=True)) < 1e-3


def test_many_late_deaths_are_taken_for_tracing_and_still_asked_about():
    table = unevenly_discharged("all")
    result = analyse(table, by=28)
    people = table.drop_duplicates("patient")
    counted = people["death_day"].notna().groupby(people["arm"]).mean()
    found = result.answers.query("question == 'death' and method == 'observed'")
    assert result.questions == ["deaths_traced"]
    assert found[["risk_control", "risk_treated"]].to_numpy()[0] == pytest.approx(counted.to_numpy())
