import numpy as np
import pandas as pd
import pytest

from msm_core import InputError
from msm_core.meaning.scales import MRS, Scale
from msm_core.panel.states import presets
from msm_core.simulation.examples import SKIN_VISIT_DAYS, skin_trial
from msm_core.trial.schedule import find_schedule
from tests.trials import study_of

SITES = ["sacrum", "left heel", "left elbow"]


def skin(**patients):
    """Each patient is a string of visits, a day apart; a visit is one character per site, `.` for ungraded."""
    rows = [
        (patient, day, site, None if grade == "." else grade)
        for patient, visits in patients.items()
        for day, visit in enumerate(visits.split())
        for site, grade in zip(SITES, visit, strict=True)
    ]
    return pd.DataFrame(rows, columns=["patient", "day", "site", "grade"])


def stroke(**patients):
    """Scores at months 3, 6 and 12: `.` is an empty score and `_` no row at all."""
    rows = [
        (patient, month, None if score == "." else score)
        for patient, scores in patients.items()
        for month, score in zip((3, 6, 12), scores.split(), strict=True)
        if score != "_"
    ]
    return pd.DataFrame(rows, columns=["patient", "month", "mrs"])


def paths(study, level="patient"):
    visits = study.panel(level).visits
    return [
        "".join("." if state < 0 else str(state) for state in states) for _, states in visits.groupby("unit")["state"]
    ]


def outcomes(study, sample, *columns):
    rows = sample.rows
    return dict(zip(study.trial.ids[rows["patient"]], rows[list(columns)].to_numpy().tolist(), strict=True))


@pytest.mark.parametrize(("rule", "expected"), [("any", "0111.3"), ("key", "01.1.3"), ("all", "0..1.3")])
def test_the_site_rule_decides_which_visits_count_but_baseline_and_ulcers_always_do(rule, expected):
    assert paths(study_of(skin(a="0.. A0. ..0 0A0 ... .2. 000"), missing={"sites": rule})) == [expected]


def test_an_unusable_visit_does_not_raise_the_worst_so_far():
    assert paths(study_of(skin(a="000 1.. 000"), missing={"sites": "all"})) == ["0.0"]


def test_key_sites_can_be_chosen():
    assert paths(study_of(skin(a="000 ..A A0."), missing={"sites": "key", "key_sites": ["left elbow"]})) == ["01."]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("skip", ["1.0", "00"]),
        ("carry", ["110", "00"]),
        ("best", ["100", "00"]),
        ("worst", ["13", "00"]),
        ("complete", ["00"]),
    ],
)
def test_missing_skin_visits(rule, expected):
    study = study_of(skin(a="A00 ... 000", b="000 000"), missing={"visits": rule}, states={"worst_so_far": False})
    assert paths(study) == expected


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("skip", ["2.3", ".1.", "46"]),
        ("carry", ["223", ".11", "46"]),
        ("best", ["203", "010", "46"]),
        ("worst", ["253", "515", "46"]),
        ("complete", ["46"]),
    ],
)
def test_missing_mrs_visits_include_those_with_no_row_and_never_mean_death(rule, expected):
    assert paths(study_of(stroke(a="2 . 3", b="_ 1 _", c="4 6 _", d=". . ."), missing={"visits": rule})) == expected


def test_a_state_that_mixes_living_and_dead_is_not_carried_and_can_be_left():
    study = study_of(stroke(a="5-6 . 3-4", b="0-1 . 2"), missing={"visits": "carry"})
    assert (paths(study), study.states.absorbing) == (["3.2", "001"], False)


def test_sites_are_followed_on_their_own():
    assert set(paths(study_of(skin(a="0A. 2.0 001")), "site")) == {"03", "1.1", ".02"}


def test_skin_outcomes_and_exclusions():
    study = study_of(skin(a="000 A00 200 200", b="000 100 ...", c="020 000", d="000 ..."))
    sample = study.timed_sample("patient")
    assert outcomes(study, sample, "time", "event") == {"a": [2, 1], "b": [1, 0]}
    assert [list(study.trial.ids[each.patients]) for each in sample.exclusions] == [["c"], ["d"]]


def test_the_event_state_can_be_chosen():
    study = study_of(skin(a="000 A00 200", b="000 100 000", c="100 200"), states={"event": "Category 1"})
    assert outcomes(study, study.timed_sample("patient"), "time", "event") == {"a": [2, 1], "b": [1, 1]}


def test_mrs_outcomes_carry_death_forward_and_count_the_first_visit():
    data = stroke(a="6 _ _", b="2 3 .", c="4 . 6", d="1 6 2")
    study = study_of(data, states={"visit": 6})
    assert outcomes(study, study.binary_sample("patient"), "event") == {"a": [1], "b": [1], "d": [1]}
    expected = {"a": [3, 1], "b": [12, 0], "c": [12, 1], "d": [6, 1]}
    assert outcomes(study, study.timed_sample("patient"), "time", "event") == expected
    classic = study_of(data, multistate={"classic": True})
    assert outcomes(classic, classic.timed_sample("patient"), "time", "event") == expected | {"b": [6, 0]}
    assert set(study.trial.ids[study.moves_sample("patient").rows["patient"]]) == {"b", "c", "d"}
    assert "after death" in " ".join(study.trial.notes)
    assert study_of(data).states.visit == 3


def test_scattered_visit_days_reveal_the_planned_visits():
    generator = np.random.default_rng(0)
    days = np.column_stack([generator.normal(day, day / 20, 300).round() for day in (90, 180, 365)])
    schedule = find_schedule(np.arange(300).repeat(3), days.ravel(), 1)
    assert schedule.times == pytest.approx([90, 180, 365], abs=3)
    assert list(schedule.visit_of(np.array([80.0, 200, 20]))) == [0, 1, -1]


@pytest.mark.parametrize(
    ("planned", "lateness", "days_per_unit"),
    [([3, 6, 12], [0] * 9 + [1], 30.4), ([7, 90], [-3, -2, 0, 0, 0, 1, 4, 6], 1)],
)
def test_those_seen_late_did_not_have_an_extra_visit(planned, lateness, days_per_unit):
    times = planned + np.random.default_rng(0).choice(lateness, (200, len(planned)))
    schedule = find_schedule(np.arange(200).repeat(len(planned)), times.ravel().astype(float), days_per_unit)
    assert list(schedule.times) == planned
    assert (schedule.visit_of(times) == np.arange(len(planned))).all()


def test_a_death_just_after_the_visit_does_not_undo_its_score():
    rows = [(name, 90, 2) for name in "abcdefgh"] + [("x", 76, 1), ("x", 100, 6), ("y", 95, 6)]
    study = study_of(pd.DataFrame(rows, columns=["patient", "day", "mrs"]))
    found = outcomes(study, study.binary_sample("patient"), "event")
    assert (found["x"], found["y"]) == ([0], [1])


def test_the_baseline_is_the_last_graded_visit_up_to_time_zero():
    data = skin(a="A00 000 ... 200").assign(day=lambda rows: rows["day"] - 2)
    assert paths(study_of(data)) == ["03"]


def test_a_site_recorded_for_few_patients_is_not_a_key_site():
    data = skin(a="000 A00", b="000 000", c="000 100")
    data = pd.concat([data, data.query("patient == 'a' and site == 'sacrum'").assign(site="left buttock")])
    assert paths(study_of(data, missing={"sites": "key"})) == ["01", "00", "02"]


def test_the_frequent_visits_of_a_skin_trial_are_told_apart():
    assert study_of(skin_trial(600)).trial.schedule.times == pytest.approx(SKIN_VISIT_DAYS, abs=1)


def test_presets_never_split_a_recorded_group():
    assert list(presets(MRS)) == ["Seven states", "0-2 / 3-5 / dead", "0-1 / 2-3 / 4-5 / dead"]
    grouped = Scale("mrs", ("0-1", "2", "3-4", "5-6"))
    assert list(presets(grouped)) == ["As recorded", "0-2 / 3-4 / 5-6", "0-2 / 3-6"]


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"all": "0A1234U"}, "2 to 12 states"),
        ({"fine": "0A", "ulcer": "234U"}, "“1” must belong to exactly one state"),
        ({"fine": "0A1", "ulcer": "234UX"}, "“X”, which this scale lacks"),
    ],
)
def test_a_faulty_grouping_is_refused(groups, message):
    with pytest.raises(InputError, match=message):
        study_of(skin(a="000"), states={"groups": [{"name": n, "grades": list(g)} for n, g in groups.items()]})
