"""Misgraded outcomes: the model on true states, the hidden Markov model, and the worst state carried forward."""

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats, Ints, draw_categories
from msm_core.errors import FitError
from msm_core.inference.testing import likelihood_ratio_p
from msm_core.markov.estimation import crude_start
from msm_core.markov.fit import fit_observations
from msm_core.markov.model import Model
from msm_core.markov.observations import Columns, read_observations
from msm_core.markov.result import MultiStateFit
from msm_core.markov.structure import Move, Specification
from msm_core.simulation.paths import states_at
from msm_core.simulation.power.counts import long_table
from msm_core.simulation.power.designs import MisgradingDesign
from msm_core.simulation.power.multistate_fits import BatchedModel, overall_p_values
from msm_core.simulation.power.tally import Answers, usable

UNSEEN = -1


def misgrading_answers(design: MisgradingDesign, generator: np.random.Generator, trials: int) -> dict[str, Answers]:
    treated = np.repeat([0, 1], design.arm_sizes)
    true_moves, carried_moves, hidden = [], [], []
    for _ in range(trials):
        true, recorded = graded_trial(design, generator, treated)
        carried = np.where(recorded == UNSEEN, UNSEEN, np.maximum.accumulate(recorded, axis=1))
        true_moves.append(_count_moves(design, true, treated))
        carried_moves.append(_count_moves(design, carried, treated))
        hidden.append(hidden_model(design, long_table(recorded, treated, design.times)))
    estimates, errors, p_values = map(np.array, zip(*hidden, strict=True))
    return {
        "true_states": BatchedModel(design, np.array(true_moves)).answers("free"),
        "hidden": Answers(design.move_names, np.log(design.ratios), estimates, errors, p_values),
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


def hidden_model(design: MisgradingDesign, table: pd.DataFrame) -> tuple[Floats, Floats, float]:
    """The analyst knows which errors can happen, and estimates how often. One start, at the true chances, will do."""
    chances: dict[Move, float] = {
        (true + 1, seen + 1): design.errors[true][seen]
        for true, seen in np.argwhere(design.errors).tolist()
        if true != seen
    }
    specification = Specification(design.structure, misclassified=tuple(chances), error_rates=chances)

    def fit(*covariates: str) -> MultiStateFit:
        seen = read_observations(table, Columns("patient", "time", "state", covariates, None, None), specification)
        found = fit_observations(seen, specification, crude_start(Model(specification, seen), seen))
        if not found.converged:
            raise FitError("The hidden model did not settle.")
        return found

    try:
        full = fit("treated")
        null = fit() if design.test == "likelihood-ratio" else None
    except (FitError, np.linalg.LinAlgError):
        return np.full(len(design.rates), np.nan), np.full(len(design.rates), np.nan), np.nan
    rows = full.tidy().query("term == 'treated'")
    estimates, errors = usable(rows["estimate"].to_numpy(), rows["std_error"].to_numpy())
    if null is not None:
        return estimates, errors, likelihood_ratio_p(full.loglik - null.loglik, len(estimates))
    return estimates, errors, overall_p_values(estimates[None], errors[None])[0]
