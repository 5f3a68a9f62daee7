"""Logistic models of an ordered outcome split in two: at every cut in turn, or at a cut that slides with prognosis."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from msm_core.arguments import public
from msm_core.columns import AnyFrame, numbers, same_label
from msm_core.errors import InputError
from msm_core.inference.formula import Covariates, model_rows
from msm_core.inference.result import Fit
from msm_core.phrases import first_few, quoted
from msm_core.regression.chances import shares_from_above
from msm_core.regression.cumulative_logit import CumulativeFit, fit_cumulative_logit
from msm_core.regression.logistic import fit_logistic
from msm_core.regression.ordered_outcome import OrderedData, OrdinalFit


@public
def fit_every_cut(data: AnyFrame, *, outcome: str, covariates: Covariates = ()) -> OrdinalFit:
    """Fit a separate logistic model of lying above each cut.

    Parameters
    ----------
    data, outcome, covariates
        As in `fit_ordinal`.

    Returns
    -------
    A fit whose covariance links the cuts as Brant (1990) does, so its `test_equal_cuts()` is the Brant test of
    proportional odds. `loglik` is the sum over the cuts, which cannot be compared with another model's.

    Examples
    --------
    >>> from msm_core import fit_every_cut, mrs_trial
    >>> month_3 = mrs_trial().query("month == 3").dropna(subset="mrs")
    >>> fit_every_cut(month_3, outcome="mrs", covariates=["nihss"]).tidy()["estimate"].round(2).tolist()
    [0.14, 0.16, 0.16, 0.17, 0.17, 0.16]
    """
    ordered = OrderedData.of(data, outcome, covariates, varying=None)
    design, cuts = ordered.design, ordered.cut_count
    matrix = np.column_stack([np.ones(len(design.patterns)), design.patterns])
    fits = []
    for cut in range(cuts):
        above = (ordered.category > cut).astype(np.intp)
        start = np.append(logit(above.mean()), np.zeros(len(design.terms)))
        fits.append(fit_cumulative_logit(matrix[:, None, :], design.pattern, above, start))

    points = np.array([fit.point for fit in fits])
    chances, sizes = expit(matrix @ points.T), np.bincount(design.pattern)
    covariance = np.empty((matrix.shape[1], cuts, matrix.shape[1], cuts))
    for low, lower in enumerate(fits):
        covariance[:, low, :, low] = lower.covariance
        for high in range(low + 1, cuts):
            shared = (matrix.T * (sizes * chances[:, high] * (1 - chances[:, low]))) @ matrix
            covariance[:, low, :, high] = lower.covariance @ shared @ fits[high].covariance
            covariance[:, high, :, low] = covariance[:, low, :, high].T
    joint = CumulativeFit(
        points.T.ravel(),
        covariance.reshape(points.size, points.size),
        sum(fit.loglik for fit in fits),
        all(fit.converged for fit in fits),
    )
    return ordered.result(joint, shares_from_above(chances), "separate")


@public
def fit_sliding_dichotomy(
    data: AnyFrame, *, outcome: str, band: str, worst_good: Mapping[Hashable, float], covariates: Covariates = ()
) -> Fit:
    """Fit a logistic model of doing worse than one's band allows. Estimates are log odds ratios of that poor outcome.

    Parameters
    ----------
    outcome
        A column of numbers; higher is worse.
    band
        A column that groups patients by their prognosis at baseline.
    worst_good
        For each band, the highest score that still counts as a good outcome.
    """
    rows, covariates, notes = model_rows(data, [outcome], covariates, [band])
    limits = {same_label(name): score for name, score in worst_good.items()}
    codes, bands = pd.factorize(rows[band])
    limit = pd.Series(np.array([limits.get(same_label(name), np.nan) for name in bands], dtype=float)[codes])
    if limit.isna().any():
        unset = first_few(map(quoted, rows[band][limit.isna().to_numpy()].unique()))
        raise InputError(f"There is no cut for {unset} in {quoted(band)}. Give every band its worst good score.")
    poor = numbers(rows, outcome) > limit.to_numpy(dtype=float)
    rows = rows.copy(deep=False)
    rows[outcome] = poor
    fit = fit_logistic(rows, outcome=outcome, covariates=covariates)
    return replace(fit, notes=(*notes, *fit.notes))
