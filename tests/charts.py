import altair as alt


def assert_valid(figures):
    """Against Vega-Lite's schema, whether a chart was built by Altair or filled in directly."""
    assert figures, "There is no chart to check."
    for figure in figures:
        if isinstance(figure.chart, dict):
            (inner,) = figure.chart["layer"]
            assert inner["data"]["values"]
            alt.LayerChart.validate(figure.chart | {"layer": [inner | {"data": {"values": []}}]})
        else:
            assert figure.chart.to_dict(validate=True)
