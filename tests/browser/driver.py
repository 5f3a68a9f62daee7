"""A real dashboard server on loopback, and Chromium to drive it."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from app.navigation import PAGES

CHROMIUM_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PATIENCE_MS = int(os.environ.get("BROWSER_PATIENCE_SECONDS", "120")) * 1000
CONFIRMATION = re.compile("^(That is right|Go on with)")
DIFFERENCE = re.compile(r"^(under )?[\d.]+ (fewer|more) \(")
MOST_QUESTIONS = 5
UNDRAWN = '[data-testid="stSkeleton"], [data-testid="stVegaLiteChart"]:not(:has(svg.marks, canvas))'


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    return os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


@contextmanager
def running_server(command=(sys.executable, "-m", "msm_core.cli"), flags=("--no-browser",), **popen_options):
    """Yields the server's address and its process."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"http://127.0.0.1:{port}"
    process = subprocess.Popen([*command, "--port", str(port), *flags], stdout=subprocess.DEVNULL, **popen_options)
    try:
        _wait_until_healthy(address, process)
        yield address, process
    finally:
        process.kill()
        process.wait()


def _wait_until_healthy(address, process):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(3000):
        try:
            direct.open(f"{address}/_stcore/health", timeout=5).close()
        except OSError:
            assert process.poll() is None, "the server stopped"
            time.sleep(0.03)
        else:
            return
    raise TimeoutError("the server never answered")


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=CHROMIUM_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


class Dashboard:
    """One user's window."""

    def __init__(self, browser, address, width=1280, height=900, theme="light"):
        self.address = address
        self.context = browser.new_context(viewport={"width": width, "height": height}, color_scheme=theme)
        self.page = self.context.new_page()
        self.page.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
        self.main = self.page.get_by_test_id("stMain")

    def open(self, link=""):
        self.page.goto(f"{self.address}/{link}")
        self.main.locator("h3").first.wait_for()
        return self.settle()

    def go_to(self, title):
        """Change page within the session, as a click on the menu does."""
        self.page.get_by_role("link", name="Compare", exact=True).locator("visible=true").first.wait_for()
        self.settle()  # The menu is redrawn as it is measured, so what was there a moment ago may be gone.
        link = self.page.get_by_role("link", name=title, exact=True).or_(self.page.get_by_role("menuitem", name=title))
        link = link.locator("visible=true")
        if not link.count():
            heading = next(heading for _, own, _, heading in PAGES if own == title)
            self.page.get_by_role("button", name=re.compile(rf"^({heading or 'more'}|\d+ more)")).first.click()
        link.first.click()
        return self.settle()

    def settle(self):
        """Wait until the script has finished and stays finished, and the browser has drawn what it sent."""
        idle = self.page.locator('[data-testid="stApp"][data-test-script-state="notRunning"]')
        for _ in range(2):
            # The page's own timer waits behind its work, so a slow machine gets longer.
            self.page.evaluate("new Promise(done => setTimeout(() => requestAnimationFrame(done), 250))")
            idle.wait_for()
            # Charts appear later and in no fixed order, so until then the first may be one from further down.
            expect(self.page.locator(UNDRAWN).locator("visible=true")).to_have_count(0)
        return self

    def upload(self, path):
        return self.set_up(path).accept()

    def set_up(self, path):
        """Upload a file, or a list of them, and wait for its set-up."""
        name = (path[0] if isinstance(path, list) else path).name
        self.send_file(path).main.get_by_role("heading", name=f"Set up {name}").wait_for()
        return self.settle()

    def accept(self):
        """Give the first answer to each question that must have one, and confirm."""
        confirmation = self.main.get_by_role("button", name=CONFIRMATION)
        for _ in range(MOST_QUESTIONS):
            if not confirmation.count():
                self.main.locator('[class*="st-key-answer-"] button').locator("visible=true").first.click()
                self.settle()
        return self.confirm()

    def confirm(self):
        """End the set-up, which leads to the Compare page."""
        self.main.get_by_role("button", name=CONFIRMATION).locator("visible=true").click()
        self.main.get_by_role("heading", name="How many").first.wait_for()
        return self.settle()

    def send_file(self, path):
        """Returns as soon as the server has the file, and so before it has read it."""
        # By its label, since uploaders appear in no fixed order.
        uploader = self.page.get_by_test_id("stFileUploader").filter(has_text="Or upload your own")
        with self.page.expect_response(lambda response: response.request.method == "PUT"):
            uploader.locator("input[type=file]").set_input_files(path)
        return self

    def select(self, label, option):
        self.open_list(label, option).click()
        self.page.keyboard.press("Escape")
        return self.settle()

    def open_list(self, label, option):
        """Open a drop-down list and return one of its options, not yet clicked."""
        widgets = self.page.locator('[data-testid="stSelectbox"], [data-testid="stMultiSelect"]')
        box = widgets.filter(has=self.page.get_by_text(label, exact=True)).first.locator("input")
        box.scroll_into_view_if_needed()
        self.page.evaluate("new Promise(requestAnimationFrame)")  # Scrolling closes an open list.
        box.click()
        choice = self.page.get_by_role("option", name=option, exact=True)
        choice.wait_for()
        return choice

    def click(self, text):
        self.page.get_by_text(text, exact=True).locator("visible=true").first.click()
        return self.settle()

    def press(self, label):
        self.main.get_by_role("button", name=label, exact=True).locator("visible=true").first.click()
        return self.settle()

    def differences(self):
        """Each row of the Compare page's intervals: the observed difference, and each model's."""
        figures = self.main.get_by_test_id("stVegaLiteChart").nth(1).locator("text").filter(has_text=DIFFERENCE)
        figures.first.wait_for()
        self.settle()
        return figures.all_text_contents()

    def assert_no_failure(self):
        assert self.page.get_by_test_id("stException").count() == 0
        assert "failed unexpectedly" not in self.page.inner_text("body")

    def screenshot(self, path, whole_page=True):
        size = self.page.viewport_size
        if whole_page:
            height = self.page.get_by_test_id("stMainBlockContainer").evaluate("element => element.scrollHeight")
            self.page.set_viewport_size({"width": size["width"], "height": max(height + 20, size["height"])})
        self.page.wait_for_timeout(1500)
        self.page.screenshot(path=path)
        self.page.set_viewport_size(size)
