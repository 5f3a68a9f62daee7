"""The switches that every page obeys."""

from collections.abc import Callable
from functools import partial

import pandas as pd
import streamlit as st

from app import controls, inbox, session, source, state_editor
from app.compare import controls as question
from app.time_to_event import controls as endpoint_controls
from msm_core.analysis.compare.models import cox_cluster
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.errors import MsmExplorerError
from msm_core.limits import LONGEST_STATE_NAME
from msm_core.panel.arms import Subgroup
from msm_core.panel.derivation import SITE_RULES, VISIT_RULES, key_sites
from msm_core.panel.states import presets

MOST_LISTED_VALUES = 8
UNFOLDED = "unfolded"


def draw(page: str = "") -> None:
    """`page` is the topic on show. Compare sets the question in place, so it needs no second set of controls."""
    source.draw()
    try:
        trial = session.trial()
    except MsmExplorerError:
        return  # The page says why.
    if session.problem_with(session.settings()):
        with st.expander("Group the grades"):
            state_editor.draw(trial.scale, next(iter(presets(trial.scale).values())))
        reset = inbox.on_click(session.change, Settings.for_new_data)
        st.button("Reset my choices", on_click=reset, help="Use the defaults.")
        return
    if session.upload() and not session.user().confirmed:
        return  # The set-up comes first.
    study = session.study()
    _definition(study)
    _missing_data(study)
    if page != "compare":
        question.event(study, "sidebar")
        question.time(study, "sidebar")
    question.going_home(study, "sidebar")
    if page != "data":
        _adjustment(study)
    _folded("Arms and subgroup", study, _arms, _arm_names, _subgroup)
    _folded(
        "Name or group the states", study, _history, lambda study: state_editor.draw(trial.scale, study.states.groups)
    )
    if page != "data":
        _folded("Analysis plan", study, question.analysis_plan, _model_options)
    endpoint_controls.draw(study)


def _folded(title: str, study: Study, *parts: Callable[[Study], None]) -> None:
    """Rare options, which cost nothing to draw until they are opened."""
    unfolded: set[str] = st.session_state.setdefault(UNFOLDED, set())
    key = f"fold:{title}"

    def remember() -> None:
        """Across changes of page too, which make Streamlit forget."""
        (unfolded.add if st.session_state[key] else unfolded.discard)(title)

    with st.expander(title, expanded=title in unfolded, key=key, on_change=remember):
        for part in parts if title in unfolded else ():
            part(study)


def _definition(study: Study) -> None:
    groupings = {groups: name for name, groups in presets(study.trial.scale).items()}
    groupings.setdefault(study.states.groups, "My own grouping")
    controls.choose(
        "State definition",
        "states.groups",
        study.states.groups,
        groupings,
        help="How grades are grouped into states. Fewer states are easier to estimate; more show where treatment acts.",
        apply=state_editor.with_grouping,
    )


def _history(study: Study) -> None:
    controls.toggle(
        "Use the worst state so far",
        "states.worst_so_far",
        study.states.worst_so_far,
        help="On: a patient never moves back to a better state. Off: states are as recorded, so healing counts.",
        apply=lambda settings, on: settings.at("states.worst_so_far", on).at("multistate.moves", None),
    )


def _missing_data(study: Study) -> None:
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


def _arms(study: Study) -> None:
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
            arm_names=(),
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
            help="Every difference and ratio is the other arm's against this one's.",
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


def _arm_names(study: Study) -> None:
    def renamed(value: str, settings: Settings, name: str) -> Settings:
        names = dict(settings.arm_names) | {value: name.strip()}
        return settings.but(arm_names=[pair for pair in names.items() if pair[1]])

    if study.arms:
        for label, value, name in zip(("control", "treatment"), study.arms.values, study.arms.names, strict=True):
            controls.bound(
                st.text_input,
                f"Call the {label}",
                f"arm_names:{label}",
                name,
                help="Its name in every sentence, chart and report. Empty it to go back to the file's.",
                apply=partial(renamed, value),
                max_chars=LONGEST_STATE_NAME,
            )


def _adjustment(study: Study) -> None:
    controls.choose_several(
        "Adjust for",
        "covariates",
        study.settings.covariates,
        study.trial.covariates,
        help="Baseline factors added to every model. A patient's first value is used.",
    )


def _model_options(study: Study) -> None:
    adjustment = study.settings.adjustment
    if study.trial.has_baseline:
        controls.toggle(
            "Adjust for the baseline state",
            "adjustment.baseline_state",
            adjustment.baseline_state,
            help="In the logistic and Cox models. The multi-state model always starts from it.",
        )
    controls.toggle(
        "Keep patients with a missing covariate",
        "adjustment.missing_as_category",
        adjustment.missing_as_category,
        help="On: missing is a category of its own, so that adjusting drops nobody. Off: they are left out.",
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
    subgroup = session.settings().subgroup
    controls.choose(
        "Subgroup",
        "subgroup.column",
        subgroup and subgroup.column,
        {None: "All patients"} | {name: name for name in study.trial.covariates},
        help="Analyse only some patients. A subgroup chosen after seeing the data is exploratory.",
        apply=lambda settings, name: settings.but(subgroup=name and Subgroup(column=name)),
    )
    if subgroup is None or subgroup.column not in study.trial.covariates:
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
