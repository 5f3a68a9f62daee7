"""What each model's assumptions buy in precision, and the test of the one that buys most."""

import numpy as np

from msm_core.analysis.compare.answers import Answer, followed_answer
from msm_core.analysis.compare.models import multistate_fit
from msm_core.analysis.multistate.model import death_moves
from msm_core.analysis.study import TREATMENT, Study
from msm_core.inference.result import WEAK_ERROR
from msm_core.regression.incidence import ChiSquared


def worth(study: Study, found: Answer) -> float | None:
    """How many times larger a trial would need to be for the observed risks to be as precise.

    None for a model that answers another question, or does not fit: precision about the wrong figure is worth nothing.
    """
    seen = followed_answer(study, found.ask)
    if found.doubts or found.timeless or not (found.difference.std_error > 0 and seen.difference.std_error > 0):
        return None
    return (seen.difference.std_error / found.difference.std_error) ** 2


def one_effect_p(study: Study) -> float | None:
    """Wald's test that treatment has the same effect on every move but those to death.

    None where that is no sensible assumption, as when some moves are improvements, or cannot be tested.
    """
    fit = multistate_fit(study.under(study.settings.at("multistate.effects", "free")), "patient")
    if fit is None or not fit.progressive or not study.trial.has_baseline:
        return None
    dying = death_moves(study, "patient")
    rows = [row for row, term in enumerate(fit.terms) if term == TREATMENT and fit.moves[row] not in dying]
    if len(rows) < 2 or not (np.diag(fit.covariance)[rows] < WEAK_ERROR**2).all():
        return None
    steps = np.diff(np.eye(len(rows)), axis=0)
    return ChiSquared.of(steps @ fit.estimates[rows], steps @ fit.covariance[np.ix_(rows, rows)] @ steps.T).p_value
