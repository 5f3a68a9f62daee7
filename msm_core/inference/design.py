"""Covariates as a standardised design matrix, stored once per distinct pattern."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats, Ints, distinct_rows
from msm_core.columns import numbers
from msm_core.errors import InputError
from msm_core.phrases import counted, first_few, quoted

MAX_LEVELS = 200
NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")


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

    @property
    def matrix(self) -> Floats:
        return self.patterns[self.pattern]

    @property
    def scales(self) -> Floats:
        return np.array([term.scale for term in self.terms])

    @property
    def centres(self) -> Floats:
        return np.array([term.centre for term in self.terms])

    def groups(self, covariate: str) -> tuple[Ints, list[Hashable]]:
        """Each pattern's group under one covariate, and the groups' values on the user's scale."""
        positions = self._positions(covariate)
        terms, columns = [self.terms[position] for position in positions], self.patterns[:, positions]
        if covariate in self.levels:
            group = (columns @ np.arange(1, len(terms) + 1)).astype(np.intp)
            return group, [self.levels[covariate][0], *(term.level for term in terms)]
        values, group = np.unique(np.round(columns[:, 0] * terms[0].scale + terms[0].centre, 10), return_inverse=True)
        return group, values.tolist()

    def _positions(self, covariate: str) -> list[int]:
        positions = [position for position, term in enumerate(self.terms) if term.covariate == covariate]
        if not positions:
            known = dict.fromkeys(term.covariate for term in self.terms)
            choices = f"Choose from {first_few(known, 12)}." if known else "It has none."
            raise InputError(f"{quoted(covariate)} is not among the model's estimated covariates. {choices}")
        return positions

    def encode(self, data: pd.DataFrame) -> Floats:
        """(rows, terms) other rows, standardised as the design's were. A level it never saw counts as the first."""
        raw = [
            numbers(data, term.covariate)
            if term.level is None
            else (data[term.covariate] == term.level).to_numpy(float)
            for term in self.terms
        ]
        return (np.array(raw).reshape(len(self.terms), len(data)).T - self.centres) / self.scales

    def with_values(self, rows: Floats, values: Mapping[str, object]) -> Floats:
        """Standardised rows with some covariates set to values given on the user's own scale."""
        rows = rows.copy()
        for covariate, value in values.items():
            positions = self._positions(covariate)
            levels = self.levels.get(covariate)
            if levels is not None and value not in levels:
                raise InputError(f"{quoted(covariate)} has no level {quoted(value)}. Use {first_few(levels, 12)}.")
            if levels is None and not isinstance(value, int | float | np.number | np.bool_):
                raise InputError(f"{quoted(covariate)} is a number in this model, so {quoted(value)} cannot be used.")
            for position in positions:
                term = self.terms[position]
                raw = np.float64(value if levels is None else value == term.level)  # type: ignore[arg-type]
                rows[:, position] = (raw - term.centre) / term.scale
        return rows


def build_design(data: pd.DataFrame, covariates: Sequence[str], rows: Ints | None = None) -> Design:
    """Encode `covariates` at the given row positions (all by default), none of which may be empty."""
    count = len(data) if rows is None else len(rows)
    coded = [_code(data, name, rows) for name in covariates]
    pattern, example = distinct_rows(np.zeros(count, dtype=np.intp), *(codes for codes, _ in coded))
    weights = np.bincount(pattern) / count
    terms: list[Term] = []
    columns: list[Floats] = []
    levels = {}
    for name, (codes, values) in zip(covariates, coded, strict=True):
        if isinstance(values, tuple):
            levels[name] = values
            # A single level keeps a term, so that it is reported as constant.
            for code in range(min(1, len(values) - 1), len(values)):
                terms.append(Term(f"{name}[{values[code]}]", name, values[code]))
                columns.append((codes[example] == code).astype(float))
        else:
            column = values[codes[example]]
            centre, scale = _standardisation(column, values, weights)
            terms.append(Term(name, name, None, centre, scale))
            columns.append((column - centre) / scale)
    matrix = np.array(columns).reshape(len(terms), len(example)).T
    kept = _independent(matrix)
    notes = [_aliased_note(terms, matrix, kept, position) for position in np.flatnonzero(~kept).tolist()]
    return Design(
        tuple(term for term, keep in zip(terms, kept, strict=True) if keep),
        tuple(term for term, keep in zip(terms, kept, strict=True) if not keep),
        levels,
        matrix[:, kept],
        pattern,
        tuple(notes),
    )


def _code(data: pd.DataFrame, name: str, rows: Ints | None) -> tuple[Ints, Floats | tuple[Hashable, ...]]:
    """Each row's code, and the distinct numbers (an array) or the levels (a tuple) that the codes stand for."""
    column = data[name]
    holds_numbers = column.dtype == object and pd.api.types.infer_dtype(column) in NUMBER_KINDS
    if holds_numbers or column.dtype.kind in "biufmM":
        values = numbers(data, name)
        return pd.factorize(values if rows is None else values[rows])
    codes, levels = pd.factorize(column.values if rows is None else column.values.take(rows), sort=True)
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"{quoted(name)} is text with {counted(len(levels), 'different value')}, too many to adjust for "
            f"(the limit is {MAX_LEVELS}). Group its values, or make it a number."
        )
    return codes, tuple(levels)


def _standardisation(column: Floats, values: Floats, weights: Floats) -> tuple[float, float]:
    if len(values) == 1:
        return float(values[0]), 1.0
    # Two values become 0 and 1, so that one group without events does not drag the other's baseline with it.
    if len(values) == 2:
        return float(values.min()), float(np.ptp(values))
    centre = float(weights @ column)
    return centre, float(np.sqrt(weights @ (column - centre) ** 2))


def _independent(matrix: Floats) -> Bools:
    """Which columns add something to a constant and the columns before them."""
    basis = np.full((1, len(matrix)), len(matrix) ** -0.5)
    kept = np.zeros(matrix.shape[1], dtype=bool)
    for position, column in enumerate(matrix.T):
        rest = column - (basis @ column) @ basis
        size = np.sqrt(rest @ rest)
        if size > 1e-6 * np.sqrt(column @ column):
            kept[position] = True
            basis = np.vstack([basis, rest / size])
    return kept


def _aliased_note(terms: Sequence[Term], matrix: Floats, kept: Bools, position: int) -> str:
    name = quoted(terms[position].name)
    if np.ptp(matrix[:, position]) == 0:
        return f"{name} is the same for everyone analysed, so its effect is not estimable. Remove it."
    earlier = np.flatnonzero(kept[:position])
    others = np.column_stack([matrix[:, earlier], np.ones(len(matrix))])
    loadings = np.linalg.lstsq(others, matrix[:, position])[0][:-1]
    twins = dict.fromkeys(quoted(terms[index].covariate) for index in earlier[np.abs(loadings) > 1e-6])
    return (
        f"{name} repeats what is already in {first_few(twins)}, so their effects cannot be told apart "
        "and it was left out. Keep only one of them."
    )
