"""What the parsers send back: plain values, so that neither side needs the other's libraries."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Column(NamedTuple):
    values: list[Any]
    """Distinct, and None if blank. Text whose encoding is unknown is left as bytes."""
    positions: "array[int]"
    """Each row's place among the values."""

    @classmethod
    def of(cls, cells: Iterable[Any]) -> "Column":
        seen: dict[Any, int] = {}
        positions = array("i", (seen.setdefault(cell if cell == cell else None, len(seen)) for cell in cells))
        return cls(list(seen), positions)


@dataclass
class Sheet:
    name: str
    visible: bool
    columns: list[Column | None] | None
    """None for an empty column, and None throughout if the sheet spans too many cells."""


@dataclass
class Variable:
    name: str | bytes
    cells: Column
    title: str | bytes | None = None
    labels: dict[Any, Any] = field(default_factory=dict)
    missing: list[tuple[Any, Any]] = field(default_factory=list)
    """The lowest and highest value of each range that the file declares missing."""
    is_factor: bool = False
    """If so, the values are its levels, in order."""
    is_ranked: bool = False
    unit: str | None = None


@dataclass
class DataSet:
    name: str | bytes
    variables: list[Variable]
    skipped: list[str | bytes] = field(default_factory=list)
    """Columns with more than one value in a cell."""
    weight: int | None = None
    """The position of the variable by which the cases are weighted."""

    @property
    def rows(self) -> int:
        return len(self.variables[0].cells.positions) if self.variables else 0
