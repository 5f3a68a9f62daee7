import re

import pytest
from playwright.sync_api import expect

pytestmark = [pytest.mark.browser, pytest.mark.tour]


def test_a_stronger_hazard_ratio_lowers_the_sample_size(dashboard):
    dashboard.open("plan-a-trial")
    finding = dashboard.main.get_by_text(re.compile("the multi-state test of the moves"))

    def patients():
        return int(re.search(r"moves about ([\d,]+)", finding.inner_text())[1].replace(",", ""))

    before, sentence = patients(), finding.inner_text()
    ratio = dashboard.main.get_by_role("spinbutton", name="Altered → Category 1", exact=True)
    ratio.fill("0.5")
    ratio.press("Enter")
    expect(dashboard.main).to_contain_text("Your hazard ratios differ")
    expect(finding).not_to_have_text(sentence)
    assert 550 < before < 700
    assert patients() < 0.7 * before
    dashboard.assert_no_failure()
