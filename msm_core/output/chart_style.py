"""Colours and encodings that every chart shares. They read on light and dark backgrounds alike.

A user's text only ever appears as a value or a title, never as a field name or in an expression.
"""

from collections.abc import Sequence
from typing import TypeAlias

import altair as alt
import numpy as np

Chart: TypeAlias = alt.Chart | alt.LayerChart | alt.VConcatChart | alt.HConcatChart | alt.FacetChart

CONTROL, TREATED = "#d98200", "#1f83c9"
NEUTRAL = "#808896"
INK = "currentColor"
"""The colour of the text around the chart, for figures that must be read in either theme."""
SERIES = ("#7b5cc4", "#12a085", "#d1568f", "#8a8f2a", "#5a6e8c", "#c4573a", "#3aa9c9", "#9c7a56")
"""For things that are neither arms nor states, such as models."""
OBSERVED = "#6b7280"
MODEL_COLOURS: dict[str, str] = dict(zip(("logistic", "cox", "multistate"), SERIES, strict=False))
"""Wherever a model is drawn. Other series that stand beside models take the later colours of `SERIES`."""
BEST_TO_WORST = (
    (243, 231, 155),
    (250, 196, 132),
    (248, 160, 126),
    (235, 127, 134),
    (206, 102, 147),
    (160, 89, 160),
    (92, 83, 165),
)
"""Steadily darker, so the order survives colour blindness and grey print (CARTO's Sunset, CC BY)."""
DEATH_COLOUR = "#4d525c"
"""Apart from the scale, whether or not death is one of its states."""
MISSING_COLOUR = "#c9ccd3"
LOOK = {
    "axis": {
        "labelColor": INK,
        "titleColor": INK,
        "labelFontSize": 13,
        "titleFontSize": 13,
        "labelPadding": 5,
        "titlePadding": 6,
    },
    "legend": {"labelColor": INK, "labelFontSize": 13},
    "title": {"color": INK, "offset": 8},
    "padding": {"left": 2, "right": 2, "top": 4, "bottom": 4},
}
"""Vega-Lite's configuration for every chart, on a page and on paper."""


def arm_colours(names: Sequence[str]) -> list[str]:
    """For the control and the treated group, or for everyone together."""
    return [CONTROL, TREATED] if len(names) == 2 else [TREATED]


def state_colours(count: int, ends_in_death: bool = False) -> list[str]:
    if ends_in_death:
        return [*state_colours(count - 1), DEATH_COLOUR]
    anchors, places = np.array(BEST_TO_WORST), np.linspace(0, len(BEST_TO_WORST) - 1, count)
    channels = [np.interp(places, np.arange(len(anchors)), channel).round().astype(int) for channel in anchors.T]
    return [f"#{red:02x}{green:02x}{blue:02x}" for red, green, blue in zip(*channels, strict=True)]


def ink_on(fill: str) -> str:
    """The colour of text on a state's colour."""
    red, green, blue = bytes.fromhex(fill[1:])
    return "#1c1c28" if 0.299 * red + 0.587 * green + 0.114 * blue > 135 else "#ffffff"


def colour_by(field: str, names: Sequence[str], colours: Sequence[str], legend: bool = True) -> alt.Color:
    key = alt.Legend(orient="top", title=None, labelLimit=260, symbolOpacity=1) if legend else None
    return alt.Color(field=field, type="nominal", scale=alt.Scale(domain=list(names), range=list(colours)), legend=key)


def arm_colour(names: Sequence[str], legend: bool = True) -> alt.Color:
    """Colours the field `arm`."""
    return colour_by("arm", names, arm_colours(names), legend)


def state_colour(names: Sequence[str], legend: bool = True) -> alt.Color:
    """Colours the field `state`."""
    return colour_by("state", names, state_colours(len(names)), legend)


def time_title(unit: str) -> str:
    return f"{unit.capitalize()}s"
