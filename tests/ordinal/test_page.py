import pytest

from msm_core.analysis.settings import Settings
from msm_core.simulation.examples import mrs_trial
from tests.app.pages import checked, choose, control, open_page, shown, user_of


def on_part(part, table, **choices):
    return open_page("ordinal.py", table=table, settings=Settings(**choices).at("view.ordinal.part", part))


def test_bands_and_cuts_can_be_set_and_bad_edges_are_refused():
    app = on_part("sliding", mrs_trial(300))
    checked(control(app.text_input, "view.ordinal.sliding.edges").set_value("10").run())
    choose(app, "view.ordinal.sliding.worst_good.1", "mRS 4 or better")
    checked(control(app.text_input, "view.ordinal.sliding.edges").set_value("ten").run())
    assert "not applied" in app.error[0].value
    rows = shown(app)["Sliding dichotomy"].tables[0].rows.set_index("Band")
    assert set(rows.loc["nihss over 10", "Poor outcome"]) == {"mRS 5 or worse"}


def test_without_arms_the_shift_is_that_of_a_covariate():
    app = on_part("shift", mrs_trial(300).drop(columns="arm"), covariates=("nihss",))
    assert "higher for each unit of “nihss”" in shown(app)["The shift across the whole scale"].lead


@pytest.mark.slow
def test_strata_and_weights_can_be_set_and_weights_out_of_order_are_refused():
    app = on_part("wins", mrs_trial(300))
    choose(app, "view.ordinal.strata", "sex")
    rows = shown(app)["Win odds"].tables[0].rows
    assert list(rows["Patients paired"]) == ["sex female", "sex male", "Overall"]
    checked(control(app.radio, "view.ordinal.part").set_value("Advanced").run())
    choose(app, "view.ordinal.part:advanced", "Utility")
    checked(control(app.text_input, "view.ordinal.utilities").set_value("1 1 1 0 0 0 0").run())
    checked(control(app.text_input, "view.ordinal.utilities").set_value("0 0 0 1 1 1 1").run())
    assert "must fall" in app.error[0].value
    assert list(shown(app)["Utility-weighted mRS"].tables[0].rows["Weight"]) == [1, 1, 1, 0, 0, 0, 0]
    assert user_of(app).settings["upload"].view.ordinal.strata == "sex"


def test_a_trial_with_one_visit_is_offered_only_what_it_can_support():
    app = on_part("repeated", mrs_trial(300).query("month == 3"), covariates=("nihss",))
    assert "Repeated measures" not in control(app.radio, "view.ordinal.part").options
    checked(control(app.toggle, "view.ordinal.standardised").set_value(True).run())
    assert "standardised for nihss" in shown(app)["The whole scale"].lead
