import os
import shutil

import pytest


def pytest_collection_modifyitems(items):
    """Start the longest tests first: at the end of a run they would leave the other workers idle."""
    items.sort(key=lambda item: item.get_closest_marker("longest") is None)


def require(tool, what):
    """A missing tool skips a test on a developer's machine, but must never go unnoticed in CI."""
    if not tool:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")
    return tool


@pytest.fixture(scope="session")
def rscript():
    return require(shutil.which("Rscript"), "R")


@pytest.fixture(scope="session")
def browser():
    from tests.browser.driver import chromium, find_chromium

    require(find_chromium(), "Chromium")
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="session")
def server(browser):
    from tests.browser.driver import running_server

    with running_server() as (address, _):
        yield address


@pytest.fixture
def dashboard(browser, server):
    from tests.browser.driver import Dashboard

    window = Dashboard(browser, server)
    yield window
    window.context.close()
