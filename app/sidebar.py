"""The switches that every page obeys."""

import pandas as pd
import streamlit as st

from app import controls, inbox, session, source, state_editor
from app.time_to_event import controls as endpoint_controls
from msm_core.analysis.compare.models import cox_cluster
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.errors import MsmExplorerError
from msm_core.panel.arms import Subgroup
from msm_core.panel.derivation import SITE_RULES, VISIT_RULES, key_sites
from msm_core.panel.states import StateRules, define_states, presets

MOST_LISTED_VALUES = 8


def draw() -> None:
    st.markdown("### MSM Explorer")
    source.draw()
    try:
        trial = session.trial()
    except MsmExplorerError:
        return  # The page says why.
    if session.problem_with(session.settings()):
        state_editor.draw(trial.scale, next(iter(presets(trial.scale).values())))
        reset = inbox.on_click(session.change, Settings.for_new_data)
        st.button("Reset my choices", on_click=reset, help="Use the defaults.")
        return
    study = session.study()
    _states(study)
    endpoint_controls.draw(study)
    _missing_data(study)
    _comparison(study)
    _subgroup(study)


def _states(study: Study) -> None:
    st.markdown("#### States")
    trial, states = study.trial, study.states
    groupings = {groups: name for name, groups in presets(trial.scale).items()}
    groupings.setdefault(states.groups, "My own grouping")
    controls.choose(
        "State definition",
        "states.groups",
        states.groups,
        groupings,
        help="How grades are grouped into states. Fewer states are easier to estimate; more show where treatment acts.",
        apply=state_editor.with_grouping,
    )
    state_editor.draw(trial.scale, states.groups)
    controls.toggle(
        "Use the worst state so far",
        "states.worst_so_far",
        states.worst_so_far,
        help="On: a patient never moves back to a better state. Off: states are as recorded, so healing counts.",
        apply=lambda settings, on: settings.at("states.worst_so_far", on).at("multistate.moves", None),
    )
    usual = define_states(trial, StateRules(groups=states.groups, worst_so_far=True))
    events: dict[str | None, str] = {name: states.or_worse(state) for state, name in enumerate(states.names) if state}
    if usual.binary_event != usual.timed_event:
        events = {None: f"{usual.or_worse(usual.binary_event)}; Cox: {usual.or_worse(usual.timed_event)}"} | events
    controls.choose(
        "The event",
        "states.event",
        study.settings.states.event if None in events else states.names[states.timed_event],
        events,
        help="What the logistic and Cox models count as the outcome. The multi-state model uses every state.",
    )
    if states.visit is not None:
        controls.choose(
            "Visit for the logistic model",
            "states.visit",
            states.visit,
            {float(time): f"{trial.time_unit.capitalize()} {time:g}" for time in trial.schedule.times},
            help="The logistic model looks at one visit only. Anyone who died before it counts as dead.",
        )


def _missing_data(study: Study) -> None:
    st.markdown("#### Missing data")
    rules = study.settings.missing
    if len(study.trial.sites) > 1:
        controls.choose(
            "A visit counts when",
            "missing.sites",
            rules.sites,
            SITE_RULES,
            help="A patient's state is their worst site, and an unseen site might be worse. The baseline, and a "
            "visit that shows the worst state, always count.",
        )
        if rules.sites == "key":
            controls.choose_several(
                "Key sites",
                "missing.key_sites",
                key_sites(study.trial, rules),
                study.trial.sites,
                help="The sites that must all be graded for a visit to count.",
            )
    controls.choose(
        "For a missing visit",
        "missing.visits",
        rules.visits,
        VISIT_RULES,
        help="Skipping assumes the least. The others show how much the answer depends on the missing visits. "
        "The worst state assumed is never death.",
    )


def _comparison(study: Study) -> None:
    st.markdown("#### Comparison")
    trial, arms = study.trial, study.arms
    controls.choose(
        "Compare by",
        "roles.arm",
        trial.roles.arm,
        {"": "Nothing: natural history"} | {name: name for name in _possible_arms(study)},
        help="The column that holds the arm. Any column with a few values can be compared.",
        apply=lambda settings, name: settings.at("roles.arm", name).but(
            control=None,
            treated=None,
            covariates=[other for other in settings.covariates if other != name],
            subgroup=None if settings.subgroup and settings.subgroup.column == name else settings.subgroup,
        ),
    )
    if arms:
        controls.choose(
            "Control arm",
            "control",
            arms.control,
            trial.arms,
            help="Every ratio is the other arm's odds or rate divided by this arm's.",
            apply=lambda settings, arm: settings.but(
                control=arm, treated=[other for other in arms.treated if other != arm] or None
            ),
        )
        if len(trial.arms) > 2:
            controls.choose_several(
                "Compared with",
                "treated",
                arms.treated,
                (arm for arm in trial.arms if arm != arms.control),
                help="Several arms are pooled into one treated group. Patients in other arms are left out.",
            )
    controls.choose_several(
        "Adjust for",
        "covariates",
        study.settings.covariates,
        trial.covariates,
        help="Baseline factors added to every model. A patient's first value is used; anyone without one is left out.",
    )
    if any(cox_cluster(study, level) for level in study.levels):
        controls.choose(
            "Cox frailty",
            "frailty",
            study.settings.frailty,
            {"gamma": "Gamma", "lognormal": "Log-normal"},
            help="A frailty is the unmeasured risk shared by a centre's patients, or by a patient's sites. "
            "This chooses the shape of its distribution, which rarely matters much.",
            radio=True,
        )


def _possible_arms(study: Study) -> list[str]:
    trial = study.trial
    few = [name for name in trial.covariates if 2 <= trial.patients[name].nunique() <= MOST_LISTED_VALUES]
    return [trial.roles.arm, *few] if trial.roles.arm else few


def _subgroup(study: Study) -> None:
    subgroup = study.settings.subgroup
    controls.choose(
        "Subgroup",
        "subgroup.column",
        subgroup and subgroup.column,
        {None: "All patients"} | {name: name for name in study.trial.covariates},
        help="Analyse only some patients. A subgroup chosen after seeing the data is exploratory.",
        apply=lambda settings, name: settings.but(subgroup=name and Subgroup(column=name)),
    )
    if subgroup is None:
        return
    column = study.trial.patients[subgroup.column].dropna()
    is_text = isinstance(column.dtype, pd.CategoricalDtype)
    if is_text or column.nunique() <= MOST_LISTED_VALUES:
        controls.choose_several(
            "Keep",
            "subgroup.levels",
            subgroup.levels or (),
            column.cat.categories if is_text else [f"{value:g}" for value in sorted(column.unique())],
            help="Only patients with one of these values are analysed.",
            apply=lambda settings, levels: settings.at("subgroup.levels", levels or None),
            placeholder="All",
        )
        return
    whole = bool((column % 1 == 0).all())
    low, high = float(column.min()), float(column.max())
    controls.bound(
        st.slider,
        "Keep",
        "subgroup.range",
        (
            low if subgroup.low is None else max(subgroup.low, low),
            high if subgroup.high is None else min(subgroup.high, high),
        ),
        help="Only patients in this range, ends included, are analysed.",
        apply=lambda settings, ends: settings.at("subgroup.low", ends[0]).at("subgroup.high", ends[1]),
        min_value=low,
        max_value=high,
        step=1.0 if whole else (high - low) / 100,
        format="%g",
    )
