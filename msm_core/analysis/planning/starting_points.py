"""Designs to begin from: published trials and illustrations."""

import numpy as np

from msm_core.analysis.planning.choices import BASE_CASE, PlanningChoices
from msm_core.simulation.power.course import Course
from msm_core.simulation.power.designs import Errors, MisgradingDesign, TrialDesign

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
