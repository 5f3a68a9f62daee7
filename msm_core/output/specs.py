"""Charts on the path from a switch to its answer, as plain Vega-Lite that is only filled with data.

Building the same charts with Altair takes longer than fitting the models.
"""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd

Spec = dict[str, Any]
SILENT: Spec = {"aria": False}
OWN_COLOUR: Spec = {"field": "colour", "type": "nominal", "scale": None}
"""For rows that each carry their own."""


def layered(layers: Sequence[Spec], rows: pd.DataFrame, *, height: int, title: str = "") -> Spec:
    # One level down, the data are sent as they are. At the top, the dashboard would convert them on every redraw.
    values = json.loads(rows.to_json(orient="records", double_precision=6))
    spec: Spec = {"layer": [{"data": {"values": values}, "layer": list(layers)}]}
    return spec | {"height": height} | ({"title": {"text": title, "fontSize": 14}} if title else {})


def mark(kind: str, style: Spec, only: str | None = None, **encoding: Spec) -> Spec:
    """One layer. `only` names the `part` of the rows that it draws: always our own word, never a user's."""
    # A mark that shows no data has nothing to tell a screen reader.
    silent = {} if any("field" in channel or isinstance(channel, list) for channel in encoding.values()) else SILENT
    layer: Spec = {"mark": {"type": kind, **silent, **style}, "encoding": encoding}
    return layer | ({"transform": [{"filter": {"field": "part", "equal": only}}]} if only else {})


def number(field: str, **options: Any) -> Spec:
    return {"field": field, "type": "quantitative", **options}


def colour_by(field: str, key: Sequence[tuple[str, str]]) -> Spec:
    """`key` has (value, colour) pairs, as a section's legend does."""
    scale = {"domain": [value for value, _ in key], "range": [colour for _, colour in key]}
    return {"field": field, "type": "nominal", "scale": scale, "legend": None}


def tooltip(*texts: str, numbers: Sequence[str] = (), shares: Sequence[str] = ()) -> Any:
    return [
        *({"field": field, "type": "nominal"} for field in texts),
        *(number(field, format=".4~g") for field in numbers),
        *(number(field, format=".1%") for field in shares),
    ]


def with_layer(spec: Spec, layer: Spec) -> Spec:
    (inner,) = spec["layer"]
    return spec | {"layer": [inner | {"layer": [*inner["layer"], layer]}]}
