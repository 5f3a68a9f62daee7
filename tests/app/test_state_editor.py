"""A new state definition keeps the question, or says that it could not."""

import pytest

from msm_core.analysis.settings import Settings
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.app.pages import checked, choose, control, open_page, user_of

STROKE, SKIN = mrs_trial(120), skin_trial(60)


def regrouped(table, rules, definition):
    app = open_page("data.py", table=table, settings=Settings(states=rules))
    choose(app, "states.groups", definition)
    notices = [warning.value for warning in app.warning if "The event has changed" in warning.value]
    return app, control(app.selectbox, "sidebar:event").value, notices


@pytest.mark.parametrize(
    ("table", "rules", "definition", "event"),
    [
        (STROKE, {"event": "mRS 4"}, "0-1 / 2-3 / 4-5 / dead", "mRS 4-5 or worse"),
        (STROKE, {"recovery": "mRS 3"}, "0-1 / 2-3 / 4-5 / dead", "Recovery: mRS 2-3 or better"),
        (STROKE, {}, "0-2 / 3-5 / dead", "mRS 3-5 or worse"),
    ],
)
def test_the_same_grades_remain_the_event(table, rules, definition, event):
    _, shown, notices = regrouped(table, rules, definition)
    assert (shown.lower(), notices) == (event.lower(), [])


@pytest.mark.parametrize(
    ("table", "rules", "definition", "before", "after"),
    [
        (STROKE, {}, "0-1 / 2-3 / 4-5 / dead", "mRS 3 or worse", "mRS 4-5 or worse"),
        (STROKE, {"recovery": "mRS 1"}, "0-2 / 3-5 / dead", "mRS 1 or better", "mRS 0-2"),
        (SKIN, {"event": "Category 1"}, "Ulcer or none", "Category 1 or worse", "Category 2+"),
    ],
)
def test_an_event_that_the_new_states_cannot_tell_is_replaced_aloud(table, rules, definition, before, after):
    app, _, (notice,) = regrouped(table, rules, definition)
    assert f"It was {before}, " in notice.replace("\\", "")
    assert f"it is now {after}." in notice.replace("\\", "")
    assert user_of(checked(app)).settings["upload"].states.groups is not None
