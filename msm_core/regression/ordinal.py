"""Proportional-odds and partial proportional-odds regression, with an optional random intercept."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logit

from msm_core.arguments import public
from msm_core.arrays import Floats, Ints
from msm_core.columns import AnyFrame, as_names
from msm_core.inference.formula import Covariates
from msm_core.inference.quadrature import LOGLIK_ACCURACY
from msm_core.phrases import counted, first_few, quoted
from msm_core.regression.chances import ROUNDING, average_chances
from msm_core.regression.cumulative_logit import CumulativeFit, fit_cumulative_logit
from msm_core.regression.logistic import random_intercept_groups
from msm_core.regression.ordered_outcome import OrderedData, OrdinalFit

ATTENUATION = (16 * np.sqrt(3) / (15 * np.pi)) ** 2


@public
def fit_ordinal(data: AnyFrame, *, outcome: str, covariates: Covariates = (), cluster: str | None = None) -> OrdinalFit:
    """Fit a proportional-odds model. Estimates are log odds ratios of a higher score, common to every cut.

    Parameters
    ----------
    data
        A data frame. Rows with an empty cell in a column that is used are left out, and counted in `notes`.
    outcome
        A column of numbers, or an ordered pandas Categorical. Words are never ranked by the alphabet.
    covariates
        Numeric or text columns, or one formula such as `"arm * age"`. Text is compared with its first level:
        category order, else sorted.
    cluster
        Rows that share a value of this column share a normal random intercept, integrated by adaptive
        quadrature. The odds ratios are then specific to a cluster, and `variance` is the intercept's.

    Returns
    -------
    A fit, with `tidy()`, `predict()` for the chance of each score, and `notes`.

    Examples
    --------
    >>> from msm_core import fit_ordinal, mrs_trial
    >>> month_3 = mrs_trial().query("month == 3").dropna(subset="mrs")
    >>> fit_ordinal(month_3, outcome="mrs", covariates=["nihss"]).tidy(exponentiate=True)["estimate"].round(2).tolist()
    [1.18]
    """
    ordered = OrderedData.of(data, outcome, covariates, cluster)
    groups = random_intercept_groups(ordered.rows, cluster, ordered.notes)
    cuts = ordered.cut_design()
    fit = _proportional(ordered, cuts, groups)
    return ordered.result(fit, average_chances(cuts @ fit.point, fit.variance), cluster=groups)


@public
def fit_partial_odds(
    data: AnyFrame, *, outcome: str, covariates: Covariates, varying: Sequence[str], cluster: str | None = None
) -> OrdinalFit:
    """Like `fit_ordinal`, but each covariate named in `varying` has its own effect at every cut.

    If the fitted curves cross, which implies a negative chance, there are no estimates and a note says why.
    """
    varying = as_names(varying)
    ordered = OrderedData.of(data, outcome, covariates, cluster, varying=varying)
    groups = random_intercept_groups(ordered.rows, cluster, ordered.notes)
    shared, first = _proportional(ordered, ordered.cut_design(), None).point, ordered.cut_count
    start = np.append(shared[:first], [shared[first + column] for column, _ in ordered.effects(varying)])
    cuts = ordered.cut_design(varying)
    pattern = ordered.design.pattern

    # Crossing curves can make the likelihood unbounded, so they are looked for before the slow fit as well as after.
    fit = fit_cumulative_logit(cuts, pattern, ordered.category, start)
    if groups is not None and average_chances(cuts @ fit.point, None).min() >= -ROUNDING:
        fit = fit_cumulative_logit(cuts, pattern, ordered.category, fit.point, groups)
        # With a random intercept the likelihood is not concave, so a peak below the nested model's is a false one.
        if fit.loglik < _proportional(ordered, ordered.cut_design(), groups).loglik - 10 * LOGLIK_ACCURACY:
            fit = replace(fit, converged=False)
    chances = average_chances(cuts @ fit.point, fit.variance)
    crossing, result = chances < -ROUNDING, ordered.result(fit, chances, cluster=groups)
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
        _chances=replace(result._chances, fit=replace(fit, converged=False, covariance=fit.covariance * np.nan)),
    )


def _proportional(ordered: OrderedData, cuts: Floats, groups: Ints | None) -> CumulativeFit:
    above = 1 - np.cumsum(np.bincount(ordered.category))[:-1] / len(ordered.category)
    start = np.append(logit(above), np.zeros(len(ordered.design.terms)))
    return fit_cumulative_logit(cuts, ordered.design.pattern, ordered.category, start, groups)


def attenuation(variance: Floats | float) -> Floats:
    """The factor that turns a patient-specific log odds ratio into, roughly, the population's (Zeger et al. 1988)."""
    return np.asarray(1 / np.sqrt(1 + ATTENUATION * variance))
