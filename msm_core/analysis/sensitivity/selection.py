"""Selection models: the multi-state model with a chance of missing a visit that depends on the true state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import pandas as pd

from msm_core.analysis.compare.design import require_independent_patients
from msm_core.analysis.sensitivity.choices import GapChoices
from msm_core.analysis.sensitivity.gaps import Record, build_record
from msm_core.analysis.sensitivity.refits import Refit, refit, require_arms, require_several_visits
from msm_core.analysis.study import Study
from msm_core.errors import FitError, MsmExplorerError
from msm_core.literals import SiteRule
from msm_core.markov.fit import fit_msm
from msm_core.markov.result import MultiStateFit
from msm_core.notes import notes_of_kind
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
NOTHING_MISSING = (
    "No visit is missing under this rule, so a selection model has nothing to describe. If missed visits have no row "
    "in the file, state the planned visits."
)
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
        table = pd.concat(tables, ignore_index=True)
        place = {name: position for position, name in enumerate(self.record.study.states.names)}  # Not an added death.
        lower = table["recorded_state"].map(place) < table["true_state"].map(place)
        return table.loc[lower, ["model", *tables[0].columns[:-1]]]


def fit_selection_models(study: Study, choices: GapChoices | None = None, progress: Progress = silent) -> Selection:
    """At patient level. Without sites the five models are one."""
    require_arms(study)
    require_several_visits(study, "a selection model")
    require_independent_patients(study, "A selection model")
    # It takes visits to be missed one by one, which the long run of them after a loss is not.
    choices = choices or GapChoices()
    record_under = cache(partial(build_record, study, choices, losses=False))
    wanted = SITE_MODELS if len(study.trial.sites) > 1 else ONLY_MODEL
    own = record_under(study.settings.missing.sites)
    if len(wanted) == 1 and not own.missing.any():
        raise FitError(NOTHING_MISSING)
    ignoring = refit(own.study, IGNORING, lambda: fit_record(own))

    def fitting(rule: SiteRule, under_reporting: bool) -> MultiStateFit:
        return _fit_selection(record_under(rule), under_reporting)

    models = []
    for done, (name, model) in enumerate(wanted.items()):
        progress((done + 0.2) / (len(wanted) + 0.2))
        models.append(refit(_study_under(record_under, model[0], own), name, partial(fitting, *model)))
    return Selection(ignoring, tuple(models), own)


def _study_under(record_under: Callable[[SiteRule], Record], rule: SiteRule, own: Record) -> Study:
    try:
        return record_under(rule).study
    except MsmExplorerError:
        return own.study  # The fit will then fail, and give the reason.


def fit_record(record: Record, keep_missing: bool = False, **changes: Any) -> MultiStateFit:
    """The study's multi-state model on a record, with some of the arguments of `fit_msm` changed."""
    frame, arguments = record.model_input(keep_missing)
    return fit_msm(frame, **(arguments | changes))


def named_states(study: Study, moves: Sequence[tuple[str, str]]) -> list[str]:
    """The states that the model has, in order: one that nobody was seen in may have been bridged."""
    return [name for name in study.states.names if any(name in move for move in moves)]


def _fit_selection(record: Record, under_reporting: bool) -> MultiStateFit:
    frame, arguments = record.model_input(keep_missing=True)
    if not frame["state"].isna().any():
        raise FitError(NOTHING_MISSING)
    if not under_reporting:
        return fit_msm(frame, **arguments, missing="informative")
    if (record.visits["complete"] | record.missing).all():
        raise FitError("Every usable visit had all its sites graded, so nothing can have been under-reported.")
    names = [n for n in named_states(record.study, arguments["transitions"]) if n not in arguments["exact_entry"]]
    lower = [(true, recorded) for place, true in enumerate(names) for recorded in names[:place]]
    fit = fit_msm(frame, **arguments, missing="informative", misclassified=lower, error_free="complete")
    # The engine's advice, to fix or drop a weak error rate, is not open to the user of these set models.
    weak = notes_of_kind(fit.notes, "weak error rate")
    notes = [WEAK_UNDER_REPORTING if note in weak else note for note in fit.notes]
    return replace(fit, notes=tuple(notes))
