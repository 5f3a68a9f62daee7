"""Multiple imputation of missing states, and the tipping point: how much worse the missing would have to be."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import answer
from msm_core.analysis.compare.choices import Method
from msm_core.analysis.compare.design import require_independent_patients
from msm_core.analysis.compare.models import Effect, fit_to_question
from msm_core.analysis.multistate.model import death_moves
from msm_core.analysis.multistate.rows import uses_alive_unknown
from msm_core.analysis.sensitivity.choices import GapChoices, OutcomeModel
from msm_core.analysis.sensitivity.completed import (
    Completed,
    LogRatio,
    PooledEffect,
    Rows,
    modelled,
    pooled_finding,
    pooled_ratio,
)
from msm_core.analysis.sensitivity.completion import Completion, Imputer
from msm_core.analysis.sensitivity.finding import Finding, finding_of
from msm_core.analysis.sensitivity.follow_up import FollowUp
from msm_core.analysis.sensitivity.gaps import Record, build_record
from msm_core.analysis.sensitivity.refits import as_observed, refit, require_arms
from msm_core.analysis.study import TREATMENT, Study
from msm_core.arrays import Bools, Floats
from msm_core.errors import FitError, InputError
from msm_core.inference.pooling import Pooled
from msm_core.markov.fit import fit_msm
from msm_core.markov.result import MultiStateFit
from msm_core.progress import Progress, silent

OUTCOME_MODELS: tuple[OutcomeModel, ...] = ("logistic", "cox")
CERTAIN = 1e9
"""The shift at which everyone who could have had the worse outcome did."""
SHIFTS_OF_A_COMMON_EVENT = (1.0, 1.5, 2.0, 3.0, 5.0, 10.0, CERTAIN)
SHIFTS_OF_A_RARE_EVENT = (1.0, 2.0, 5.0, 10.0, 25.0, 100.0, CERTAIN)
RARE = 0.15
VERDICT_CODES = {"treated": -1.0, "within margin": -1.0, "control": 1.0, "failed": np.nan}
Estimate = TypeVar("Estimate")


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
    method: Method
    """What gave the two answers."""
    skipped: Finding
    imputed: Finding
    pooled: Pooled | None
    """Of the risk difference."""
    uncertain: Bools
    """For each of the trial's patients, whether their outcome depends on what was imputed."""


@dataclass(frozen=True, eq=False)
class TippingMap:
    model: OutcomeModel | None
    """Whose ratio is in `cells`."""
    outcome: str
    shifts: tuple[float, ...]
    """What a missing patient's odds of the event, or of missing a recovery, are multiplied by. The first is 1."""
    uncertain: tuple[int, int]
    """In the control and the treated group, the patients whose outcome depends on a missing visit."""
    shares: Floats
    """(groups, shifts) the share of those who are expected to have had the event."""
    cells: pd.DataFrame
    """A row per `control_shift` and `treated_shift`: the pooled ratio, the risks and their difference.

    The difference's `verdict` is -1 for a clear benefit of treatment (or, with a margin, non-inferiority), 1 for clear
    harm, 0 for neither and NaN for a failure.
    """
    record: Record
    imputations: int
    seed: int
    notes: tuple[str, ...]
    method: Method
    findings: tuple[Finding, ...]
    """For each row of `cells`."""


def impute(
    study: Study, choices: GapChoices | None = None, imputations: int = 20, seed: int = 1, progress: Progress = silent
) -> Imputation:
    """Fill in the missing states `imputations` times, and pool the answer and the logistic and Cox ratios."""
    record, imputer, notes = _prepare(study, choices, imputations)
    completed = Completed(record, imputer.possible.shape[1])
    # With the grades that reasons stand for left missing, as the headline has them.
    observed = record.asked if record.asked.settings.endpoint.ulcer else as_observed(study)
    is_event = completed.event_states()
    ratios: dict[OutcomeModel, list[LogRatio]] = {model: [] for model in OUTCOME_MODELS}
    findings, chances, patients = [], [], {}
    for done, (completion, held) in enumerate(_completions(record, imputer, imputations, seed)):
        progress(done / imputations)
        state = completion.states()
        findings.append(completed.finding(completed.rows(state, held, completed.method)))
        chances.append(completion.patient_chances(is_event))
        for model in OUTCOME_MODELS:
            rows = completed.rows(state, held, model)
            ratios[model].append(completed.log_ratio(rows, model))
            patients[model] = len(modelled(rows, model))
    models = {}
    for model in OUTCOME_MODELS:
        plain, pooled = fit_to_question(observed, model, completed.ask), pooled_ratio(study, ratios[model])
        models[model] = ImputedModel(plain.sample.outcome, plain.effects[0], plain.patients, pooled, patients[model])
    skipped = finding_of(observed, answer(observed, completed.ask, completed.method))
    uncertain = np.isin(np.arange(len(study.trial.ids)), record.visits["patient"].unique()[_in_doubt(chances)])
    imputed = pooled_finding(observed, findings)
    return Imputation(models, record, imputations, seed, notes, completed.method, skipped, *imputed, uncertain)


def tipping_map(
    study: Study,
    choices: GapChoices | None = None,
    model: OutcomeModel | None = "logistic",
    shifts: Sequence[float] | None = None,
    imputations: int = 20,
    seed: int = 1,
    progress: Progress = silent,
) -> TippingMap:
    """Repeat the imputation with the missing patients' odds of the worse outcome multiplied, in each arm separately.

    The verdict follows the primary analysis. `model` adds its ratio to each cell; None saves that time.
    """
    if model not in (*OUTCOME_MODELS, None) or not all(shift > 0 for shift in shifts or ()):
        raise InputError("Use the “logistic” or the “cox” model, and shifts above 0: they multiply odds.")
    record, imputer, notes = _prepare(study, choices, imputations)
    completed, observed = Completed(record, imputer.possible.shape[1]), record.asked
    is_event, good = completed.event_states(), completed.ask.good
    draws = _completions(record, imputer, imputations, seed, progress)
    chances = np.array([completion.patient_chances(is_event) for completion, _ in draws])
    uncertain = _in_doubt(chances)
    if not uncertain.any():
        raise FitError(
            "No patient who counts as missing has an outcome that is in doubt, so nothing is shifted. If patients "
            "were lost, check which exits count as losses."
        )
    if shifts is None:
        rare = abs(good - chances[:, uncertain].mean()) < RARE
        shifts = SHIFTS_OF_A_RARE_EVENT if rare else SHIFTS_OF_A_COMMON_EVENT
    shifts = tuple(dict.fromkeys([1.0, *(min(shift, CERTAIN) for shift in shifts)]))
    odds = [1 / shift if good else shift for shift in shifts]

    pairs = list(itertools.product(range(len(shifts)), repeat=2))
    differences, ratios = [], []
    for done, (completion, held) in enumerate(_completions(record, imputer, imputations, seed)):
        progress(done / imputations)
        states = [completion.states(is_event, each) for each in odds]
        rows = [completed.rows(state, held, completed.method) for state in states]
        differences.append(_across(observed, rows, completed.finding))
        if model:
            rows = [completed.rows(state, held, model) for state in states]
            ratios.append(_across(observed, rows, partial(completed.log_ratio, model=model)))
    findings = tuple(pooled_finding(observed, cell)[0] for cell in zip(*differences, strict=True))
    effects = [pooled_ratio(study, cell).effect for cell in zip(*ratios, strict=True)] or [Effect()] * len(pairs)
    cells = pd.DataFrame(
        {"control_shift": shifts[control], "treated_shift": shifts[treated], **vars(effect)}
        | {"verdict": VERDICT_CODES.get(finding.call, 0.0), **finding.columns()}
        for (control, treated), effect, finding in zip(pairs, effects, findings, strict=True)
    ).drop(columns="move")
    group = study.group[record.visits["patient"].unique()]
    arms = [chances[:, uncertain & (group == arm)] for arm in (0, 1)]
    shares = np.array([[(k * p / (1 + (k - 1) * p)).mean() if p.size else np.nan for k in odds] for p in arms])
    outcome = (observed.timed_sample if model == "cox" else observed.binary_sample)("patient").outcome
    counts = arms[0].shape[1], arms[1].shape[1]
    return TippingMap(
        model, outcome, shifts, counts, shares, cells, record, imputations, seed, notes, completed.method, findings
    )


def _across(study: Study, by_shift: list[Rows], estimate: Callable[[Rows], Estimate]) -> list[Estimate]:
    """For the control arm's rows under each shift, with the treated arm's under each."""

    def of_arm(rows: Rows, arm: int) -> tuple[Hashable, Rows]:
        own = Rows(*(table[study.group[table["patient"]] == arm] for table in rows))
        return tuple(table.to_numpy(float).tobytes() for table in own), own

    known: dict[Hashable, Estimate] = {}  # Neighbouring shifts often draw the very same outcomes.
    found = []
    for control, treated in itertools.product(*([of_arm(rows, arm) for rows in by_shift] for arm in (0, 1))):
        if (key := (control[0], treated[0])) not in known:
            tables = zip(control[1], treated[1], strict=True)
            known[key] = estimate(Rows(*(pd.concat(both, ignore_index=True) for both in tables)))
        found.append(known[key])
    return found


def _in_doubt(chances: Sequence[Floats] | Floats) -> Bools:
    """From (imputations, patients) chances of the event."""
    return (np.abs(np.asarray(chances) - 0.5) < 0.5 - 1 / CERTAIN).any(axis=0)


def _prepare(study: Study, choices: GapChoices | None, imputations: int) -> tuple[Record, Imputer, tuple[str, ...]]:
    require_arms(study)
    require_independent_patients(study, "Imputation")
    if imputations < 2:
        raise InputError("At least two imputations are needed to see how much they differ. Use 20 or more.")
    record = build_record(study, choices or GapChoices())
    if (record.possible.sum(axis=1) == 1).all():
        advice = " Check the planned visits, and which exits are losses." if study.states.visit is None else ""
        raise FitError(f"No visit counts as missing, so there is nothing to impute.{advice}")
    if study.trial.one_visit:
        return record, Imputer(record, None, uses_alive_unknown(study)), ()
    model = refit(record.study, "", lambda: imputation_model(record), answers=False)
    if model.fit is None:
        raise FitError(f"The multi-state model that imputation draws from could not be fitted. {model.failure}")
    notes = tuple(f"Imputation model: {note}" for note in model.fit.notes)
    return record, Imputer(record, model.fit, uses_alive_unknown(study)), notes


def imputation_model(record: Record) -> MultiStateFit:
    """The study's model, but tied effects on the living would carry their constraint into the imputed outcomes."""
    frame, arguments = record.model_input(keep_missing=False)
    dying = list(death_moves(record.study, "patient"))
    return fit_msm(frame, **arguments | {"ties": arguments["ties"] | {TREATMENT: [dying] * (len(dying) > 1)}})


def _completions(
    record: Record, imputer: Imputer, count: int, seed: int, progress: Progress = silent
) -> Iterator[tuple[Completion, Bools]]:
    """Each with the visits that would have taken place."""
    generator, follow_up = np.random.default_rng(seed), FollowUp(record)
    for _ in range(count):
        progress(0.0)
        completion, held = imputer.draw(generator), follow_up.held(generator)
        yield completion.with_exits(follow_up.exit_chances(completion, generator)), held
