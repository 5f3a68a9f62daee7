"""One titled piece of results. Pages and the report both draw these, so they always agree.

All text here is plain text. Whoever draws it escapes it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from msm_core.output.chart_style import LOOK, Chart
from msm_core.output.specs import Spec
from msm_core.output.vega_names import disguised


@dataclass(frozen=True, eq=False)
class Figure:
    title: str
    """Names the figure for screen readers and downloads. It is not drawn."""
    chart: Chart | Spec

    @cached_property
    def spec(self) -> dict[str, Any]:
        """As Vega-Lite. Checking it against the schema is slow, so only the tests do."""
        spec = dict(disguised(self.chart if isinstance(self.chart, dict) else self.chart.to_dict(validate=False)))
        return spec | {"config": spec.get("config", {}) | LOOK}


@dataclass(frozen=True, eq=False)
class Table:
    title: str
    rows: pd.DataFrame
    """With headings for the reader. The index is not shown."""
    folded: bool = False
    """Whether a page keeps it behind an expander."""


@dataclass(frozen=True)
class Card:
    title: str
    subtitle: str
    figure: str
    detail: str
    rows: tuple[tuple[str, ...], ...]
    sentence: str
    footer: str
    badge: str = ""
    colour: str = ""


@dataclass(frozen=True, eq=False)
class Section:
    """Drawn in the order of its fields, unless they say otherwise."""

    title: str
    lead: str = ""
    """The finding, in a sentence."""
    cards: tuple[Card, ...] = ()
    figures: tuple[Figure, ...] = ()
    per_row: int = 1
    """How many figures stand side by side."""
    legend: tuple[tuple[str, str], ...] = ()
    """(label, colour) pairs, for figures that share one key."""
    caption: str = ""
    """How to read the figures."""
    points: tuple[str, ...] = ()
    tables: tuple[Table, ...] = ()
    warnings: tuple[str, ...] = ()
    method: str = ""
    """How it was computed: behind an expander on a page, and among the report's methods."""
    aside: str = ""
    """Drawn quietly, straight after the lead."""
    alerts: tuple[str, ...] = ()
    """Warnings that could make the lead wrong, and so stand beside it."""
