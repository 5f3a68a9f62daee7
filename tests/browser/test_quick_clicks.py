"""A click that comes before the last one has been answered loses nothing and undoes nothing."""

import pytest
from playwright.sync_api import expect
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

from msm_core.simulation.examples import mrs_trial, skin_trial

pytestmark = pytest.mark.browser


class SlowLine:
    """Holds back the server's answers, as a poor connection would."""

    def __init__(self, page):
        self.page, self.held = page, None
        page.route_web_socket("**/_stcore/stream", self._connect)

    def _connect(self, socket):
        self.socket = socket
        socket.connect_to_server().on_message(self._receive)

    def _receive(self, message):
        # The browser cannot send a file without being told where to.
        if self.held is None or ForwardMsg.FromString(message).HasField("file_urls_response"):
            self.socket.send(message)
        else:
            self.held.append(message)

    def hold(self):
        self.held = []

    def wait_until_answered(self):
        for _ in range(1200):
            if any(ForwardMsg.FromString(message).HasField("script_finished") for message in self.held):
                return
            self.page.wait_for_timeout(100)
        raise TimeoutError("the server never finished the page")

    def release(self):
        held, self.held = self.held, None
        for message in held:
            self.socket.send(message)


def click_data_page(dashboard):
    dashboard.page.get_by_role("link", name="Data", exact=True).locator("visible=true").first.dispatch_event("click")


def test_an_upload_outlasts_a_click_from_a_browser_that_still_shows_the_example(dashboard, tmp_path):
    mrs_trial(210).to_csv(tmp_path / "ward.csv", index=False)
    line = SlowLine(dashboard.page)
    dashboard.open()
    line.hold()
    dashboard.send_file(tmp_path / "ward.csv")
    line.wait_until_answered()
    click_data_page(dashboard)
    line.release()
    expect(dashboard.main).to_contain_text("Read 210 patients")
    assert "was not applied" not in dashboard.settle().main.inner_text()
    dashboard.accept().assert_no_failure()
    expect(dashboard.page.get_by_role("combobox", name="State definition")).to_have_value("Seven states")


@pytest.mark.tour
def test_an_upload_outlasts_a_click_made_while_it_is_being_read(dashboard, tmp_path):
    skin_trial(3000).to_csv(tmp_path / "large.csv", index=False)
    dashboard.open().send_file(tmp_path / "large.csv")
    dashboard.page.wait_for_timeout(100)
    click_data_page(dashboard)
    expect(dashboard.main).to_contain_text("Read 3,000 patients")
    dashboard.assert_no_failure()


@pytest.mark.tour
def test_an_earlier_upload_does_not_come_back_over_a_planned_trial(dashboard, tmp_path):
    mrs_trial(210).to_csv(tmp_path / "ward.csv", index=False)
    dashboard.open().upload(tmp_path / "ward.csv").go_to("Plan a trial")
    dashboard.click("Open one trial in Compare").click("Replace my data")
    expect(dashboard.main).to_contain_text("(synthetic)")
    dashboard.settle().go_to("Data")
    expect(dashboard.main).to_contain_text("Read 500 patients")
    dashboard.assert_no_failure()
