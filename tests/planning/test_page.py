import time

import pandas as pd

from app import session
from msm_core.analysis.planning.choices import BASE_CASE, PlanningChoices
from msm_core.analysis.settings import Settings
from tests.app.pages import checked, control, open_page, shown, user_of

QUICK = BASE_CASE.but(every=30, replicates=100, analyses=("logistic",))
NOT_A_TRIAL = pd.DataFrame({"colour": ["red", "blue"], "size": [1, 2]})


def open_plan(table=None, **choices):
    return open_page("planning.py", table=table, settings=Settings().at("view.planning", PlanningChoices(**choices)))


def planning(app):
    return user_of(app).settings[user_of(app).source].view.planning


def button(app, label):
    return next(each for each in app.button if each.label == label)


def test_it_works_without_usable_data_and_replaces_an_upload_only_after_saying_so():
    app = open_plan(NOT_A_TRIAL, trial=QUICK)
    for _ in range(200):
        if "How many patients?" in shown(app):
            break
        time.sleep(0.3)
        checked(app.run())
    assert any("This replaces trial" in warning.value for warning in app.warning)
    assert user_of(app).upload.name == "trial.csv"

    checked(button(app, "Replace my data").click().run())
    assert (user_of(app).source, user_of(app).upload.synthetic) == (session.UPLOAD, True)
    assert planning(app).trial == QUICK
    assert any(section.cards for section in shown(app).values())


def test_an_impossible_entry_is_refused_and_the_fitted_model_fills_the_design():
    app = open_plan(question="misgrading")
    checked(control(app.number_input, "view.planning.rate 1").set_value(-0.1).run())
    assert "rates" in app.error[0].value
    assert planning(app).trial == BASE_CASE

    checked(button(app, "Use the model fitted to my data").click().run())
    assert planning(app).trial.names == BASE_CASE.names
    assert planning(app).trial.rates != BASE_CASE.rates
