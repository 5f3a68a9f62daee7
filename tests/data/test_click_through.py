"""The Data page's pictures, clicked in a real browser."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from app.data.click_through import MARK_LABEL, PATIENT_LABEL
from msm_core.output.vega_names import DISGUISE
from msm_core.simulation.examples import skin_trial

pytestmark = [pytest.mark.browser, pytest.mark.tour]


def uploaded(dashboard, tmp_path, table):
    table.to_csv(tmp_path / "trial.csv", index=False)
    dashboard.open("data").upload(tmp_path / "trial.csv").go_to("Data")
    expect(dashboard.main).to_contain_text(f"Read {table['patient'].nunique()} patients")
    return dashboard


def chart(dashboard, position=0):
    return dashboard.main.get_by_test_id("stVegaLiteChart").nth(position)


def written(picture, text):
    return picture.get_by_text(re.compile(f"^{re.escape(text)}{DISGUISE}?$"))


def spot(dashboard, arm, site):
    return chart(dashboard, arm).get_by_label(re.compile(f"^{re.escape(site)}: "))


def click_first_row(dashboard):
    grid = dashboard.main.get_by_test_id("stDataFrame").locator("visible=true").first
    grid.locator("canvas").first.wait_for()
    grid.click(position={"x": 40, "y": 52}, delay=50)


def test_a_click_leads_from_the_body_map_to_one_patient(dashboard, tmp_path):
    table = skin_trial(150).query("day <= 15")
    ulcers = table[table["grade"].isin(["2", "3"]) & (table["arm"] == "HSF")]
    site = ulcers.groupby("site", observed=True)["patient"].nunique().idxmax()
    first_days = ulcers[ulcers["site"] == site].groupby("patient", observed=True)["day"].min()
    assert len(first_days) > 1
    uploaded(dashboard, tmp_path, table.assign(arm=table["arm"].map({"HSF": "control", "APM": "mattress"})))
    dashboard.click("Body map")
    slider = dashboard.main.get_by_role("slider")
    slider.press("End")
    expect(dashboard.main).to_contain_text("By day 15 ")

    dashboard.settle()
    spot(dashboard, 0, site).click()
    expect(dashboard.main).to_contain_text(f"control: {site}, with an ulcer by day 15: {len(first_days)} patients.")
    click_first_row(dashboard.settle())
    expect(dashboard.main).to_contain_text(f"Patient {first_days.index[0]}. Arm: control.")
    expect(chart(dashboard, 2)).to_contain_text("State used")
    dashboard.settle().open_list(PATIENT_LABEL, first_days.index[1]).click()
    expect(dashboard.main).to_contain_text(f"Patient {first_days.index[1]}. Arm: control.")

    dashboard.settle()
    spot(dashboard, 0, site).click()
    click_first_row(dashboard.settle().click("Baseline").click("Body map"))  # The list outlives another sub-view.
    expect(dashboard.main).to_contain_text(f"Patient {first_days.index[0]}. Arm: control.")

    slider.press("Home")  # The chosen site stays chosen, and its patients follow the time.
    expect(dashboard.main).to_contain_text(
        f"control: {site}, with an ulcer by day 0: {(first_days == 0).sum()} patient"
    )
    dashboard.settle()
    spot(dashboard, 1, site).click()
    expect(dashboard.main).to_contain_text(f"mattress: {site}, with an ulcer by day 0:")
    dashboard.assert_no_failure()


def test_the_flow_diagram_has_the_files_totals(dashboard, tmp_path):
    table = skin_trial(150).assign(arm=lambda rows: rows["arm"].map({"HSF": "control", "APM": "mattress"}))
    uploaded(dashboard, tmp_path, table).click("Who went where")
    expect(chart(dashboard)).to_contain_text("Analysed")
    texts = chart(dashboard).locator("text")
    drawn = texts.evaluate_all("texts => texts.map(text => [text.getAttribute('aria-label'), text.textContent])")
    labels, figures = [label for label, _ in drawn if label], [text for label, text in drawn if not label]
    shown = {label.rpartition(": ")[0]: int(figure) for label, figure in zip(labels, figures, strict=True)}

    assert shown["Everyone in the file"] == 150
    for arm, rows in table.groupby("arm", observed=True):
        exits = rows.drop_duplicates("patient")["exit_reason"].value_counts()
        assert shown[f"{arm}: Randomised"] == exits.sum() == shown[f"{arm}: Analysed"] + shown[f"{arm}: Left out"]
        assert shown[f"{arm}: Died"] == exits["died"]
        assert shown[f"{arm}: Withdrew"] == exits["withdrew_clinical"] + exits["withdrew_other"]
        assert shown[f"{arm}: Lost to follow-up"] == exits["lost"]
        graded = rows[rows["grade"].isin(["0", "A", "1", "2", "3"])]
        sore = graded.query("day == 0 and grade in ('2', '3')")["patient"]
        assert shown[f"{arm}: Analysed"] == len(set(graded["patient"]) - set(sore))

    chart(dashboard).get_by_label(re.compile("^mattress: Died")).click(force=True)
    expect(dashboard.main).to_contain_text(f"mattress: Died: {shown['mattress: Died']} patients.")


def test_a_users_text_stays_text_and_a_keyboard_reaches_the_record(dashboard, tmp_path):
    odd = ["<b>x</b>", "constructor", "a.b[0]"]
    rows = [
        (patient, ["control", odd[0]][number % 2], odd[number % 3], odd[number % 3], day, site, "02"[day > 0])
        for number, patient in enumerate([*odd, "__proto__", "*a*", "p"])
        for day in (0, 7)
        for site in (*odd, "sacrum")
    ]
    columns = ["patient", "arm", "centre", "exit_reason", "day", "skin_site", "ulcer_category"]
    uploaded(dashboard, tmp_path, pd.DataFrame(rows, columns=columns))
    for part in ("Who went where", "Body map"):
        dashboard.click(part)
        for text in odd:
            expect(written(chart(dashboard), text).first).to_be_visible()

    for label, typed in ((MARK_LABEL, "<b>x</b>: a.b[0], with"), (PATIENT_LABEL, "constructor")):
        box = dashboard.main.get_by_role("combobox", name=label)
        box.focus()
        box.press_sequentially(typed)
        dashboard.page.get_by_role("option").first.wait_for()
        box.press("Enter")
        dashboard.settle()
    expect(dashboard.main).to_contain_text("Patient constructor. Arm: <b>x</b>. Centre: constructor.")
    for text in odd:
        expect(written(chart(dashboard, 2), text)).to_be_visible()
    assert dashboard.main.locator("b").count() == 0
    dashboard.assert_no_failure()
