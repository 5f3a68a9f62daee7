import re

import pytest
from playwright.sync_api import expect

pytestmark = [pytest.mark.browser, pytest.mark.tour]


def test_the_ordinal_page_on_both_examples(dashboard):
    main = dashboard.open("ordinal-outcome").main
    expect(main).to_contain_text("with APM")
    expect(main).to_contain_text("Moves between visits")
    dashboard.click("Repeated measures")
    expect(main).to_contain_text("Does the repeated-measures model fit?")
    dashboard.assert_no_failure()

    dashboard.select("Trial", "Synthetic stroke trial")
    expect(main).to_contain_text("with Oxygen (pooled)")
    bars = main.get_by_test_id("stVegaLiteChart").first
    box = bars.bounding_box()
    bars.click(position={"x": 0.35 * box["width"], "y": 0.42 * box["height"]})
    expect(main).to_contain_text(re.compile(r"Month 3, Control: mRS \d: \d+ patients"))
    dashboard.click("Win odds")
    expect(main).to_contain_text("Number needed to treat")
    dashboard.click("Shift at one visit")
    expect(main).to_contain_text("Brant test")
    expect(main.get_by_test_id("stVegaLiteChart")).to_have_count(2)
    everyone = main.locator(".msm-lead").first.inner_text()
    dashboard.select("Death counts", "Survivors only")
    expect(main).to_contain_text("breaks randomisation")
    expect(main.locator(".msm-lead").first).not_to_have_text(everyone)
    dashboard.assert_no_failure()
