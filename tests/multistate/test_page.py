import numpy as np
import pytest

from msm_core.analysis.settings import Settings
from msm_core.simulation.examples import mrs_trial
from tests.app.pages import checked, choose, control, open_page, shown, user_of
from tests.charts import assert_valid
from tests.reference import stored


def open_tab(app, name):
    return checked(control(app.radio, "view.multistate.part").set_value(name).run())


def test_one_click_gives_the_classic_model_the_change_point_that_it_needs():
    classic = Settings().at("multistate.classic", True)
    data = stored.data("illness")[["patient", "treated", "day", "state"]]
    app = open_page("multistate.py", table=data, settings=classic)
    assert not [button for button in app.button if button.label.startswith("Let rates change")]

    app = open_page(
        "multistate.py",
        settings=classic,
        table=data.assign(day=np.where(data["day"] > 11, 6 * data["day"] - 55, data["day"])),
    )
    button = next(button for button in app.button if button.label.startswith("Let rates change at day"))
    assert "fits far better" in " ".join(warning.value for warning in app.warning)
    checked(button.click().run())
    assert user_of(app).settings["upload"].multistate.breaks == pytest.approx([11], abs=2)


@pytest.mark.slow
def test_the_moves_and_effects_editors_reach_the_model():
    app = open_page(
        "multistate.py", table=mrs_trial(900), settings=Settings(covariates=["age"], multistate={"classic": True})
    )
    control(app.multiselect, "multistate.moves").select("mRS 4 → Dead").run()
    choose(app, "multistate.effects", "Improving against worsening: one effect each")
    rates = shown(app)["How do patients move between states?"].tables[0].rows
    assert "mRS 4 → Dead" in set(rates["Move"])
    assert rates["Hazard ratio"].nunique() == 2

    assert {"Do the model's assumptions hold?", "Which pattern of treatment effects fits best?"} <= set(
        shown(open_tab(app, "Checks"))
    )
    checked(app.switch_page("../pages/patients.py").run())
    checked(control(app.radio, "view.patients.part").set_value("From a later state").run())
    average = shown(app)["What lies ahead for one patient?"].lead
    checked(control(app.number_input, "view.multistate.patient:age").set_value(95).run())
    assert shown(app)["What lies ahead for one patient?"].lead != average
    assert_valid([figure for section in shown(app).values() for figure in section.figures])


def test_the_diagram_gives_the_moves_that_were_seen_and_the_dead_are_there_from_the_first_visit():
    table = mrs_trial(600)
    app = open_page("multistate.py", table=table)
    scores = table.query("arm == 'Control'").dropna(subset="mrs")
    following = scores.groupby("patient", observed=True)["mrs"].shift(-1)[scores["mrs"] == 0].dropna()
    drawn = shown(app)["How do patients move between states?"].figures[0].spec["datasets"].values()
    texts = [row for rows in drawn for row in rows if "beside" in row]
    first_arrow = next(row["text"] for row in texts if row["arm"] == "Control")
    assert first_arrow == f"{100 * (following == 1).mean():.0f} in 100"
    assert any(row["text"].startswith("ratio ") for row in texts)
    shares = shown(open_tab(app, "Checks"))["Does the multi-state model fit?"].tables[1].rows
    first = table.query("month == 3 and arm == 'Control'")["mrs"].dropna()
    dead = shares.query("Arm == 'Control' and Month == 3 and State == 'Dead'")
    assert dead["Observed %"].item() == dead["Expected %"].item() == round(100 * (first == 6).mean(), 1)
