"""The main study: every analysis of the same simulated trials."""

from functools import lru_cache

import numpy as np

from msm_core.simulation.power.counts import Counts, expected_counts, simulate_counts
from msm_core.simulation.power.designs import TrialDesign
from msm_core.simulation.power.event_fits import cox_fits, cox_limit, logistic_fits
from msm_core.simulation.power.multistate_fits import PATTERNS, BatchedModel
from msm_core.simulation.power.risks import difference_answers, incidence, risk_visit, true_risks
from msm_core.simulation.power.tally import OBSERVED, RISK_DIFFERENCE, Answers


def trial_answers(design: TrialDesign, generator: np.random.Generator, trials: int) -> dict[str, Answers]:
    observed_by = risk_visit(design) if OBSERVED in design.chosen_analyses else 0
    return analyse_counts(design, simulate_counts(design, generator, trials, observed_by))


def analyse_counts(design: TrialDesign, counts: Counts) -> dict[str, Answers]:
    model = BatchedModel(design, counts.moves)
    answers: dict[str, Answers] = {}
    log_odds_ratio, log_hazard_ratio = true_event_effects(design)
    for analysis in design.chosen_analyses:
        if analysis == "logistic":
            answers[analysis] = Answers.wald("Odds ratio", log_odds_ratio, *logistic_fits(counts))
        elif analysis == "cox":
            answers[analysis] = Answers.wald("Hazard ratio", log_hazard_ratio, *cox_fits(counts))
        elif analysis == RISK_DIFFERENCE:
            answers[analysis] = difference_answers(true_risks(design), *incidence(counts, risk_visit(design)))
        elif analysis == OBSERVED:
            assert counts.observed is not None
            answers[analysis] = difference_answers(true_risks(design), *counts.observed, counts.eligible)
        else:
            answers[analysis] = model.answers(PATTERNS[analysis])
    return answers


@lru_cache(maxsize=1)
def true_event_effects(design: TrialDesign) -> tuple[float, float]:
    """The log odds ratio and log hazard ratio that the logistic and Cox models aim at, given visits and drop-out."""
    expected = expected_counts(design)
    return float(logistic_fits(expected)[0][0]), cox_limit(expected)
