import streamlit as st

from app import session
from tests.app.pages import checked, control, open_page, user_of

PATH = "missing.visits"


def fail_once(monkeypatch, failure):
    change = session.change

    def first_try(edit):
        monkeypatch.setattr(session, "change", change)
        failure()

    monkeypatch.setattr(session, "change", first_try)


def choose_another_rule(app):
    box = control(app.selectbox, PATH)
    box.select(box.options[1]).run()
    return box.options[1]


def test_a_choice_stopped_half_way_is_finished_by_the_next_run(monkeypatch):
    app = open_page("report.py", "stroke")
    before = user_of(app).settings["stroke"]
    fail_once(monkeypatch, st.stop)
    chosen = choose_another_rule(app)
    assert user_of(app).settings["stroke"] == before
    checked(app.run())
    assert user_of(app).settings["stroke"].missing.visits != before.missing.visits
    assert control(app.selectbox, PATH).value == chosen


def test_a_choice_that_fails_is_reported_once_and_its_widget_goes_back(monkeypatch):
    app = open_page("report.py", "stroke")
    before = control(app.selectbox, PATH).value
    fail_once(monkeypatch, lambda: 1 / 0)
    choose_another_rule(app)
    assert "failed unexpectedly" in app.error[0].value
    assert control(app.selectbox, PATH).value == before
    assert control(checked(app.run()).selectbox, PATH).value == before


def test_a_widget_keeps_its_identity_and_so_the_focus_through_its_own_change():
    app = open_page("report.py", "stroke")
    key = control(app.selectbox, PATH).key
    choose_another_rule(app)
    assert control(app.selectbox, PATH).key == key
