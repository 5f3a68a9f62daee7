"""The result type that every model returns."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr

from msm_core.arguments import public
from msm_core.arrays import Bools, Floats, Ints, sum_by
from msm_core.inference import notebook
from msm_core.inference.confidence import USUAL, Confidence
from msm_core.inference.design import Design
from msm_core.inference.nesting import Basis
from msm_core.phrases import counted, first_few, p_text, quoted

UNBOUNDED_ERROR = 10.0
"""A standardised standard error above this marks an estimate at infinity or one that the data do not determine."""
FLAT_VARIANCE = 1000.0
"""In a regression, a search that runs off to infinity always ends with more variance than this along its path."""
WEAK_ERROR = 2.5
"""Above this, a 95% interval for a ratio spans more than four orders of magnitude."""
NOT_CONVERGED = "The fit did not settle, so its figures should not be used. Try fewer covariates or a simpler model."


@dataclass(frozen=True, eq=False)
class Pulls:
    """How far each of a fit's clusters moves its estimates, from which errors for any larger groups follow."""

    rows: Ints
    """(clusters,) the position of one of its rows, among those that were fitted."""
    moves: Floats
    """(clusters, terms)"""

    @classmethod
    def of(cls, design: Design, groups: Ints, moves: Floats) -> "Pulls":
        """From moves on the scale of a conditioned design."""
        own = moves @ design.to_standard.T / design.scales
        return cls(np.unique(groups, return_index=True)[1], np.pad(own, ((0, 0), (0, len(design.aliased)))))


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """A fitted model.

    Attributes
    ----------
    converged, loglik, notes
        Whether a maximum was reached, the log-likelihood there, and sentences for the user.
    variance, variance_p_value
        The variance of the random effect and the test that it is zero; None without a random effect.
    rows, events, parameters
        How many rows were used, how many had the event (None where there is none), and how many parameters were
        estimated.
    terms, estimates, covariance
        Effects on the log scale, NaN where not estimable.
    """

    converged: bool
    loglik: float
    notes: tuple[str, ...]
    rows: int
    parameters: int
    terms: tuple[str, ...]
    estimates: Floats
    covariance: Floats
    variance: float | None = None
    variance_p_value: float | None = None
    confidence: Confidence = USUAL
    events: int | None = None
    _title: str = "Fit"
    _basis: Basis | None = None
    _pulls: Pulls | None = None

    @public
    def at(self, confidence: Confidence | float) -> Self:
        """The same fit, giving all its intervals at another level."""
        return replace(self, confidence=Confidence.given(confidence))

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.loglik

    @public
    def tidy(self, exponentiate: bool = False, level: float | None = None, *, intercepts: bool = False) -> pd.DataFrame:
        """One row per term, on the log scale or as ratios. `std_error` always stays on the log scale.

        With `intercepts`, the model's intercept or thresholds come first, at covariates zero.
        """
        level = self.confidence.level if level is None else level
        labels, estimates, variances = self._labels(), self.estimates, np.diag(self.covariance)
        if intercepts and (first := self._intercepts()):
            labels = {
                name: pd.Series([*(first.terms if name == "term" else [None] * len(first.terms)), *own], dtype=object)
                for name, own in labels.items()
            }
            estimates = np.append(first.estimates, estimates)
            variances = np.append(np.diag(first.covariance), variances)
        # Only the estimates would be shared with the fit, so the frame need not copy the rest.
        columns = wald_columns(estimates.copy(), np.sqrt(variances), exponentiate, level)
        return pd.DataFrame(labels | columns, copy=False)

    def influence_on(self, term: str, unit: Ints) -> Floats:
        """(units, the term's estimates) how far each unit moves them. `unit` numbers the rows fitted, by clusters."""
        assert self._pulls is not None
        own = self._pulls.moves[:, [name == term for name in self.terms]]
        labels, group = np.unique(unit[self._pulls.rows], return_inverse=True)
        return sum_by(group, own, len(labels))

    def _intercepts(self) -> "Effects | None":
        return None

    def _labels(self) -> dict[str, Any]:
        return {"term": list(self.terms)}

    def _counts(self) -> list[str]:
        counts = [counted(self.rows, "row"), *([] if self.events is None else [counted(self.events, "event")])]
        if self._basis is not None and self._basis.cluster is not None:
            counts.append(counted(self._basis.cluster.max() + 1, "cluster"))
        return counts + ["robust errors"] * bool(self._basis and self._basis.robust)

    def _heading(self) -> list[str]:
        lines = [f"{self._title}: {', '.join(self._counts())}"]
        if self.variance is not None:
            test = "" if self.variance_p_value is None else f" (against zero, {p_text(self.variance_p_value)})"
            lines.append(f"Variance of the random effect {self.variance:.4g}{test}")
        if np.isfinite(self.loglik):
            lines.append(f"log-likelihood {self.loglik:.3f} with {counted(self.parameters, 'parameter')}")
        return lines

    def _drawn(self) -> list[bool]:
        """Which terms have zero as their value for no effect."""
        return [True] * len(self.terms)

    def __repr__(self) -> str:
        table = self.tidy().to_string(index=False) if self.terms else "No covariates."
        return "\n".join([*self._heading(), table, *self.notes])

    def _repr_html_(self) -> str:
        rows = self.tidy()
        table = notebook.table(
            rows, f"Estimates with {self.confidence} intervals", notebook.intervals(rows, self._drawn())
        )
        return notebook.page(self._heading(), [table], self.notes)


def wald_columns(
    estimates: Floats, errors: Floats, exponentiate: bool = False, level: float = 0.95
) -> dict[str, Floats]:
    margin = Confidence.of_level(level).z * errors
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        shown = np.exp if exponentiate else np.asarray
        return {
            "estimate": shown(estimates),
            "std_error": errors,
            "conf_low": shown(estimates - margin),
            "conf_high": shown(estimates + margin),
            "p_value": 2 * ndtr(-np.abs(estimates / errors)),
        }


@dataclass(frozen=True, eq=False)
class Effects:
    """Coefficients on the user's scale, ready for a `Fit`."""

    terms: tuple[str, ...]
    estimates: Floats
    covariance: Floats
    notes: tuple[str, ...]


def at_infinity(combinations: Floats, covariance: Floats) -> Bools:
    """Which rows' sums of a conditioned design's coefficients move along a direction with a flat likelihood.

    A large error alone does not show this: nearly collinear terms have one too, and are finite.
    """
    if not np.isfinite(covariance).all():
        return np.ones(len(combinations), dtype=bool)
    if np.trace(covariance) < FLAT_VARIANCE:
        return np.zeros(len(combinations), dtype=bool)
    variances, axes = np.linalg.eigh(covariance)
    parts = (combinations @ axes) ** 2 * variances
    # A sum with large weights, as for an uncentred term, magnifies the trace of every flat direction in its variance.
    return parts @ (variances >= FLAT_VARIANCE) > np.maximum(UNBOUNDED_ERROR**2, 0.01 * parts.sum(axis=1))


def covariate_effects(
    design: Design,
    estimates: Floats,
    covariance: Floats,
    robust: Floats | None = None,
    *,
    layout: Sequence[tuple[int, Hashable | None]] | None = None,
    explained: Bools | None = None,
) -> Effects:
    """Undo the design's standardisation, and blank what is not estimable.

    `covariance` is the model's own: a sandwich hides an estimate at infinity behind a small error. `layout` gives each
    estimate's column and cut, where a column has several. Terms that the caller has `explained` get no note.
    """
    columns, linear, cuts = np.arange(len(design.terms)), design.to_standard, [None] * len(design.terms)
    if layout:
        columns, cuts = map(list, zip(*layout, strict=True))  # type: ignore[assignment]
        linear = linear[np.ix_(columns, columns)] * [[other in (None, one) for other in cuts] for one in cuts]
    unbounded = at_infinity(linear, covariance)
    linear = linear * np.where(unbounded, np.nan, 1 / design.scales[columns])[:, None]
    names = [design.terms[column].name for column in columns]
    notes = design.notes
    if len(blank := np.flatnonzero(unbounded if explained is None else unbounded & ~explained)):
        patterns = design.unconditioned().patterns.round(8)
        groups = all(len(np.unique(patterns[:, columns[at]])) == 2 for at in blank)
        notes += (
            _unbounded_note([names[at] + ("" if cuts[at] is None else f" at {cuts[at]}") for at in blank], groups),
        )
    size = len(names) + len(design.aliased)
    all_estimates, all_covariance = np.full(size, np.nan), np.full((size, size), np.nan)
    all_estimates[: len(names)] = linear @ estimates
    all_covariance[: len(names), : len(names)] = linear @ (covariance if robust is None else robust) @ linear.T
    return Effects((*names, *(term.name for term in design.aliased)), all_estimates, all_covariance, notes)


def _unbounded_note(names: Sequence[str], only_groups: bool) -> str:
    cause = (
        "in one of the groups compared, nobody had the outcome or everybody did. Merge rare groups, remove the"
        if only_groups
        else "the covariates' values predict the outcome perfectly, or all but, for some or all rows. Remove a"
    )
    return (
        f"The effect of {first_few(map(quoted, names), 5)} is not estimable: {cause} covariate, "
        "or choose a commoner event."
    )
