"""What the ordinal models say, in sentences."""

import numpy as np

from msm_core.analysis.compare.models import Effect
from msm_core.analysis.ordinal.shift import PROPORTIONAL, Shift
from msm_core.analysis.study import Study
from msm_core.inference.testing import ALPHA
from msm_core.phrases import change, first_few, p_text, quoted, with_interval
from msm_core.regression.ordered_outcome import OrdinalFit

FEWEST_IN_A_CELL = 5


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


def alternatives_sentence(fits: dict[str, OrdinalFit]) -> str:
    aic = {title: fit.aic for title, fit in fits.items() if fit.converged}
    best = min(aic, key=aic.__getitem__)
    gain = aic[PROPORTIONAL] - aic[best]
    if gain < 2:
        return "No other model fits clearly better than proportional odds."
    return f"The {best.lower()} model fits best: its AIC is {gain:.1f} below that of proportional odds."
