"""Starting with a file, starting twice, and quitting."""

import os
import sys

import pytest
from playwright.sync_api import expect

from msm_core import analyse, cli, launcher, mrs_trial
from tests.browser.driver import Dashboard, running_server

COMMAND = [sys.executable, "-m", "msm_core.cli"]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("trial.csv deaths.xlsx", "--open=trial.csv --open=deaths.xlsx"),
        ("--port 8502 trial.msm --no-browser", "--port 8502 --open=trial.msm --no-browser"),
        ("--workshop trial.msm", "--workshop trial.msm"),
        ("compare trial.csv", "compare trial.csv"),
        ("compar trial.csv", "compar trial.csv"),
    ],
)
def test_a_file_named_alone_is_opened(typed, meant):
    assert cli.with_files_opened(typed.split()) == meant.split()


def test_a_second_launcher_hands_its_files_to_the_first_and_trusts_only_this_computer(tmp_path_factory):
    pipe = launcher.pipe_name() if sys.platform == "win32" else str(tmp_path_factory.mktemp("pipe") / "s")
    assert launcher.ask_running(pipe, []) is None
    assert (launcher.listen(pipe), launcher.listen(pipe)) == (True, False)
    launcher.answer_with(lambda files: f"http://127.0.0.1:8501/?open={len(files)}")
    assert launcher.ask_running(pipe, ["é.csv", "b.csv"]) == "http://127.0.0.1:8501/?open=2"
    launcher.answer_with(lambda _: "file:///program.exe")
    assert launcher.ask_running(pipe, []) is None


@pytest.mark.browser
@pytest.mark.tour
@pytest.mark.skipif(os.name == "nt", reason="the stand-in for a browser is a shell script")
def test_a_named_project_opens_once_and_quit_ends_the_server(browser, tmp_path):
    analyse(mrs_trial(200), treated="Continuous oxygen").save(tmp_path / "ward.msm")
    (tmp_path / "browser").write_text(f'#!/bin/sh\necho "$1" >"{tmp_path}/address"\n')
    (tmp_path / "browser").chmod(0o755)
    environment = os.environ | {"BROWSER": str(tmp_path / "browser")}
    with running_server([*COMMAND, tmp_path / "ward.msm"], ["--browser"], env=environment) as (address, process):
        window = Dashboard(browser, address)
        while not (tmp_path / "address").exists() or not (link := (tmp_path / "address").read_text().strip()):
            assert process.poll() is None
            window.page.wait_for_timeout(100)
        expect(window.open(link.removeprefix(f"{address}/")).main).to_contain_text("Data: trial.parquet")
        assert "?" not in window.page.url
        expect(window.click("Getting started").main.locator("img")).to_have_count(4)

        stranger = Dashboard(browser, address).open(link.removeprefix(f"{address}/"))
        assert "trial.parquet" not in stranger.page.inner_text("body")
        stranger.click("Quit").page.get_by_role("button", name="Quit now").click()
        expect(stranger.page.get_by_text("MSM Explorer has stopped")).to_be_visible()
        assert process.wait(60) == 0
        for each in (window, stranger):
            each.context.close()
