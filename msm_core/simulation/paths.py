"""Simulating continuous-time Markov paths and reading them off at visits."""

import numpy as np

from msm_core.arrays import Floats, Ints, draw_categories
from msm_core.markov.structure import Structure


def states_at(generator: np.random.Generator, structure: Structure, rates: Floats, start: Ints, times: Floats) -> Ints:
    """(units, visits) true states, for (units, moves) rates, states at time 0, and (units, visits) times."""
    states = np.broadcast_to(start[:, None], times.shape).copy()
    moving, state, clock = np.arange(len(start)), start, np.zeros(len(start))
    horizon = times.max(axis=1)
    while len(moving):
        open_rates = rates[moving] * (structure.origins == state[:, None])
        with np.errstate(divide="ignore"):
            clock = clock + generator.standard_exponential(len(moving)) / open_rates.sum(axis=1)
        in_time = clock <= horizon[moving]
        moving, clock = moving[in_time], clock[in_time]
        state = structure.targets[draw_categories(generator, open_rates[in_time])]
        states[moving] = np.where(times[moving] >= clock[:, None], state[:, None], states[moving])
    return states
