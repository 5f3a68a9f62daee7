"""A run is cut into blocks of trials. A block's size and random numbers depend only on the design and its number,
and blocks are added up in order, so the result is the same to the last digit however they are shared out.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from msm_core.arguments import public
from msm_core.errors import InputError
from msm_core.progress import Progress, silent
from msm_core.simulation.power.counts import follow, patient_table
from msm_core.simulation.power.designs import (
    Design,
    MisgradingDesign,
    ScoresDesign,
    ShiftDesign,
    StratumDesign,
    TrialDesign,
)
from msm_core.simulation.power.misgrading import misgrading_answers
from msm_core.simulation.power.overdispersion import histogram_width
from msm_core.simulation.power.scenario_file import build_design, overlaid
from msm_core.simulation.power.scores import scores_answers
from msm_core.simulation.power.shift import shift_answers
from msm_core.simulation.power.stratum import cell_means, stratum_answers
from msm_core.simulation.power.tally import Answers, Tally
from msm_core.simulation.power.trial import trial_answers

LARGEST_ARRAY = 1_000_000


def block_size(design: Design) -> int:
    """Large enough to keep NumPy busy; small enough to bound memory, and to answer Cancel within a second or two."""
    match design:
        case TrialDesign():
            cells = 2 * (len(design.rates) + 1) * len(np.unique(design.gaps)) * design.state_count**2
            most, numbers = 200 if design.frailty else 500, max(4 * cells, design.n)
        case ShiftDesign():
            most, numbers = 1000, 1
        case MisgradingDesign():
            most, numbers = 25, design.n * len(design.times)
        case StratumDesign():
            most, numbers = 2000, histogram_width(cell_means(design)) if design.outcome == "count" else 1
        case ScoresDesign():
            most, numbers = 25, 10 * design.n * len(design.odds_ratios)
    return max(1, min(most, LARGEST_ARRAY // numbers))


def block_count(design: Design) -> int:
    return math.ceil(design.replicates / block_size(design))


def _block(design: Design, block: int) -> tuple[np.random.Generator, int]:
    size = block_size(design)
    return np.random.default_rng([design.seed, block]), min(size, design.replicates - block * size)


def block_answers(design: Design, block: int) -> dict[str, Answers]:
    match design:
        case TrialDesign():
            return trial_answers(design, *_block(design, block))
        case ShiftDesign():
            return shift_answers(design, *_block(design, block))
        case MisgradingDesign():
            return misgrading_answers(design, *_block(design, block))
        case StratumDesign():
            return stratum_answers(design, *_block(design, block))
        case ScoresDesign():
            return scores_answers(design, *_block(design, block))


def run_blocks(design: Design, blocks: range) -> list[Tally]:
    return [Tally.of(block_answers(design, block), design.alpha) for block in blocks]


@public
def simulate_power(
    design: Design | Mapping[str, Any] | None = None, progress: Progress | None = silent, **changes: Any
) -> pd.DataFrame:
    """Simulate `design.replicates` trials and analyse each.

    Parameters
    ----------
    design
        A `TrialDesign`, or a mapping of its settings.
    progress
        Called with the share of the work done.
    changes
        Any further keyword changes that setting, as `replicates=4000` does.

    Returns
    -------
    One row per analysis and effect, with `power`, its Monte Carlo error `mcse`, the number of `failed` fits (which
    count as not significant), the `bias` of the log ratio or the risk difference, and its 95% interval's `coverage`.

    Examples
    --------
    >>> from msm_core import simulate_power
    >>> simulate_power(n=800, analyses=["cox"], replicates=200)["power"].round(2).tolist()
    [0.84]
    """
    design, progress = _as_design(design, changes), silent if progress is None else progress
    if not callable(progress):
        raise InputError("progress must be a function of the share done. Give settings by name, as in replicates=4000.")
    total, blocks = None, block_count(design)
    for block in range(blocks):
        progress(block / blocks)
        total = run_blocks(design, range(block, block + 1))[0].plus(total)
    assert total is not None
    return total.table()


def _as_design(design: object, changes: Mapping[str, Any]) -> Design:
    if isinstance(design, Design):
        return build_design(overlaid(dict(design), changes))
    if design is None or isinstance(design, Mapping):
        return build_design(overlaid(design or {}, changes))
    raise InputError(
        f"design must be a design such as TrialDesign(n=500), or a dict of its settings, not a {type(design).__name__}."
    )


def simulated_trial(design: TrialDesign, number: int = 0) -> pd.DataFrame:
    """One of the very trials that `simulate_power` analyses, with a row per visit."""
    block, position = divmod(number, block_size(design))
    generator, trials = _block(design, block)
    return patient_table(design, follow(design, generator.multinomial, trials), position)
