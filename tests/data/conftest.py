import altair as alt
import pytest


@pytest.fixture(autouse=True)
def charts_checked_only_on_request():
    """As in the dashboard. Checking each piece against the schema as it is made would triple these tests' time."""
    with alt.utils.schemapi.debug_mode(False):
        yield
