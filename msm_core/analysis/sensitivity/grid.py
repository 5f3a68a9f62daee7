"""The three models under every combination of state definition, missing-data rule and adjustment."""

import hashlib
import itertools
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import MODEL_TITLES, Effect, ModelName, fit_model, model_sample
from msm_core.analysis.sensitivity.choices import GridChoices
from msm_core.analysis.sensitivity.refits import require_arms
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.errors import MsmExplorerError
from msm_core.panel.derivation import SITE_RULES, VISIT_RULES, Level, Panel, key_sites
from msm_core.panel.samples import Sample
from msm_core.panel.states import Grouping, presets
from msm_core.phrases import first_few, move_name
from msm_core.progress import Progress, silent
from msm_core.trial.trial import Trial

DEFINITION, HISTORY, SITES, VISITS, ADJUSTMENT = AXES = (
    "State definition",
    "Healing",
    "A visit counts when",
    "For a missing visit",
    "Adjustment",
)
HISTORIES = {True: "Worst state so far", False: "States as recorded"}
USUAL_COVARIATES = r"age|sex|gender|nihss|severity|diabetes"


@dataclass(frozen=True)
class Combination:
    labels: tuple[str, ...]
    """The wording of its choice on each of the plan's axes."""
    settings: Settings


@dataclass(frozen=True)
class GridPlan:
    choices: GridChoices
    """With every default filled in."""
    axes: tuple[str, ...]
    """Those of `AXES` that vary, or the state definition alone if none does."""
    combinations: tuple[Combination, ...]

    def position_of(self, study: Study) -> int | None:
        """Which combination the study is, if any."""
        own = _definite(study)
        return next((place for place, one in enumerate(self.combinations) if one.settings == own), None)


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


@dataclass(frozen=True, eq=False)
class Grid:
    plan: GridPlan
    cells: tuple[Mapping[ModelName, Cell], ...]
    """For each combination."""
    fits: int
    """How many distinct models had to be fitted."""

    def table(self) -> pd.DataFrame:
        """One row per combination, model and effect. `shown` marks the one effect that stands for its model."""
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
            }
            for place, (combination, cells) in enumerate(zip(self.plan.combinations, self.cells, strict=True))
            for model, cell in cells.items()
            for effect in cell.effects or (cell.effect,)
        )


class _SharingStudy(Study):
    """Borrows the rows of the study before it when the two differ only in covariates that leave nobody out."""

    def __init__(self, trial: Trial, settings: Settings, before: Study | None) -> None:
        super().__init__(trial, settings)
        self.lender: Study | None = None
        if before is not None and before.settings.but(covariates=settings.covariates) == settings:
            self.lender = before if np.array_equal(before.included, self.included) else None

    def panel(self, level: Level) -> Panel:
        return self.lender.panel(level) if self.lender else super().panel(level)

    def binary_sample(self, level: Level) -> Sample:
        return self.lender.binary_sample(level) if self.lender else super().binary_sample(level)

    def timed_sample(self, level: Level) -> Sample:
        return self.lender.timed_sample(level) if self.lender else super().timed_sample(level)

    def moves_sample(self, level: Level) -> Sample:
        return self.lender.moves_sample(level) if self.lender else super().moves_sample(level)


def plan_grid(study: Study, choices: GridChoices | None = None) -> GridPlan:
    """The combinations to fit, which always include the study's own."""
    require_arms(study)
    choices, own = _filled_in(study, choices or GridChoices()), _definite(study)
    ready = presets(study.trial.scale)
    definitions = {
        groups: name
        for name, groups in ready.items()
        if name in (choices.definitions or ()) or groups == own.states.groups
    }
    definitions.setdefault(study.states.groups, "My own grouping")
    adjustments = {
        names: f"Adjusted for {first_few(names, 12)}" if names else "Unadjusted"
        for names in ((), choices.covariates or (), own.covariates)
    }
    options: list[Mapping[Any, str]] = [
        definitions,
        {on: text for on, text in HISTORIES.items() if choices.both_histories or on == own.states.worst_so_far},
        {rule: text for rule, text in SITE_RULES.items() if rule in (*(choices.site_rules or ()), own.missing.sites)},
        {rule: text for rule, text in VISIT_RULES.items() if rule in (*choices.visit_rules, own.missing.visits)},
        adjustments,
    ]
    varied = [axis for axis, values in enumerate(options) if len(values) > 1] or [0]
    combinations = tuple(
        Combination(tuple(options[axis][values[axis]] for axis in varied), _varied(own, *values))
        for values in itertools.product(*options)
    )
    return GridPlan(choices, tuple(AXES[axis] for axis in varied), combinations)


def run_grid(trial: Trial, plan: GridPlan, progress: Progress = silent) -> Grid:
    """Combinations that hand a model the same data share one fit."""
    level = plan.choices.level
    known: dict[Hashable, Cell] = {}
    wording: dict[Hashable, str] = {}
    study: Study | None = None
    rows = []
    for place, combination in enumerate(plan.combinations):
        cells, before, study = {}, study, None
        for step, model in enumerate(MODEL_TITLES):
            progress((place + step / len(MODEL_TITLES)) / len(plan.combinations))
            try:
                study = study or _SharingStudy(trial, combination.settings, before)
                key = _fingerprint(study, model, level)
                if key not in known:
                    known[key] = _cell(study, model, level)
                estimand = wording.setdefault(_meaning(study, model, known[key]), known[key].estimand)
                cells[model] = replace(known[key], estimand=estimand)
            except MsmExplorerError as error:
                cells[model] = Cell("", Effect(note=str(error)))
            except (ArithmeticError, ValueError) as error:  # One odd combination must not cost all the others.
                cells[model] = Cell(
                    "", Effect(note=f"The fit broke down ({type(error).__name__}). Simplify the model.")
                )
        rows.append(cells)
    return Grid(plan, tuple(rows), len(known))


def _filled_in(study: Study, choices: GridChoices) -> GridChoices:
    trial = study.trial
    level = choices.level if choices.level in study.levels else "patient"
    ready = presets(trial.scale)
    site_rules = choices.site_rules
    if len(trial.sites) < 2 or level == "site":
        site_rules = ()
    elif site_rules is None:
        site_rules = tuple(rule for rule in SITE_RULES if rule != "key" or key_sites(trial, study.settings.missing))
    covariates = choices.covariates
    if covariates is None:
        covariates = study.settings.covariates or tuple(
            name
            for name in trial.covariates
            if re.fullmatch(USUAL_COVARIATES, name.lower()) and trial.patients[name].notna().mean() > 0.9
        )
    return choices.but(
        level=level,
        definitions=[name for name in ready if choices.definitions is None or name in choices.definitions],
        site_rules=site_rules,
        covariates=[name for name in trial.covariates if name in covariates],
    )


def _definite(study: Study) -> Settings:
    """One spelling of the study's settings, whether they came from defaults, the sidebar or a row of the grid."""
    settings, states = study.settings.for_study(), study.states
    return settings.but(
        states=settings.states.but(groups=states.groups, worst_so_far=states.worst_so_far),
        covariates=[name for name in study.trial.covariates if name in settings.covariates],
        endpoint=settings.endpoint.but(ulcer=None),
    )


def _varied(
    own: Settings, groups: Grouping, worst_so_far: bool, sites: str, visits: str, covariates: tuple[str, ...]
) -> Settings:
    states = own.states.but(groups=groups, worst_so_far=worst_so_far)
    multistate = own.multistate if states == own.states else own.multistate.but(moves=None)
    assert own.states.groups is not None
    if groups[-1].grades != own.states.groups[-1].grades:
        multistate = multistate.but(exact_entry=False)
    if states.event is not None:
        # The event carries over wherever a state begins at the same grade; otherwise the default takes its place.
        begins = next(group.grades[0] for group in own.states.groups if group.name == states.event)
        states = states.but(event=next((group.name for group in groups[1:] if group.grades[0] == begins), None))
    missing = own.missing.but(sites=sites, visits=visits)
    return own.but(states=states, multistate=multistate, missing=missing, covariates=covariates)


def _fingerprint(study: Study, model: ModelName, level: Level) -> Hashable:
    sample = model_sample(study, model, level)
    used = sample.rows[[name for name in ("unit", "time", "event", "state") if name in sample.rows]]
    digest = hashlib.blake2b(np.ascontiguousarray(used.to_numpy(dtype=float)).data).digest()
    states = study.states
    shape = (states.groups, states.worst_so_far) if model == "multistate" else _event_grades(study, model)
    return model, digest, study.settings.covariates, shape


def _event_grades(study: Study, model: ModelName) -> tuple[str, ...]:
    states = study.states
    threshold = states.binary_event if model == "logistic" else states.timed_event
    return tuple(grade for group in states.groups[threshold:] for grade in group.grades)


def _meaning(study: Study, model: ModelName, cell: Cell) -> Hashable:
    """Equal for cells that estimate the same thing, whatever their states are called."""
    if model != "multistate":
        return model, _event_grades(study, model)
    return model, tuple(group.grades for group in study.states.groups if group.name in (cell.effect.move or ()))


def _cell(study: Study, model: ModelName, level: Level) -> Cell:
    result, names = fit_model(study, model, level), study.states.names
    worsening = {
        (names.index(effect.move[1]), names.index(effect.move[0])): effect
        for effect in result.effects
        if effect.move and names.index(effect.move[1]) > names.index(effect.move[0])
    }
    effect = worsening[max(worsening)] if worsening else result.effects[0]
    estimand = move_name(*effect.move) if effect.move else result.sample.outcome
    return Cell(estimand, effect, result.effects, result.p_value, result.patients)
