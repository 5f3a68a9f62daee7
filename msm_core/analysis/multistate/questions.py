"""Predictions and checks of a study's multi-state model."""

from itertools import compress

import numpy as np
import pandas as pd

from msm_core.analysis.compare.question import Ask
from msm_core.analysis.multistate.choices import EFFECT_PATTERNS, MultiStateView
from msm_core.analysis.multistate.model import arm_names, compares_arms, effect_groups
from msm_core.analysis.multistate.prevalence import prevalence_times
from msm_core.analysis.multistate.risks import ModelledRisks
from msm_core.analysis.study import TREATMENT, Study
from msm_core.errors import FitError
from msm_core.markov.engine import probability_columns
from msm_core.markov.fit import fit_variant
from msm_core.markov.model_choice import compare_fits
from msm_core.markov.prediction import Prediction
from msm_core.markov.result import MultiStateFit, engine_of
from msm_core.panel.derivation import Level


def prediction_window(study: Study, view: MultiStateView, level: Level) -> tuple[float, float]:
    """The chosen start and horizon, or the usual follow-up where they are not set or make no sense."""
    times = prevalence_times(study, level)
    first = float(times[0])
    usual = study.horizon if study.horizon > first else times[-1]
    horizon = view.horizon if view.horizon is not None and view.horizon > first else float(max(usual, first + 1e-6))
    return view.start if view.start is not None and view.start < horizon else first, horizon


def patient_choices(fit: MultiStateFit) -> dict[str, tuple[str, ...] | None]:
    """The covariates that a prediction can be given: their levels, or None for a number."""
    return {name: levels for name, levels in fit.covariates.items() if name != TREATMENT}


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


def effect_patterns_compared(study: Study, fit: MultiStateFit, level: Level) -> pd.DataFrame:
    """Each distinct preset for the treatment effect against no effect, refitted to the same visits."""
    ties = engine_of(fit).model.specification.ties
    fits = {
        "No treatment effect": fit_variant(fit, robust=False, ties={**ties, TREATMENT: []}, effects={TREATMENT: []})
    }
    tried = []
    for pattern, name in EFFECT_PATTERNS.items():
        groups = effect_groups(study, level, pattern)
        if groups not in tried:
            tried.append(groups)
            fits[name.partition(":")[0]] = fit_variant(fit, robust=False, ties={**ties, TREATMENT: groups})
    failed = [name for name, each in fits.items() if not each.converged]
    table = compare_fits({name: each for name, each in fits.items() if name not in failed or name == next(iter(fits))})
    return table.set_index("model").reindex(list(fits)).fillna({"note": "The fit did not settle."}).reset_index()


def site_difference(study: Study, fit: MultiStateFit, horizon: float) -> pd.DataFrame:
    """`MultiStateFit.arm_difference` for a site's own event."""
    if not compares_arms(fit):
        raise FitError("There are no two arms to compare. Choose a column with two values as the arm.")
    states, modelled = study.states, fit.states
    event = [name for name in compress(states.names, states.is_event(states.timed_event)) if name in modelled]
    return fit.arm_difference(TREATMENT, event=event, end=horizon, first_state_is_baseline=study.trial.has_baseline)


def patient_difference(study: Study, fit: MultiStateFit, ask: Ask) -> pd.DataFrame:
    """The same layout for patients: three rows for the risk and, if there is a span to count, three for time well.

    Both stop at the question's time.
    """
    if not compares_arms(fit):
        raise FitError("There are no two arms to compare. Choose a column with two values as the arm.")
    modelled = ModelledRisks(study, fit, ask)
    quantities, parts = [(modelled.risks(), 1.0)], []
    if spent := modelled.time_well(ask.time):
        quantities.append((spent.shares, spent.end - spent.start))
    for risks, scale in quantities:
        gap = risks.difference(study.confidence)
        each = probability_columns(risks.values, np.sqrt(np.diag(risks.covariance)), study.confidence)
        part = pd.DataFrame({name: scale * np.append(values, getattr(gap, name)) for name, values in each.items()})
        parts.append(part.assign(p_value=[np.nan, np.nan, gap.p_value]))
    return pd.concat(parts, ignore_index=True)
