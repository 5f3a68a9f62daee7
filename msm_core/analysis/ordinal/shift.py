"""The shift across the whole scale at one visit: the common odds ratio, every cut, and the other models."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from msm_core.analysis.compare.models import Effect
from msm_core.analysis.ordinal.choices import Visit
from msm_core.analysis.ordinal.grid import Scores
from msm_core.analysis.study import TREATMENT
from msm_core.errors import FitError
from msm_core.inference.confidence import Confidence
from msm_core.inference.result import WEAK_ERROR, Fit, wald_columns
from msm_core.inference.testing import likelihood_ratio_p
from msm_core.regression.category_models import fit_adjacent_category, fit_continuation_ratio, fit_multinomial
from msm_core.regression.dichotomies import fit_every_cut
from msm_core.regression.ordered_outcome import OrdinalFit
from msm_core.regression.ordinal import fit_ordinal, fit_partial_odds

NOTHING_TO_SHIFT = (
    "There are no arms to compare. Choose an arm column, or adjust for a covariate in the sidebar to see its effect "
    "on the whole scale."
)


@dataclass(frozen=True, eq=False)
class Shift:
    scores: Scores
    visit: Visit
    common: OrdinalFit
    every_cut: OrdinalFit

    @property
    def term(self) -> str:
        """The effect that is shown: treatment or, without arms, the first covariate."""
        return TREATMENT if self.scores.study.arms else self.common.terms[0]


def odds_ratio(estimate: float, error: float, confidence: Confidence) -> Effect:
    if not error < WEAK_ERROR:
        return Effect()
    row = wald_columns(np.array([estimate]), np.array([error]), exponentiate=True, level=confidence.level)
    ratio, low, high, p_value = (float(row[name][0]) for name in ("estimate", "conf_low", "conf_high", "p_value"))
    return Effect(None, ratio, low, high, p_value)


def odds_ratios(fit: Fit, term: str) -> list[Effect]:
    """A term's one odds ratio, or those at each cut."""
    errors = np.sqrt(np.diag(fit.covariance))
    found = [at for at, name in enumerate(fit.terms) if name == term]
    return [odds_ratio(fit.estimates[at], errors[at], fit.confidence) for at in found]


def settled(fit: OrdinalFit) -> OrdinalFit:
    if not fit.converged:
        raise FitError(" ".join(fit.notes))
    return fit


def fit_shift(scores: Scores, visit: Visit) -> Shift:
    terms = scores.study.terms("patient")
    if not terms:
        raise FitError(NOTHING_TO_SHIFT)
    scores = scores.for_visits([visit])
    frame = scores.frame([visit])
    common, every_cut = (settled(fit(frame, outcome="state", covariates=terms)) for fit in (fit_ordinal, fit_every_cut))
    return Shift(scores, visit, common.at(scores.study.confidence), every_cut.at(scores.study.confidence))


PROPORTIONAL, PARTIAL, MULTINOMIAL = "Proportional odds", "Partial proportional odds", "Multinomial"
CONTINUATION, ADJACENT = "Continuation ratio", "Adjacent category"


def fit_alternatives(shift: Shift) -> dict[str, OrdinalFit]:
    """By title. All are fitted to the same rows, so their AICs can be compared. Some may not have converged."""
    frame, terms = shift.scores.frame([shift.visit]), shift.scores.study.terms("patient")
    others: dict[str, Callable[..., OrdinalFit]] = {
        CONTINUATION: fit_continuation_ratio,
        ADJACENT: fit_adjacent_category,
        MULTINOMIAL: fit_multinomial,
    }
    fits = {
        PROPORTIONAL: shift.common,
        PARTIAL: fit_partial_odds(frame, outcome="state", covariates=terms, varying=terms[:1]),
    } | {title: fit(frame, outcome="state", covariates=terms) for title, fit in others.items()}
    return {title: fit.at(shift.common.confidence) for title, fit in fits.items()}


def nested_p(smaller: Fit, larger: Fit) -> float:
    degrees = larger.parameters - smaller.parameters
    return likelihood_ratio_p(larger.loglik - smaller.loglik, degrees) if degrees and larger.converged else np.nan
