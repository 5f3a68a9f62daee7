"""Small synthetic trials whose truth is known, for the lessons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import expm

from msm_core.arrays import Floats, Ints, draw_categories, seen_before
from msm_core.markov.structure import Structure
from msm_core.simulation.paths import states_at

STATES = ("Healthy", "Altered", "Category 1", "Category 2+")
MOVES = (("Healthy", "Altered"), ("Altered", "Category 1"), ("Category 1", "Category 2+"))
ULCER = len(STATES) - 1
FIRST_STATES = (0.4, 0.45, 0.15)
STROKE_STATES = ("0-2", "3-5", "6")
STROKE_RATES = {("0-2", "3-5"): 0.05, ("0-2", "6"): 0.005, ("3-5", "0-2"): 0.04, ("3-5", "6"): 0.03}
"""Per month."""
STROKE_VISITS = np.array([3.0, 6.0, 12.0])


@dataclass(frozen=True, eq=False)
class TrueCourse:
    """Every site's true state at every visit, whether or not anyone saw it."""

    days: Floats
    state: Ints
    """(sites of all patients, visits)"""
    patient: Ints
    treated: Ints

    def table(self, recorded: Ints | None = None, seen: np.ndarray | None = None) -> pd.DataFrame:
        """One row per site and visit seen, up to the first recorded ulcer."""
        recorded = self.state if recorded is None else recorded
        unit, visit = np.nonzero(np.ones(recorded.shape) if seen is None else seen)
        followed = ~seen_before(recorded[unit, visit] == ULCER, unit)
        unit, visit = unit[followed], visit[followed]
        return pd.DataFrame(
            {
                "unit": unit,
                "patient": self.patient[unit],
                "treated": self.treated[unit],
                "day": self.days[visit],
                "state": pd.Categorical.from_codes(recorded[unit, visit], STATES),
            }
        )


def true_course(
    generator: np.random.Generator,
    patients: int,
    days: Floats,
    rates: Sequence[float],
    ratios: Sequence[float] = (1, 1, 1),
    *,
    sites: int = 1,
    frailty_spread: float = 0.0,
    clock: Floats | None = None,
    first_states: Sequence[float] = FIRST_STATES,
) -> TrueCourse:
    """Every other patient is treated. `clock` is how much time, at the given rates, has passed by each visit."""
    patient = np.arange(patients).repeat(sites)
    treated = patient % 2
    frailty = np.exp(frailty_spread * generator.standard_normal(patients))[patient, None]
    own_rates = frailty * np.array(rates) * np.array(ratios) ** treated[:, None]
    start = draw_categories(generator, np.tile(first_states, (len(patient), 1)))
    times = np.tile(days if clock is None else clock, (len(patient), 1))
    state = states_at(generator, Structure.from_moves(MOVES, STATES), own_rates, start, times)
    return TrueCourse(days, state, patient, treated)


def true_shares(rates: Mapping[tuple[str, str], float], start: Sequence[float], time: float) -> Floats:
    """The exact share in each state after `time`. States are in the order in which the moves first name them."""
    states = list(dict.fromkeys(state for move in rates for state in move))
    matrix = np.zeros((len(states), len(states)))
    for (origin, target), rate in rates.items():
        matrix[states.index(origin), states.index(target)] = rate
    return np.array(start) @ expm((matrix - np.diag(matrix.sum(axis=1))) * time)


def stroke_arm(
    generator: np.random.Generator, patients: int, first_scores: Sequence[float], rates: Mapping[tuple[str, str], float]
) -> pd.DataFrame:
    """One row per patient and visit. As in a real stroke trial, the first score comes months after treatment."""
    first = draw_categories(generator, np.tile(first_scores, (patients, 1)))
    own_rates, times = (np.tile(row, (patients, 1)) for row in (list(rates.values()), STROKE_VISITS - STROKE_VISITS[0]))
    state = states_at(generator, Structure.from_moves(list(rates), STROKE_STATES), own_rates, first, times)
    return pd.DataFrame(
        {
            "patient": np.arange(patients).repeat(len(STROKE_VISITS)),
            "month": np.tile(STROKE_VISITS, patients),
            "mrs": pd.Categorical.from_codes(state.ravel(), STROKE_STATES),
        }
    )
