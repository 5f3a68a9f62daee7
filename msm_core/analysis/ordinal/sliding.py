"""The sliding dichotomy: what counts as a good outcome depends on the patient's band at baseline."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import Effect, attempt
from msm_core.analysis.ordinal.choices import SlidingChoices, Visit
from msm_core.analysis.ordinal.scores import Scores
from msm_core.analysis.ordinal.shift import odds_ratios
from msm_core.analysis.study import TREATMENT
from msm_core.arrays import Floats, Ints
from msm_core.errors import FitError, InputError
from msm_core.inference.result import Fit
from msm_core.panel.states import NO_STATE
from msm_core.phrases import counted
from msm_core.regression.dichotomies import fit_sliding_dichotomy
from msm_core.typed_numbers import parse_numbers

BASELINE_STATE = "The state at baseline"
MOST_BANDS = 6
NO_BAND = -1


@dataclass(frozen=True, eq=False)
class Bands:
    column: str
    edges: tuple[float, ...] | None
    """None when each value of the column is a band."""
    names: tuple[str, ...]
    band: Ints
    """Each patient's, or `NO_BAND`."""
    worst_good: tuple[int, ...]
    from_the_data: bool
    """Whether the column, or any edge or cut, is a default that was read off these data."""


@dataclass(frozen=True, eq=False)
class Sliding:
    scores: Scores
    visit: Visit
    bands: Bands
    counts: Ints
    """(bands, groups, good or poor)."""
    overall: Effect
    by_band: tuple[Effect, ...]
    notes: tuple[str, ...]


def band_columns(scores: Scores, visit: Visit) -> list[str]:
    """What can be banded: the state at baseline, then the columns by how much of the outcome's spread they explain."""
    trial, state = scores.study.trial, scores.at(visit)
    strength = {}
    for name in trial.covariates:
        values = trial.patients[name].iloc[scores.patients]
        if values.nunique() > 1 and (values.dtype.kind == "f" or values.nunique() <= MOST_BANDS):
            band = _split(values, ())[2]
            known = (band != NO_BAND) & (state != NO_STATE)
            means = pd.Series(state[known]).groupby(band[known]).transform("mean")
            strength[name] = float(np.nan_to_num(means.var()))
    baseline = [BASELINE_STATE] if scores.has_baseline and len(set(scores.grid[:, 0].tolist()) - {NO_STATE}) > 1 else []
    return baseline + sorted(strength, key=lambda name: -strength[name])


def choose_bands(scores: Scores, visit: Visit, choices: SlidingChoices) -> Bands:
    columns = band_columns(scores, visit)
    if not columns:
        raise FitError(
            "A sliding dichotomy needs a baseline column, such as age or stroke severity, and this file has none. "
            "Add one to the file."
        )
    column = choices.column if choices.column in columns else columns[0]
    if choices.column not in (None, column):
        choices = SlidingChoices()
    if column == BASELINE_STATE:
        values = pd.Series(pd.Categorical.from_codes(scores.grid[:, 0], scores.names))
    else:
        values = scores.study.trial.patients[column].iloc[scores.patients]
    edges, names, band = _split(values, choices.edges)
    chosen, state = dict(choices.worst_good), scores.at(visit)
    worst_good, defaults = (
        [],
        (edges is not None and not choices.edges) or column not in (choices.column, BASELINE_STATE),
    )
    for position, name in enumerate(names):
        if chosen.get(name) in scores.names[:-1]:
            worst_good.append(scores.names.index(chosen[name]))
        else:
            counts = np.bincount(state[(band == position) & (state != NO_STATE)], minlength=len(scores.names))
            worst_good.append(int(np.argmin(np.abs(np.cumsum(counts)[:-1] - counts.sum() / 2))))
            defaults = True
    return Bands(column, edges, names, band, tuple(worst_good), defaults)


def parse_edges(text: str) -> tuple[float, ...]:
    """`5, 12` as the edges of three bands."""
    edges = sorted(set(parse_numbers(text)))
    if len(edges) >= MOST_BANDS:
        raise InputError(f"The band edges must be up to {MOST_BANDS - 1} numbers with commas between, such as 5, 12.")
    return tuple(edges)


def _split(values: pd.Series, chosen: tuple[float, ...]) -> tuple[tuple[float, ...] | None, tuple[str, ...], Ints]:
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


def fit_sliding(scores: Scores, visit: Visit, choices: SlidingChoices) -> Sliding:
    study, bands = scores.study, choose_bands(scores, visit, choices)
    scored = scores.at(visit) != NO_STATE
    band, state = bands.band[scored], scores.at(visit)[scored]
    known = band != NO_BAND
    counts = np.zeros((len(bands.names), len(study.group_names), 2), dtype=int)
    poor = state > np.array(bands.worst_good)[band]
    np.add.at(counts, (band[known], scores.group[scored][known], poor[known].astype(int)), 1)
    notes = [] if known.all() else [f"Left out {counted((~known).sum(), 'patient')} with no band."]
    frame = scores.frame([visit]).assign(state=state, unit=band)

    def fitted(rows: pd.DataFrame) -> Fit:
        limits: dict[Hashable, float] = dict(enumerate(bands.worst_good))
        terms = study.terms("patient")
        return fit_sliding_dichotomy(rows, outcome="state", band="unit", worst_good=limits, covariates=terms)

    def effect(fit: Fit | None) -> Effect:
        return odds_ratios(fit.at(study.confidence), TREATMENT)[0] if fit and study.arms else Effect()

    overall, failure = attempt(lambda: fitted(frame[known]))
    notes += overall.notes if overall else [failure or ""]
    by_band = [attempt(partial(fitted, frame[band == position]))[0] for position in range(len(bands.names))]
    return Sliding(scores, visit, bands, counts, effect(overall), tuple(map(effect, by_band)), tuple(notes))
