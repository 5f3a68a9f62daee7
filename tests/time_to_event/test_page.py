import pytest

from msm_core.analysis.settings import Settings
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.app.pages import checked, choose, control, open_page, shown, user_of
from tests.time_to_event.trials import as_visits, steady
from tests.trials import simulate_panel

PART = "view.survival.part"
POPULATIONS = "Intention to treat and per protocol"


def visit_every_part(app):
    parts = control(app.radio, PART).options
    for part in parts[1:]:
        checked(control(app.radio, PART).set_value(part).run())
    rare = [box.options for box in app.main.selectbox if f"{PART}:advanced" in (box.key or "")]
    for part in rare[0][1:] if rare else ():
        choose(app, f"{PART}:advanced", part)
    assert len(parts) <= 5
    return [*parts[:-1], *rare[0]] if rare else parts


def with_device_ulcers(table):
    grade = table["grade"].cat.rename_categories({"cast": "NA007"})
    return table.assign(grade=grade, device_confirmed=((grade == "NA007") & (table.index % 2 == 0)).astype(int))


def test_every_part_draws_on_a_skin_trial_and_follows_the_endpoint():
    app = open_page("time_to_event.py", table=with_device_ulcers(skin_trial(200)))
    choose(app, "sidebar:event", "New Category 1+ ulcer")
    assert len(visit_every_part(app)) == 8
    assert "New Category 1+ ulcer" in "".join(element.proto.body for element in app.get("html"))
    sections = shown(app)
    assert {"Time to developing a new Category 1+ ulcer", "Where on the skin, and in whom?"} <= set(sections)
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
        pytest.param(mrs_trial(300), 6, id="mRS"),
        pytest.param(simulate_panel(1, units=100)[["patient", "day", "state"]], 3, id="custom scale, no arms"),
    ],
)
def test_other_scales_with_stale_choices(table, parts):
    stale = Settings().at("view.survival.part", "sites").at("view.survival.horizon", 1e4)
    app = open_page("time_to_event.py", table=table, settings=stale)
    assert len(visit_every_part(app)) == parts
    assert "Nothing competes" in shown(app)["Cumulative incidence, with competing exits"].lead


def test_one_outcome_visit_has_no_time_to_event():
    table = mrs_trial(200)
    app = open_page("time_to_event.py", table=table[table["month"] == 3])
    assert "there is no time to event" in app.main.info[-1].value
    assert not [radio for radio in app.main.radio if PART in radio.key]


@pytest.mark.slow
def test_one_click_sets_up_the_primary_analysis_and_compliance_is_saved():
    patients = steady(0.6, 200).assign(setting=["ward", "home", None, "home"] * 50, switched=[5, 9, None, None] * 50)
    app = open_page("time_to_event.py", table=as_visits(patients), settings=Settings().at(PART, "protocol"))
    control(app.multiselect, "plan:covariates").select("setting").run()
    assert shown(app)[POPULATIONS].cards[0].footer == "150 patients"
    (button,) = (button for button in app.main.button if "PRESSURE 2" in button.label)
    checked(button.click().run())
    choose(app, "view.survival.population.compliance", "switched")
    section, settings = shown(app)[POPULATIONS], user_of(app).settings["upload"]
    assert [card.title for card in section.cards] == ["Intention to treat", "Per protocol"]
    assert section.cards[0].footer == "200 patients"
    assert "adjusted for setting and State at baseline, with p from the likelihood ratio" in section.caption
    assert (settings.endpoint.ulcer, settings.view.survival.population.compliance) == ("cat2", "switched")
    assert Settings.model_validate_json(settings.model_dump_json()) == settings
    section.figures[0].chart.to_dict(validate=True)


def test_interim_looks_are_typed_saved_and_kept_after_a_slip():
    app = open_page("time_to_event.py", table=as_visits(steady(0.6)), settings=Settings().at(PART, "looks"))
    assert "Interim looks" not in shown(app)
    for typed in ("300, 445, 588", "445, 300"):
        checked(control(app.text_input, "view.survival.interim.events").set_value(typed).run())
    assert any("The looks must rise" in message.value for message in (*app.warning, *app.error))
    assert user_of(app).settings["upload"].view.survival.interim.events == (300, 445, 588)
    section = shown(app)["Interim looks"]
    assert section.tables[0].rows["Stop beyond z"].tolist() == [2.929, 2.348, 2.016]
    assert "1.9% more events than a single analysis: 588 in place of 577" in section.points[-1]
    assert not section.alerts
    section.figures[0].chart.to_dict(validate=True)
