"""Alternatives to proportional odds: multinomial, adjacent-category and continuation-ratio models."""

import numpy as np
from scipy.special import expit, log_softmax, logit

from msm_core.arguments import public
from msm_core.arrays import Floats
from msm_core.columns import AnyFrame
from msm_core.inference.formula import Covariates
from msm_core.inference.maximise import ascent_step, covariance_from, newton
from msm_core.regression.chances import shares_from_above
from msm_core.regression.cumulative_logit import CumulativeFit, fit_cumulative_logit
from msm_core.regression.ordered_outcome import OrderedData, OrdinalFit


@public
def fit_multinomial(data: AnyFrame, *, outcome: str, covariates: Covariates = ()) -> OrdinalFit:
    """Fit a multinomial model, which ignores the order. Arguments are those of `fit_ordinal`.

    Each estimate is a log odds ratio of the category in `cut` against the lowest one.
    """
    ordered = OrderedData.of(data, outcome, covariates, varying=None, any_order=True)
    totals = np.bincount(ordered.category)
    cuts = ordered.cut_design(ordered.varying)
    fit, chances = _against_lowest(cuts, ordered.counts(), np.log(totals[1:] / totals[0]))
    return ordered.result(fit, chances, "multinomial")


@public
def fit_adjacent_category(data: AnyFrame, *, outcome: str, covariates: Covariates = ()) -> OrdinalFit:
    """Fit an adjacent-category model. Arguments are those of `fit_ordinal`.

    Estimates are log odds ratios of any score against the one just below it.
    """
    ordered = OrderedData.of(data, outcome, covariates)
    intercepts = np.diff(np.log(np.bincount(ordered.category)))
    fit, chances = _against_lowest(ordered.cut_design().cumsum(axis=1), ordered.counts(), intercepts)
    return ordered.result(fit, chances, "adjacent")


@public
def fit_continuation_ratio(data: AnyFrame, *, outcome: str, covariates: Covariates = ()) -> OrdinalFit:
    """Fit a continuation-ratio model. Arguments are those of `fit_ordinal`.

    Estimates are log odds ratios of going beyond a score, among those who reach it.
    """
    ordered = OrderedData.of(data, outcome, covariates)
    cuts, category = ordered.cut_design(), ordered.category
    # Each row is one binary trial at every score that it reaches.
    row, cut = np.nonzero(category[:, None] >= np.arange(ordered.cut_count))
    went_on = (category[row] > cut).astype(np.intp)
    start = np.append(logit(np.bincount(cut, went_on) / np.bincount(cut)), np.zeros(len(ordered.design.terms)))
    trials = cuts.reshape(-1, 1, len(start))
    fit = fit_cumulative_logit(trials, ordered.design.pattern[row] * ordered.cut_count + cut, went_on, start)
    return ordered.result(fit, shares_from_above(expit(cuts @ fit.point).cumprod(axis=1)), "continuation")


def _against_lowest(design: Floats, counts: Floats, intercepts: Floats) -> tuple[CumulativeFit, Floats]:
    """Maximise log P(k + 1) / P(0) = design[pattern, k] @ parameters. Also returns the fitted chances."""
    design = np.pad(design, ((0, 0), (1, 0), (0, 0)))
    sizes = counts.sum(axis=1, keepdims=True)

    def value(point: Floats) -> float:
        return float(np.vdot(counts, log_softmax(design @ point, axis=1)))

    def derivatives(point: Floats) -> tuple[Floats, Floats, Floats]:
        chances = np.exp(log_softmax(design @ point, axis=1))
        centred = (design - chances[:, None, :] @ design).reshape(-1, len(point))
        return chances, counts.ravel() @ centred, (centred.T * (sizes * chances).ravel()) @ centred

    def expand(point: Floats) -> tuple[float, Floats, Floats]:
        _, gradient, information = derivatives(point)
        return value(point), gradient, ascent_step(gradient, information)

    optimum = newton(value, expand, np.pad(intercepts, (0, design.shape[2] - len(intercepts))))
    chances, _, information = derivatives(optimum.point)
    return CumulativeFit(optimum.point, covariance_from(information), optimum.value, optimum.converged), chances
