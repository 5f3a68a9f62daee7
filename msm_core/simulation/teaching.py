"""Small synthetic skin trials whose truth is known, for the lessons."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.arrays import Floats, Ints, draw_categories, seen_before
from msm_core.markov.structure import Structure
from msm_core.simulation.paths import states_at

STATES = ("Healthy", "Altered", "Category 1", "Category 2+")
MOVES = (("Healthy", "Altered"), ("Altered", "Category 1"), ("Category 1", "Category 2+"))
ULCER = len(STATES) - 1
FIRST_STATES = (0.4, 0.45, 0.15)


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
