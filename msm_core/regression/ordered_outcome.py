"""What the models of an ordered outcome share: its coding, a design with one row per cut, and the result type."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from msm_core.arguments import public
from msm_core.arrays import Floats, Ints
from msm_core.columns import AnyFrame, as_names, as_number, numbers, refuse_dates, tied_scores
from msm_core.errors import FitError, InputError
from msm_core.inference.design import Design, build_design
from msm_core.inference.formula import Covariates, model_rows
from msm_core.inference.labels import jumbled, stated_order
from msm_core.inference.nesting import Basis
from msm_core.inference.result import NOT_CONVERGED, Effects, Fit, covariate_effects
from msm_core.phrases import counted, first_few, quoted
from msm_core.regression.chances import Chances, Link
from msm_core.regression.cumulative_logit import CumulativeFit

MAX_CATEGORIES = 50
TITLES: dict[Link, str] = {
    "cumulative": "Cumulative logit model",
    "separate": "Logistic models at every cut",
    "multinomial": "Multinomial model",
    "adjacent": "Adjacent-category model",
    "continuation": "Continuation-ratio model",
}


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
    _chances: Chances

    @public
    def predict(self, data: AnyFrame = None) -> pd.DataFrame:
        """Each `row`'s chance of each `category`, as `estimate`, `conf_low` and `conf_high`.

        `data` is a frame, or one patient as `{"arm": "APM", "age": 80}`; by default the rows fitted. Chances are
        averaged over any random intercept. A row with an empty covariate, or for which the curves cross, has none.
        """
        index, columns = self._chances.predict(data, self.confidence)
        labels = {"row": index.to_flat_index().repeat(len(self.categories)), "category": self.categories * len(index)}
        return pd.DataFrame(labels | {name: column.ravel() for name, column in columns.items()})

    def _intercepts(self) -> Effects:
        if self._chances.link == "cumulative":  # With the sign of R's polr and clm.
            return self._chances.intercepts([f"(threshold {a}|{b})" for a, b in pairwise(self.categories)], -1)
        return self._chances.intercepts([f"(intercept at {category})" for category in self.categories[1:]])

    def _counts(self) -> list[str]:
        return [*super()._counts(), f"scores {first_few(self.categories, 12)}"]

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

    @public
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

    @public
    def test_equal_cuts(self, terms: Sequence[str] | None = None) -> WaldTest:
        """Wald's test that each term (all, by default) has one effect at all the cuts where it is estimable."""
        identity, differences = np.eye(len(self.terms)), []
        for term in as_names(self.terms) if terms is None else self._named(terms):
            estimable = [position for position in self.positions(term) if np.isfinite(self.estimates[position])]
            differences += list(np.diff(identity[estimable], axis=0))
        return self._wald(differences)

    @public
    def test_zero(self, terms: Sequence[str]) -> WaldTest:
        """Wald's test that every estimable effect of these terms is zero."""
        at = [position for term in self._named(terms) for position in self.positions(term)]
        return self._wald(list(np.eye(len(self.terms))[at][np.isfinite(self.estimates[at])]))

    def _named(self, names: Sequence[str]) -> list[str]:
        """A text covariate stands for all its terms."""
        return [term for name in as_names(names) for term in self._chances.design.terms_of(name)]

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


def ordered_codes(
    data: pd.DataFrame, outcome: str, *, any_order: bool = False
) -> tuple[Ints, tuple[Hashable, ...], list[str]]:
    """Each row's category from 0, the categories seen from lowest to highest, and notes."""
    column, notes = data[outcome], []
    listed = isinstance(column.dtype, pd.CategoricalDtype)
    if column.dtype.kind == "f":
        column = pd.Series(tied_scores(numbers(data, outcome)))
    codes, distinct = pd.factorize(column, sort=listed or column.dtype != object)
    seen = distinct.tolist()
    refuse_dates(outcome, seen)
    if not listed and column.dtype.kind not in "biuf" and np.isfinite([*map(as_number, seen)]).all():
        codes, distinct = pd.factorize(tied_scores(pd.to_numeric(pd.Series(seen, dtype=object)))[codes], sort=True)
        seen = distinct.tolist()
    if len(seen) == 1:
        raise FitError(
            f"Everyone has the same score ({seen[0]}), so there are no odds to compare. "
            "Choose another visit or outcome."
        )
    if len(seen) > MAX_CATEGORIES:
        raise InputError(
            f"{quoted(outcome)} has {counted(len(seen), 'different score')}, too many for an ordered scale "
            f"(the limit is {MAX_CATEGORIES}). Group its values."
        )
    declared = listed and bool(column.cat.ordered)
    scale = column.cat.categories.tolist() if listed else seen
    if listed and not any_order and jumbled(seen):
        # pandas sorts text by the alphabet, and Arrow lists it as it comes. Neither is an order of the user's.
        by_itself = seen == (sorted(seen, key=str) if declared else column.unique().tolist())
        if by_itself:
            raise InputError(
                f"The categories of {quoted(outcome)} run {first_few(map(quoted, seen), 8)}, which is not the order "
                "of their numbers. List them from lowest to highest, or use plain numbers."
            )
    # Only the labels that occur need an order: an unused missing-data word must not stand in the way.
    order = stated_order(scale, listed=listed, ordered=declared) or stated_order(seen, listed=False)
    if order is None and not (any_order and listed):
        raise InputError(
            f"{quoted(outcome)} is text ({first_few(map(quoted, sorted(map(str, seen))), 6)}), so the order of its "
            "scores is unknown. Empty any cell that means no score, and use numbers or "
            "pandas.Categorical(values, categories=[lowest, ..., highest], ordered=True)."
        )
    categories = tuple(label for label in order or scale if label in seen)
    if not declared and (listed or isinstance(seen[0], str)):
        notes.append(f"The scores are taken to rise in this order: {first_few(categories, MAX_CATEGORIES)}.")
    if empty := [quoted(name) for name in scale if name not in categories]:
        notes.append(f"Nobody is in {first_few(empty, 6)}, so the model uses the other scores only.")
    return np.array([categories.index(label) for label in seen])[codes], categories, notes


@dataclass(frozen=True, eq=False)
class OrderedData:
    """A model's rows, coded. Its parameters are one intercept per cut, and then the effects."""

    rows: pd.DataFrame
    category: Ints
    categories: tuple[Hashable, ...]
    design: Design
    notes: list[str]
    varying: tuple[str, ...] = ()
    """The covariates that have an effect at each cut."""

    @classmethod
    def of(
        cls,
        data: AnyFrame,
        outcome: str,
        covariates: Covariates,
        cluster: str | None = None,
        *,
        varying: Sequence[str] | None = (),
        any_order: bool = False,
    ) -> "OrderedData":
        """With `varying=None`, every covariate varies by cut."""
        rows, covariates, notes = model_rows(data, [outcome], covariates, [cluster])
        category, categories, about_scale = ordered_codes(rows, outcome, any_order=any_order)
        design = build_design(rows, covariates)
        known = tuple(dict.fromkeys(term.covariate for term in (*design.terms, *design.aliased)))
        by_cut = known if varying is None else as_names(varying)
        if strangers := [quoted(name) for name in by_cut if name not in known]:
            raise InputError(f"{first_few(strangers)} cannot vary by cut without being a covariate. Add it to those.")
        design = design.conditioned(lambda term: None if term.covariate in by_cut else "shared")
        return cls(rows, category, categories, design, notes + about_scale, by_cut)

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

    def result(
        self, fit: CumulativeFit, probabilities: Floats, link: Link = "cumulative", cluster: Ints | None = None
    ) -> OrdinalFit:
        """`probabilities` are (patterns, categories)."""
        design, first, placed = self.design, self.cut_count, self.effects(self.varying)
        layout = [(column, None if cut is None else self.categories[cut + 1]) for column, cut in placed]
        effects = covariate_effects(design, fit.point[first:], fit.covariance[first:, first:], layout=layout)
        basis = Basis(
            family="categories",
            # With one cut all links agree, and a multinomial model is an adjacent-category one with every effect free.
            link="cumulative" if first == 1 else "adjacent" if link == "multinomial" else link,
            index=self.rows.index,
            outcome=(self.category,),
            design=design,
            varying=np.array([first > 1 and term.covariate in self.varying for term in design.terms], dtype=bool),
            cluster=cluster,
            random=None if cluster is None else "normal",
        )
        return OrdinalFit(
            converged=fit.converged,
            loglik=fit.loglik,
            notes=(*self.notes, *effects.notes, *fit.notes, *([] if fit.converged else [NOT_CONVERGED])),
            rows=len(self.rows),
            parameters=len(fit.point) + (fit.variance is not None),
            terms=effects.terms,
            estimates=effects.estimates,
            covariance=effects.covariance,
            variance=fit.variance,
            variance_p_value=fit.variance_p_value,
            categories=self.categories,
            cuts=(*(cut for _, cut in layout), *[None] * len(design.aliased)),
            pattern=design.pattern,
            pattern_probabilities=probabilities,
            _title=TITLES[link],
            _basis=None if link == "separate" else basis,
            _chances=Chances(link, design, placed, self.categories, fit, self.rows.index),
        )
