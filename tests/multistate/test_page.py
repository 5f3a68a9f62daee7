import numpy as np
import pytest

from msm_core.analysis.settings import Settings
from msm_core.simulation.examples import mrs_trial
from tests.app.pages import checked, choose, control, open_page, shown, user_of
from tests.reference import stored


def open_tab(app, name):
    app.session_state["multi-state tab"] = name
    return checked(app.run())


def test_one_click_on_the_compare_page_adds_the_change_point_that_is_needed():
    data = stored.data("illness")[["patient", "treated", "day", "state"]]
    app = open_page("compare.py", table=data)
    assert not [button for button in app.button if button.label.startswith("Let rates change")]

    app = open_page("compare.py", table=data.assign(day=np.where(data["day"] > 11, 6 * data["day"] - 55, data["day"])))
    button = next(button for button in app.button if button.label.startswith("Let rates change at day"))
    assert "fit these data badly" in " ".join(warning.value for warning in app.warning)
    checked(button.click().run())
    assert user_of(app).settings["upload"].multistate.breaks == pytest.approx([11], abs=2)


def test_the_moves_and_effects_editors_reach_the_model():
    app = open_page("multistate.py", table=mrs_trial(900), settings=Settings(covariates=["age"]))
    control(app.multiselect, "multistate.moves").select("mRS 4 → Dead").run()
    choose(app, "multistate.effects", "Improving against worsening: one effect each")
    rates = shown(app)["How do patients move between states?"].tables[0].rows
    assert "mRS 4 → Dead" in set(rates["Move"])
    assert rates["Hazard ratio"].nunique() == 2

    average = shown(open_tab(app, "Predictions"))["What lies ahead for one patient?"].lead
    control(app.number_input, "view.multistate.patient:age").set_value(95)
    assert shown(open_tab(app, "Predictions"))["What lies ahead for one patient?"].lead != average
    assert {"Do the model's assumptions hold?", "Which pattern of treatment effects fits best?"} <= set(
        shown(open_tab(app, "Checks"))
    )
    for section in shown(app).values():
        assert all(figure.chart.to_dict(validate=True) for figure in section.figures)
