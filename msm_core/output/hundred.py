"""A hundred patients for each arm, with those who have the event filled in."""

from collections.abc import Sequence

import pandas as pd

from msm_core.output.chart_style import INK, NEUTRAL, arm_colours
from msm_core.output.specs import OWN_COLOUR, Spec, layered, mark, number

DEEP, PITCH, LABEL = 4, 18, 22
PERSON = "M0,-1a.27,.27 0 1,0 .001,0ZM-.5,-.15Q-.5,-.4 -.25,-.4H.25Q.5,-.4 .5,-.15V.38H.3V1H-.3V.38H-.5Z"


def hundred_chart(arms: Sequence[str], risks: Sequence[float], texts: Sequence[str]) -> Spec:
    """The figures fill from the left, so that each reads as a bar."""
    rows, block = [], LABEL + DEEP * PITCH + 2
    for place, (arm, risk, text, colour) in enumerate(zip(arms, risks, texts, arm_colours(arms), strict=True)):
        top = place * block
        rows.append({"part": "label", "y": top + LABEL / 2, "arm": arm, "text": text, "colour": colour})
        rows += [
            {"part": "with" if n < round(100 * risk) else "without", "colour": colour}
            | {"x": n // DEEP, "y": top + LABEL + (n % DEEP + 0.5) * PITCH}
            for n in range(100)
        ]
    x, y = number("x", scale={"domain": [-0.5, 100 / DEEP - 0.5], "nice": False}, axis=None), number("y", scale=None)
    person = {"shape": PERSON, "size": (PITCH - 2) ** 2, "filled": True, "aria": False}
    label = {"fontSize": 15, "fontWeight": 600}
    name = label | {"x": 0, "align": "left", "limit": {"expr": "width * 0.5"}}
    layers = [
        mark("point", person | {"color": NEUTRAL, "opacity": 0.25}, "without", x=x, y=y),
        mark("point", person | {"opacity": 1}, "with", x=x, y=y, color=OWN_COLOUR),
        mark("text", name, "label", y=y, text={"field": "arm"}, color=OWN_COLOUR),
        mark(
            "text",
            label | {"x": {"expr": "width"}, "align": "right", "color": INK},
            "label",
            y=y,
            text={"field": "text"},
        ),
    ]
    spec = layered(layers, pd.DataFrame(rows), height=block * len(arms))
    return spec | {"autosize": {"type": "fit-x", "contains": "padding"}}
