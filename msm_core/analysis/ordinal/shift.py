"""The shift across the whole scale at one visit: the common odds ratio, every cut, and the other models."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from msm_core.analysis.comparison import Effect
from msm_core.analysis.findings import ALPHA, change
from msm_core.analysis.ordinal.scores import Scores
from msm_core.analysis.ordinal_choices import Visit
from msm_core.analysis.study import TREATMENT, Study
from msm_core.errors import FitError
from msm_core.inference.result import WEAK_ERROR, Fit, wald_columns
from msm_core.inference.testing import likelihood_ratio_p
from msm_core.phrases import first_few, p_text, quoted, with_interval
from msm_core.regression.category_models import fit_adjacent_category, fit_continuation_ratio, fit_multinomial
from msm_core.regression.dichotomies import fit_every_cut
from msm_core.regression.ordered_outcome import OrdinalFit
from msm_core.regression.ordinal import fit_ordinal, fit_partial_odds

FEWEST_IN_A_CELL = 5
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


def odds_ratio(estimate: float, error: float) -> Effect:
    if not error < WEAK_ERROR:
        return Effect()
    row = wald_columns(np.array([estimate]), np.array([error]), exponentiate=True)
    ratio, low, high, p_value = (float(row[name][0]) for name in ("estimate", "conf_low", "conf_high", "p_value"))
    return Effect(None, ratio, low, high, p_value)


def odds_ratios(fit: Fit, term: str) -> list[Effect]:
    """A term's one odds ratio, or those at each cut."""
    errors = np.sqrt(np.diag(fit.covariance))
    return [odds_ratio(fit.estimates[at], errors[at]) for at, name in enumerate(fit.terms) if name == term]


def contrast(study: Study, term: str) -> str:
    return study.arms.contrast if study.arms else term


def odds_sentence(study: Study, term: str, effect: Effect, outcome: str) -> str:
    if not effect.estimable:
        return f"The odds ratio of {outcome} is not estimable for {contrast(study, term)}: too few patients inform it."
    size = change(effect.ratio)
    compared = f"for each unit of {quoted(term)}" if not term.endswith("]") else f"for {quoted(term)}"
    if study.arms:
        compared = f"with {study.arms.names[1]} {'than' if '%' in size else 'as'} with {study.arms.names[0]}"
    doubt = "" if effect.p_value < ALPHA else ", which could be chance"
    figures = f"odds ratio {with_interval(effect.ratio, effect.conf_low, effect.conf_high)}, {p_text(effect.p_value)}"
    return f"The odds of {outcome} were {size} {compared}{doubt}: {figures}."


def settled(fit: OrdinalFit) -> OrdinalFit:
    if not fit.converged:
        raise FitError(" ".join(fit.notes))
    return fit


def fit_shift(scores: Scores, visit: Visit) -> Shift:
    terms = scores.study.terms("patient")
    if not terms:
        raise FitError(NOTHING_TO_SHIFT)
    frame = scores.frame([visit])
    common, every_cut = (settled(fit(frame, outcome="state", covariates=terms)) for fit in (fit_ordinal, fit_every_cut))
    return Shift(scores, visit, common, every_cut)


def brant_sentence(shift: Shift) -> str:
    if len(shift.common.categories) == 2:
        return "Only two states occur, so there is one cut and this is an ordinary logistic model."
    p_value = shift.every_cut.test_equal_cuts([shift.term]).p_value
    if not np.isfinite(p_value):
        return "Too few cuts have an odds ratio to test whether they agree."
    if p_value >= ALPHA:
        return f"The cuts do not clearly differ (Brant test, {p_text(p_value)}), so one odds ratio can stand for all."
    return (
        f"The cuts disagree (Brant test, {p_text(p_value)}). The common odds ratio is then only an average: "
        "report each cut, as the partial proportional-odds model does."
    )


def sparse_warnings(shift: Shift) -> list[str]:
    counts = shift.scores.counts(shift.visit)
    rare = np.flatnonzero((counts.min(axis=0) < FEWEST_IN_A_CELL) & (counts.sum(axis=0) > 0))
    if not len(rare) or len(shift.common.categories) == 2:
        return []
    names, where = (
        first_few((quoted(shift.scores.names[state]) for state in rare), 6),
        " of one arm" * (len(counts) > 1),
    )
    return [
        f"Fewer than {FEWEST_IN_A_CELL} patients{where} are in {names}, so the odds ratios at those cuts and the "
        "Brant test are rough. Consider merging states in the sidebar."
    ]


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
    return {
        PROPORTIONAL: shift.common,
        PARTIAL: fit_partial_odds(frame, outcome="state", covariates=terms, varying=terms[:1]),
    } | {title: fit(frame, outcome="state", covariates=terms) for title, fit in others.items()}


def alternatives_sentence(fits: dict[str, OrdinalFit]) -> str:
    aic = {title: fit.aic for title, fit in fits.items() if fit.converged}
    best = min(aic, key=aic.__getitem__)
    gain = aic[PROPORTIONAL] - aic[best]
    if gain < 2:
        return "No other model fits clearly better than proportional odds."
    return f"The {best.lower()} model fits best: its AIC is {gain:.1f} below that of proportional odds."


def nested_p(smaller: Fit, larger: Fit) -> float:
    degrees = larger.parameters - smaller.parameters
    return likelihood_ratio_p(larger.loglik - smaller.loglik, degrees) if degrees and larger.converged else np.nan
