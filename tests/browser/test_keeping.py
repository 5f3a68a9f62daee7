"""Work outlives a reload and a lost connection, for one browser, until it is removed or lies idle."""

import os
import re
import signal
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import docx
import pytest
from playwright.sync_api import expect

from msm_core.output.report.project import read_project
from msm_core.simulation.examples import mrs_trial
from tests.browser.driver import Dashboard, running_server
from tests.report.test_browser import download

pytestmark = [pytest.mark.browser, pytest.mark.tour]
MARKER = "ZQXJ"
COMMAND = [sys.executable, "-m", "msm_core.cli"]


@pytest.fixture
def export(tmp_path):
    table = mrs_trial(200)
    table = table.assign(patient=MARKER + table["patient"].astype(str))
    table[table["arm"] != "Night-time oxygen"].to_csv(tmp_path / "ward.csv", index=False)
    return tmp_path / "ward.csv"


def headline(window):
    return window.settle().main.locator(".msm-lead").first.inner_text()


def test_a_reload_back_and_a_cut_connection_lose_nothing_and_a_second_browser_sees_nothing(
    dashboard, browser, server, export
):
    sockets, cut = [], []

    def relay(socket):
        """While it is cut, the browser's attempts reach nobody. It comes back as a new session."""
        if cut:
            return socket.close()
        sockets.append((socket, socket.connect_to_server()))

    dashboard.page.route_web_socket(re.compile("stream"), relay)
    dashboard.open().upload(export).select("The event", "mRS 2 or worse").click("Pin before")
    answer = headline(dashboard)
    dashboard.go_to("Data").page.go_back()
    expect(dashboard.main).to_contain_text("Pinned 1")
    dashboard.page.reload()
    expect(dashboard.main).to_contain_text("Pinned 1")
    assert (headline(dashboard), "?" in dashboard.page.url) == (answer, False)

    cut.append(True)
    for end in sockets[-1]:
        end.close()
    expect(dashboard.page.get_by_test_id("stApp")).not_to_have_attribute("data-test-connection-state", "CONNECTED")
    cut.clear()
    expect(dashboard.page.get_by_test_id("stApp")).to_have_attribute("data-test-connection-state", "CONNECTED")
    assert "ward.csv" in dashboard.settle().select("The event", "mRS 4 or worse").main.inner_text()

    stranger = Dashboard(browser, server).open()
    assert "ward.csv" not in stranger.page.inner_text("body")
    stranger.context.close()


@contextmanager
def counted_server(tmp_path, *flags):
    """Yields its address, and a function that counts what in its memory holds the upload's ids."""
    log = tmp_path / "census.log"
    log.touch()
    path = os.pathsep.join(filter(None, [str(Path(__file__).with_name("census")), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path, "CENSUS_LOG": str(log), "CENSUS_MARKER": MARKER[::-1]}
    with running_server([*COMMAND, *flags], env=environment) as (address, process):

        def holders():
            log.write_text("")
            process.send_signal(signal.SIGUSR1)
            while not log.read_text().endswith("\n"):
                assert process.poll() is None
                time.sleep(0.2)
            return int(log.read_text())

        yield address, holders


def assert_soon_none(holders, seconds):
    end = time.monotonic() + seconds
    while holders():
        assert time.monotonic() < end, "the server still holds the data"
        time.sleep(1)


@pytest.mark.skipif(not hasattr(signal, "SIGUSR1"), reason="the server is asked by a signal")
def test_removal_erases_the_data_in_every_tab_and_says_so(browser, export, tmp_path):
    with counted_server(tmp_path) as (address, holders):
        window = Dashboard(browser, address).open().upload(export).go_to("Report").click("Make the report")
        download(window, "Analysis data (CSV)", tmp_path / "rows.csv")
        other_tab = window.context.new_page()
        other_tab.goto(f"{address}/data")
        expect(other_tab.get_by_test_id("stMain")).to_contain_text("ward.csv")
        assert holders() > 0
        window.page.bring_to_front()
        window.click("Remove my data").page.get_by_role("button", name="Remove them now").click()
        for page in (window.page, other_tab):
            expect(page.get_by_test_id("stMain")).to_contain_text("You removed your data")
        assert_soon_none(holders, 60)
        assert "did better" not in window.open().main.inner_text()
        assert headline(window.press("Show an example instead")).startswith("APM did better")
        window.context.close()


@pytest.mark.skipif(not hasattr(signal, "SIGUSR1"), reason="the server is asked by a signal")
def test_an_idle_upload_goes_by_the_timer_and_no_example_takes_its_place(browser, export, tmp_path):
    with counted_server(tmp_path, "--idle-minutes", "0.3") as (address, holders):
        window = Dashboard(browser, address).open("data").upload(export)
        assert holders() > 0
        window.page.goto("about:blank")
        assert_soon_none(holders, 90)
        expect(window.open().main).to_contain_text("Your data are gone")
        window.context.close()


def test_a_project_saved_and_reopened_gives_the_same_pages_and_report_and_serves_a_workshop(
    dashboard, browser, export, tmp_path
):
    def pages_and_report(window, name):
        texts = [window.go_to(title).main.inner_text() for title in ("Patients", "Compare")]
        window.go_to("Report").click("Make the report")
        word = docx.Document(download(window, "Report (Word)", tmp_path / name))
        return texts[0], texts[1][texts[1].index("Pinned 1") :], word.element.xpath("//w:t/text()")

    dashboard.open().upload(export).select("For a missing visit", "Keep complete cases only").click("Pin now")
    dashboard.click("Question 1")
    for label, text in (("The question", "Who is left?"), ("The answer", "Those who came back.")):
        dashboard.page.get_by_role("textbox", name=label).fill(text)
        dashboard.page.keyboard.press("Control+Enter")
        dashboard.settle()
    dashboard.page.keyboard.press("Escape")
    dashboard.go_to("Ordinal outcome").click("Keep").click("Add to report").page.keyboard.press("Escape")
    before = pages_and_report(dashboard.select("For a missing visit", "Skip it"), "before.docx")
    project = download(dashboard, "Save the project", tmp_path / "ward.msm")
    assert read_project(project.read_bytes()).pins[0].answer == "Those who came back."

    with running_server([*COMMAND, "--workshop", str(project), "--no-prepare"]) as (address, _):
        learner = Dashboard(browser, address).open()
        expect(learner.main).to_contain_text("Everyone who connects can see its data")
        assert "trial=workshop" in learner.select("The event", "mRS 2 or worse").page.url
        assert "came back" not in learner.go_to("Learn").main.inner_text()
        expect(learner.press("Reveal the answer").main).to_contain_text("Those who came back.")
        learner.go_to("Compare").send_file(project)
        expect(learner.main).to_contain_text("Data: ward.csv")
        assert pages_and_report(learner.settle(), "after.docx") == before
        learner.context.close()
