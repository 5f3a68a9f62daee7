"""Proportional-odds and partial proportional-odds regression, with an optional random intercept."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from msm_core.arrays import Floats, Ints
from msm_core.columns import as_names
from msm_core.errors import InputError
from msm_core.inference.quadrature import LOGLIK_ACCURACY, normal_grid
from msm_core.phrases import counted, first_few, quoted
from msm_core.regression.cumulative_logit import CumulativeFit, fit_cumulative_logit
from msm_core.regression.logistic import random_intercept_groups
from msm_core.regression.ordered_outcome import OrderedData, OrdinalFit, shares_from_above

ROUNDING = 1e-6
"""A fitted chance further below zero than this means that two curves cross."""

ATTENUATION = (16 * np.sqrt(3) / (15 * np.pi)) ** 2


def fit_ordinal(
    data: pd.DataFrame, *, outcome: str, covariates: Sequence[str], cluster: str | None = None
) -> OrdinalFit:
    """Fit a proportional-odds model. Estimates are log odds ratios of a higher score, common to every cut.

    Parameters
    ----------
    outcome
        A column of numbers, or a pandas Categorical whose categories rise in order.
    covariates
        Numeric or text columns. Text is compared with its first level: category order, else sorted.
    cluster
        Rows that share a value of this column share a normal random intercept, integrated by adaptive
        quadrature. The odds ratios are then specific to a cluster, and `variance` is the intercept's.
    """
    ordered = OrderedData.of(data, outcome, covariates, cluster)
    groups = random_intercept_groups(ordered.rows, cluster, ordered.notes)
    cuts = ordered.cut_design()
    fit = _proportional(ordered, cuts, groups)
    return ordered.result(fit, _average_chances(cuts @ fit.point, fit.variance))


def fit_partial_odds(
    data: pd.DataFrame, *, outcome: str, covariates: Sequence[str], varying: Sequence[str], cluster: str | None = None
) -> OrdinalFit:
    """Like `fit_ordinal`, but each covariate named in `varying` has its own effect at every cut.

    If the fitted curves cross, which implies a negative chance, there are no estimates and a note says why.
    """
    varying = as_names(varying)
    if strangers := [quoted(name) for name in varying if name not in as_names(covariates)]:
        raise InputError(f"{first_few(strangers)} cannot vary by cut without being a covariate. Add it to those.")
    ordered = OrderedData.of(data, outcome, covariates, cluster)
    groups = random_intercept_groups(ordered.rows, cluster, ordered.notes)
    shared, first = _proportional(ordered, ordered.cut_design(), None).point, ordered.cut_count
    start = np.append(shared[:first], [shared[first + column] for column, _ in ordered.effects(varying)])
    cuts = ordered.cut_design(varying)
    pattern = ordered.design.pattern

    # Crossing curves can make the likelihood unbounded, so they are looked for before the slow fit as well as after.
    fit = fit_cumulative_logit(cuts, pattern, ordered.category, start)
    if groups is not None and _average_chances(cuts @ fit.point, None).min() >= -ROUNDING:
        fit = fit_cumulative_logit(cuts, pattern, ordered.category, fit.point, groups)
        # With a random intercept the likelihood is not concave, so a peak below the nested model's is a false one.
        if fit.loglik < _proportional(ordered, ordered.cut_design(), groups).loglik - 10 * LOGLIK_ACCURACY:
            fit = replace(fit, converged=False)
    chances = _average_chances(cuts @ fit.point, fit.variance)
    crossing, result = chances < -ROUNDING, ordered.result(fit, chances, varying)
    if not crossing.any():
        return result
    squeezed = [quoted(ordered.categories[score]) for score in np.flatnonzero(crossing.any(axis=0))]
    note = (
        f"The fitted curves cross, which gives {counted(crossing[pattern].any(axis=1).sum(), 'row')} a negative "
        f"chance of {first_few(squeezed)}, so there are no estimates. This happens when a score is rare or empty "
        "in some group. Merge it with a neighbour, or let fewer effects differ by cut."
    )
    return replace(
        result,
        converged=False,
        loglik=np.nan,
        notes=(*ordered.notes, note),
        estimates=result.estimates * np.nan,
        covariance=result.covariance * np.nan,
        variance=None if groups is None else np.nan,
        variance_p_value=None if groups is None else np.nan,
        pattern_probabilities=result.pattern_probabilities * np.nan,
    )


def _proportional(ordered: OrderedData, cuts: Floats, groups: Ints | None) -> CumulativeFit:
    above = 1 - np.cumsum(np.bincount(ordered.category))[:-1] / len(ordered.category)
    start = np.append(logit(above), np.zeros(len(ordered.design.terms)))
    return fit_cumulative_logit(cuts, ordered.design.pattern, ordered.category, start, groups)


def _average_chances(log_odds: Floats, variance: float | None) -> Floats:
    if not variance:
        return shares_from_above(expit(log_odds))
    spread = np.sqrt(variance)
    points, log_weights = normal_grid(int(np.clip(10 * spread, 25, 2000)))
    above = np.zeros(log_odds.shape)
    for point, weight in zip(points, np.exp(log_weights), strict=True):
        above += weight * expit(log_odds + spread * point)
    return shares_from_above(above)


def attenuation(variance: Floats | float) -> Floats:
    """The factor that turns a patient-specific log odds ratio into, roughly, the population's (Zeger et al. 1988)."""
    return np.asarray(1 / np.sqrt(1 + ATTENUATION * variance))
