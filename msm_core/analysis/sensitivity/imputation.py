"""Multiple imputation of missing states, and the tipping point: how much worse the missing would have to be."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import Effect, attempt, fit_cox_model, fit_logistic_model, fit_model
from msm_core.analysis.multistate.rows import uses_alive_unknown
from msm_core.analysis.sensitivity.choices import GapChoices, OutcomeModel
from msm_core.analysis.sensitivity.completion import Completion, Imputer
from msm_core.analysis.sensitivity.gaps import Record, build_record
from msm_core.analysis.sensitivity.refits import as_observed, refit, require_arms
from msm_core.analysis.sensitivity.selection import fit_record
from msm_core.analysis.study import TREATMENT, Study
from msm_core.arrays import Bools, Floats, Ints, seen_before
from msm_core.errors import FitError, InputError
from msm_core.inference.pooling import Pooled, pool
from msm_core.inference.result import WEAK_ERROR
from msm_core.inference.testing import ALPHA
from msm_core.panel.samples import binary_sample, timed_sample
from msm_core.progress import Progress, silent

OUTCOME_MODELS: tuple[OutcomeModel, ...] = ("logistic", "cox")
CERTAIN = 1e9
"""The shift at which everyone who could have had the event did."""
SHIFTS_OF_A_COMMON_EVENT = (1.0, 1.5, 2.0, 3.0, 5.0, 10.0, CERTAIN)
SHIFTS_OF_A_RARE_EVENT = (1.0, 2.0, 5.0, 10.0, 25.0, 100.0, CERTAIN)
RARE = 0.15

Estimate = tuple[float, float] | str
"""A log ratio and its standard error, or why there is none."""


@dataclass(frozen=True)
class PooledEffect:
    effect: Effect
    """As a ratio. If any imputation could not be analysed there is none, since the rest would be a biased few."""
    pooled: Pooled | None


@dataclass(frozen=True, eq=False)
class ImputedModel:
    outcome: str
    observed: Effect
    """With missing visits skipped."""
    observed_patients: int
    imputed: PooledEffect
    patients: int


@dataclass(frozen=True, eq=False)
class Imputation:
    models: Mapping[OutcomeModel, ImputedModel]
    record: Record
    imputations: int
    seed: int
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class TippingMap:
    model: OutcomeModel
    outcome: str
    shifts: tuple[float, ...]
    """What a missing patient's odds of having had the event are multiplied by. The first is 1."""
    uncertain: tuple[int, int]
    """In the control and the treated group, the patients whose outcome depends on a missing visit."""
    shares: Floats
    """(groups, shifts) the share of those who are expected to have had the event."""
    cells: pd.DataFrame
    """A row per `control_shift` and `treated_shift`: the pooled ratio, and its `verdict`.

    That is -1 for a clear benefit of treatment, 1 for clear harm, 0 for neither and NaN for a failure.
    """
    record: Record
    imputations: int
    seed: int
    notes: tuple[str, ...]


def impute(
    study: Study, choices: GapChoices | None = None, imputations: int = 20, seed: int = 1, progress: Progress = silent
) -> Imputation:
    """Fill in the missing states `imputations` times, and pool the patient-level logistic and Cox models."""
    record, imputer, notes = _prepare(study, choices, imputations)
    estimates: dict[OutcomeModel, list[Estimate]] = {model: [] for model in OUTCOME_MODELS}
    patients = {}
    for done, completion in enumerate(_completions(imputer, imputations, seed)):
        progress(done / imputations)
        state = completion.states()
        for model in OUTCOME_MODELS:
            frame = _completed_frame(record, state, model)
            estimates[model].append(_estimate(record.study, frame, model))
            patients[model] = len(frame)
    observed, models = as_observed(study), {}
    for model in OUTCOME_MODELS:
        plain = fit_model(observed, model, "patient")
        pooled = _pooled(estimates[model])
        models[model] = ImputedModel(plain.sample.outcome, plain.effects[0], plain.patients, pooled, patients[model])
    return Imputation(models, record, imputations, seed, notes)


def tipping_map(
    study: Study,
    choices: GapChoices | None = None,
    model: OutcomeModel = "logistic",
    shifts: Sequence[float] | None = None,
    imputations: int = 20,
    seed: int = 1,
    progress: Progress = silent,
) -> TippingMap:
    """Repeat the imputation with the missing patients' odds of the event multiplied, in each arm separately."""
    if model not in OUTCOME_MODELS or not all(shift > 0 for shift in shifts or ()):
        raise InputError("Use the “logistic” or the “cox” model, and shifts above 0: they multiply odds.")
    record, imputer, notes = _prepare(study, choices, imputations)
    is_event = _event_states(record, model)
    group = study.group[record.visits["patient"].unique()]
    chances = np.array([one.patient_chances(is_event) for one in _completions(imputer, imputations, seed, progress)])
    uncertain = ((chances > 1 / CERTAIN) & (chances < 1 - 1 / CERTAIN)).any(axis=0)
    if not uncertain.any():
        raise FitError("No patient's outcome in this model depends on a missing visit, so nothing can tip it.")
    if shifts is None:
        shifts = SHIFTS_OF_A_RARE_EVENT if chances[:, uncertain].mean() < RARE else SHIFTS_OF_A_COMMON_EVENT
    shifts = tuple(dict.fromkeys([1.0, *(min(shift, CERTAIN) for shift in shifts)]))

    pairs = list(itertools.product(range(len(shifts)), repeat=2))
    estimates: list[list[Estimate]] = [[] for _ in pairs]
    for done, completion in enumerate(_completions(imputer, imputations, seed)):
        frames = [_completed_frame(record, completion.states(is_event, shift), model) for shift in shifts]
        control, treated = ([frame[frame[TREATMENT] == arm] for frame in frames] for arm in (0, 1))
        known: dict[bytes, Estimate] = {}  # Neighbouring shifts often draw the very same outcomes.
        for cell, (in_control, in_treated) in enumerate(pairs):
            progress((done + cell / len(pairs)) / imputations)
            mixed = pd.concat([control[in_control], treated[in_treated]], ignore_index=True)
            key = mixed.filter(["event", "time"]).to_numpy().tobytes()
            if key not in known:
                known[key] = _estimate(record.study, mixed, model)
            estimates[cell].append(known[key])

    cells = pd.DataFrame(
        {"control_shift": shifts[in_control], "treated_shift": shifts[in_treated], **vars(_pooled(found).effect)}
        for (in_control, in_treated), found in zip(pairs, estimates, strict=True)
    ).drop(columns="move")
    cells["verdict"] = np.sign(np.log(cells["ratio"])) * (cells["p_value"] < ALPHA) + 0.0
    arms = [chances[:, uncertain & (group == arm)] for arm in (0, 1)]
    shares = [[(k * p / (1 + (k - 1) * p)).mean() if p.size else np.nan for k in shifts] for p in arms]
    sample = record.study.binary_sample("patient") if model == "logistic" else record.study.timed_sample("patient")
    counts = arms[0].shape[1], arms[1].shape[1]
    return TippingMap(model, sample.outcome, shifts, counts, np.array(shares), cells, record, imputations, seed, notes)


def _prepare(study: Study, choices: GapChoices | None, imputations: int) -> tuple[Record, Imputer, tuple[str, ...]]:
    require_arms(study)
    if imputations < 2:
        raise InputError("At least two imputations are needed to see how much they differ. Use 20 or more.")
    record = build_record(study, choices or GapChoices())
    if (record.possible.sum(axis=1) == 1).all():
        raise FitError(
            "No visit is missing, so there is nothing to impute. If missed visits have no row in the file, enter the "
            "visit schedule."
        )
    # Tied effects would carry their constraint into the imputed outcomes.
    model = refit("", lambda: fit_record(record, ties=None))
    if model.fit is None:
        raise FitError(f"The multi-state model that imputation draws from could not be fitted. {model.failure}")
    notes = tuple(f"Imputation model: {note}" for note in model.fit.notes)
    return record, Imputer(record, model.fit, known_alive=uses_alive_unknown(study)), notes


def _completions(imputer: Imputer, count: int, seed: int, progress: Progress = silent) -> Iterator[Completion]:
    generator = np.random.default_rng(seed)
    for _ in range(count):
        progress(0.0)
        yield imputer.draw(generator)


def _event_states(record: Record, model: OutcomeModel) -> Bools:
    """(visits, states) whether that state at that visit would be the model's event."""
    states, time = record.study.states, record.visits["time"].to_numpy()
    ladder = np.arange(len(states.names))
    reached = np.tile(ladder >= (states.binary_event if model == "logistic" else states.timed_event), (len(time), 1))
    if model == "cox" or states.visit is None:
        return reached
    at_visit = record.study.trial.schedule.snap(time) == states.visit
    ended_before = np.outer(time <= states.visit, (ladder == states.worst) & states.absorbing)
    return (reached & at_visit[:, None]) | ended_before


def _completed_frame(record: Record, state: Ints, model: OutcomeModel) -> pd.DataFrame:
    study = record.study
    over = seen_before(state == study.states.worst, record.visits["unit"].to_numpy()) & study.states.absorbing
    panel = replace(study.panel("patient"), visits=record.visits.assign(state=state)[~over])
    sample = binary_sample(study.trial, panel) if model == "logistic" else timed_sample(study.trial, panel)
    return study.frame(sample.rows, "patient")


def _estimate(study: Study, frame: pd.DataFrame, model: OutcomeModel) -> Estimate:
    fitting = fit_logistic_model if model == "logistic" else fit_cox_model
    fit, failure = attempt(lambda: fitting(study, frame, "patient"))
    if fit is None:
        return failure or ""
    place = fit.terms.index(TREATMENT)
    error = np.sqrt(fit.covariance[place, place])
    return (fit.estimates[place], error) if error < WEAK_ERROR else "One arm has too few events, or too few without."


def _pooled(estimates: Sequence[Estimate]) -> PooledEffect:
    if failures := [estimate for estimate in estimates if isinstance(estimate, str)]:
        return PooledEffect(
            Effect(note=f"Failed in {len(failures)} of {len(estimates)} imputations. {failures[0]}"), None
        )
    pooled = pool(*np.array(estimates).T)
    ratio, low, high = np.exp([pooled.estimate, pooled.conf_low, pooled.conf_high])
    return PooledEffect(Effect(None, ratio, low, high, pooled.p_value), pooled)
