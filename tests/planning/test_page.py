import re
import time

import pandas as pd
import pytest

from app import session
from msm_core.analysis.examples import EXAMPLES
from msm_core.analysis.planning.choices import BASE_CASE, PlanningChoices
from msm_core.analysis.settings import Settings
from msm_core.simulation.power.designs import ShiftDesign, StratumDesign
from tests.app.pages import checked, control, open_page, shown, user_of

QUICK = BASE_CASE.but(every=30, replicates=100, analyses=("logistic",))
NOT_A_TRIAL = pd.DataFrame({"colour": ["red", "blue"], "size": [1, 2]})


def open_plan(table=None, **choices):
    return open_page("planning.py", table=table, settings=Settings().at("view.planning", PlanningChoices(**choices)))


def planning(app):
    return user_of(app).settings[user_of(app).source].view.planning


def button(app, label):
    return next(each for each in app.button if each.label == label)


def finished(app, title, words=""):
    for _ in range(400):
        if title in shown(app) and words in shown(app)[title].lead:
            return shown(app)[title]
        time.sleep(0.1)
        checked(app.run())
    raise TimeoutError(title)


def test_it_works_without_usable_data_and_replaces_an_upload_only_after_saying_so():
    app = open_plan(NOT_A_TRIAL, trial=QUICK)
    finished(app, "How many patients?")
    assert any("This replaces trial" in warning.value for warning in app.warning)
    assert user_of(app).upload.name == "trial.csv"

    checked(button(app, "Replace my data").click().run())
    assert (user_of(app).source, user_of(app).upload.synthetic) == (session.UPLOAD, True)
    assert planning(app).trial == QUICK
    assert any(section.cards for section in shown(app).values())


def test_clusters_multiply_the_size_by_the_design_effect():
    lead = finished(open_plan(trial=QUICK, cluster_size=51, cluster_correlation=0.02), "How many patients?").lead
    alone, clusters = re.search(r"about ([\d,]+) patients.* by 2.00: the first needs (\d+) control", lead).groups()
    assert int(clusters) == pytest.approx(int(alone.replace(",", "")) / 51 + 1.5, abs=0.7)


def test_an_impossible_entry_is_refused_and_the_fitted_model_fills_the_design():
    app = open_plan(question="misgrading", misgrading_replicates=1)
    checked(control(app.number_input, "view.planning.rate 1").set_value(-0.1).run())
    assert "rates" in app.error[0].value
    assert planning(app).trial == BASE_CASE

    checked(next(each for each in app.button if each.label.startswith("Use the")).click().run())
    assert planning(app).trial.names == BASE_CASE.names
    assert planning(app).trial.rates != BASE_CASE.rates


@pytest.mark.slow
def test_frailty_death_and_the_time_of_the_risks_reach_the_answer():
    app = open_plan(trial=QUICK.but(analyses=("risk_difference",)))
    for path, value in (("frailty", 0.5), ("death", 0.002), ("death_ratio", 1.5)):
        checked(control(app.number_input, f"view.planning.trial.{path}").set_value(value).run())
    checked(control(app.selectbox, "view.planning.trial.by").select("Day 30").run())
    section = finished(app, "How many patients?", "treated patients die")
    assert planning(app).trial.by == 30
    assert "standard deviation of 0.5" in section.method
    assert any("raises deaths" in warning.value for warning in app.warning)


@pytest.mark.slow
def test_the_stroke_example_leads_to_the_shift_whose_shares_can_be_typed():
    choices = PlanningChoices(trial=QUICK, shift=ShiftDesign(replicates=100))
    app = open_page("planning.py", source="stroke", settings=EXAMPLES["stroke"].settings.at("view.planning", choices))
    checked(next(each for each in app.button if each.label.startswith("Use the")).click().run())
    assert planning(app).question == "shift"
    checked(control(app.text_input, "view.planning.shift.shares").set_value("10, 0, 40, 50").run())
    checked(control(app.number_input, "view.planning.shift.odds_ratio").set_value(0.5).run())
    finished(app, "How many patients, for a shift in scores?", "90.0 in 100 controls and 81.8 in 100")
    assert planning(app).shift.shares == (0.1, 0, 0.4, 0.5)


@pytest.mark.slow
def test_counts_offer_the_analyses_that_the_page_recommends():
    app = open_plan(question="stratum", stratum=StratumDesign(replicates=100))
    checked(control(app.radio, "view.planning.stratum.outcome").set_value("A count").run())
    assert len(finished(app, "What if a stratification factor is misrecorded?", "quasi-Poisson").legend) == 5
