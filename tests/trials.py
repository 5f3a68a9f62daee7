"""Small trials for tests."""

import io

import numpy as np
import pandas as pd

from msm_core import read_table
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.arrays import draw_categories
from msm_core.markov.structure import Structure
from msm_core.simulation.paths import states_at
from msm_core.trial.loading import build_trial

FORWARD = {(1, 2): 0.10, (2, 3): 0.07, (3, 4): 0.05}
ILLNESS_DEATH = {(1, 2): 0.10, (1, 4): 0.015, (2, 1): 0.08, (2, 3): 0.08, (3, 2): 0.05, (3, 4): 0.07}


def study_of(data, **choices):
    """A study of a data frame, or of CSV text."""
    table = read_table(io.BytesIO(data.encode())) if isinstance(data, str) else data
    settings = Settings(**choices)
    return Study(build_trial(table, settings.roles), settings)


def simulate_panel(seed, rates=FORWARD, units=300, visits=7, ratio=0.7, sites=1, frailty=0.0, start=(0.6, 0.3, 0.1)):
    """Irregular visits of `units` patients with `sites` sites each, ending at the first absorbing state."""
    generator = np.random.default_rng(seed)
    structure = Structure.from_moves(rates)
    patient = np.arange(units).repeat(sites)
    treated, age = patient % 2, generator.normal(70, 10, units).round()[patient]
    multiplier = ratio**treated * np.exp(np.sqrt(frailty) * generator.standard_normal(units))[patient]
    gaps = generator.integers(2, 7, (units, visits)) * (np.arange(visits) > 0)
    days = np.cumsum(gaps, axis=1)[patient].astype(float)
    first = draw_categories(generator, np.tile(start, (len(patient), 1)))
    state = states_at(generator, structure, np.outer(multiplier, list(rates.values())), first, days)
    ended = np.cumsum(structure.absorbing[state], axis=1) > 1
    unit, visit = np.nonzero(~ended)
    return pd.DataFrame(
        {
            "unit": unit,
            "patient": patient[unit],
            "treated": treated[unit],
            "age": age[unit],
            "ward": np.array(["east", "north", "west"])[patient[unit] % 3],
            "day": days[unit, visit],
            "state": np.array(structure.states)[state[unit, visit]],
        }
    )


def grouped_mrs_trial(patients=600):
    """A synthetic stroke trial in groups of scores. Many of the worst group have no row after day 8."""
    generator, treated = np.random.default_rng(6), np.arange(patients) % 2
    days, groups = np.array([8, 91, 183, 365]), np.array(["0-1", "2", "3-4", "5-6"])
    severity = (generator.normal(size=patients) - 0.35 * treated)[:, None] - [0, 0.3, 0.35, 0.35]
    group = np.searchsorted([-0.8, -0.5, 0.45], severity + generator.normal(0, 0.3, (patients, 4)).cumsum(axis=1))
    leaves = generator.random((patients, 4)) < np.where(group == 3, 0.5, 0.04)
    patient, visit = np.nonzero(leaves.cumsum(axis=1) - leaves == 0)
    arm = np.where(treated, "drug", "placebo")
    return pd.DataFrame(
        {"patient": patient, "arm": arm[patient], "day": days[visit], "mrs": groups[group[patient, visit]]}
    )
