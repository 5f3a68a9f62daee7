import pytest
from playwright.sync_api import expect

pytestmark = [pytest.mark.browser, pytest.mark.tour]


def test_the_page_opens_on_both_example_trials(dashboard):
    dashboard.open("time-to-event")
    charts = dashboard.main.get_by_test_id("stVegaLiteChart")
    expect(dashboard.main).to_contain_text("Fine-Gray regression suits these data")
    expect(charts.first).to_contain_text("At risk")

    dashboard.select("The event", "New Category 1+ ulcer")
    expect(dashboard.main).to_contain_text("Time to developing a new Category 1+ ulcer")
    dashboard.click("Competing exits")
    expect(charts).to_have_count(2)
    dashboard.assert_no_failure()

    dashboard.select("Trial", "Synthetic stroke trial")
    expect(dashboard.main).to_contain_text("died by month 12")
    expect(charts.first).to_contain_text("Months")
    dashboard.assert_no_failure()
