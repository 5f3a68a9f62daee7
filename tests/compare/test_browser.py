import pytest
from playwright.sync_api import expect

from msm_core.simulation.examples import skin_trial
from tests.browser.driver import Dashboard

pytestmark = [pytest.mark.browser, pytest.mark.tour]


def test_upload_a_file_change_a_switch_and_see_before_beside_now(dashboard, tmp_path):
    skin_trial(400, seed=7).to_csv(tmp_path / "ward.csv", index=False)
    dashboard.open("compare")
    expect(dashboard.main).to_contain_text("Synthetic data")
    example = dashboard.differences()

    dashboard.upload(tmp_path / "ward.csv")
    expect(dashboard.main).to_contain_text("ward.csv")
    uploaded = dashboard.differences()
    assert len(uploaded) == 4
    assert uploaded != example

    dashboard.select("For a missing visit", "Keep complete cases only")
    before, now = (dashboard.main.locator(".msm-brief .msm-card").nth(place) for place in (0, 1))
    expect(before).to_contain_text("skip it")
    expect(now).to_contain_text("keep complete cases only")
    counts = [int(card.inner_text().split()[-2]) for card in (before, now)]
    expect(dashboard.main).to_contain_text(f"{counts[0] - counts[1]} left the analysis, 0 entered")

    dashboard.click("Go back")
    expect(dashboard.main).to_contain_text(uploaded[0])
    dashboard.assert_no_failure()


@pytest.mark.parametrize("trial", ["skin", "stroke"])
def test_the_first_screen_of_a_laptop_holds_the_answer_and_both_switches(browser, server, trial):
    window = Dashboard(browser, server, 1366, 768).open(f"?trial={trial}")
    hundred, intervals, expected = (window.main.get_by_test_id("stVegaLiteChart").nth(place) for place in range(3))
    for picture in (hundred, intervals):
        expect(picture).to_be_in_viewport(ratio=1)
    assert expected.bounding_box()["y"] < 768 - 60
    for name in ("State definition", "For a missing visit"):
        expect(window.page.get_by_role("combobox", name=name)).to_be_in_viewport(ratio=1)
    window.context.close()
