"""A table whose columns are looked at as text, each converted once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Ints, distinct_rows
from msm_core.meaning.profile import Profile
from msm_core.reading.cells import any_unknown, are_numbers, labels, means_unknown, relabel, unique_names


@dataclass(eq=False)
class Source:
    table: pd.DataFrame
    lines: Ints
    """Each row's number in the file."""
    unvisited: pd.DataFrame | None = None
    """The patients who are only in the patient file."""
    titles: Mapping[str, str] = field(default_factory=dict)
    """The label that the file, or its dictionary, gives a column."""
    _texts: dict[str, pd.Categorical] = field(default_factory=dict)
    _known: dict[str, pd.Categorical] = field(default_factory=dict)
    _profiles: dict[str, Profile] = field(default_factory=dict)
    _varying: dict[tuple[str, str], float] = field(default_factory=dict)

    @cached_property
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
            if not are_numbers(values) and any_unknown(texts := values.categories.tolist()):
                values = relabel(values, [None if means_unknown(text) else text for text in texts])
            self._known[name] = values
        return self._known[name]

    def distinct(self, name: str) -> list[str]:
        return self.profile(name).values

    def profile(self, name: str) -> Profile:
        if name not in self._profiles:
            self._profiles[name] = Profile(self.known(name))
        return self._profiles[name]

    def values_in(self, names: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(chain.from_iterable(map(self.distinct, names))))

    def share_varying(self, name: str, within: str) -> float:
        """Of the groups in `within`, the share that have more than one value of `name`."""
        if (name, within) not in self._varying:
            groups = self.text(within)
            codes = groups.codes
            if (codes < 0).mean() >= 0.5:  # An id on each patient's first row alone still shows what changes below it.
                codes = codes[np.maximum.accumulate(np.where(codes >= 0, np.arange(len(codes)), 0))]
            varies = groups_that_vary(codes, self.known(name).codes, len(groups.categories))
            self._varying[name, within] = float(varies.mean())
        return self._varying[name, within]

    def share_distinct(self, *names: str | None) -> float:
        """How many different combinations these columns have, for each row. It is 1 if they identify the rows."""
        columns = [self.text(name).codes + np.intp(1) for name in names if name]
        return len(distinct_rows(*columns)[1]) / len(self.table) if columns else 0.0

    def new_name(self, wanted: str) -> str:
        return unique_names([*self.names, wanted])[-1]

    def with_columns(self, columns: Mapping[str, pd.Categorical]) -> "Source":
        if not columns:
            return self
        table = pd.DataFrame(dict(self.table.items()) | dict(columns), copy=False)
        texts, known, profiles = (
            {name: found for name, found in cache.items() if name not in columns}
            for cache in (self._texts, self._known, self._profiles)
        )
        return Source(table, self.lines, self.unvisited, self.titles, texts, known, profiles)

    def only(self, rows: Bools) -> "Source":
        return Source(self.table[rows].reset_index(drop=True), self.lines[rows], titles=self.titles)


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
