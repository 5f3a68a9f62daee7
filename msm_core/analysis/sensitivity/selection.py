"""Selection models: the multi-state model with a chance of missing a visit that depends on the true state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import pandas as pd

from msm_core.analysis.multistate.model import multistate_arguments
from msm_core.analysis.sensitivity.choices import GapChoices
from msm_core.analysis.sensitivity.gaps import Record, build_record
from msm_core.analysis.sensitivity.refits import Refit, refit, require_arms
from msm_core.analysis.study import Study
from msm_core.errors import FitError
from msm_core.markov.fit import fit_msm
from msm_core.markov.result import MultiStateFit
from msm_core.panel.derivation import SiteRule
from msm_core.progress import Progress, silent

IGNORING = "Missing visits ignored"
SITE_MODELS: dict[str, tuple[SiteRule, bool]] = {
    "A1: any site graded": ("any", False),
    "B: every site graded": ("all", False),
    "C1: key sites graded": ("key", False),
    "A2: any site, may under-report": ("any", True),
    "C2: key sites, may under-report": ("key", True),
}
"""Each model's rule for a usable visit, and whether one with unseen sites may show too good a state."""
ONLY_MODEL: dict[str, tuple[SiteRule, bool]] = {"Selection model": ("any", False)}
WEAK_UNDER_REPORTING = "Some chances of under-reporting are estimated as zero or weakly identified. See their table."


@dataclass(frozen=True, eq=False)
class Selection:
    ignoring: Refit
    models: tuple[Refit, ...]
    record: Record
    """Under the study's own rule."""

    def missing_chances(self) -> pd.DataFrame:
        """For each `model` that was fitted, the chance that a visit is missing given the `true_state`."""
        tables = [model.fit.missing_probabilities().assign(model=model.name) for model in self.models if model.fit]
        columns = ["model", "true_state", "estimate", "conf_low", "conf_high"]
        return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)

    def under_reporting(self) -> pd.DataFrame | None:
        """For each `model` that allows it, the chance of a better `recorded_state` when some sites were not seen."""
        tables = [
            model.fit.error_matrix().assign(model=model.name)
            for model in self.models
            if model.fit and SITE_MODELS.get(model.name, (None, False))[1]
        ]
        if not tables:
            return None
        table, place = pd.concat(tables, ignore_index=True), self.record.study.states.names.index
        lower = table["recorded_state"].map(place) < table["true_state"].map(place)
        return table.loc[lower, ["model", *tables[0].columns[:-1]]]


def fit_selection_models(study: Study, choices: GapChoices | None = None, progress: Progress = silent) -> Selection:
    """At patient level. Without sites the five models are one."""
    require_arms(study)
    record_under = cache(partial(build_record, study, choices or GapChoices()))
    wanted = SITE_MODELS if len(study.trial.sites) > 1 else ONLY_MODEL
    own = record_under(study.settings.missing.sites)
    ignoring = refit(IGNORING, lambda: fit_record(own))

    def fitting(rule: SiteRule, under_reporting: bool) -> MultiStateFit:
        return _fit_selection(record_under(rule), under_reporting)

    models = []
    for done, (name, model) in enumerate(wanted.items()):
        progress((done + 0.2) / (len(wanted) + 0.2))
        models.append(refit(name, partial(fitting, *model)))
    return Selection(ignoring, tuple(models), own)


def fit_record(record: Record, keep_missing: bool = False, **changes: Any) -> MultiStateFit:
    """The study's multi-state model on a record, with some of the arguments of `fit_msm` changed."""
    frame, codes = record.model_input(keep_missing)
    arguments = multistate_arguments(record.study, "patient")
    named = named_states(record.study, arguments["transitions"])
    arguments["censored"] = {code: [name for name in members if name in named] for code, members in codes.items()}
    return fit_msm(frame, **(arguments | changes))


def named_states(study: Study, moves: Sequence[tuple[str, str]]) -> list[str]:
    """The states that the model has, in order: one that nobody was seen in may have been bridged."""
    return [name for name in study.states.names if any(name in move for move in moves)]


def _fit_selection(record: Record, under_reporting: bool) -> MultiStateFit:
    if not record.model_input(keep_missing=True)[0]["state"].isna().any():
        raise FitError(
            "No visit is missing under this rule, so there is nothing to model. If missed visits have no row in the "
            "file, enter the visit schedule."
        )
    if not under_reporting:
        return fit_record(record, keep_missing=True, missing="informative")
    if (record.visits["complete"] | record.missing).all():
        raise FitError("Every usable visit had all its sites graded, so nothing can have been under-reported.")
    arguments = multistate_arguments(record.study, "patient")
    names = [n for n in named_states(record.study, arguments["transitions"]) if n not in arguments["exact_entry"]]
    lower = [(true, recorded) for place, true in enumerate(names) for recorded in names[:place]]
    fit = fit_record(record, keep_missing=True, missing="informative", misclassified=lower, error_free="complete")
    # The engine's advice, to fix or drop a weak error rate, is not open to the user of these set models.
    notes = [WEAK_UNDER_REPORTING if note.startswith("The chance of recording") else note for note in fit.notes]
    return replace(fit, notes=tuple(notes))
