"""Patients in groups by something known at baseline, for the sliding dichotomy and for strata."""

import itertools

import numpy as np
import pandas as pd

from msm_core.analysis.ordinal.grid import Scores
from msm_core.arrays import Floats, Ints

BASELINE_STATE = "The state at baseline"
NO_BAND = -1


def baseline_columns(scores: Scores, most_levels: int) -> dict[str, pd.Series]:
    """The values, for the scored patients, of every column that is a number or has few enough levels."""
    trial = scores.study.trial
    columns = {name: trial.patients[name].iloc[scores.patients] for name in trial.covariates}
    columns = {name: c for name, c in columns.items() if c.dtype.kind == "f" or c.nunique() <= most_levels}
    if scores.has_baseline:
        first = pd.Categorical.from_codes(scores.at(scores.times[0]), scores.names)
        columns = {BASELINE_STATE: pd.Series(first)} | columns
    return {name: values for name, values in columns.items() if values.nunique() > 1}


def split(values: pd.Series, chosen: tuple[float, ...] = ()) -> tuple[tuple[float, ...] | None, tuple[str, ...], Ints]:
    """The edges (None if each value is a band), the bands' names, and each patient's band or `NO_BAND`."""
    if values.dtype.kind != "f" or values.nunique() <= 3:
        band, levels = pd.factorize(values, sort=True)
        return None, tuple(f"{level:g}" if values.dtype.kind == "f" else str(level) for level in levels), band
    numbers: Floats = values.to_numpy()
    tertiles = np.nanquantile(numbers, [1 / 3, 2 / 3], method="lower")
    # Edges are rounded as they are shown, so that a band holds exactly what its name says.
    wanted = chosen or [edge for edge in tertiles if edge < np.nanmax(numbers)] or [np.nanmin(numbers)]
    edges = sorted({float(f"{edge:.10g}") for edge in wanted})
    inner = (f"over {low:.10g} to {high:.10g}" for low, high in itertools.pairwise(edges))
    names = (f"up to {edges[0]:.10g}", *inner, f"over {edges[-1]:.10g}")
    return tuple(edges), names, np.where(np.isnan(numbers), NO_BAND, np.searchsorted(edges, numbers))


def explained(values: Floats, group: Ints) -> float:
    """The share of the values' variance that lies between the groups."""
    spread = np.var(values) if len(values) else 0
    return float(np.var(pd.Series(values).groupby(group).transform("mean").to_numpy()) / spread) if spread else 0.0
