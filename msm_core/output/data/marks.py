"""Figures whose marks stand for patients, so that a page can lead from a mark to them."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from msm_core.arrays import Ints
from msm_core.output.chart_style import INK
from msm_core.output.section import Figure

MARK = "mark_number"
"""The column of a chart's data that holds each row's position in `ClickableFigure.marks`."""
SELECTION = "clicked_mark"


@dataclass(frozen=True, eq=False)
class Mark:
    label: str
    """Says who these patients are, and stands alone in a list: `APM: Healthy → Altered`."""
    patients: Ints
    """Positions in `trial.ids`. A patient who is there twice is listed once."""


@dataclass(frozen=True, eq=False)
class ClickableFigure(Figure):
    """Anywhere but in `app.data.click_through` it is an ordinary figure, and no patient reaches its chart."""

    marks: tuple[Mark, ...] = ()

    def selectable_spec(self, outlined: int | None = None) -> dict[str, Any]:
        """A copy of `spec` that reports clicks. The mark `outlined` stands out until another is clicked."""
        spec = copy.deepcopy(self.spec)
        chosen: list[dict[str, Any]] = [{"param": SELECTION, "empty": False}]
        if outlined is not None:
            chosen.append({"test": f"!length(data('{SELECTION}_store')) && datum.{MARK} === {int(outlined)}"})
        for view in _marked_views(spec, spec.get("datasets", {}), []):
            select = {"type": "point", "fields": [MARK], "toggle": False}
            view["params"] = [*view.get("params", []), {"name": SELECTION, "select": select}]
            drawn = view["mark"] if isinstance(view["mark"], dict) else {"type": view["mark"]}
            view["mark"] = drawn | {"cursor": "pointer"}
            encoding = view.setdefault("encoding", {})
            if drawn["type"] not in ("text", "line", "rule") and not {"stroke", "strokeWidth"} & set(encoding):
                for channel, value, usual in (("stroke", INK, None), ("strokeWidth", 3, 1)):
                    condition = [test | {"value": value} for test in chosen]
                    encoding[channel] = {"condition": condition, "value": drawn.get(channel, usual)}
        return spec


def _marked_views(spec: dict[str, Any], datasets: dict[str, Any], rows: list[Any]) -> Iterator[dict[str, Any]]:
    """The views whose rows have a `MARK`. Vega-Lite allows a selection on only one of a chart's layers."""
    if data := spec.get("data"):
        rows = datasets.get(data.get("name"), data.get("values", []))
    if "mark" in spec and rows and MARK in rows[0]:
        yield spec
    yield from [view for layer in spec.get("layer", []) for view in _marked_views(layer, datasets, rows)][:1]
    for part in (*spec.get("vconcat", []), *spec.get("hconcat", []), *filter(None, [spec.get("spec")])):
        yield from _marked_views(part, datasets, rows)
