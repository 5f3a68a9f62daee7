"""Trials whose truth is known: complete paths first, then gaps or errors on top."""

import numpy as np
import pandas as pd
from scipy.linalg import expm

from msm_core.analysis.multistate.choices import MultiStateChoices
from msm_core.arrays import draw_categories
from msm_core.markov.structure import Structure
from msm_core.meaning.roles import Roles
from msm_core.panel.states import StateRules
from msm_core.simulation.paths import states_at
from tests.trials import study_of

RATES = {(0, 1): 0.05, (1, 2): 0.05, (2, 3): 0.03}
TRUE_MOVES = MultiStateChoices(moves=[(str(origin), str(target)) for origin, target in RATES])
RATIO = 0.67
START = np.array([0.15, 0.7, 0.15, 0])
STROKE_RATES = {(0, 1): 0.1, (1, 0): 0.1, (1, 2): 0.1, (2, 1): 0.1, (2, 3): 0.08}
STROKE_STARTS = np.array([[0.2, 0.3, 0.4, 0.1], [0.4, 0.3, 0.25, 0.05]])
STROKE_SCORES = np.array([1, 2, 4, 6])
STROKE_MONTHS = np.array([3.0, 6, 12])


def true_paths(generator, patients, days):
    """Each patient's arm, and their (patients, visits) states."""
    arm = np.arange(patients) % 2
    start = draw_categories(generator, np.tile(START, (patients, 1)))
    rates = np.outer(RATIO**arm, list(RATES.values()))
    return arm, states_at(generator, Structure.from_moves(RATES), rates, start, np.tile(days, (patients, 1)))


def true_odds_ratio(day):
    control, treated = true_risks(day)
    return treated / (1 - treated) / (control / (1 - control))


def true_risks(day):
    generator = Structure.from_moves(RATES).generators(np.array(list(RATES.values())))
    return [(START @ expm(generator * day * ratio))[-1] for ratio in (1, RATIO)]


def stroke_paths(generator, patients):
    """Treatment acts on the first score alone, which a model of later moves cannot see."""
    arm = np.arange(patients) % 2
    start = draw_categories(generator, STROKE_STARTS[arm])
    rates, times = np.tile(list(STROKE_RATES.values()), (patients, 1)), np.tile(STROKE_MONTHS - 3, (patients, 1))
    return arm, states_at(generator, Structure.from_moves(STROKE_RATES), rates, start, times)


def long_table(arm, times, values, time="day", state="state"):
    patient = np.arange(len(arm)).repeat(len(times))
    arms = np.array(["control", "new"])[arm[patient]]
    return pd.DataFrame({"patient": patient, "arm": arms, time: np.tile(times, len(arm)), state: values.ravel()})


def ladder_study(table, **choices):
    """States 0 to 3 on a custom scale, the last absorbing."""
    roles = Roles(subject="patient", time="day", state="state", scale="custom", order=("0", "1", "2", "3"))
    return study_of(table, **({"roles": roles, "states": StateRules(worst_so_far=True)} | choices))


def with_dropout(generator, arm, states):
    """Missing at random: the chance of leaving depends on the arm and on the state last seen."""
    chances = np.array([[0.02, 0.05, 0.35, 0], [0.05, 0.05, 0.05, 0]])[arm[:, None], states[:, :-1]]
    gone = np.logical_or.accumulate(generator.random(chances.shape) < chances, axis=1)
    skipped = generator.random(chances.shape) < 0.1
    return np.where(np.pad(gone | skipped, ((0, 0), (1, 0))), np.nan, states)


def log_estimates(refit):
    """A multi-state fit's log rates and log hazard ratios, their errors, and the truth."""
    table = refit.fit.tidy()
    table = table[~table["term"].str.startswith("(baseline from")]  # Errors and gaps can mimic a change point.
    return table["estimate"].to_numpy(), table["std_error"].to_numpy(), np.log([*RATES.values(), *[RATIO] * 3])
