import re

import altair as alt

# Left to choose the precision of such an axis, Vega writes 10 as 1e+1.
WITHOUT_PRECISION = re.compile(r"'format': '[^'.]*g'")


def assert_valid(figures):
    """Against Vega-Lite's schema, whether a chart was built by Altair or filled in directly."""
    assert figures, "There is no chart to check."
    for figure in figures:
        if isinstance(figure.chart, dict):
            (inner,) = figure.chart["layer"]
            assert inner["data"]["values"]
            assert not WITHOUT_PRECISION.search(repr(figure.chart))
            alt.LayerChart.validate(figure.chart | {"layer": [inner | {"data": {"values": []}}]})
        else:
            assert not WITHOUT_PRECISION.search(repr(figure.chart.to_dict(validate=True)))
