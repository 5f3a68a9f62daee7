import pandas as pd
import pytest

from msm_core import InputError
from msm_core.trial.loading import build_trial
from tests.exports import asked, opened, written


def scored(values, name="score", **roles):
    """One patient for each value, so that nobody moves."""
    rows = "".join(f'{n},{week},"{value}"\n' for n, value in enumerate(values) for week in (0, 4))
    return opened(f"id,week,{name}\n{rows}", **roles)


def test_bare_numbers_are_asked_about_and_meanwhile_lower_is_better():
    assumed, told = scored([1, 2, 3]), scored([1, 2, 3], better="higher")
    assert (assumed.scale.grades, asked(assumed)) == (("1", "2", "3"), {"better"})
    assert assumed.open_questions[0].keywords == ("better",)
    assert (told.scale.grades, asked(told), list(told.grades["grade"][::2])) == (("3", "2", "1"), set(), [2, 1, 0])


@pytest.mark.parametrize(
    ("name", "values", "best", "death"),
    [
        ("GOS", [1, 3, 5], "5", "1"),
        ("GOS-E", [1, 4, 8], "8", "1"),
        ("Glasgow Outcome Scale", [2, 3, 5], "5", None),
        ("barthel_score", [0, 55, 100], "100", None),
        ("BradenScore", [9, 14, 20], "20", None),
        ("CGI_S_score", [1, 4, 7], "1", None),
        ("ecog_grade", [0, 2, 5], "0", "5"),
    ],
)
def test_named_scales_are_known(name, values, best, death):
    trial = scored(values, name)
    scale = trial.scale
    assert (scale.grades[0], scale.death and scale.grades[scale.death], asked(trial)) == (best, death, set())


@pytest.mark.parametrize(("name", "values"), [("gos", [0, 1]), ("barthel_category", [1, 2, 3]), ("gos_rev", [1, 3, 5])])
def test_a_recoded_scale_is_not_known_by_its_name(name, values):
    assert asked(scored(values, name)) == {"better"}


def test_a_named_scale_whose_dead_recover_is_queried_and_loses_no_row():
    trial = opened("id,week,gos\n" + "".join(f"{n},0,1\n{n},4,{2 + n}\n" for n in range(4)))
    assert (asked(trial), trial.scale.death, len(trial.grades)) == ({"better"}, None, 8)


@pytest.mark.parametrize(
    "order",
    [
        ["none to mild", "moderate to severe"],
        ["no pain", "mild pain", "severe pain"],
        ["Excellent", "Good", "Fair", "Very poor"],
        ["Much improved", "Minimally improved", "No change", "Worse", "Died"],
        ["Good recovery", "Moderate disability", "Severe disability", "Vegetative state", "Dead"],
        ["4_Improvement", "3_No_change", "2_Deterioration", "1_Death"],
        ["5 = very good", "4", "3", "2", "1 = very poor"],
        ["1 - none", "2 - mild", "3 - severe"],
    ],
)
def test_words_settle_the_order(order):
    trial = scored(sorted(order), "outcome")
    assert (list(trial.scale.grades), asked(trial)) == (order, set())
    assert (trial.scale.death is not None) == order[-1].endswith(("Died", "Dead", "Death"))


@pytest.mark.parametrize(
    ("name", "values", "topic"),
    [
        ("outcome", ["no", "yes"], "better"),
        ("outcome", ["low", "medium", "high"], "better"),
        ("relief_score", ["none", "mild", "moderate"], "better"),
        ("outcome", ["home", "hospital", "care home"], "order"),
        ("outcome", ["no relief", "moderate relief"], "order"),
    ],
)
def test_words_that_could_run_either_way_are_asked_about(name, values, topic):
    assert asked(scored(values, name)) == {topic}


def test_the_codes_of_labels_give_the_order_and_the_user_its_direction():
    table = pd.DataFrame({"id": [1, 1, 1], "week": [0, 1, 2], "score": [2, 1, 3]})
    content = written(table, "sav", variable_value_labels={"score": {1: "ward", 2: "home", 3: "work"}})
    assert asked(opened(content)) == {"better"}
    assert opened(content, better="higher").scale.grades == ("work", "home", "ward")


def test_levels_in_alphabetical_order_give_no_order():
    table = pd.DataFrame({"id": 1, "week": [0, 1], "score": pd.Categorical(["ward", "home"])})
    assert asked(build_trial(table)) == {"order"}


def test_the_mrs_cannot_be_turned_round():
    with pytest.raises(InputError, match="custom scale"):
        scored([1, 2], "mrs", better="higher")


def test_a_long_scale_is_cut_where_each_state_begins():
    values = [0, 2.5, 3, 5.5, 6, *range(20, 100, 9), 99]
    (question,) = scored(values, better="lower").open_questions
    assert (question.keywords, question.choices) == (("cut",), ("5.5", "38", "74"))
    trial = scored(values, better="higher", cuts=[6, 3])
    assert trial.scale.grades == ("6 or more", "3 to below 6", "below 3")
    assert list(trial.grades["grade"][::2]) == [2, 2, 1, 1] + [0] * 11
    with pytest.raises(InputError, match="leaves a state empty"):
        scored(values, cuts=[3, 120])
    with pytest.raises(InputError, match="new states begin"):
        scored(range(150))


def test_a_death_inside_a_band_is_still_a_death():
    trial = scored([1, 2, 5, 8], "gose", cuts=[5])
    assert (trial.scale.death, list(trial.follow_up.death_time[:2])) == (None, [0, float("inf")])


@pytest.mark.parametrize("name", ["mrs", "score"])
def test_groups_that_differ_by_visit_become_sets_of_the_finest_grades(name):
    trial = opened(f"id,month,{name}\n1,1,0-3\n1,6,0-2\n1,12,0-1\n2,1,4\n2,6,3\n2,12,2\n", better="lower")
    assert trial.scale.grades == ("0-1", "2", "3", "4")
    rows = trial.grades[["best", "worst", "grade"]].to_numpy().tolist()
    assert rows == [[0, 2, -1], [0, 1, -1], [0, 0, 0], [3, 3, 3], [2, 2, 2], [1, 1, 1]]
