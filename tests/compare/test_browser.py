import pytest
from playwright.sync_api import expect

from msm_core.simulation.examples import skin_trial

pytestmark = pytest.mark.browser


def test_upload_a_file_change_a_switch_and_see_the_numbers_change(dashboard, tmp_path):
    skin_trial(400, seed=7).to_csv(tmp_path / "ward.csv", index=False)
    dashboard.open("compare")
    expect(dashboard.main).to_contain_text("Synthetic data")
    example = dashboard.card_figures()

    dashboard.upload(tmp_path / "ward.csv")
    expect(dashboard.main).to_contain_text("ward.csv")
    uploaded = dashboard.settle().card_figures()
    assert len(uploaded) == 6
    assert uploaded[0] != example[0]

    dashboard.select("The event", "Category 1 or worse")
    expect(dashboard.main.locator(".msm-card .figure").first).not_to_have_text(uploaded[0])
    expect(dashboard.main.get_by_test_id("stVegaLiteChart")).to_have_count(6)

    dashboard.go_to("Data")
    expect(dashboard.main).to_contain_text("Of 400 patients in the file")
    dashboard.assert_no_failure()
