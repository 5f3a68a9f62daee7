import pytest
from playwright.sync_api import expect

from msm_core.analysis.examples import EXAMPLES
from msm_core.analysis.saved_settings import read_link_code
from msm_core.simulation.examples import skin_trial

pytestmark = [pytest.mark.browser, pytest.mark.tour]
ROW_HEIGHT = 35


def test_the_grid_opens_and_a_row_is_applied(dashboard, tmp_path):
    skin_trial(300).to_csv(tmp_path / "ward.csv", index=False)
    dashboard.open("sensitivity").upload(tmp_path / "ward.csv").go_to("Sensitivity")
    expect(dashboard.main).to_contain_text("ward.csv")
    expect(dashboard.main).to_contain_text("72 combinations")
    before = dashboard.settle().main.get_by_text("of 100 patients with").inner_text()

    rows = dashboard.main.get_by_test_id("stDataFrame").last
    rows.scroll_into_view_if_needed()
    rows.locator("canvas").first.wait_for()
    dashboard.settle()
    rows.click(position={"x": 16, "y": ROW_HEIGHT * 6.5}, delay=100)  # The sixth: assume the worst, adjusted.
    expect(dashboard.main).to_contain_text("Adjusted for age, diabetes.")
    rule = dashboard.page.get_by_test_id("stSidebar").get_by_role("combobox", name="For a missing visit")
    expect(rule).to_have_value("Assume the worst living state")

    expect(dashboard.main.get_by_text("of 100 patients with")).not_to_have_text(before)
    expect(dashboard.main.get_by_test_id("stVegaLiteChart")).to_have_count(1)
    dashboard.assert_no_failure()


def test_leaving_the_grid_applies_nothing(dashboard):
    dashboard.open("sensitivity?trial=stroke")
    expect(dashboard.main).to_contain_text("Apply a combination")
    dashboard.settle().click("Tipping point")
    settings = read_link_code(dashboard.page.url.partition("settings=")[2])
    assert settings.for_study() == EXAMPLES["stroke"].settings != settings
