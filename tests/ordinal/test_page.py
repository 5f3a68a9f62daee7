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
    checked(control(app.radio, "view.ordinal.part").set_value("Distribution").run())
    checked(control(app.toggle, "ordinal alive_unknown").set_value(True).run())
    assert user_of(app).settings["upload"].multistate.alive_unknown
