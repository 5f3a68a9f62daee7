"""What the ordinal models say, in sentences."""

import numpy as np

from msm_core.analysis.compare.models import Effect
from msm_core.analysis.ordinal.shift import PROPORTIONAL, Shift, odds_ratios
from msm_core.analysis.study import Study
from msm_core.phrases import change, first_few, number, p_text, quoted, with_interval
from msm_core.regression.ordered_outcome import OrdinalFit

FEWEST_IN_A_CELL = 5
UNSETTLED = "A question about the file is still open, and its answer could turn this comparison round."


def unsettled(study: Study) -> bool:
    return bool(study.arms) and any(question.decisive for question in study.open_questions)


def ratio_figures(effect: Effect) -> str:
    return f"{with_interval(effect.ratio, effect.conf_low, effect.conf_high)}, {p_text(effect.p_value)}"


def contrast(study: Study, term: str) -> str:
    return study.arms.contrast if study.arms else term


def odds_sentence(study: Study, term: str, effect: Effect, outcome: str) -> str:
    if not effect.estimable:
        return f"The odds ratio of {outcome} is not estimable for {contrast(study, term)}: too few patients inform it."
    if unsettled(study):
        return f"The odds ratio of {outcome}, {contrast(study, term)}, is {ratio_figures(effect)}. {UNSETTLED}"
    size = change(effect.ratio)
    compared = f"for each unit of {quoted(term)}" if not term.endswith("]") else f"for {quoted(term)}"
    if study.arms:
        compared = f"with {study.arms.names[1]} {'than' if '%' in size else 'as'} with {study.arms.names[0]}"
    return f"The odds of {outcome} were {size} {compared}: odds ratio {ratio_figures(effect)}."


def shift_sentence(shift: Shift) -> str:
    """The common odds ratio, and with it any cut that clearly points the other way."""
    scores, study, (common,) = shift.scores, shift.scores.study, odds_ratios(shift.common, shift.term)
    sentence = odds_sentence(study, shift.term, common, f"a worse state at {scores.when(shift.visit)}")
    against = [
        (cut, effect)
        for cut, effect in zip(shift.every_cut.categories[1:], odds_ratios(shift.every_cut, shift.term), strict=False)
        if study.confidence.clear(effect.p_value) and (effect.ratio - 1) * (common.ratio - 1) < 0
    ]
    if not against:
        return sentence
    cut, effect = against[-1]
    return f"{sentence} But {quoted(scores.or_worse(cut))} points the other way: odds ratio {ratio_figures(effect)}."


def brant_sentence(shift: Shift) -> str:
    if len(shift.common.categories) == 2:
        return "Only two states occur, so there is one cut and this is an ordinary logistic model."
    p_value = shift.every_cut.test_equal_cuts([shift.term]).p_value
    ratios = [effect.ratio for effect in odds_ratios(shift.every_cut, shift.term) if effect.estimable]
    if not np.isfinite(p_value) or len(ratios) < 2:
        return "Too few cuts have an odds ratio to test whether they agree."
    spread = f"The odds ratios at the cuts run from {number(min(ratios))} to {number(max(ratios))}"
    if not shift.scores.study.confidence.clear(p_value):
        return (
            f"{spread}. That could be chance (Brant test, {p_text(p_value)}), but the test often misses real "
            "differences, so read the common odds ratio as their average."
        )
    return (
        f"{spread}, and clearly differ (Brant test, {p_text(p_value)}). The common odds ratio is only an average: "
        "report each cut as well."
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
    if len(aic) == 1:
        return "No other model could be fitted."
    best = min(aic, key=aic.__getitem__)
    gain = aic[PROPORTIONAL] - aic[best]
    if gain < 2:
        rivals = "No other model" if len(aic) == len(fits) else "No other model that could be fitted"
        return f"{rivals} fits clearly better than proportional odds."
    return f"The {best.lower()} model fits best: its AIC is {gain:.1f} below that of proportional odds."
