"""Power over a range of sample sizes, and the size that each analysis needs."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from msm_core.arrays import Floats
from msm_core.errors import InputError
from msm_core.progress import Progress, silent
from msm_core.simulation.power.blocks import simulate_power
from msm_core.simulation.power.design_base import MAX_PATIENTS
from msm_core.simulation.power.designs import Sized
from msm_core.simulation.power.tally import power_band, power_rows

SMALLEST_TRIED = 24
SATURATED = 0.99
"""Above this, simulated power is too coarse to interpolate from."""
FEWEST_REPLICATES = 100

Simulator = Callable[[Sized, Progress], pd.DataFrame]


def power_curves(
    design: Sized, target: float = 0.8, progress: Progress = silent, simulate: Simulator = simulate_power
) -> pd.DataFrame:
    """`simulate_power`'s table, with a column `n`: the design's own, halved and doubled until every analysis has been
    seen on both sides of the `target` power, or the limit on patients is reached.
    """
    if not design.alpha < target <= 0.98:
        raise InputError(f"The target power must lie between alpha ({design.alpha:g}) and 0.98, but is {target:g}.")
    if design.replicates < FEWEST_REPLICATES:
        raise InputError(f"replicates must be at least {FEWEST_REPLICATES} to find a sample size. Raise it.")
    tables: dict[int, pd.DataFrame] = {}

    def power_at(n: int, analyses: tuple[str, ...] = design.chosen_analyses) -> pd.Series:
        # How many sizes it takes is not known in advance, so each takes a fifth of what is left of the bar.
        left = 0.8 ** len(tables)
        tables[n] = simulate(design.but(n=n, analyses=analyses), lambda share: progress(1 - left * (1 - share / 5)))
        return power_rows(tables[n]).set_index("analysis")["power"]

    n, power = design.n, power_at(design.n)
    at_design = power
    while n // 2 >= SMALLEST_TRIED and (n == design.n or power.max() >= target * 0.7):
        n //= 2
        power = power_at(n)
    n, power = design.n, at_design
    while n < MAX_PATIENTS and (n == design.n or (power.min() < target + 0.03 and design.has_effect)):
        unsettled = tuple(power.index[power <= SATURATED])
        if not unsettled:
            break
        n = min(2 * n, MAX_PATIENTS)
        power = power_at(n, unsettled)
    for _, curve in power_rows(_stacked(tables)).groupby("analysis"):
        above = int(np.argmax(curve["power"] >= target))
        between = round(math.sqrt(curve["n"].iloc[above - 1] * curve["n"].iloc[above]))
        if above and curve["power"].iloc[above] > SATURATED and between not in tables:
            power_at(between)
    return _stacked(tables)


def _stacked(tables: dict[int, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(dict(sorted(tables.items())), names=["n"]).reset_index(level="n").reset_index(drop=True)


def sizes_needed(curves: pd.DataFrame, target: float = 0.8) -> pd.DataFrame:
    """One row per analysis: the `patients` needed, and where the Monte Carlo band reaches the target (`low`, `high`).

    A size is infinite if even the largest trial tried falls short, and 0 if the smallest is already enough.
    """
    rows = []
    for analysis, curve in power_rows(curves).groupby("analysis", sort=False):
        weakest, strongest = power_band(curve["power"], curve["trials"])
        sizes = [_crossing(curve, power, target) for power in (curve["power"].to_numpy(), strongest, weakest)]
        rows.append((analysis, *sizes))
    return pd.DataFrame(rows, columns=["analysis", "patients", "low", "high"])


def between_sizes(curve: pd.DataFrame, power: Floats, sizes: Floats) -> Floats:
    """One analysis's `power` at other sizes, along the same lines that `sizes_needed` reads from."""
    return ndtr(np.interp(np.sqrt(sizes), np.sqrt(curve["n"]), _probit(curve, power)))


def _probit(curve: pd.DataFrame, power: Floats) -> Floats:
    """A test's power is close to a straight line in the root of n, on this scale."""
    half = 0.5 / curve["trials"].to_numpy()
    return ndtri(np.clip(power, half, 1 - half))


def _crossing(curve: pd.DataFrame, power: Floats, target: float) -> float:
    short = np.flatnonzero(power < target)
    if not len(short) or short[-1] == len(power) - 1:
        return math.inf if len(short) else 0
    pair = slice(short[-1], short[-1] + 2)
    return math.ceil(np.interp(ndtri(target), _probit(curve, power)[pair], np.sqrt(curve["n"].to_numpy()[pair])) ** 2)


def two_proportions_size(control: float, treated: float, allocation: float, alpha: float, power: float) -> int:
    """Patients in both arms together, by the normal approximation with no continuity correction."""
    pooled = (control + allocation * treated) / (1 + allocation)
    null = np.sqrt(pooled * (1 - pooled) * (1 + 1 / allocation))
    real = np.sqrt(control * (1 - control) + treated * (1 - treated) / allocation)
    controls = ((ndtri(1 - alpha / 2) * null + ndtri(power) * real) / (treated - control)) ** 2
    return int(np.ceil(controls) + np.ceil(controls * allocation))
