"""What a regression was fitted to, kept so that two fits can be checked for being comparable and nested."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from msm_core.arrays import Bools, Floats, Ints, distinct_rows
from msm_core.inference.design import Design


@dataclass(frozen=True, eq=False, kw_only=True)
class Basis:
    family: Literal["categories", "Cox", "Fine-Gray"]
    """Likelihoods of one family can be compared."""
    link: str = ""
    index: pd.Index
    outcome: tuple[Floats, ...]
    """Everything but covariates and clusters that the likelihood depends on, by row."""
    strata: Ints | None = None
    design: Design
    varying: Bools | None = None
    """(terms,) which have an effect at each cut."""
    cluster: Ints | None = None
    random: str | None = None
    """The distribution of the clusters' shared effect."""
    robust: bool = False

    def alignment(self, other: "Basis") -> Ints | None:
        """The other's position of each of these rows, or None if the two do not hold the same rows."""
        if len(self.index) != len(other.index) or len(self.outcome) != len(other.outcome):
            return None
        orders = [np.arange(len(self.index))]
        if other.index.is_unique and (by_label := other.index.get_indexer(self.index)).min() >= 0:
            orders.insert(0, by_label)
        for order in orders:
            if self._same_rows(other, order):
                return order
        match = self._by_content(other)
        if match is None or (self.cluster is not None and not _same_groups(self.cluster, other.cluster, match)):
            return None
        return match if self._same_rows(other, match) else None

    def _same_rows(self, other: "Basis", order: Ints) -> bool:
        same = all(np.array_equal(own, its[order]) for own, its in zip(self.outcome, other.outcome, strict=True))
        return same and _same_groups(self.strata, other.strata, order)

    def _by_content(self, other: "Basis") -> Ints | None:
        """Rows that were sorted and renumbered, matched on their outcomes and this model's terms."""
        names = [term.name for term in other.design.terms]
        # With no terms, any other outcome with as many events would match.
        if not self.design.terms or any(term.name not in names for term in self.design.terms):
            return None
        columns = [names.index(term.name) for term in self.design.terms]
        own, its = self.design.unconditioned().matrix, other.design.unconditioned().matrix[:, columns]
        order = np.lexsort([*its.round(6).T, *other.outcome])[np.argsort(np.lexsort([*own.round(6).T, *self.outcome]))]
        return order if np.allclose(own, its[order], atol=1e-5) else None

    def within(self, other: "Basis", order: Ints) -> bool:
        """Whether this model is a special case of the other, whatever their covariates are called."""
        if self.random and not (self.random == other.random and _same_groups(self.cluster, other.cluster, order)):
            return False
        if self.link != other.link:
            return False
        narrow, wide = self.columns(other, order)
        if self.varying is not None and other.varying is not None:
            return _spans(wide, narrow) and _spans(wide[:, other.varying], narrow[:, self.varying])
        return _spans(wide, narrow) and (self.varying is None or not self.varying.any())

    def columns(self, other: "Basis", order: Ints) -> tuple[Floats, Floats]:
        """This model's standardised terms and the other's, for each kind of row."""
        rows = distinct_rows(self.design.pattern, other.design.pattern[order])[1]
        narrow = self.design.unconditioned().patterns[self.design.pattern[rows]]
        return narrow, other.design.unconditioned().patterns[other.design.pattern[order][rows]]


def wald_p(embedding: Floats, estimates: Floats, covariance: Floats) -> float:
    """Wald's test that a model's estimates are a sum of the columns of `embedding`, as a smaller model's would be.

    NaN if that involves an estimate that is NaN.
    """
    axes = np.linalg.svd(embedding)[0] if embedding.size else np.eye(len(estimates))
    contrasts = axes[:, embedding.shape[1] :].T
    used = np.abs(contrasts).max(axis=0) > 1e-7
    if np.isnan(estimates[used]).any():
        return np.nan
    contrasts = contrasts[:, used]
    value = contrasts @ estimates[used]
    spread = contrasts @ covariance[np.ix_(used, used)] @ contrasts.T
    return float(chdtrc(len(value), value @ np.linalg.lstsq(spread, value)[0]))


def _same_groups(one: Ints | None, other: Ints | None, order: Ints) -> bool:
    if one is None or other is None:
        return one is other
    return np.array_equal(pd.factorize(one)[0], pd.factorize(other[order])[0])


def _spans(wide: Floats, narrow: Floats) -> bool:
    wide = np.column_stack([wide, np.ones(len(wide))])
    return not narrow.size or bool(np.abs(narrow - wide @ np.linalg.lstsq(wide, narrow)[0]).max() < 1e-6)
