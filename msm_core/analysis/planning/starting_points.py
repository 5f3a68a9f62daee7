"""Designs to begin from: published trials, illustrations, and the model fitted to the user's data."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import baseline_rates, fit_model
from msm_core.analysis.planning.choices import BASE_CASE, PlanningChoices
from msm_core.analysis.study import Study
from msm_core.errors import FitError
from msm_core.phrases import first_few, move_name
from msm_core.simulation.power.designs import MAX_PATIENTS, MIN_PATIENTS, Course, MisgradingDesign, TrialDesign

Errors = tuple[tuple[float, ...], ...]

WARD_VISITS = (3, 7, 10, 14, 17, 21, 24, 28, 35, 42, 49, 56, 60)
ASSUMED = "The starting mix and drop-out are assumed."
PRESETS: dict[str, tuple[TrialDesign, str]] = {
    "Pressure ulcers: base case": (BASE_CASE, ""),
    "Like PRESSURE2": (
        BASE_CASE.but(n=2000, rates=(0.06, 0.01, 0.02), hazard_ratios=(1.09, 0.85, 0.5), visits=WARD_VISITS),
        f"Rates and hazard ratios are those of PRESSURE2, from Smith (2022). {ASSUMED}",
    ),
    "Like PRESSURE": (
        BASE_CASE.but(n=2000, rates=(0.15, 0.04, 0.03), hazard_ratios=(1.05, 0.94, 0.76), visits=WARD_VISITS),
        f"Rates and hazard ratios are those of PRESSURE, from Smith (2022). {ASSUMED}",
    ),
    "Stroke recovery and relapse": (
        TrialDesign(
            states=("mRS 0-2", "mRS 3-5", "Dead"),
            moves=((1, 2), (2, 1), (2, 3)),
            rates=(0.03, 0.08, 0.03),
            hazard_ratios=(0.8, 1.3, 0.8),
            start=(0.3, 0.7),
            visits=(3, 6, 12),
            follow_up=12,
            every=3,
            dropout=0.01,
            time_unit="month",
        ),
        "These figures are an illustration, not those of a real trial.",
    ),
}

_FIRST: Errors = MisgradingDesign().errors
PUBLISHED_ERRORS: dict[str, Errors] = {
    "1: early states confused": _FIRST,
    "7: ulcers missed too": (*_FIRST[:3], (0, 0, 0.2, 0.8)),
    "13: false ulcers too": (*_FIRST[:2], (0.1, 0.3, 0.5, 0.1), _FIRST[3]),
    "25: neighbours only": ((0.9, 0.1, 0, 0), _FIRST[1], (0, 0.3, 0.7, 0), _FIRST[3]),
}


def error_presets(design: Course) -> dict[str, Errors]:
    """The first is the default."""
    size, living = design.state_count, ~design.structure.absorbing
    slips = 0.1 * (np.eye(size, k=1) + np.eye(size, k=-1)) * np.outer(living, living)
    rows = tuple(map(tuple, (slips + np.diag(1 - slips.sum(axis=1))).round(6).tolist()))
    return (PUBLISHED_ERRORS if size == len(_FIRST) else {}) | {"10% to each neighbouring state": rows}


def grading_errors(choices: PlanningChoices) -> Errors:
    if choices.errors is not None and len(choices.errors) == choices.trial.state_count:
        return choices.errors
    return next(iter(error_presets(choices.trial).values()))


def misgrading_design(choices: PlanningChoices) -> MisgradingDesign:
    course = {name: getattr(choices.trial, name) for name in Course.model_fields}
    return MisgradingDesign.checked(
        **course | {"errors": grading_errors(choices), "replicates": choices.misgrading_replicates}
    )


def fitted_design(study: Study) -> tuple[TrialDesign, str]:
    """A trial like the study's, and what had to be assumed. The simulation has no covariates or changing rates."""
    settings = study.settings
    if settings.covariates or settings.multistate.breaks:
        study = Study(study.trial, settings.but(covariates=()).at("multistate.breaks", ()))
    result = fit_model(study, "multistate", "patient")
    if result.fit is None:
        raise FitError(f"The multi-state model could not be fitted to your data. {result.failure}")
    rates = baseline_rates(result.fit)["estimate"]
    if unknown := [move_name(*move) for move in rates.index[rates.isna()]]:
        raise FitError(f"Your data give no rate for {first_few(unknown)}. Merge states, or drop that move.")
    ratios = {effect.move: effect.ratio for effect in result.effects if effect.estimable}
    names = [name for name in study.states.names if any(name in move for move in rates.index)]
    place = {study.states.names.index(name): position for position, name in enumerate(names)}
    left = {names.index(origin) for origin, _ in rates.index}

    # The panel, not the model's sample: those who left before any follow-up belong in the drop-out.
    visits = study.panel("patient").visits
    rows = visits.assign(state=visits["state"].map(place)).dropna(subset="state")
    patients = rows[rows.groupby("patient")["state"].transform("first").isin(left)].groupby("patient")
    first, last = patients.first(), patients.last()
    start = np.bincount(first["state"].astype(int))
    followed = last["time"] - first["time"]
    schedule, end, gap = _schedule(study, followed, patients["time"].diff().dropna())
    leavers = int((last["state"].isin(left) & (followed < end - gap / 2)).sum())
    design = TrialDesign.checked(
        n=int(np.clip(len(first), MIN_PATIENTS, MAX_PATIENTS)),
        states=names,
        moves=[(names.index(origin) + 1, names.index(target) + 1) for origin, target in rates.index],
        rates=[tidy_number(rate, 3) for rate in rates],
        hazard_ratios=[np.clip(tidy_number(ratios.get(move, 1), 3), 0.01, 100) for move in rates.index],
        start=(start / start.sum()).tolist(),
        dropout=tidy_number(leavers / (followed.clip(upper=end).sum() + leavers * gap / 2)),
        event=place.get(study.states.timed_event, len(names) - 1) + 1,
        time_unit=study.trial.time_unit,
        replicates=1000 if len(rates) <= 4 else 200,
        **schedule,
    )
    notes = [
        "Began from the model fitted to the loaded data, with no covariates, constant rates and time counted from the "
        "first visit. Its hazard ratios are estimates: plan for the smallest effect that would matter."
    ]
    if unknown := [move_name(*move) for move in rates.index if move not in ratios]:
        notes.append(f"The data give no hazard ratio for {first_few(unknown)}, so it was set to 1.")
    if study.states.visit is not None:
        notes.append(
            "Any effect before the first score is left out, and the logistic outcome here is ever reaching "
            f"{study.states.or_worse(study.states.timed_event)}, not the score at one visit."
        )
    return design, " ".join(notes)


def _schedule(study: Study, followed: pd.Series, gaps: pd.Series) -> tuple[dict[str, object], float, float]:
    """The design's settings for its visits, the end of follow-up, and the usual gap."""
    planned = study.trial.schedule.times
    if study.trial.scale.kind == "mrs" and len(planned) > 1:
        visits = (planned[1:] - planned[0]).round(6)
        end, gap = visits[-1], np.diff(planned).min()
        return {"visits": visits.tolist(), "follow_up": end, "every": gap}, end, gap
    gap = tidy_number(gaps.median())
    end = max(tidy_number(followed.quantile(0.99)), gap)
    return {"follow_up": end, "every": gap}, end, gap


def tidy_number(value: float, figures: int = 2) -> float:
    return float(f"{value:.{figures}g}")
