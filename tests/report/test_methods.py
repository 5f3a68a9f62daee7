"""The methods paragraph and the estimand say what was done, and change when that does."""

import pytest

from msm_core.analysis.multistate.model import settled
from msm_core.output.report.estimand import estimand, missing_data
from msm_core.output.report.methods import methods_paragraphs
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.report.test_r_script import BANDS, slowing_trial, with_dated_deaths
from tests.trials import study_of

SKIN, STROKE = skin_trial(150), mrs_trial(240)
OXYGEN = ["Continuous oxygen", "Night-time oxygen"]
DATED = {"death_time": "death_day", "better": "lower"}


def paragraph(study):
    return " ".join(methods_paragraphs(study))


def skin(**choices):
    return study_of(SKIN, control="HSF", **choices)


def stroke(states=None, **choices):
    return study_of(STROKE, states={"groups": BANDS, **(states or {})}, **choices)


def test_the_methods_state_each_choice_only_when_it_is_made():
    usual = paragraph(skin())
    chosen = paragraph(
        skin(
            missing={"sites": "key", "key_sites": ["sacrum", "back"], "visits": "carry"},
            covariates=["age"],
            adjustment={"baseline_state": True, "missing_as_category": True},
            multistate={"breaks": [7], "effects": "common", "classic": True, "exact_entry": True},
            answer={"primary": "logistic", "test": "likelihood-ratio", "margin": 0.05},
            endpoint={"ulcer": "cat1", "competing": [], "treatment_phase": True, "devices": "none"},
            states={"visit": 14},
            alpha=0.01,
        )
    )
    for words in (
        "(sacrum and back)",
        "carried forward",
        "adjusted for age",
        "a category of its own",
        "the state at baseline",
        "change at day 7",
        "One treatment effect was shared",
        "classic form",
        "Category 2+ was dated exactly",
        "primary analysis was the logistic",
        "likelihood ratio",
        "margin of 5",
        "No exit reason competed",
        "ended on day 60",
        "were not counted",
        "by day 14",
        "99%",
        "level of 0.01",
    ):
        assert words in chosen
        assert words not in usual
    assert "95%" not in chosen


def test_the_methods_state_what_the_model_chose_by_itself():
    slowing = study_of(slowing_trial(), roles={"better": "lower"})
    assert f"day {settled(slowing, 'patient').change_at:g}, a time chosen from the data" in paragraph(slowing)
    deaths = paragraph(study_of(with_dated_deaths(), roles=DATED))
    assert "one rate was shared" in deaths
    assert "Entry to Dead was dated exactly" in deaths


@pytest.mark.parametrize(
    ("study", "attribute", "said", "unsaid"),
    [
        (skin, "Intercurrent events", "Death competes", "counts as the event"),
        (skin, "Population", "free of the event when first seen", "subgroup"),
        (lambda: skin(endpoint={"competing": []}), "Intercurrent events", "like those who lived", "competes"),
        (lambda: skin(answer={"primary": "logistic"}), "Intercurrent events", "never having it", "hypothetical"),
        (skin, "Intercurrent events", "had nobody gone home (hypothetical strategy)", "while-in-hospital"),
        (lambda: skin(endpoint={"going_home": "ends"}), "Intercurrent events", "while-in-hospital", "hypothetical"),
        (lambda: skin(endpoint={"going_home": "ends"}), "Outcome", "before going home", "while followed"),
        (lambda: skin(answer={"primary": "logistic"}), "Outcome", "while followed", "by day"),
        (stroke, "Intercurrent events", "Death counts as the event", "competes"),
        (lambda: stroke(treated=OXYGEN), "Treatments", "pooled, against Control", "None"),
        (lambda: stroke({"recovery": "good"}), "Intercurrent events", "not recovered", "counts as the event"),
        (lambda: stroke(answer={"primary": "win-odds"}), "Summary measure", "win odds", "risks"),
        (lambda: stroke(covariates=["age"]), "Summary measure", "adjusted for age by weighting", "model"),
        (lambda: stroke(covariates=["age"], answer={"primary": "observed"}), "Summary measure", "observed", "age"),
        (lambda: study_of(slowing_trial(), roles={"better": "lower"}), "Intercurrent events", "no deaths", "Death"),
        (
            lambda: study_of(
                with_dated_deaths(), roles=DATED, multistate={"classic": True}, answer={"primary": "multistate"}
            ),
            "Intercurrent events",
            "like those who lived",
            "competes",
        ),
    ],
)
def test_the_estimand_follows_the_analysis_that_gave_the_headline(study, attribute, said, unsaid):
    statement = estimand(study())
    assert len(statement) == 5
    assert said in statement[attribute]
    assert unsaid not in statement[attribute]


@pytest.mark.parametrize(
    ("study", "said"),
    [
        (skin, "last seen in the same state"),
        (stroke, "if known to be alive, like the survivors"),
        (lambda: skin(answer={"primary": "cox"}), "whatever their last state"),
        (lambda: stroke(answer={"primary": "shift"}), "is left out"),
    ],
)
def test_withdrawal_is_missing_data_and_the_assumption_is_the_headlines(study, said):
    assert "Withdrawal from the study and loss to follow-up are missing data" in missing_data(study())
    assert said in missing_data(study())
    assert not any(word in estimand(study())["Intercurrent events"] for word in ("left early", "lost", "consent"))


def test_the_methods_say_what_going_home_does():
    ends, continues = paragraph(skin(endpoint={"going_home": "ends"})), paragraph(skin())
    assert ("had nobody gone home" in continues, "had nobody gone home" in ends) == (True, False)
    assert ("Going home ended follow-up" in ends, "Going home ended follow-up" in continues) == (True, False)
