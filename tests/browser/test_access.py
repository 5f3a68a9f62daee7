"""Phones, and what axe-core finds in the parts of each page that we draw ourselves."""

import shutil
import subprocess

import pytest

from tests.browser.driver import Dashboard
from tests.conftest import require

pytestmark = [pytest.mark.browser, pytest.mark.tour]
AXE = "axe-core@4.14.1"
OUR_PARTS = ("stHtml", "stVegaLiteChart", "stAlert", "stCaptionContainer")
OURS = ", ".join([*(f'[data-testid="{part}"]' for part in OUR_PARTS), ".st-key-sub-view"])
LINKS = ("compare", "data", "multi-state", "time-to-event", "ordinal-outcome", "learn")


@pytest.fixture(scope="module")
def axe(tmp_path_factory):
    folder = tmp_path_factory.mktemp("axe")
    npm = require(shutil.which("npm"), "npm")
    subprocess.run([npm, "install", "--silent", "--prefix", folder, AXE], check=True)
    return (folder / "node_modules" / "axe-core" / "axe.min.js").read_text(encoding="utf-8")


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_axe_finds_no_serious_fault(browser, server, axe, theme):
    window, faults = Dashboard(browser, server, 1366, 768, theme), []
    for link in LINKS:
        window.open(link).page.evaluate(axe)
        found = window.page.evaluate("ours => axe.run(ours)", OURS)
        assert found["passes"]
        serious = [each for each in found["violations"] if each["impact"] in ("serious", "critical")]
        faults += [(link, each["id"], node["html"][:150]) for each in serious for node in each["nodes"][:2]]
    window.context.close()
    assert faults == []


@pytest.mark.parametrize("link", ["compare", "learn"])
def test_a_phone_needs_no_sideways_scrolling(browser, server, link):
    window = Dashboard(browser, server, 390, 800).open(link)
    charts = window.main.get_by_test_id("stVegaLiteChart")
    assert charts.count() > 0
    assert window.main.evaluate("element => element.scrollWidth") <= 390
    assert all(300 < chart.bounding_box()["width"] <= 390 for chart in charts.all())
    window.context.close()
