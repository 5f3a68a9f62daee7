"""Cox regression: ordinary, with cluster-robust errors, or with a shared frailty."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd

from msm_core.arrays import Floats, sum_by
from msm_core.columns import as_names, complete_rows, numbers, yes_or_no
from msm_core.errors import FitError, InputError
from msm_core.inference.design import build_design
from msm_core.inference.maximise import Optimum, ascent_step, covariance_from, newton
from msm_core.inference.result import NOT_CONVERGED, Fit, covariate_effects
from msm_core.inference.testing import few_clusters_note, sandwich, zero_variance_p
from msm_core.phrases import counted, quoted
from msm_core.regression.frailty import Frailty, fit_frailty
from msm_core.regression.partial_likelihood import PartialLikelihood, RiskSets


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CoxFit(Fit):
    _log_frailties: Floats
    """For each row used, its cluster's estimate; zero without a frailty."""


def fit_cox(
    data: pd.DataFrame,
    *,
    time: str,
    event: str,
    covariates: Sequence[str],
    cluster: str | None = None,
    frailty: Frailty | None = None,
) -> CoxFit:
    """Fit a Cox model with Efron ties. Estimates are log hazard ratios.

    Parameters
    ----------
    time, event
        Time to the event or to censoring, and a column of 1 (event) and 0.
    covariates
        Numeric or text columns. Text is compared with its first level: category order, else sorted.
    cluster, frailty
        With `frailty="gamma"` or `"lognormal"`, rows of one cluster share a frailty, whose variance is held at
        its estimate for the standard errors. With `cluster` alone, the errors are cluster-robust.
    """
    if frailty is not None and frailty not in get_args(Frailty):
        raise InputError(f"There is no frailty {quoted(frailty)}. Use “gamma” or “lognormal”.")
    covariates = as_names(covariates)
    data, notes = complete_rows(data, [time, event, *covariates, cluster])
    risk = RiskSets(*event_times(data, time, event))
    design = build_design(data, covariates)
    matrix = design.matrix
    optimum, information = maximise_partial_likelihood(risk, matrix)
    point, loglik, converged = optimum.point, optimum.value, optimum.converged
    covariance = covariance_from(information)
    robust = variance = variance_p = None
    log_frailties = np.zeros(len(data))

    groups, labels = pd.factorize(data[cluster]) if cluster is not None else (None, ())
    if groups is None or len(labels) < 2:
        if frailty is not None or cluster is not None:
            notes.append("There are no clusters to share a frailty, so this is an ordinary Cox model.")
    elif frailty is None:
        residuals = PartialLikelihood(risk, matrix @ point).score_residuals(matrix)
        robust = sandwich(covariance, sum_by(groups, residuals, len(labels)))
        notes += few_clusters_note(len(labels))
    elif shared := fit_frailty(risk, matrix, groups, frailty, point):
        variance, variance_p = shared.variance, zero_variance_p(shared.loglik - loglik)
        point, covariance, loglik, converged = shared.point, shared.covariance, shared.loglik, shared.converged
        log_frailties = shared.log_frailties[groups]
    else:
        variance, variance_p = 0.0, 1.0
        notes.append(
            f"The frailty variance is zero: the groups of {quoted(cluster)} differ no more than chance would make "
            "them, so the result equals an ordinary Cox model's."
        )

    effects = covariate_effects(design, point, covariance, robust)
    return CoxFit(
        converged=converged,
        loglik=loglik,
        notes=(*notes, *effects.notes, *([] if converged else [NOT_CONVERGED])),
        rows=len(data),
        parameters=len(point) + (variance is not None),
        terms=effects.terms,
        estimates=effects.estimates,
        covariance=effects.covariance,
        variance=variance,
        variance_p_value=variance_p,
        _log_frailties=log_frailties,
    )


def event_times(data: pd.DataFrame, time: str, event: str) -> tuple[Floats, np.ndarray]:
    times, events = numbers(data, time), yes_or_no(data, event)
    if (times < 0).any():
        raise InputError(
            f"{quoted(time)} is negative on {counted((times < 0).sum(), 'row')}. "
            "Times must count from the start of follow-up: correct or remove those rows."
        )
    if not events.any():
        raise FitError("Nobody had the event, so there are no hazards to compare. Choose a commoner event.")
    return times, events


def maximise_partial_likelihood(risk: RiskSets, design: Floats) -> tuple[Optimum, Floats]:
    """The ordinary Cox estimate, and the information there."""
    information = np.empty((0, 0))

    def expand(point: Floats) -> tuple[float, Floats, Floats]:
        nonlocal information
        partial = PartialLikelihood(risk, design @ point)
        gradient, information = partial.derivatives(design)
        return partial.value, gradient, ascent_step(gradient, information)

    optimum = newton(lambda point: PartialLikelihood(risk, design @ point).value, expand, np.zeros(design.shape[1]))
    return optimum, information
