import pandas as pd
import pytest
from playwright.sync_api import expect

from msm_core.simulation.examples import mrs_trial
from tests.exports import written

pytestmark = [pytest.mark.browser, pytest.mark.tour]


def test_a_workbook_leads_to_its_question_takes_a_patient_file_and_survives_a_bad_upload(dashboard, tmp_path):
    trial = mrs_trial(150)
    (tmp_path / "visits.xlsx").write_bytes(written(trial[["patient", "mrs"]].assign(time=trial["month"]), "xlsx"))
    trial[["patient", "arm"]].drop_duplicates().iloc[1:].to_csv(tmp_path / "arms.csv", index=False)
    (tmp_path / "letter.pdf").write_bytes(b"%PDF-1.7\n")

    dashboard.open("data").upload(tmp_path / "visits.xlsx").go_to("Compare")
    expect(dashboard.main).to_contain_text("nothing gives their unit")
    dashboard.main.get_by_test_id("stPageLink").click()
    dashboard.click("Months").click("Use this answer")
    expect(dashboard.main).to_contain_text("Read 150 patients with 450 visits, from month 3 to 12")

    dashboard.click("Add a file of patient-level columns")
    dashboard.main.locator("input[type=file]").set_input_files(tmp_path / "arms.csv")
    expect(dashboard.main).to_contain_text("for 149 of 150 patients")
    with dashboard.page.expect_download() as download:
        dashboard.settle().click("Download the list")
    assert list(pd.read_csv(download.value.path())["Patient"]) == ["S0001"]

    dashboard.upload(tmp_path / "letter.pdf")
    expect(dashboard.main).to_contain_text("The file is a PDF document")
    expect(dashboard.main).to_contain_text("for 149 of 150 patients")
    dashboard.assert_no_failure()
