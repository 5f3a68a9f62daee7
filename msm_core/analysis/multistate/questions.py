"""Predictions and checks of a study's multi-state model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msm_core.analysis.multistate.choices import EFFECT_PATTERNS, MultiStateView
from msm_core.analysis.multistate.model import arm_names, compares_arms, prevalence_times, study_moves
from msm_core.analysis.study import TREATMENT, Study
from msm_core.arrays import run_starts
from msm_core.errors import FitError, MsmExplorerError
from msm_core.markov.arm_difference import Subjects, arm_difference, fitted_subjects
from msm_core.markov.assumptions import AssumptionCheck, check_constant_rates
from msm_core.markov.effect_patterns import tied_moves
from msm_core.markov.engine import Engine
from msm_core.markov.fit import fit_observations
from msm_core.markov.model_choice import compare_fits
from msm_core.markov.prediction import Prediction
from msm_core.markov.result import MultiStateFit
from msm_core.panel.derivation import Level
from msm_core.panel.states import NO_STATE

BADLY = 0.001
"""The p-value below which constant rates are said to fit badly without the user having asked."""


def prediction_window(study: Study, view: MultiStateView, level: Level) -> tuple[float, float]:
    """The chosen start and horizon, or the usual follow-up where they are not set or make no sense."""
    times = prevalence_times(study, level)
    first, last = float(times[0]), float(max(times[-1], times[0] + 1e-6))
    horizon = view.horizon if view.horizon is not None and view.horizon > first else last
    return view.start if view.start is not None and view.start < horizon else first, horizon


def patient_choices(fit: MultiStateFit) -> dict[str, tuple[str, ...] | None]:
    """The covariates that a prediction can be given: their levels, or None for a number."""
    design = fit._engine.model.design
    names = dict.fromkeys(term.covariate for term in design.terms if term.name != TREATMENT)
    return {name: tuple(map(str, design.levels[name])) if name in design.levels else None for name in names}


def chosen_patient(fit: MultiStateFit, view: MultiStateView) -> dict[str, float | str]:
    """The view's values, less any that this model has no use for."""
    choices = patient_choices(fit)
    return {
        name: value
        for name, value in view.patient
        if name in choices and (not isinstance(value, str) if choices[name] is None else value in (choices[name] or ()))
    }


def predictions_by_arm(
    study: Study, fit: MultiStateFit, level: Level, patient: dict[str, float | str], start: float
) -> dict[str, Prediction]:
    return {
        arm: fit.predict(patient | ({TREATMENT: group} if compares_arms(fit) else {}), start=start)
        for group, arm in enumerate(arm_names(study, fit, level))
    }


def study_arm_difference(study: Study, fit: MultiStateFit, level: Level, horizon: float) -> pd.DataFrame:
    """For the Cox model's event. An mRS trial has no baseline score, so there each arm keeps its own patients."""
    if not compares_arms(fit):
        raise FitError("There are no two arms to compare. Choose a column with two values as the arm.")
    states = study.states
    engine = fit._engine
    event = [name for name in states.names[states.timed_event :] if name in engine.model.structure.states]
    if study.trial.scale.kind != "mrs":
        return arm_difference(engine, fitted_subjects(engine), TREATMENT, event, horizon, True)
    return arm_difference(engine, _everyone_scored(study, engine, level), TREATMENT, event, horizon, False)


def _everyone_scored(study: Study, engine: Engine, level: Level) -> Subjects:
    """Those scored once, or dead when first seen, are not in the fit. They were randomised all the same."""
    visits, schedule = study.panel(level).visits.query(f"state != {NO_STATE}"), study.trial.schedule
    first = visits[run_starts(visits["unit"].to_numpy())]
    # A state that the model bridges counts as the next worse one that it has.
    modelled = [study.states.names.index(str(name)) for name in engine.model.structure.states]
    state = np.eye(len(modelled))[np.minimum(np.searchsorted(modelled, first["state"]), len(modelled) - 1)]
    covariates = engine.model.design.encode(study.frame(first, level))
    time = schedule.snap(first["time"].to_numpy())
    return Subjects(covariates, time, state, first["patient"].to_numpy(), float(schedule.times[0]))


def constant_rates(study: Study, fit: MultiStateFit, level: Level) -> AssumptionCheck:
    """An mRS trial's rates may change at a planned visit."""
    times = study.trial.schedule.times[1:-1].tolist() if study.trial.scale.kind == "mrs" else None
    return study.keep(("constant rates", level), lambda: check_constant_rates(fit, times=times))


def needed_change_point(study: Study, fit: MultiStateFit) -> AssumptionCheck | None:
    """The test of constant rates at patient level, if it fails badly."""
    try:
        check = constant_rates(study, fit, "patient")
    except MsmExplorerError:
        return None
    return check if check.p_value < BADLY else None


def effect_patterns_compared(study: Study, fit: MultiStateFit, level: Level) -> pd.DataFrame:
    """Each distinct preset for the treatment effect against no effect, refitted to the same visits."""
    seen, specification = fit._engine.observations, fit._engine.model.specification
    variants = {"No treatment effect": replace(specification, ties={}, effects={TREATMENT: []})}
    tried = []
    for pattern, name in EFFECT_PATTERNS.items():
        groups = tied_moves(study_moves(study, level), study.states.names, pattern)
        if groups not in tried:
            tried.append(groups)
            variants[name.partition(":")[0]] = replace(specification, ties={TREATMENT: groups})
    fits = {name: fit_observations(seen, variant) for name, variant in variants.items()}
    failed = [name for name, each in fits.items() if not each.converged]
    table = compare_fits({name: each for name, each in fits.items() if name not in failed or name == next(iter(fits))})
    return table.set_index("model").reindex(list(fits)).fillna({"note": "The fit did not settle."}).reset_index()
