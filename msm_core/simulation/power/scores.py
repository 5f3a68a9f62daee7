"""Repeated ordinal scores with drop-out: proportional odds at one visit, against all visits at once."""

from functools import lru_cache

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from msm_core.arrays import Bools, Floats, Ints
from msm_core.errors import InputError
from msm_core.inference.quadrature import gauss_hermite
from msm_core.regression.ordinal import attenuation
from msm_core.simulation.power.designs import ScoresDesign
from msm_core.simulation.power.ordinal_fits import UNSEEN, proportional_odds_fits, random_intercept_fits
from msm_core.simulation.power.tally import Answers

HIGHEST_LATENT_CORRELATION = 0.98
LOGISTIC_SPREAD = 1.7
"""Of the normal distribution that is nearest to the logistic."""


def scores_answers(design: ScoresDesign, generator: np.random.Generator, trials: int) -> dict[str, Answers]:
    scores = np.array([scored_trial(design, generator) for _ in range(trials)])
    main, latent = design.main_visit - 1, latent_correlation(design)
    counts = (scores[:, :, :, main, None] == np.arange(len(design.shares))).sum(axis=2)
    single, single_error = proportional_odds_fits(counts)
    spread = LOGISTIC_SPREAD * np.sqrt(latent / (1 - latent))
    specific, specific_error, variance = random_intercept_fits(scores, main, spread)
    truth, shrink = np.log(design.odds_ratios[design.main_visit - 1]), attenuation(variance)
    as_fitted = Answers.wald("Odds ratio within a patient", truth, specific, specific_error)
    both = np.column_stack([shrink, np.ones(trials)])
    return {
        "one_visit": Answers.wald("Odds ratio", truth, single, single_error),
        "repeated": Answers(
            ["Odds ratio, rescaled to the population", *as_fitted.effects],
            np.full(2, truth),
            as_fitted.estimates * both,
            as_fitted.errors * both,
            as_fitted.p_values,
        ),
    }


def scored_trial(design: ScoresDesign, generator: np.random.Generator) -> Ints:
    """(arms, patients, visits) scores from 0, or `UNSEEN`. With an odd n, the last treated place is empty."""
    treated, correlation = np.arange(design.n) % 2, latent_correlation(design)
    latent = np.sqrt(correlation) * generator.standard_normal((design.n, 1))
    latent = latent + np.sqrt(1 - correlation) * generator.standard_normal((design.n, len(design.odds_ratios)))
    scores = (latent[:, :, None] > _thresholds(design)[treated]).sum(axis=2)
    seen = np.where(_still_present(design, generator, scores, treated), scores, UNSEEN)
    seen = np.pad(seen, ((0, design.n % 2), (0, 0)), constant_values=UNSEEN)
    return np.stack([seen[::2], seen[1::2]])


def _thresholds(design: ScoresDesign) -> Floats:
    """(arms, visits, cuts) on a standard normal scale."""
    worse = np.log(design.drift) * np.arange(len(design.odds_ratios)) + np.outer([0, 1], np.log(design.odds_ratios))
    return ndtri(expit(logit(np.cumsum(design.shares)[:-1] / sum(design.shares)) - worse[:, :, None]))


@lru_cache(maxsize=8)
def latent_correlation(design: ScoresDesign) -> float:
    """The correlation of the normal variables that gives the scores theirs, at the controls' first two visits."""
    from scipy.optimize import brentq

    cuts = _thresholds(design)[0, :2]
    nodes, log_weights = gauss_hermite(151)
    above = ndtr(-cuts)
    means = above.sum(axis=1)
    variances = above @ (2 * np.arange(cuts.shape[1]) + 1) - means**2

    def excess(latent: float) -> float:
        given = ndtr((np.sqrt(latent) * nodes[:, None, None] - cuts) / np.sqrt(1 - latent)).sum(axis=2)
        covariance = np.exp(log_weights) @ (given - means).prod(axis=1)
        return float(covariance / np.sqrt(variances.prod()) - design.correlation)

    if excess(HIGHEST_LATENT_CORRELATION) < 0:
        raise InputError(f"correlation cannot reach {design.correlation:g} with these shares and drift. Lower it.")
    return 0.0 if excess(0) >= 0 else float(brentq(excess, 0, HIGHEST_LATENT_CORRELATION))


def _still_present(design: ScoresDesign, generator: np.random.Generator, scores: Ints, treated: Ints) -> Bools:
    """Leavers come from above the median of the last score seen (`mar`) or of the one that is lost (`mnar`)."""
    present, visits = np.ones(scores.shape, dtype=bool), scores.shape[1]
    for visit in range(1, visits):
        urge = generator.random(design.n)
        if design.mechanism != "mcar":
            deciding = scores[:, visit - (design.mechanism == "mar")]
            urge += deciding > np.median(deciding[present[:, visit]])
        urge[~present[:, visit]] = np.inf
        for arm, lost in enumerate((design.lost_control, design.lost_treated)):
            members = np.flatnonzero(treated == arm)
            gone = round(len(members) * lost * visit / (visits - 1))
            present[members[np.argsort(-urge[members])[:gone]], visit:] = False
    return present
