"""Covariates as a standardised design matrix, stored once per distinct pattern."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from msm_core.arrays import Floats, Ints, distinct_rows
from msm_core.columns import NUMBER_KINDS, as_number, numbers, refuse_dates
from msm_core.errors import InputError
from msm_core.inference.collinearity import Mixing, examine, loadings_on, separating
from msm_core.inference.formula import Expansion, Formula
from msm_core.phrases import counted, first_few, quoted

MAX_LEVELS = 200
FEW_LEVELS = 12
ROUNDING = 1e-12
"""A column that varies by less than this share of its size is constant."""


@dataclass(frozen=True)
class Term:
    """One column of the design: a number, or one level of a text covariate against its first."""

    name: str
    covariate: str
    level: Hashable | None = None
    centre: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True, eq=False)
class Design:
    terms: tuple[Term, ...]
    """The columns of `patterns`."""
    aliased: tuple[Term, ...]
    """Constant or collinear terms, which are left out of the fit."""
    levels: Mapping[str, tuple[Hashable, ...]]
    patterns: Floats
    """(patterns, terms), standardised."""
    pattern: Ints
    """(rows,) each row's pattern."""
    notes: tuple[str, ...]
    close: tuple[str, ...] = ()
    """Terms that are nearly collinear."""
    mixing: Mixing | None = None
    """What `conditioned` did to the columns."""
    formula: "FormulaSource | None" = None
    repeats: Floats | None = None
    """(terms + 1, aliased) each aliased term as a sum of the standardised terms and a constant."""

    @property
    def matrix(self) -> Floats:
        return self.patterns[self.pattern]

    @property
    def scales(self) -> Floats:
        return np.array([term.scale for term in self.terms])

    @property
    def centres(self) -> Floats:
        return np.array([term.centre for term in self.terms])

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns of the data that `encode` needs."""
        if self.formula:
            return tuple(self.formula.table.columns)
        return tuple(dict.fromkeys(term.covariate for term in self.terms))

    @property
    def to_standard(self) -> Floats:
        """(terms, terms) turns coefficients of `patterns` into those of the standardised terms."""
        return self.mixing.matrix if self.mixing else np.eye(len(self.terms))

    @property
    def zero(self) -> Floats:
        """(terms,) the row of `patterns` at which every term is zero on the user's scale."""
        return self._mixed(-self.centres / self.scales)

    def conditioned(self, kind: Callable[[Term], object] = lambda term: None) -> "Design":
        """The same model, with each nearly collinear column replaced by what it adds to the others.

        A fit to these columns is as accurate as one to centred covariates, and a huge variance in it can only mean an
        estimate at infinity. Terms are of one `kind` if the model gives them effects in the same places, and of kind
        None if it gives them one everywhere. A column is only ever mixed with those of its own kind or of None.
        """
        if not self.close:
            return self
        plain = self.unconditioned()
        close = [position for position, term in enumerate(self.terms) if term.name in self.close]
        mixing = separating(plain.patterns, close, [kind(term) for term in self.terms])
        return replace(plain, patterns=mixing.apply(plain.patterns), mixing=mixing)

    def unconditioned(self) -> "Design":
        return replace(self, patterns=self.mixing.undo(self.patterns), mixing=None) if self.mixing else self

    def _mixed(self, rows: Floats) -> Floats:
        return self.mixing.apply(rows) if self.mixing else rows

    def groups(self, covariate: str) -> tuple[Ints, list[Hashable]]:
        """Each pattern's group under one covariate, and the groups' values on the user's scale."""
        self._require(covariate)
        if self.formula:
            group, distinct = pd.factorize(self.formula.table[covariate], sort=True)
            return group, distinct.tolist()
        positions = self._positions(covariate)
        terms, columns = [self.terms[position] for position in positions], self.unconditioned().patterns[:, positions]
        if covariate in self.levels:
            group = np.rint(columns @ np.arange(1, len(terms) + 1)).astype(np.intp)
            return group, [self.levels[covariate][0], *(term.level for term in terms)]
        values, group = np.unique(np.round(columns[:, 0] * terms[0].scale + terms[0].centre, 10), return_inverse=True)
        return group, values.tolist()

    def _require(self, covariate: str) -> None:
        if not isinstance(covariate, Hashable) or covariate not in self.covariates:
            choices = f"Choose from {first_few(self.covariates, 12)}." if self.covariates else "It has none."
            raise InputError(f"{quoted(covariate)} is not among the model's estimated covariates. {choices}")

    def terms_of(self, name: str) -> list[str]:
        """The terms of a covariate, such as `region[pelvis]` and `region[trunk]` for `region`; else the name itself."""
        every = (*self.terms, *self.aliased)
        own = [term.name for term in every if term.covariate == name]
        return own if own and all(term.name != name for term in every) else [name]

    def _positions(self, covariate: str) -> list[int]:
        return [position for position, term in enumerate(self.terms) if term.covariate == covariate]

    def encode(self, data: pd.DataFrame) -> Floats:
        """(rows, terms) other rows, standardised as the design's were. A level it never saw counts as the first."""
        if self.formula:
            table = {
                name: pd.Categorical(data[name].to_numpy(dtype=object), self.levels[name])
                if name in self.levels
                else numbers(data, name)
                for name in self.covariates
            }
            raw = self.formula.columns(pd.DataFrame(table, index=range(len(data))), self.terms)
        else:
            columns = [
                numbers(data, term.covariate)
                if term.level is None
                else (data[term.covariate] == term.level).to_numpy(float)
                for term in self.terms
            ]
            raw = np.array(columns).reshape(len(self.terms), len(data)).T
        return self._mixed((raw - self.centres) / self.scales)

    def keeps_aliases(self, data: pd.DataFrame, encoded: Floats) -> bool:
        """Whether other rows' aliased terms repeat the rest as the design's did, so that their effects add nothing."""
        if self.repeats is None:
            return not self.aliased
        plain = self.mixing.undo(encoded) if self.mixing else encoded
        found = replace(self, terms=self.aliased, mixing=None).encode(data)
        return np.allclose(found, plain @ self.repeats[:-1] + self.repeats[-1], atol=1e-5)

    def with_values(self, rows: Floats, values: Mapping[str, object]) -> Floats:
        """Standardised rows with some covariates set to values given on the user's own scale."""
        for covariate, value in values.items():
            self.require_value(covariate, value)
        if self.formula:
            return self._formula_with_values(self.formula, rows, values)
        rows = self.mixing.undo(rows) if self.mixing else rows.copy()
        for covariate, value in values.items():
            for position in self._positions(covariate):
                term = self.terms[position]
                raw = as_number(value == term.level if covariate in self.levels else value)
                rows[:, position] = (raw - term.centre) / term.scale
        return self._mixed(rows)

    def average(self, patterns: Ints, values: Mapping[str, object]) -> Floats:
        """(1, terms) the mean of some patterns, with some covariates set to given values."""
        if self.formula:
            return self.with_values(self.patterns[patterns], values).mean(axis=0, keepdims=True)
        return self.with_values(self.patterns[patterns].mean(axis=0, keepdims=True), values)

    def require_value(self, covariate: str, value: object) -> None:
        self._require(covariate)
        if not isinstance(value, Hashable):
            raise InputError(f"{quoted(covariate)} needs one value here. Predict for each value in turn.")
        if covariate in self.levels:
            self.require_level(covariate, value)
        elif isinstance(value, str) or not np.isfinite(as_number(value)):
            raise InputError(f"{quoted(covariate)} is a number in this model, so {quoted(value)} cannot be used.")

    def require_level(self, covariate: str, value: object) -> None:
        levels = self.levels[covariate]
        if value is pd.NA or value not in levels:
            raise InputError(f"{quoted(covariate)} has no level {quoted(value)}. Use {first_few(levels, 12)}.")

    def _formula_with_values(self, formula: "FormulaSource", rows: Floats, values: Mapping[str, object]) -> Floats:
        """A product cannot be taken apart, so each row is traced to its pattern and that is encoded again."""
        changed = self.encode(formula.table.assign(**values))
        kind, example = distinct_rows(
            np.zeros(len(self.patterns) + len(rows), dtype=np.intp),
            *(pd.factorize(column)[0] for column in np.vstack([rows, self.patterns]).T),
        )
        source = example[kind] - len(rows)  # The last of each kind, which is a pattern if any is.
        if (source < 0).any() or not np.allclose(changed[source[len(rows) :]], changed):
            raise InputError(
                f"This formula does not allow {first_few(map(quoted, values))} to be set by itself. "
                "Give every covariate of an interaction a term of its own, as in “arm * age”."
            )
        return changed[source[: len(rows)]]


@dataclass(frozen=True, eq=False)
class FormulaSource:
    expansion: Expansion
    table: pd.DataFrame
    """Each pattern's covariates, on the user's scale."""
    values: Floats
    """Each pattern's columns, as they were fitted."""

    @cached_property
    def _row_wise(self) -> bool:
        return self.expansion.is_row_wise(self.table, self.values)

    def columns(self, table: pd.DataFrame, terms: Sequence[Term]) -> Floats:
        if not self._row_wise:
            raise InputError(
                "A term of the formula depends on the other rows, so it would mean something else in a prediction. "
                "Write it with mean(), median(), sd(), quantile() or a number, or add it as a column."
            )
        return self.expansion.columns(table)[:, [self.expansion.names.index(term.name) for term in terms]]


def build_design(data: pd.DataFrame, covariates: Sequence[str], rows: Ints | None = None) -> Design:
    """Encode `covariates` at the given row positions (all by default), none of which may be empty."""
    count = len(data) if rows is None else len(rows)
    notes: list[str] = []
    coded = {name: _code(data, name, rows, notes) for name in covariates}
    pattern, example = distinct_rows(np.zeros(count, dtype=np.intp), *(codes for codes, _ in coded.values()))
    weights = np.bincount(pattern) / count
    levels = {name: values for name, (_, values) in coded.items() if isinstance(values, tuple)}
    columns: list[tuple[Term, Floats]] = []
    source = None
    if isinstance(covariates, Formula):
        every_row = {
            name: pd.Categorical.from_codes(codes, pd.Index(values, dtype=object)) if name in levels else values[codes]
            for name, (codes, values) in coded.items()
        }
        table = pd.DataFrame(every_row, index=range(count))
        expansion, raw = Expansion.learn(covariates, table)
        if not np.allclose(raw[example][pattern], raw):
            raise InputError("The formula's terms must depend on each row's own values only. Add a column instead.")
        source = FormulaSource(expansion, table.iloc[example].reset_index(drop=True), raw[example])
        for name, owner, column in zip(expansion.names, expansion.owners, raw[example].T, strict=True):
            columns.append(_standardised(name, owner, column, pd.unique(column), weights))
    else:
        for name, (codes, values) in coded.items():
            if isinstance(values, tuple):
                # A single level keeps a term, so that it is reported as constant.
                for code in range(min(1, len(values) - 1), len(values)):
                    term = Term(f"{name}[{values[code]}]", name, values[code])
                    columns.append((term, (codes[example] == code).astype(float)))
            else:
                columns.append(_standardised(name, name, values[codes[example]], values, weights))
    terms = [term for term, _ in columns]
    matrix = np.array([column for _, column in columns]).reshape(len(terms), len(example)).T
    kept, close, about = examine(matrix, [term.name for term in terms], [term.covariate for term in terms])
    return Design(
        tuple(term for term, keep in zip(terms, kept, strict=True) if keep),
        tuple(term for term, keep in zip(terms, kept, strict=True) if not keep),
        levels,
        matrix[:, kept],
        pattern,
        (*notes, *about),
        close=tuple(terms[position].name for position in close),
        formula=source,
        repeats=None if kept.all() else loadings_on(matrix[:, kept], matrix[:, ~kept]),
    )


def _code(
    data: pd.DataFrame, name: str, rows: Ints | None, notes: list[str]
) -> tuple[Ints, Floats | tuple[Hashable, ...]]:
    """Each row's code, and the distinct numbers (an array) or the levels (a tuple) that the codes stand for."""
    column = data[name]
    holds_numbers = column.dtype == object and pd.api.types.infer_dtype(column) in NUMBER_KINDS
    if holds_numbers or column.dtype.kind in "biufcmM":
        values = numbers(data, name)
        return pd.factorize(values if rows is None else values[rows])
    values = column.values if column.dtype == object else column.array
    codes, found = pd.factorize(values if rows is None else values.take(rows))
    # Before sorting, which dates among other values would break.
    refuse_dates(name, found[: MAX_LEVELS + 1])
    ranks, levels = pd.factorize(found, sort=True)
    codes = np.append(ranks, -1)[codes]
    if not isinstance(column.dtype, pd.CategoricalDtype) and len(levels) > 2:
        notes += _numbers_as_text(name, levels)
    if len(levels) <= MAX_LEVELS:
        notes += _spelt_alike(name, levels)
    else:
        raise InputError(
            f"{quoted(name)} is text with {counted(len(levels), 'different value')}, too many to adjust for "
            f"(the limit is {MAX_LEVELS}). Group its values, or make it a number."
        )
    return codes, tuple(levels)


def _spelt_alike(name: str, levels: Sequence[Hashable]) -> list[str]:
    spellings: dict[str, list[str]] = {}
    for level in levels:
        # One or two letters may differ in case on purpose, as the genotypes AA, Aa and aa do.
        text = " ".join(str(level).split())
        spellings.setdefault(text.casefold() if len(text) > 2 else text, []).append(quoted(level))
    twins = [spelling for group in spellings.values() if len(group) > 1 for spelling in group]
    note = f"{first_few(twins, 6)} in {quoted(name)} differ only in spaces or capitals, but count as separate groups."
    return [f"{note} Spell them alike if they are the same."] if twins else []


def _numbers_as_text(name: str, levels: Sequence[Hashable]) -> list[str]:
    """Whole numbers may be codes for groups. Many fractions are a measurement that was read as text."""
    found = np.array([as_number(level) for level in levels])
    spelt = np.isfinite(found)
    if spelt.mean() < 0.75:
        return []
    words = first_few(quoted(level) for level, number in zip(levels, spelt, strict=True) if not number)
    step = f"empty its {words} and make it numeric" if words else "make it numeric"
    if spelt.sum() > FEW_LEVELS and (found[spelt] % 1).any():
        raise InputError(f"{quoted(name)} holds numbers as text. For a slope, {step}; for groups, a Categorical.")
    return [f"{quoted(name)} is text, so each of its {len(levels)} values is a group. For a slope, {step}."]


def _standardised(name: str, covariate: str, column: Floats, values: Floats, weights: Floats) -> tuple[Term, Floats]:
    """`values` are the column's distinct numbers, and `weights` its patterns' shares of the rows."""
    low, high = float(values.min()), float(values.max())
    if high - low <= ROUNDING * max(-low, high):
        return Term(name, covariate, None, low), np.zeros(len(column))
    if not 1e-100 < high - low < 1e100:
        raise InputError(f"{quoted(name)} has a range of {high - low:.2g}, too extreme to compute with. Rescale it.")
    if len(values) == 2:
        # Two values become 0 and 1, so that one group without events does not drag the other's baseline with it.
        centre, scale = low, high - low
    else:
        centre = float(weights @ column)
        scale = float(np.sqrt(weights @ (column - centre) ** 2))
        # A few huge values would squeeze all the others together, and make their finite slope look infinite.
        if weights @ (np.abs(column - centre) < scale / 2) > 0.8:
            first, middle, last = np.quantile(column, [0.1, 0.5, 0.9], weights=weights, method="inverted_cdf")
            if ROUNDING * scale < last - first < scale / 2:
                centre, scale = float(middle), float(last - first) / 2
    return Term(name, covariate, None, centre, scale), (column - centre) / scale
