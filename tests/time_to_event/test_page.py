import pytest

from msm_core.analysis.settings import Settings
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.app.pages import checked, choose, control, open_page, shown, user_of
from tests.trials import simulate_panel

PART = "view.survival.part"


def visit_every_part(app):
    parts = control(app.radio, PART).options
    for part in parts[1:]:
        checked(control(app.radio, PART).set_value(part).run())
    return parts


def with_device_ulcers(table):
    grade = table["grade"].cat.rename_categories({"cast": "NA007"})
    return table.assign(grade=grade, device_confirmed=((grade == "NA007") & (table.index % 2 == 0)).astype(int))


def test_every_part_draws_on_a_skin_trial_and_follows_the_endpoint():
    app = open_page("time_to_event.py", table=with_device_ulcers(skin_trial(200)))
    choose(app, "sidebar:event", "New Category 1+ ulcer")
    assert len(visit_every_part(app)) == 7
    assert "New Category 1+ ulcer" in "".join(element.proto.body for element in app.get("html"))
    sections = shown(app)
    assert {"Time to developing a new Category 1+ ulcer", "Where on the skin, and in whom?"} <= set(sections)
    assert not [title for title in sections if title.startswith("Patient P")]
    sections["Time to developing a new Category 1+ ulcer"].figures[0].chart.to_dict(validate=True)

    assert control(app.selectbox, "endpoint.device_confirmed").value == "device_confirmed"
    assert "confirmed device-related ulcer" in sections["Time to developing a new Category 1+ ulcer"].warnings[0]
    choose(app, "endpoint.per_protocol", "per_protocol")
    checked(control(app.toggle, "endpoint.treatment_phase").set_value(True).run())
    checked(control(app.multiselect, "endpoint.regraded").select("dressing → Category 2").run())
    settings = user_of(app).settings["upload"]
    assert (settings.endpoint.per_protocol, settings.endpoint.treatment_phase) == ("per_protocol", True)
    assert settings.endpoint.regraded == (("dressing", "2"),)
    assert Settings.model_validate_json(settings.model_dump_json()) == settings


@pytest.mark.parametrize(
    ("table", "parts"),
    [
        pytest.param(mrs_trial(300), 5, id="mRS"),
        pytest.param(simulate_panel(1, units=100)[["patient", "day", "state"]], 3, id="custom scale, no arms"),
    ],
)
def test_other_scales_with_stale_choices(table, parts):
    stale = Settings().at("view.survival.part", "sites").at("view.survival.horizon", 1e4)
    app = open_page("time_to_event.py", table=table, settings=stale)
    assert len(visit_every_part(app)) == parts
    assert "Nothing competes" in shown(app)["Cumulative incidence, with competing exits"].lead
