"""Uploads stay with their user, off the disk and on this machine."""

import os
import socket
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from app.navigation import PAGES
from msm_core.simulation.examples import mrs_trial, skin_trial
from tests.browser.driver import Dashboard, running_server

pytestmark = [pytest.mark.browser, pytest.mark.tour]


def test_two_users_with_files_of_the_same_name_never_see_each_others_data(browser, server, tmp_path):
    users = {}
    for name, patients in (("Alpha", 210), ("Beta", 330)):
        (tmp_path / name).mkdir()
        table = mrs_trial(patients)
        table.assign(arm=table["arm"].map(lambda arm, name=name: "Control" if arm == "Control" else name)).to_csv(
            tmp_path / name / "trial.csv", index=False
        )
        users[name] = Dashboard(browser, server).open().upload(tmp_path / name / "trial.csv")
    for page in ("Data", "Compare"):
        for name, other in (("Alpha", "Beta"), ("Beta", "Alpha")):
            window = users[name].go_to(page)
            expect(window.main).to_contain_text(name)
            assert other not in window.page.inner_text("body")
            assert "?" not in window.page.url
    newcomer = Dashboard(browser, server).open()
    assert not any(word in newcomer.page.inner_text("body") for word in ("Alpha", "Beta", "trial.csv"))
    for window in (*users.values(), newcomer):
        window.context.close()


def test_no_request_leaves_the_machine_and_no_upload_touches_the_disk(browser, tmp_path):
    upload, log = tmp_path / "trial.csv", tmp_path / "watchdog.log"
    skin_trial(300).to_csv(upload, index=False)
    assert upload.stat().st_size > 1_500_000  # Large enough that a web server would usually spool it.
    watchdog = [str(Path(__file__).with_name("watchdog")), os.environ.get("PYTHONPATH", "")]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, watchdog)),
        "WATCHDOG_LOG": str(log),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    with running_server(env=environment) as (address, _):
        window, addresses = Dashboard(browser, address), []

        def only_the_server(route):
            addresses.append(route.request.url)
            route.continue_() if route.request.url.startswith(address) else route.abort()

        window.context.route("**/*", only_the_server)
        window.page.on("websocket", lambda socket: addresses.append(socket.url.replace("ws", "http", 1)))
        window.open()
        before_upload = len(log.read_text().splitlines())
        window.upload(upload)
        for _, title, *_ in PAGES:
            window.go_to(title).assert_no_failure()
        window.go_to("Report").click("Make the report")
        expect(window.main).to_contain_text("Report (HTML)")
        window.context.close()

    events = log.read_text().splitlines()
    assert events[0] == "watching"
    assert len(addresses) > 20
    assert [each for each in addresses if not each.startswith(address)] == []
    assert [event for event in events if event.startswith("network")] == []
    assert [event for event in events[before_upload:] if event.startswith("write") and os.devnull not in event] == []


@pytest.mark.parametrize(
    ("host", "scheme", "admitted"),
    [
        ("127.0.0.1:{port}", "http", True),
        ("localhost:{port}", "http", True),
        ("rebound.test:{port}", "http", False),
        ("rebound.test:{port}", "https", False),
        ("rebound.test", "http", False),
        ("proxy.test", "https", True),
        ("proxy.test:8443", "https", True),
    ],
)
def test_only_this_computer_and_a_proxy_with_tls_may_connect(server, host, scheme, admitted):
    assert connects(server, host, scheme) == admitted


def test_another_name_can_be_allowed():
    with running_server([sys.executable, "-m", "msm_core.cli", "--allow-host", "ward.test"]) as (address, _):
        assert [connects(address, host, "http") for host in ("ward.test", "other.test")] == [True, False]


def connects(server, host, scheme):
    """The names appear only in headers: the connection is to the test's own server."""
    port = urlsplit(server).port
    host = host.format(port=port)
    with socket.create_connection(("127.0.0.1", port)) as line:
        try:
            with connect(f"ws://{host}/_stcore/stream", sock=line, origin=f"{scheme}://{host}"):
                return True
        except InvalidStatus:
            return False
