"""The logistic and Cox models with one treatment covariate, fitted to many trials' counts at once.

Each function gives the log ratios and their standard errors.
"""

import numpy as np
from scipy.special import expit

from msm_core.arrays import Floats, Ints
from msm_core.simulation.power.counts import Counts
from msm_core.simulation.power.newton import climb


def logistic_fits(counts: Counts) -> tuple[Floats, Floats]:
    """Of ever being seen to have the event. Someone who leaves first counts as not having it."""
    return odds_ratio_fits(counts.events.sum(axis=2), counts.eligible)


def odds_ratio_fits(events: Floats, patients: Floats) -> tuple[Floats, Floats]:
    """From (trials, arms) counts."""
    cells = np.stack([events, patients - events])
    cells = np.where(cells > 0, cells, np.nan)
    log_odds = np.log(cells[0] / cells[1])
    return log_odds[:, 1] - log_odds[:, 0], np.sqrt((1 / cells).sum(axis=(0, 2)))


def cox_fits(counts: Counts) -> tuple[Floats, Floats]:
    """With Efron's ties: the k-th of d tied events sees a risk set that has lost k/d of them."""
    tied = counts.events.sum(axis=1).astype(np.intp).ravel()
    cell = np.arange(len(tied)).repeat(tied)
    gone = (np.arange(len(cell)) - (np.cumsum(tied) - tied)[cell]) / tied[cell]
    return _cox(counts, cell, gone, np.ones(len(cell)))


def cox_limit(expected: Counts) -> float:
    """The log hazard ratio that very large trials settle on, although the hazards are seldom proportional."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    tied = expected.events.sum(axis=1).ravel()
    tied = tied * 1e4 / max(tied.sum(), 1e-300)
    cell = np.arange(len(tied)).repeat(len(nodes))
    return float(_cox(expected, cell, np.tile(nodes + 1, len(tied)) / 2, np.outer(tied, weights / 2).ravel())[0][0])


def _cox(counts: Counts, cell: Ints, gone: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Each event has its (trial, visit) `cell`, the share of the tied events `gone` before it, and a `weight`."""
    trials, _, visits = counts.events.shape
    events = counts.events.transpose(1, 0, 2).reshape(2, -1)[:, cell]
    risk = counts.at_risk.transpose(1, 0, 2).reshape(2, -1)[:, cell] - gone * events
    # An event says nothing about treatment once an arm has nobody left.
    telling = (risk > 0).all(axis=0) & (weight > 0)
    trial, weight, events = cell[telling] // visits, weight[telling], events[:, telling]
    offset = np.log(risk[1, telling]) - np.log(risk[0, telling])
    treated_events = np.bincount(trial, weight * events[1] / events.sum(axis=0), trials)

    def linear(points: Floats, rows: Ints) -> tuple[Floats, Ints, Floats]:
        place = np.full(trials, -1)
        place[rows] = np.arange(len(rows))
        owner = place[trial]
        mine = owner >= 0
        return offset[mine] + points[owner[mine], 0], owner[mine], weight[mine]

    def objective(points: Floats, rows: Ints) -> tuple[Floats, Floats]:
        log_odds, owner, weights = linear(points, rows)
        spent = np.bincount(owner, weights * np.logaddexp(0, log_odds), len(rows))
        slopes = treated_events[rows] - np.bincount(owner, weights * expit(log_odds), len(rows))
        return treated_events[rows] * points[:, 0] - spent, slopes[:, None]

    def information(points: Floats, rows: Ints) -> Floats:
        log_odds, owner, weights = linear(points, rows)
        shares = expit(log_odds)
        return np.bincount(owner, weights * shares * (1 - shares), len(rows))[:, None, None]

    return climb(objective, information, np.zeros((trials, 1))).estimate(0)
