"""The combinations of state definition, missing-data rule and adjustment that ask the study's own question."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from msm_core.analysis.sensitivity.choices import GridChoices
from msm_core.analysis.sensitivity.refits import require_arms
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.panel.derivation import SITE_RULES, VISIT_RULES, key_sites
from msm_core.panel.endpoint_rules import ENDPOINT_NAMES
from msm_core.panel.states import ULCER_GRADES, Grouping, StateRules, States, define_states, presets
from msm_core.phrases import first_few

DEFINITION, HISTORY, SITES, VISITS, ADJUSTMENT = AXES = (
    "State definition",
    "Healing",
    "A visit counts when",
    "For a missing visit",
    "Adjustment",
)
HISTORIES = {True: "Worst state so far", False: "States as recorded"}
USUAL_COVARIATES = r"age|sex|gender|nihss|severity|diabetes"
ENDPOINT_GRADES = {"cat2": {*ULCER_GRADES}, "cat1": {"1", *ULCER_GRADES}}
"""The endpoints that states can also express."""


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
    left_out: tuple[str, ...] = ()
    """The state definitions that were asked for, but cannot tell the event from the rest."""

    def position_of(self, study: Study) -> int | None:
        """Which combination the study is, if any."""
        own = _definite(study)
        return next((place for place, one in enumerate(self.combinations) if one.settings == own), None)


def plan_grid(study: Study, choices: GridChoices | None = None) -> GridPlan:
    """The combinations to fit, which always include the study's own, and all have its event and its time."""
    require_arms(study)
    choices, own = _filled_in(study, choices or GridChoices()), _definite(study)
    wanted = {
        groups: name
        for name, groups in presets(study.trial.scale).items()
        if name in (choices.definitions or ()) or groups == own.states.groups
    }
    wanted.setdefault(study.states.groups, "My own grouping")
    rules = {groups: found for groups in wanted if (found := _with_same_event(study, own.states, groups))}
    plain = "Adjusted for the baseline state" if own.adjustment.baseline_state else "Unadjusted"
    adjustments = {
        names: f"Adjusted for {first_few(names, 12)}" if names else plain
        for names in ((), choices.covariates or (), own.covariates)
    }
    both_histories = choices.both_histories and not study.states.recovery
    options: list[Mapping[Any, str]] = [
        {groups: wanted[groups] for groups in rules},
        {on: text for on, text in HISTORIES.items() if both_histories or on == own.states.worst_so_far},
        {rule: text for rule, text in SITE_RULES.items() if rule in (*(choices.site_rules or ()), own.missing.sites)},
        {rule: text for rule, text in VISIT_RULES.items() if rule in (*choices.visit_rules, own.missing.visits)},
        adjustments,
    ]
    rows = [
        (
            [texts[value] for texts, value in zip(options, values, strict=True)],
            _varied(own, rules[values[0]], *values[1:]),
        )
        for values in itertools.product(*options)
    ]
    if ulcer := own.endpoint.ulcer:  # It has rules of its own, so only the adjustment acts on it.
        labels = [ENDPOINT_NAMES[ulcer], *["By the endpoint's rules"] * 3]
        rows[:0] = [([*labels, text], own.but(covariates=names)) for names, text in adjustments.items()]
    varied = [axis for axis in range(len(AXES)) if len({labels[axis] for labels, _ in rows}) > 1] or [0]
    varied = [axis for axis in varied if axis in (0, len(AXES) - 1) or len(options[axis]) > 1]
    return GridPlan(
        choices,
        tuple(AXES[axis] for axis in varied),
        tuple(Combination(tuple(labels[axis] for axis in varied), settings) for labels, settings in rows),
        tuple(name for groups, name in wanted.items() if groups not in rules),
    )


def event_grades(states: States, threshold: int) -> frozenset[str]:
    counts = states.is_event(threshold)
    return frozenset(grade for place, group in enumerate(states.groups) if counts[place] for grade in group.grades)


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
    rules = settings.states.but(groups=states.groups, worst_so_far=states.worst_so_far)
    if rules.event is not None or states.recovery:
        rules = rules.but(**{"recovery" if states.recovery else "event": states.names[states.binary_event]})
    if study.horizon > 0:  # Otherwise a covariate that leaves patients out could move it.
        rules = rules.but(visit=study.horizon)
    return settings.but(states=rules, covariates=[n for n in study.trial.covariates if n in settings.covariates])


def _with_same_event(study: Study, own: StateRules, groups: Grouping) -> StateRules | None:
    """The rules under which `groups` have an event of the very same grades, if they can."""
    states, ulcer = study.states, study.settings.endpoint.ulcer
    if groups == states.groups and not ulcer:
        return own
    wanted = event_grades(states, states.binary_event)
    if ulcer:
        wanted = frozenset(study.trial.scale.grades) & ENDPOINT_GRADES.get(ulcer, set())
    recovery = states.recovery and not ulcer
    usual = own.but(groups=groups, event=None, recovery=None)
    candidates = [usual.but(recovery=group.name) for group in groups[:-1]] if recovery else []
    if not recovery:
        candidates = [usual] * (own.event is None) + [usual.but(event=group.name) for group in groups[1:]]
    for rules in candidates:
        defined = define_states(study.trial, rules)
        if event_grades(defined, defined.binary_event) == wanted:
            return rules
    return None


def _varied(
    own: Settings, rules: StateRules, worst_so_far: bool, sites: str, visits: str, covariates: tuple[str, ...]
) -> Settings:
    states = rules.but(worst_so_far=worst_so_far)
    assert own.states.groups is not None
    assert states.groups is not None
    multistate = own.multistate
    if (states.groups, worst_so_far) != (own.states.groups, own.states.worst_so_far):
        multistate = multistate.but(moves=None)
    if states.groups[-1].grades != own.states.groups[-1].grades:
        multistate = multistate.but(exact_entry=False)
    return own.but(
        states=states,
        multistate=multistate,
        missing=own.missing.but(sites=sites, visits=visits),
        covariates=covariates,
        endpoint=own.endpoint.but(ulcer=None),
    )
