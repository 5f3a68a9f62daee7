"""Does a Cox model's hazard ratio change with time? Grambsch and Therneau's residuals, and the exact score test."""

from dataclasses import dataclass

import numpy as np

from msm_core.arrays import Floats, sum_by
from msm_core.columns import AnyFrame
from msm_core.errors import FitError
from msm_core.inference.design import build_design
from msm_core.inference.formula import Covariates, model_rows
from msm_core.inference.maximise import covariance_from
from msm_core.inference.result import NOT_CONVERGED, at_infinity
from msm_core.regression.cox import event_times, maximise_partial_likelihood
from msm_core.regression.incidence import ChiSquared
from msm_core.regression.partial_likelihood import PartialLikelihood, RiskSets


@dataclass(frozen=True, eq=False)
class HazardCheck:
    terms: tuple[str, ...]
    estimates: Floats
    covariance: Floats
    """Of the ordinary Cox model; NaN for a term that it cannot estimate."""
    times: Floats
    """(events,) ascending."""
    residuals: Floats
    """(events, terms) scaled Schoenfeld residuals plus the estimate: each is a noisy log hazard ratio at its time."""
    trend: dict[str, ChiSquared]
    """For each covariate, the test of a trend on the Kaplan-Meier scale of time."""
    log_time: dict[str, ChiSquared]
    """For each covariate, the test for adding covariate × ln(time)."""
    overall: ChiSquared
    """The trend test for all covariates together."""


def check_hazards(data: AnyFrame, *, time: str, event: str, covariates: Covariates) -> HazardCheck:
    """Check the Cox model with Efron ties and no frailty."""
    data, covariates, _ = model_rows(data, [time, event], covariates)
    times, events = event_times(data, time, event)
    risk, design = RiskSets(times, events), build_design(data, covariates)
    if len(risk.times) < 2:
        raise FitError("All events were recorded at one time, so a change over time cannot be seen. Use more visits.")
    matrix, conditioned = design.matrix, design.conditioned()
    optimum, information = maximise_partial_likelihood(risk, conditioned.matrix)
    if not optimum.converged:
        raise FitError(NOT_CONVERGED)
    linear, covariance = conditioned.to_standard, covariance_from(information)
    bounded = ~at_infinity(linear, covariance)
    point, covariance = linear @ optimum.point, linear @ covariance @ linear.T
    partial = PartialLikelihood(risk, matrix @ point)
    at_risk, tied = risk.sums(partial.weight[:, None] * matrix)
    means = (at_risk[risk.slot] - risk.fraction[:, None] * tied[risk.slot]) * partial.inverse[:, None]
    ties = np.bincount(risk.slot)
    average = sum_by(risk.slot, means, len(ties)) / ties[:, None]
    schoenfeld = matrix[events][np.argsort(times[events], kind="stable")] - average[risk.slot]

    def weighted_information(weights: Floats) -> Floats:
        inverse = weights * partial.inverse
        expected = partial.weight * risk.exposure(risk.per_time(inverse), risk.per_time(inverse * risk.fraction))
        return (matrix.T * expected) @ matrix - (means.T * weights) @ means

    owners = tuple(dict.fromkeys(term.covariate for term in (*design.terms, *design.aliased)))
    owner = np.array([term.covariate for term in design.terms], dtype=object)

    def tests(clock: Floats) -> tuple[dict[str, ChiSquared], ChiSquared]:
        clock = (clock[risk.slot] - clock[risk.slot].mean()) / clock[risk.slot].std()
        cross = weighted_information(clock)
        score, variance = clock @ schoenfeld, weighted_information(clock**2) - cross @ covariance @ cross
        chosen = [bounded & (owner == name) for name in owners] + [bounded]
        *each, overall = (ChiSquared.of(score[mask], variance[np.ix_(mask, mask)]) for mask in chosen)
        return dict(zip(owners, each, strict=True)), overall

    survival = np.cumprod(1 - ties / risk.sums(np.ones(len(times)))[0])
    trend, overall = tests(1 - np.append(1.0, survival[:-1]))
    log_time = tests(np.log(risk.times))[0] if risk.times[0] > 0 else dict.fromkeys(owners, ChiSquared())
    factor = np.where(bounded, 1 / design.scales, np.nan)
    return HazardCheck(
        terms=tuple(term.name for term in design.terms),
        estimates=point * factor,
        covariance=covariance * np.outer(factor, factor),
        times=risk.times[risk.slot],
        residuals=(point + len(schoenfeld) * schoenfeld @ covariance) * factor,
        trend=trend,
        log_time=log_time,
        overall=overall,
    )
