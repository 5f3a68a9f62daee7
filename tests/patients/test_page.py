import numpy as np

from msm_core.analysis.settings import Settings
from msm_core.simulation.examples import mrs_trial
from tests.app.pages import checked, control, open_page, shown, user_of
from tests.patients.trials import one_visit

TABLE = one_visit(np.random.default_rng(1), 900)


def test_a_cut_point_is_moved_and_a_subgroup_shows_its_whole_scale():
    app = open_page("patients.py", table=TABLE)
    for typed in ("80", "850"):
        checked(control(app.text_input, "view.patients.cuts:age").set_value(typed).run())
    assert "leaves a group empty" in app.error[0].value
    assert list(shown(app)["Who benefits?"].tables[0].rows["Subgroup"]) == ["under 80", "80 or more", "f", "m"]
    checked(next(each for each in app.selectbox if "whole scale" in each.label).select("age: 80 or more").run())
    bars = shown(app)["The whole scale: age: 80 or more"].figures[0]
    assert sum(len(mark.patients) for mark in bars.marks) == (TABLE["age"] >= 80).sum()


def test_an_impossible_age_is_refused_and_a_possible_one_answered():
    app = open_page("patients.py", table=TABLE, settings=Settings().at("view.patients.part", "prediction"))
    checked(control(app.number_input, "view.patients.patient:age").set_value(90).run())
    assert "(age: 90; sex: " in shown(app).pop("A patient like mine").lead
    checked(control(app.number_input, "view.patients.patient:age").set_value(850).run())
    assert "A patient like mine" not in shown(app)
    assert "says nothing about 850" in app.main.warning[0].value


def test_saved_views_of_subgroups_and_predictions_open_here():
    saved = Settings().at("view.survival.part", "subgroups").at("view.survival.factors", ["sex"])
    app = open_page("time_to_event.py", table=mrs_trial(300), settings=saved)
    assert set(shown(app)["Who benefits?"].tables[0].rows["Factor"]) == {"sex"}
    app = open_page(
        "multistate.py", table=mrs_trial(300), settings=Settings().at("view.multistate.part", "predictions")
    )
    assert "What lies ahead for one patient?" in shown(app)
    checked(control(app.number_input, "view.multistate.start").set_value(40).run())
    assert "must look further ahead" in app.error[0].value
    assert user_of(app).settings["upload"].view.multistate.start is None


def test_a_one_visit_trial_gets_its_bars_and_nothing_empty():
    app = open_page("compare.py", table=TABLE, unfolded=["Arms and subgroup"])
    sections = shown(checked(control(app.radio, "view.compare.part").set_value("Ratios and methods").run()))
    assert "The whole scale" in sections
    assert "Expected against observed" not in sections
    assert [card.title for card in sections["The ratios behind the answer"].cards] == ["Observed", "Logistic"]
    checked(control(app.text_input, "arm_names:treatment").set_value("Aspirin").run())
    assert "with Aspirin and" in next(iter(shown(app).values())).lead
