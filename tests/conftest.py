import os
import shutil

import pytest

from tests.replicates import Replicates


def pytest_addoption(parser):
    parser.addoption("--in-full", action="store_true", help="run every replicate of a simulation, against the truth")
    parser.addoption("--store-replicates", action="store_true", help="replace the stored replicates that have moved")


def pytest_configure(config):
    if config.getoption("--in-full") and config.getoption("--store-replicates"):
        raise pytest.UsageError("Only the first few replicates are stored. Run --in-full first, and store afterwards.")


def pytest_collection_modifyitems(items):
    """Start the longest tests first: at the end of a run they would leave the other workers idle."""
    items.sort(key=lambda item: item.get_closest_marker("longest") is None)


@pytest.fixture
def replicates(request):
    return Replicates(
        request.node.get_closest_marker("simulation").kwargs["topic"],
        request.node.name.removeprefix("test_"),
        in_full=request.config.getoption("--in-full"),
        storing=request.config.getoption("--store-replicates"),
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """A simulation that forgot its stored values would pass whatever had changed."""
    if not item.get_closest_marker("simulation"):
        return (yield)
    if "replicates" not in item.funcargs:
        pytest.fail("A simulation must take the `replicates` fixture.")
    result = yield
    if item.funcargs["replicates"].few and not item.funcargs["replicates"].held:
        pytest.fail("A simulation must give the figures of its few replicates to `replicates.hold`.")
    return result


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
