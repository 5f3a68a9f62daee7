"""One ordinal score in two arms: the shift across the scale, its dichotomy, and Whitehead's (1993) formula."""

import numpy as np
from scipy.special import ndtr, ndtri

from msm_core.arrays import Floats, Ints
from msm_core.simulation.power.designs import ShiftDesign
from msm_core.simulation.power.event_fits import odds_ratio_fits
from msm_core.simulation.power.ordinal_fits import proportional_odds_fits
from msm_core.simulation.power.risks import difference_answers, true_risks
from msm_core.simulation.power.tally import RISK_DIFFERENCE, Answers


def shift_answers(design: ShiftDesign, generator: np.random.Generator, trials: int) -> dict[str, Answers]:
    counts, truth = simulate_scores(design, generator, trials), np.log(design.odds_ratio)
    events, scored = counts[:, :, design.event_state - 1 :].sum(axis=2), counts.sum(axis=2)
    heads = np.where(scored > 0, scored, np.nan)
    risks = events / heads
    answers = {
        "shift": Answers.wald("Common odds ratio", truth, *proportional_odds_fits(counts)),
        "logistic": Answers.wald("Odds ratio", truth, *odds_ratio_fits(events, scored)),
        RISK_DIFFERENCE: difference_answers(true_risks(design), risks, risks * (1 - risks) / heads, scored),
    }
    return {name: answers[name] for name in design.chosen_analyses}


def simulate_scores(design: ShiftDesign, generator: np.random.Generator, trials: int) -> Ints:
    """(trials, arms, scores) patients."""
    return generator.multinomial(generator.binomial(design.arm_sizes, 1 - design.lost, (trials, 2)), design.arm_shares)


def whitehead_size(design: ShiftDesign, power: float) -> float:
    """The patients to randomise, in both arms together; infinite without an effect."""
    if not design.has_effect:
        return np.inf
    return float(((ndtri(1 - design.alpha / 2) + ndtri(power)) / np.log(design.odds_ratio)) ** 2 / _information(design))


def whitehead_power(design: ShiftDesign, sizes: Floats) -> Floats:
    scored = sizes * (1 - design.lost)
    signal = abs(np.log(design.odds_ratio)) * np.sqrt(sizes * _information(design)) * scored / (scored + 1)
    return ndtr(signal - ndtri(1 - design.alpha / 2))


def _information(design: ShiftDesign) -> float:
    """About the log odds ratio, from each patient randomised."""
    arms = np.array([1, design.allocation]) / (1 + design.allocation)
    return float((1 - design.lost) * arms.prod() * (1 - ((arms @ design.arm_shares) ** 3).sum()) / 3)
