import pytest

from app.data.click_through import MARK_LABEL
from msm_core.analysis.settings import Settings
from msm_core.simulation.examples import mrs_trial
from tests.app.pages import checked, control, offered, open_page, shown


@pytest.mark.slow
def test_only_the_part_on_show_is_computed_and_a_stroke_trial_has_no_body_map():
    app = open_page("data.py", table=mrs_trial(60), settings=Settings().at("view.data.part", "body"))
    parts = control(app.radio, "view.data.part")
    assert (parts.value, "Body map" in parts.options) == ("The file", False)
    assert "Which moves were seen?" not in shown(app)

    checked(parts.set_value("Paths and moves").run())
    seen = offered(app)
    assert "Which moves were seen?" in seen
    strips = [box for box in app.selectbox if box.label == MARK_LABEL][1]
    patient = strips.options[0].split()[-1]
    checked(strips.select(strips.options[0]).run())
    assert any(f"Patient {patient}." in element.proto.body for element in app.get("html"))
    assert offered(app) == seen  # A record never reaches the report.
