import pandas as pd
import pytest

from app import session
from app.data.click_through import MARK_LABEL
from msm_core.analysis.settings import Settings
from msm_core.simulation.examples import mrs_trial
from tests.app.pages import checked, control, open_page, shown, user_of

VISITS = pd.DataFrame(
    {
        "id": [1, 1, 2, 2, 2],
        "date": ["01/02/2024", "01/05/2024", "01/02/2024", "01/05/2024", "01/05/2024"],
        "mrs": ["2", "poorly", "3", "1", "4"],
    }
)


def press(app, label):
    next(button for button in app.button if button.label == label).click().run()
    return checked(app)


def field(widgets, label):
    return next(widget for widget in widgets if widget.label.startswith(label))


def test_questions_are_asked_in_turn_and_answers_can_be_corrected():
    app = open_page("data.py", table=VISITS)
    assert "poorly" in app.warning[0].value
    field(app.selectbox, "poorly").select(4)
    press(app, "Use this answer")
    field(app.radio, "Order of the dates").set_value(True)
    press(app, "Use this answer")
    field(app.number_input, "Day of the first visit").set_value(30.0)
    press(app, "Use this answer")
    assert "from day 30 to 120" in shown(app)["How was the file read?"].lead

    control(app.radio, "roles.conflicts").set_value("The first").run()
    field(app.selectbox, "Dates").select(2)
    press(app, "Use these times")
    assert "from day 30 to 33" in shown(app)["How was the file read?"].lead
    roles = user_of(app).settings[session.UPLOAD].roles
    assert (roles.values, roles.conflicts, roles.subject) == ((("poorly", "4"),), "first", None)


def test_columns_that_cannot_be_guessed_can_be_chosen():
    app = open_page("data.py", table=pd.DataFrame({"id": [1, 1, 2, 2], "day": [0, 7, 0, 7], "x": [1, 2, 1, 1]}))
    assert "No column looks like the grade" in app.warning[0].value
    field(app.selectbox, "Grade or score").select(3)
    press(app, "Use these columns")
    assert "Read 2 patients with 4 visits" in shown(app)["How was the file read?"].lead


@pytest.mark.slow
def test_only_the_part_on_show_is_computed_and_a_stroke_trial_has_no_body_map():
    app = open_page("data.py", table=mrs_trial(60), settings=Settings().at("view.data.part", "body"))
    parts = control(app.radio, "view.data.part")
    assert (parts.value, "Body map" in parts.options) == ("The file", False)
    assert "Which moves were seen?" not in shown(app)

    checked(parts.set_value("Paths and moves").run())
    seen = set(shown(app))
    assert "Which moves were seen?" in seen
    strips = [box for box in app.selectbox if box.label == MARK_LABEL][1]
    patient = strips.options[0].split()[-1]
    checked(strips.select(strips.options[0]).run())
    assert any(f"Patient {patient}." in element.proto.body for element in app.get("html"))
    assert set(shown(app)) == seen  # A record never reaches the report.
