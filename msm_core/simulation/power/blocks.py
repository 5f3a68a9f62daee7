"""A run is cut into blocks of trials. A block's size and random numbers depend only on the design and its number,
and blocks are added up in order, so the result is the same to the last digit however they are shared out.
"""

import math

import numpy as np
import pandas as pd

from msm_core.progress import Progress, silent
from msm_core.simulation.power.counts import follow, patient_table
from msm_core.simulation.power.designs import Design, MisgradingDesign, ScoresDesign, StratumDesign, TrialDesign
from msm_core.simulation.power.misgrading import misgrading_answers
from msm_core.simulation.power.scores import scores_answers
from msm_core.simulation.power.stratum import stratum_answers
from msm_core.simulation.power.tally import Answers, Tally
from msm_core.simulation.power.trial import trial_answers

LARGEST_ARRAY = 1_000_000


def block_size(design: Design) -> int:
    """Large enough to keep NumPy busy; small enough to bound memory, and to answer Cancel within a second or two."""
    if isinstance(design, StratumDesign):
        return 2000
    if not isinstance(design, TrialDesign):
        return 4
    cells = 2 * (len(design.rates) + 1) * len(np.unique(design.gaps)) * design.state_count**2
    return max(1, min(500, LARGEST_ARRAY // max(4 * cells, design.n)))


def block_count(design: Design) -> int:
    return math.ceil(design.replicates / block_size(design))


def _block(design: Design, block: int) -> tuple[np.random.Generator, int]:
    size = block_size(design)
    return np.random.default_rng([design.seed, block]), min(size, design.replicates - block * size)


def block_answers(design: Design, block: int) -> dict[str, Answers]:
    match design:
        case TrialDesign():
            return trial_answers(design, *_block(design, block))
        case MisgradingDesign():
            return misgrading_answers(design, *_block(design, block))
        case StratumDesign():
            return stratum_answers(design, *_block(design, block))
        case ScoresDesign():
            return scores_answers(design, *_block(design, block))


def run_blocks(design: Design, blocks: range) -> list[Tally]:
    return [Tally.of(block_answers(design, block), design.alpha) for block in blocks]


def simulate_power(design: Design, progress: Progress = silent) -> pd.DataFrame:
    """Simulate `design.replicates` trials and analyse each.

    Returns one row per analysis and effect, with `power`, its Monte Carlo error `mcse`, the number of `failed` fits
    (which count as not significant), and the `bias` of the log ratio and the `coverage` of its 95% interval.
    """
    total, blocks = None, block_count(design)
    for block in range(blocks):
        progress(block / blocks)
        total = run_blocks(design, range(block, block + 1))[0].plus(total)
    assert total is not None
    return total.table()


def simulated_trial(design: TrialDesign, number: int = 0) -> pd.DataFrame:
    """One of the very trials that `simulate_power` analyses, with a row per visit."""
    block, position = divmod(number, block_size(design))
    generator, trials = _block(design, block)
    return patient_table(design, follow(design, generator.multinomial, trials), position)
