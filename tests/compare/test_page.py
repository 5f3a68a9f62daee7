import numpy as np

from msm_core.analysis.examples import EXAMPLES
from msm_core.analysis.saved_settings import read_settings
from tests.app.pages import checked, choose, control, open_page, shown, user_of
from tests.charts import assert_valid
from tests.compare.trials import stroke_trial, ward_trial

WARD = ward_trial(np.random.default_rng(1), 300, ratios=(0.5, 0.5, 0.5)).drop(columns="truth")


def click(app, label):
    return checked(next(button for button in app.button if button.label == label).click().run())


def text_of(app):
    return " ".join(element.proto.body for element in app.get("html"))


def test_the_question_is_changed_in_place_and_versions_can_be_pinned_and_returned_to():
    app = open_page("compare.py", table=WARD)
    assert "How many patients in 100 reached Category 2+ by day 21?" in shown(app)
    assert "Before" not in text_of(app)
    choose(choose(app, "page:time", "Day 14"), "page:event", "Category 1 or worse")
    assert "How many patients in 100 reached Category 1 or worse by day 14?" in shown(app)
    assert "Before" in text_of(app)

    click(app, "Pin before")
    choose(app, "missing.visits", "Keep complete cases only")
    assert "Pinned 1" in text_of(app)
    states = user_of(click(app, "Return to 1")).settings["upload"].states
    assert (states.event, states.visit) == (None, 14)
    sections = shown(app).values()
    assert max(len(section.points) for section in sections) <= 3
    assert_valid([figure for section in sections for figure in section.figures])


def test_the_chosen_event_is_asked_about_though_it_is_the_usual_one_at_another_visit():
    table = stroke_trial(np.random.default_rng(3), 200).drop(columns="truth")
    grouped = table["mrs"].astype(int).astype(str).mask((table["month"] == 3) & (table["mrs"] <= 3), "0-3")
    app = choose(open_page("compare.py", table=table.assign(mrs=grouped)), "page:time", "Month 12")
    for event in ("mRS 4 or worse", "mRS 3 or worse"):
        asked = shown(choose(app, "page:event", event))
        assert f"How many patients in 100 had {event} at month 12? Death counts." in asked


def test_each_arm_is_shown_against_the_control_and_improving_moves_are_turned_round():
    table = stroke_trial(np.random.default_rng(2), 600, shift=0.5).drop(columns="truth")
    table["arm"] = table["arm"].mask(table["patient"] % 4 == 0, "Other")
    app = open_page("compare.py", table=table)
    checked(control(app.radio, "view.compare.part").set_value("Each arm").run())
    assert list(shown(app)["Each arm against the control"].tables[0].rows["Arm"]) == ["New", "Other"]

    checked(control(app.radio, "view.compare.part").set_value("Ratios and methods").run())
    section = shown(app)["The ratios behind the answer"]
    drawn = {
        row["label"]: row["ratio"]
        for rows in section.figures[0].spec["datasets"].values()
        for row in rows
        if "series" in row
    }
    listed = section.tables[1].rows.set_index("Of")["Ratio"]
    assert np.isclose(drawn["mRS 2 → mRS 1 (inverted)"], 1 / listed["mRS 2 → mRS 1"])
    assert np.isclose(drawn["mRS 1 → mRS 2"], listed["mRS 1 → mRS 2"])


def test_version_1_settings_open_classic_and_are_offered_the_usual_model():
    settings = read_settings(b'{"format": "msm-explorer-settings", "version": 1, "settings": {}}')
    app = open_page("compare.py", table=WARD, settings=settings)
    assert "Prevalence of Dead before Category 2+" not in [
        figure.title for figure in shown(app)["Does the multi-state model fit?"].figures
    ]
    assert not user_of(click(app, "Use the usual model")).settings["upload"].multistate.classic
    assert "Prevalence of Dead before Category 2+" in [
        figure.title for figure in shown(app)["Does the multi-state model fit?"].figures
    ]


def test_planned_interim_looks_are_warned_of_beside_the_headline():
    planned = EXAMPLES["skin"].settings.at("view.survival.interim.events", (100, 200))
    for settings, warned in ((None, False), (planned, True)):
        app = open_page("compare.py", settings=settings)
        assert any("Interim looks were planned" in each.proto.body for each in app.get("html")) == warned
