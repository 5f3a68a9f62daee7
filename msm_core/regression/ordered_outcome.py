"""What the models of an ordered outcome share: its coding, a design with one row per cut, and the result type."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from msm_core.arrays import Floats, Ints
from msm_core.columns import as_names, complete_rows
from msm_core.errors import FitError, InputError
from msm_core.inference.design import Design, build_design
from msm_core.inference.result import NOT_CONVERGED, Fit, covariate_effects
from msm_core.phrases import counted, first_few, quoted
from msm_core.regression.cumulative_logit import CumulativeFit

MAX_CATEGORIES = 50


@dataclass(frozen=True)
class WaldTest:
    """With no degrees of freedom there was nothing to test, and the figures are NaN."""

    statistic: float
    degrees: int

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.degrees, self.statistic)) if self.degrees else np.nan


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OrdinalFit(Fit):
    """A fitted model of an ordered outcome. A positive estimate means higher scores.

    Attributes
    ----------
    categories
        The scores seen, lowest first.
    cuts
        For each estimate, the category just above its cut, or None if all cuts share it. `tidy()` shows these as
        the column `cut` when any effect differs by cut.
    """

    categories: tuple[Hashable, ...]
    cuts: tuple[Hashable | None, ...]
    pattern: Ints
    pattern_probabilities: Floats

    def probabilities(self) -> Floats:
        """(rows, categories) fitted chances for the rows used, averaged over any random intercept."""
        return self.pattern_probabilities[self.pattern]

    def positions(self, term: str) -> list[int]:
        """Where a term's estimates are: one place, or one for each cut."""
        if term not in self.terms:
            raise InputError(
                f"There is no term {quoted(term)}. Choose from {first_few(dict.fromkeys(self.terms), 12)}."
            )
        return [position for position, name in enumerate(self.terms) if name == term]

    def combination(self, weights: Mapping[str, float], cut: Hashable | None = None) -> tuple[float, float]:
        """The estimate and standard error of a weighted sum of terms, at one cut if they differ by cut."""
        used = {
            position: weight
            for term, weight in weights.items()
            for position in self.positions(term)
            if self.cuts[position] in (None, cut)
        }
        if len(used) < len(weights):
            raise InputError(f"These effects differ by cut. Choose a cut from {first_few(self.categories[1:], 12)}.")
        at, factors = list(used), np.array(list(used.values()))
        return float(factors @ self.estimates[at]), float(np.sqrt(factors @ self.covariance[np.ix_(at, at)] @ factors))

    def test_equal_cuts(self, terms: Sequence[str] | None = None) -> WaldTest:
        """Wald's test that each term (all, by default) has one effect at all the cuts where it is estimable."""
        identity, differences = np.eye(len(self.terms)), []
        for term in as_names(self.terms if terms is None else terms):
            estimable = [position for position in self.positions(term) if np.isfinite(self.estimates[position])]
            differences += list(np.diff(identity[estimable], axis=0))
        return self._wald(differences)

    def test_zero(self, terms: Sequence[str]) -> WaldTest:
        """Wald's test that every estimable effect of these terms is zero."""
        at = [position for term in as_names(terms) for position in self.positions(term)]
        return self._wald(list(np.eye(len(self.terms))[at][np.isfinite(self.estimates[at])]))

    def _wald(self, rows: list[Floats]) -> WaldTest:
        if not rows:
            return WaldTest(np.nan, 0)
        contrasts = np.array(rows)
        values = contrasts @ np.nan_to_num(self.estimates)
        covariance = contrasts @ np.nan_to_num(self.covariance) @ contrasts.T
        errors = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
        spreads, axes = np.linalg.eigh(covariance / np.outer(errors, errors))
        kept = spreads > 1e-8
        statistic = float(np.sum(((values / errors) @ axes[:, kept]) ** 2 / spreads[kept]))
        return WaldTest(statistic, int(kept.sum()))

    def _labels(self) -> dict[str, Any]:
        by_cut = any(cut is not None for cut in self.cuts)
        return super()._labels() | ({"cut": pd.Series(self.cuts, dtype=object)} if by_cut else {})


def ordered_codes(data: pd.DataFrame, outcome: str) -> tuple[Ints, tuple[Hashable, ...], list[str]]:
    """Each row's category from 0, the categories seen from lowest to highest, and notes."""
    column, notes = data[outcome], []
    if column.dtype.kind == "O" and not isinstance(column.dtype, pd.CategoricalDtype):
        try:
            column = pd.to_numeric(column)
        except (TypeError, ValueError):
            raise InputError(
                f"{quoted(outcome)} is text, so the order of its scores is unknown. "
                "Use numbers, or an ordered pandas Categorical."
            ) from None
    codes, seen = pd.factorize(column, sort=True)
    categories = tuple(seen.tolist())
    if len(categories) == 1:
        raise FitError(
            f"Everyone has the same score ({categories[0]}), so there are no odds to compare. "
            "Choose another visit or outcome."
        )
    if len(categories) > MAX_CATEGORIES:
        raise InputError(
            f"{quoted(outcome)} has {counted(len(categories), 'different score')}, too many for an ordered scale "
            f"(the limit is {MAX_CATEGORIES}). Group its values."
        )
    if isinstance(column.dtype, pd.CategoricalDtype):
        if not column.cat.ordered:
            notes.append(f"The scores are taken to rise in this order: {first_few(categories, MAX_CATEGORIES)}.")
        if empty := [quoted(name) for name in column.cat.categories if name not in categories]:
            notes.append(f"Nobody is in {first_few(empty, 6)}, so the model uses the other scores only.")
    return codes, categories, notes


@dataclass(frozen=True, eq=False)
class OrderedData:
    """A model's rows, coded. Its parameters are one intercept per cut, and then the effects."""

    rows: pd.DataFrame
    category: Ints
    categories: tuple[Hashable, ...]
    design: Design
    notes: list[str]

    @classmethod
    def of(
        cls, data: pd.DataFrame, outcome: str, covariates: Sequence[str], cluster: str | None = None
    ) -> "OrderedData":
        covariates = as_names(covariates)
        rows, notes = complete_rows(data, [outcome, *covariates, cluster])
        category, categories, about_scale = ordered_codes(rows, outcome)
        return cls(rows, category, categories, build_design(rows, covariates), notes + about_scale)

    @property
    def cut_count(self) -> int:
        return len(self.categories) - 1

    def counts(self) -> Floats:
        """(patterns, categories)."""
        shape = len(self.design.patterns), len(self.categories)
        return np.bincount(self.design.pattern * shape[1] + self.category, minlength=shape[0] * shape[1]).reshape(shape)

    def effects(self, varying: Sequence[str] = ()) -> list[tuple[int, int | None]]:
        """Each effect's column of the design, and its cut if its covariate is among those `varying` by cut."""
        cuts: Sequence[int | None] = range(self.cut_count)
        return [
            (column, cut)
            for column, term in enumerate(self.design.terms)
            for cut in (cuts if term.covariate in varying else [None])
        ]

    def cut_design(self, varying: Sequence[str] = ()) -> Floats:
        """(patterns, cuts, parameters)."""
        effects, patterns, cuts = self.effects(varying), self.design.patterns, self.cut_count
        matrix = np.zeros((len(patterns), cuts, cuts + len(effects)))
        matrix[:, :, :cuts] = np.eye(cuts)
        for position, (column, cut) in enumerate(effects, start=cuts):
            matrix[:, slice(None) if cut is None else slice(cut, cut + 1), position] = patterns[:, [column]]
        return matrix

    def result(self, fit: CumulativeFit, probabilities: Floats, varying: Sequence[str] = ()) -> OrdinalFit:
        """`probabilities` are (patterns, categories)."""
        design, first = self.design, self.cut_count
        terms = [design.terms[column] for column, _ in self.effects(varying)]
        cuts = [None if cut is None else self.categories[cut + 1] for _, cut in self.effects(varying)]
        named = [
            t if cut is None else replace(t, name=f"{t.name} at {cut}") for t, cut in zip(terms, cuts, strict=True)
        ]
        effects = covariate_effects(
            replace(design, terms=tuple(named)), fit.point[first:], fit.covariance[first:, first:]
        )
        return OrdinalFit(
            converged=fit.converged,
            loglik=fit.loglik,
            notes=(*self.notes, *effects.notes, *fit.notes, *([] if fit.converged else [NOT_CONVERGED])),
            rows=len(self.rows),
            parameters=len(fit.point) + (fit.variance is not None),
            terms=tuple(term.name for term in (*terms, *design.aliased)),
            estimates=effects.estimates,
            covariance=effects.covariance,
            variance=fit.variance,
            variance_p_value=fit.variance_p_value,
            categories=self.categories,
            cuts=(*cuts, *[None] * len(design.aliased)),
            pattern=design.pattern,
            pattern_probabilities=probabilities,
        )


def shares_from_above(above: Floats) -> Floats:
    """(patterns, categories) chances, from the (patterns, cuts) chances of lying above each cut."""
    return -np.diff(above, axis=1, prepend=1.0, append=0.0)
