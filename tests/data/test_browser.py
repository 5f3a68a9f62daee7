"""From an upload to the right answer, as a user would."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from msm_core.simulation.examples import mrs_trial
from tests.compare.trials import allocated_trial
from tests.data.forms import numbers_as_headings, table_per_form, workbook
from tests.exports import written

pytestmark = [pytest.mark.browser, pytest.mark.tour]
IST = Path(__file__).parents[3] / "shared" / "real" / "IST.rda"


def answer(dashboard):
    dashboard.assert_no_failure()
    return dashboard.main.locator(".msm-lead").first.inner_text()


@pytest.mark.skipif(not IST.exists(), reason="the International Stroke Trial's file is not distributed with the tests")
def test_the_international_stroke_trial(dashboard):
    dashboard.open("data").set_up(IST).press("Use OCCODE").press("Read “9” as missing").click("0")
    dashboard.press("Higher is better: 4").press("Use RXASP").press("Use no column")
    dashboard.select("The event", "A score of 2 or worse").confirm()
    counts = re.search(r"([\d,]+) of ([\d,]+) with RXASP Y and ([\d,]+) of ([\d,]+) with RXASP N", answer(dashboard))
    events, treated, control_events, controls = (int(count.replace(",", "")) for count in counts.groups())
    assert [control_events / controls, events / treated] == pytest.approx([0.635, 0.6225], abs=0.0005)


@pytest.mark.parametrize("as_workbook", [True, False])
def test_an_export_with_a_table_for_each_form(dashboard, tmp_path, as_workbook):
    forms = table_per_form()
    if as_workbook:
        files = [tmp_path / "export.xlsx"]
        files[0].write_bytes(workbook(forms))
    else:
        files = [tmp_path / f"{name}.csv" for name in forms]
        for file, rows in zip(files, forms.values(), strict=True):
            rows.to_csv(file, index=False)
    dashboard.open("data").set_up(files)
    expect(dashboard.main).to_contain_text("4 of 4 tables used. 200 patients")
    dashboard.press("Before going home")
    expect(dashboard.main).to_contain_text("10 died")
    assert answer(dashboard.confirm()).startswith("Active did better. 10 of 100 with Active and 40 of 100 with Placebo")


def test_a_refused_file(dashboard, tmp_path):
    numbers_as_headings().to_csv(tmp_path / "weeks.csv", index=False)
    dashboard.open("data").set_up(tmp_path / "weeks.csv")
    expect(dashboard.main).to_contain_text("Row 1 holds data")
    dashboard.press("The names are in row 1").press("Use 4").press("Higher is better: 4").confirm()
    assert answer(dashboard).startswith("drug did better. 10 of 40 with drug and 30 of 40 with placebo")


def test_a_workbook_takes_a_patient_file_and_survives_a_bad_upload(dashboard, tmp_path):
    trial = mrs_trial(150)
    (tmp_path / "visits.xlsx").write_bytes(written(trial[["patient", "mrs"]].assign(time=trial["month"]), "xlsx"))
    trial[["patient", "arm"]].drop_duplicates().iloc[1:].to_csv(tmp_path / "arms.csv", index=False)
    (tmp_path / "letter.pdf").write_bytes(b"%PDF-1.7\n")

    dashboard.open("data").set_up(tmp_path / "visits.xlsx")
    # An answer is kept when the next click follows at once.
    dashboard.main.get_by_role("button", name="Months").click()
    dashboard.go_to("Compare").main.get_by_test_id("stPageLink").click()
    expect(dashboard.main).to_contain_text("Read 150 patients with 450 visits, from month 3 to 12")

    dashboard.settle().press("Change").main.get_by_text("More options").click()
    dashboard.click("Add a file of patient-level columns")
    dashboard.main.locator("input[type=file]").set_input_files(tmp_path / "arms.csv")
    expect(dashboard.main).to_contain_text("for 149 of 150 patients")
    with dashboard.page.expect_download() as download:
        dashboard.settle().click("Download the list")
    assert list(pd.read_csv(download.value.path())["Patient"]) == ["S0001"]

    dashboard.send_file(tmp_path / "letter.pdf")
    expect(dashboard.main).to_contain_text("The file is a PDF document")
    expect(dashboard.main).to_contain_text("for 149 of 150 patients")
    dashboard.assert_no_failure()


def test_a_ward_trial_is_asked_about_and_gets_a_wider_interval(dashboard, tmp_path):
    table = allocated_trial(np.random.default_rng(4), 960, design="cluster").rename(columns={"unit": "ward"})
    table.drop(columns="truth").to_csv(tmp_path / "wards.csv", index=False)

    def width():
        detail = dashboard.differences()[0]
        low, word, high, last = re.search(r"\(([\d.]+)( fewer| more)? to ([\d.]+) (fewer|more)\)", detail).groups()
        return abs(float(high) - float(low)) if word in (None, f" {last}") else float(high) + float(low)

    dashboard.open("data").set_up(tmp_path / "wards.csv")
    expect(dashboard.main).to_contain_text("Were whole groups randomised?")
    assert answer(dashboard.confirm()).startswith("No winner is named")
    one_by_one = width()
    dashboard.main.get_by_role("link", name="Answer 1 open question").click()
    dashboard.settle().press("Yes, each ward").go_to("Compare")
    assert "allows for randomising whole clusters (“ward”, 6 against 6)" in answer(dashboard)
    assert width() > 1.5 * one_by_one
    expect(dashboard.main).to_contain_text("Each cluster, by arm")
