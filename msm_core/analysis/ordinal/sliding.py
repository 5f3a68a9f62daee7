"""The sliding dichotomy: what counts as a good outcome depends on the patient's band at baseline."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import Effect, attempt
from msm_core.analysis.ordinal.bands import BASELINE_STATE, NO_BAND, baseline_columns, explained, split
from msm_core.analysis.ordinal.choices import MOST_BANDS, SlidingChoices, Visit
from msm_core.analysis.ordinal.grid import Scores
from msm_core.analysis.ordinal.shift import odds_ratios
from msm_core.analysis.study import TREATMENT
from msm_core.arrays import Ints
from msm_core.errors import FitError, InputError
from msm_core.inference.result import Fit
from msm_core.panel.states import NO_STATE
from msm_core.phrases import counted
from msm_core.regression.dichotomies import fit_sliding_dichotomy
from msm_core.typed_numbers import parse_numbers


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
    state, strength = scores.at(visit), {}
    for name, values in baseline_columns(scores, MOST_BANDS).items():
        band = split(values)[2]
        known = (band != NO_BAND) & (state != NO_STATE)
        strength[name] = np.inf if name == BASELINE_STATE else explained(state[known].astype(float), band[known])
    return sorted(strength, key=lambda name: -strength[name])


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
    edges, names, band = split(baseline_columns(scores, MOST_BANDS)[column], choices.edges)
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


def fit_sliding(scores: Scores, visit: Visit, choices: SlidingChoices) -> Sliding:
    scores = scores.for_visits([visit])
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
