"""A table whose columns are looked at as text, each converted once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Ints
from msm_core.reading.cells import labels, means_unknown, relabel, unique_names


@dataclass(eq=False)
class Source:
    table: pd.DataFrame
    lines: Ints
    """Each row's number in the file."""
    unvisited: pd.DataFrame | None = None
    """The patients who are only in the patient file."""
    _texts: dict[str, pd.Categorical] = field(default_factory=dict)
    _known: dict[str, pd.Categorical] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return list(self.table.columns)

    def text(self, name: str) -> pd.Categorical:
        if name not in self._texts:
            self._texts[name] = labels(self.table[name])
        return self._texts[name]

    def known(self, name: str) -> pd.Categorical:
        """With marks such as `NA` left blank."""
        if name not in self._known:
            values = self.text(name)
            self._known[name] = relabel(values, [None if means_unknown(text) else text for text in values.categories])
        return self._known[name]

    def distinct(self, name: str) -> list[str]:
        return [text for text in self.text(name).categories if not means_unknown(text)]

    def values_in(self, names: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(text for name in names for text in self.distinct(name)))

    def share_varying(self, name: str, within: str) -> float:
        """Of the groups in `within`, the share that have more than one value of `name`."""
        groups = self.text(within)
        return float(groups_that_vary(groups.codes, self.known(name).codes, len(groups.categories)).mean())

    def new_name(self, wanted: str) -> str:
        return unique_names([*self.names, wanted])[-1]

    def with_columns(self, columns: Mapping[str, pd.Categorical]) -> "Source":
        if not columns:
            return self
        table = pd.DataFrame(dict(self.table.items()) | dict(columns), copy=False)
        return Source(table, self.lines, self.unvisited, {n: v for n, v in self._texts.items() if n not in columns})

    def only(self, rows: Bools) -> "Source":
        return Source(self.table[rows].reset_index(drop=True), self.lines[rows])


def groups_that_vary(group: Ints, codes: Ints, groups: int) -> Bools:
    """Whether each group holds two different codes. Negative groups and codes are blank, and do not count."""
    known = (group >= 0) & (codes >= 0)
    if not known.all():
        group, codes = group[known], codes[known]
    one = np.empty(groups, dtype=codes.dtype)
    one[group] = codes
    varies = np.zeros(max(groups, 1), dtype=bool)
    varies[group[one[group] != codes]] = True
    return varies
