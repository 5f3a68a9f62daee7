"""Misgraded outcomes: the model on true states, the hidden Markov model, and the worst state carried forward."""

import numpy as np

from msm_core.arrays import Bools, Floats, Ints, draw_categories
from msm_core.simulation.paths import states_at
from msm_core.simulation.power.designs import MisgradingDesign
from msm_core.simulation.power.hidden_fits import UNSEEN, BatchedHiddenModel
from msm_core.simulation.power.multistate_fits import BatchedModel
from msm_core.simulation.power.tally import Answers


def misgrading_answers(design: MisgradingDesign, generator: np.random.Generator, trials: int) -> dict[str, Answers]:
    treated = np.repeat([0, 1], design.arm_sizes)
    true_moves, carried_moves, records = [], [], []
    for _ in range(trials):
        true, recorded = graded_trial(design, generator, treated)
        carried = np.where(recorded == UNSEEN, UNSEEN, np.maximum.accumulate(recorded, axis=1))
        true_moves.append(_count_moves(design, true, treated))
        carried_moves.append(_count_moves(design, carried, treated))
        records.append(recorded)
    return {
        "true_states": BatchedModel(design, np.array(true_moves)).answers("free"),
        "hidden": BatchedHiddenModel(design, np.array(records)).answers(),
        "carried_forward": BatchedModel(design, np.array(carried_moves)).answers("free"),
    }


def graded_trial(design: MisgradingDesign, generator: np.random.Generator, treated: Ints) -> tuple[Ints, Ints]:
    """(patients, visits) true and recorded states. Each ends at drop-out, or on first showing an absorbing state."""
    structure, times = design.structure, np.tile(design.times, (design.n, 1))
    start = generator.choice(design.state_count, design.n, p=design.mix)
    true = states_at(generator, structure, design.arm_rates[treated], start, times)
    present = design.dropout * times <= generator.standard_exponential((design.n, 1))
    recorded = true.copy()
    recorded[present] = draw_categories(generator, np.array(design.errors)[true[present]])
    recorded[:, 0] = true[:, 0]
    return _until_absorbed(true, present, structure.absorbing), _until_absorbed(recorded, present, structure.absorbing)


def _until_absorbed(states: Ints, present: Bools, absorbing: Bools) -> Ints:
    ended = absorbing[states]
    return np.where(present & (ended.cumsum(axis=1) == ended), states, UNSEEN)


def _count_moves(design: MisgradingDesign, states: Ints, treated: Ints) -> Floats:
    gaps, gap_of = np.unique(design.gaps, return_inverse=True)
    patient, visit = np.nonzero(states[:, 1:] != UNSEEN)
    counts = np.zeros((2, len(gaps), design.state_count, design.state_count))
    np.add.at(counts, (treated[patient], gap_of[visit], states[patient, visit], states[patient, visit + 1]), 1)
    return counts
