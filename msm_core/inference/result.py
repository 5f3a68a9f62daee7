"""The result type that every model returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from msm_core.arrays import Floats
from msm_core.inference.confidence import USUAL, Confidence
from msm_core.inference.design import Design
from msm_core.phrases import first_few, quoted

UNBOUNDED_ERROR = 10.0
"""A standardised standard error above this marks an estimate at infinity or one that the data do not determine."""
WEAK_ERROR = 2.5
"""Above this, a 95% interval for a ratio spans more than four orders of magnitude."""
Z_95 = float(ndtri(0.975))
NOT_CONVERGED = "The fit did not settle, so its figures should not be used. Try fewer covariates or a simpler model."


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """A fitted model.

    Attributes
    ----------
    converged, loglik, notes
        Whether a maximum was reached, the log-likelihood there, and sentences for the user.
    variance, variance_p_value
        The variance of the random effect and the test that it is zero; None without a random effect.
    rows, parameters
        How many rows were used, and how many parameters were estimated.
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

    def at(self, confidence: Confidence) -> Self:
        """The same fit, giving all its intervals at another level."""
        return replace(self, confidence=confidence)

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.loglik

    def tidy(self, exponentiate: bool = False, level: float | None = None) -> pd.DataFrame:
        """One row per term, on the log scale or as ratios. `std_error` always stays on the log scale."""
        errors = np.sqrt(np.diag(self.covariance))
        level = self.confidence.level if level is None else level
        return pd.DataFrame(self._labels() | wald_columns(self.estimates, errors, exponentiate, level))

    def _labels(self) -> dict[str, Any]:
        return {"term": list(self.terms)}

    def __repr__(self) -> str:
        return "\n".join([self.tidy().to_string(index=False), f"log-likelihood {self.loglik:.3f}", *self.notes])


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


def covariate_effects(design: Design, estimates: Floats, covariance: Floats, robust: Floats | None = None) -> Effects:
    """Undo the design's standardisation, and blank what is not estimable.

    `covariance` is the model's own: a sandwich hides an estimate at infinity behind a small error.
    """
    unbounded = ~(np.sqrt(np.diag(covariance)) < UNBOUNDED_ERROR)
    factor = np.where(unbounded, np.nan, 1 / design.scales)
    blanks = (0, len(design.aliased))
    names = [term.name for term in design.terms]
    return Effects(
        tuple(names + [term.name for term in design.aliased]),
        np.pad(estimates * factor, blanks, constant_values=np.nan),
        np.pad((covariance if robust is None else robust) * np.outer(factor, factor), blanks, constant_values=np.nan),
        design.notes + _unbounded_note([names[position] for position in np.flatnonzero(unbounded)]),
    )


def _unbounded_note(names: Sequence[str]) -> tuple[str, ...]:
    if not names:
        return ()
    return (
        f"The effect of {first_few(map(quoted, names), 5)} is not estimable: in one of the groups compared, nobody "
        "had the outcome or everybody did. Merge rare groups, remove the covariate, or choose a commoner event.",
    )
