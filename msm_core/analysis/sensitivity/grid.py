"""The study's question, answered under every combination of state definition, missing-data rule and adjustment."""

import hashlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import Answer, answer, departs, followed_answer, methods_for
from msm_core.analysis.compare.choices import Method
from msm_core.analysis.compare.models import MODEL_TITLES, Effect, ModelName, fit_model, model_sample
from msm_core.analysis.compare.observed import recorded_states
from msm_core.analysis.compare.question import event_question, event_sample, primary_analysis, primary_method
from msm_core.analysis.multistate.rows import everyone_seen
from msm_core.analysis.sensitivity.finding import Finding, finding_of, primary_finding
from msm_core.analysis.sensitivity.plan import GridPlan, event_grades, plan_grid
from msm_core.analysis.study import Kept, Study, kept_rows
from msm_core.errors import MsmExplorerError
from msm_core.panel.derivation import Level
from msm_core.phrases import move_name
from msm_core.progress import Progress, silent
from msm_core.trial.trial import Trial

__all__ = ["Cell", "Grid", "GridPlan", "plan_grid", "run_grid"]

USED_COLUMNS = ["unit", "patient", "time", "event", "status", "best", "worst", "state"]


@dataclass(frozen=True)
class Cell:
    """One model under one combination."""

    estimand: str
    """What `effect` measures. Cells with the same wording can be compared in size."""
    effect: Effect
    """For the multi-state model, the effect on the last move towards the worst state."""
    effects: tuple[Effect, ...] = ()
    p_value: float = np.nan
    """Of no effect at all: across the moves, for the multi-state model."""
    patients: int = 0
    finding: Finding | None = None
    """Its answer, at patient level. None if the model does not take this kind of question."""


@dataclass(frozen=True, eq=False)
class Grid:
    plan: GridPlan
    cells: tuple[Mapping[ModelName, Cell], ...]
    """For each combination."""
    fits: int
    """How many distinct fits the cells needed."""
    primary: tuple[Finding, ...] = ()
    """For each combination, what the headline would rest on."""

    @property
    def first_alike(self) -> list[int]:
        """For each combination, the first one that gives the same answer, and so counts as the same analysis."""
        first: dict[Hashable, int] = {}
        return [first.setdefault(_result(finding), place) for place, finding in enumerate(self.primary)]

    def table(self) -> pd.DataFrame:
        """One row per combination, model and ratio. `shown` marks one row of each model.

        The risks and their difference are the model's answer, and `verdict` is the primary analysis's.
        """
        return pd.DataFrame(
            {
                "combination": place + 1,
                **dict(zip(self.plan.axes, combination.labels, strict=True)),
                "model": model,
                "estimand": move_name(*effect.move) if effect.move else cell.estimand,
                **{name: getattr(effect, name) for name in ("ratio", "conf_low", "conf_high", "p_value", "note")},
                "overall_p_value": cell.p_value,
                "patients": cell.patients,
                "shown": effect is cell.effect,
                **(cell.finding or Finding()).columns(),
                "verdict": self.primary[place].call,
            }
            for place, combination in enumerate(self.plan.combinations)
            for model, cell in self.cells[place].items()
            for effect in cell.effects or (cell.effect,)
        )


def _result(finding: Finding) -> Hashable:
    """To the tenth of a patient in 100 that is shown: regrouping the states mostly moves only later digits."""
    gap = finding.difference
    figures = (f"{figure:z.3f}" for figure in (gap.estimate, gap.conf_low, gap.conf_high))
    return *figures, f"{finding.test_p or 0:.2g}", finding.patients, finding.call, finding.note


def _borrowing(study: Study, before: Study | None) -> Study:
    """With the rows of the study before it, when the two differ only in covariates that leave nobody out."""
    alike = before is not None and before.settings.but(covariates=study.settings.covariates) == study.settings
    if before and alike and np.array_equal(before.included, study.included):
        study.lender = before.lender or before
    return study


def run_grid(
    trial: Trial, plan: GridPlan, progress: Progress = silent, models: Sequence[ModelName] = tuple(MODEL_TITLES)
) -> Grid:
    """The primary analysis, and `models` beside it. Combinations that hand a model the same data share one fit."""
    fitted = _Fitted(plan.choices.level)
    study: Study | None = None
    rows, primary = [], []
    for place, combination in enumerate(plan.combinations):
        progress(place / len(plan.combinations))
        try:
            study = _borrowing(Study(trial, combination.settings), study)
        except MsmExplorerError as error:
            rows.append(dict.fromkeys(models, _failed(str(error))))
            primary.append(Finding(note=str(error)))
            continue
        rows.append({model: fitted.cell(study, model) for model in models})
        primary.append(fitted.primary(study))
    return Grid(plan, tuple(rows), len(fitted.cells), tuple(primary))


class _Fitted:
    """What has been worked out so far, by the data that it rests on."""

    def __init__(self, level: Level) -> None:
        self.level = level
        self.cells: dict[Hashable, Cell] = {}
        self.answers: dict[Hashable, Answer] = {}
        self.findings: dict[Hashable, Finding] = {}
        self.wording: dict[Hashable, str] = {}

    def cell(self, study: Study, model: ModelName) -> Cell:
        def work() -> Cell:
            key = _fingerprint(study, model, self.level)
            if key not in self.cells:
                self.cells[key] = _cell(study, model, self.level)
                if model != "multistate" and self.cells[key].finding:
                    self.answers[key] = answer(study, event_question(study), model)
            cell = self.cells[key]
            if key in self.answers:
                cell = replace(cell, finding=cell.finding and _held_against(study, cell.finding, self.answers[key]))
            return replace(cell, estimand=self.wording.setdefault(_meaning(study, model, cell), cell.estimand))

        return _or_else(work, _failed)

    def primary(self, study: Study) -> Finding:
        def work() -> Finding:
            method = primary_method(study)
            key: Hashable = study.settings
            if primary_analysis(study) == method:
                key = _fingerprint(study, method, "patient"), _fingerprint(study, "observed", "patient")
            if key not in self.findings:
                self.findings[key] = primary_finding(study)
            return self.findings[key]

        return _or_else(work, lambda note: Finding(note=note))


def _held_against(study: Study, finding: Finding, found: Answer) -> Finding:
    """Combinations that share a model's fit can still differ in the observed risks, which follow the states."""
    seen = followed_answer(study, found.ask).risks
    return replace(finding, fits_badly=bool(found.risks and seen and not found.timeless and departs(found.risks, seen)))


def _or_else(work: Callable[[], Kept], failure: Callable[[str], Kept]) -> Kept:
    try:
        return work()
    except MsmExplorerError as error:
        return failure(str(error))
    except (ArithmeticError, ValueError) as error:  # One odd combination must not cost all the others.
        return failure(f"The fit broke down ({type(error).__name__}). Simplify the model.")


def _failed(note: str) -> Cell:
    return Cell("", Effect(note=note), finding=Finding(note=note))


def _adjustment(study: Study) -> Hashable:
    by_state = study.settings.adjustment.baseline_state
    return study.settings.covariates, study.states.groups if by_state else None


def _fingerprint(study: Study, method: Method, level: Level) -> Hashable:
    states = study.states
    shape: Hashable = event_grades(states, states.binary_event), event_grades(states, states.timed_event)
    if method == "multistate":
        shape = states.groups, states.worst_so_far
    return method, _digest(study, method, level), _adjustment(study), shape, study.settings.endpoint.ulcer


@kept_rows
def _digest(study: Study, method: Method, level: Level) -> bytes:
    """Of all the rows that the method's answer and its ratios rest on."""
    tables, digest = [event_sample(study).rows], hashlib.blake2b()
    if method not in ("logistic", "cox"):
        tables.append(recorded_states(study))
    if method != "observed" and method != "adjusted":
        tables += [model_sample(study, method, each).rows for each in study.levels if each in (level, "patient")]
    if method == "multistate":
        tables.append(everyone_seen(study, "patient"))
    for rows in tables:
        for name in USED_COLUMNS:
            if name in rows:
                digest.update(np.append(rows[name].to_numpy(dtype=float), np.inf).data)
    return digest.digest()


def _meaning(study: Study, model: ModelName, cell: Cell) -> Hashable:
    """Equal for cells that estimate the same thing, whatever their states are called."""
    states = study.states
    if model == "multistate":
        return model, tuple(group.grades for group in states.groups if group.name in (cell.effect.move or ()))
    threshold = states.binary_event if model == "logistic" else states.timed_event
    return model, study.settings.endpoint.ulcer or event_grades(states, threshold)


def _cell(study: Study, model: ModelName, level: Level) -> Cell:
    result, ask = fit_model(study, model, level), event_question(study)
    rank = {name: place for place, name in enumerate(study.states.names)}
    worsening = {
        (rank[effect.move[1]], rank[effect.move[0]]): effect
        for effect in result.effects
        if effect.move and rank.get(effect.move[1], -1) > rank[effect.move[0]]
    }
    effect = worsening[max(worsening)] if worsening else result.effects[0]
    estimand = move_name(*effect.move) if effect.move else result.sample.outcome
    finding = finding_of(study, answer(study, ask, model)) if model in methods_for(study, ask) else None
    return Cell(estimand, effect, result.effects, result.p_value, result.patients, finding)
