import numpy as np
import pytest

from app import jobs
from msm_core.analysis.settings import Settings
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.app.pages import checked, control, offered, open_page, shown, user_of
from tests.charts import assert_valid
from tests.sensitivity.simulated import long_table, true_paths, with_dropout

PATH = "view.sensitivity"
QUICK = Settings().at(f"{PATH}.imputations", 2).at(f"{PATH}.grid.visit_rules", ()).at(f"{PATH}.grid.covariates", ())
TITLES = {
    "Definitions": "Every definition at once (exploratory)",
    "Missing data": "Filling in the missing visits",
    "Tipping point": "Tipping point",
    "Grading error": "Allowing for grading error",
    "Advanced": "Correcting the logistic model for a misrecorded factor",
}


@pytest.fixture(autouse=True)
def wait_for_jobs(monkeypatch):
    monkeypatch.setattr(jobs, "QUICK_SECONDS", 120)


def custom_trial():
    generator, days = np.random.default_rng(1), np.arange(0.0, 57, 14)
    arm, states = true_paths(generator, 200, days)
    table = long_table(arm, days, with_dropout(generator, arm, states))
    return table.assign(ward=np.array(["**east**", "<b>west"])[table["patient"] // 2 % 2])


def enter(widgets, name, value):
    return checked(control(widgets, f"{PATH}.{name}").set_value(value).run())


@pytest.mark.parametrize(
    "build",
    [
        custom_trial,
        pytest.param(lambda: skin_trial(300), marks=pytest.mark.slow, id="skin"),
        pytest.param(lambda: mrs_trial(400), marks=pytest.mark.slow, id="stroke"),
    ],
)
def test_every_part_gives_a_finding_and_a_valid_picture(build):
    app = open_page("sensitivity.py", table=build(), settings=QUICK)
    for part, title in TITLES.items():
        enter(app.radio, "part", part)
        if typed := [rate for rate in app.number_input if ".factor.rates" in rate.key]:
            assert title not in shown(app), "a result was shown before any rate was typed"
            checked(typed[0].set_value(5.0).run())
        for button in [button for button in app.button if str(button.key).startswith("start:")]:
            checked(button.click().run())
        assert shown(app)[title].lead
        assert_valid(shown(app)[title].figures)
    assert "Visits most likely misgraded" not in offered(app)


def test_the_page_opens_on_a_result_and_adds_the_multistate_model_on_request():
    app = open_page("sensitivity.py", table=custom_trial(), settings=QUICK)

    def analyses():
        return set(shown(app)[TITLES["Definitions"]].tables[0].rows["Analysis"])

    assert analyses() == {"Observed", "Cox", "Logistic"}
    checked(app.button(key="start:whole grid").click().run())
    assert analyses() == {"Observed", "Cox", "Logistic", "Multi-state"}


def test_typed_input_is_checked_and_saved():
    app = open_page("sensitivity.py", table=custom_trial(), settings=QUICK.at(f"{PATH}.part", "grading"))
    enter(app.text_area, "grading.counts", "1 2\n3 many")
    assert "is not a number" in app.error[0].value
    enter(app.text_area, "grading.counts", "1239 92 10 7; 187 442 65 22\n11\t47\t82\t6\n7, 27, 8, 144")
    assert "79.6% of 2,396" in shown(app)["Do two assessors agree?"].lead

    enter(app.radio, "part", "Advanced")
    for rate in app.number_input[:2]:
        checked(app.number_input(key=rate.key).set_value(60.0).run())
    assert any("no valid fractional power" in warning.value for warning in app.warning)
    settings = user_of(app).settings["upload"]
    assert hash(Settings.model_validate_json(settings.model_dump_json())) == hash(settings)
