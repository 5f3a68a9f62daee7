"""The controls for what an analysis plan fixes: the primary analysis, the populations and the interim looks."""

from functools import partial

import streamlit as st

from app import controls, display, inbox, session
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.choices import InterimChoices, PopulationChoices
from msm_core.analysis.time_to_event.interim import typed_looks
from msm_core.analysis.time_to_event.protocol import (
    chosen_columns,
    compliance_columns,
    flag_columns,
    follows_primary_analysis,
    with_primary_analysis,
)
from msm_core.inference.sequential import SPENDING_NAMES

INTERIM, POPULATION = "view.survival.interim", "view.survival.population"
POWERS = (0.8, 0.85, 0.9, 0.95)


def primary_analysis(study: Study) -> None:
    done = follows_primary_analysis(study)
    factors, button = st.columns(2, vertical_alignment="bottom")
    with factors:
        controls.choose_several(
            "Factors that the plan adjusts for",
            "plan:covariates",
            study.settings.covariates,
            study.trial.covariates,
            help="PRESSURE 2 used setting, type of consent, pain and circulation. The centre is already a frailty.",
            apply=lambda settings, names: settings.but(covariates=names),
        )
    button.button(
        "PRESSURE 2's primary analysis is set up" if done else "Set up PRESSURE 2's primary analysis",
        on_click=inbox.on_click(session.change, partial(with_primary_analysis, study.trial)),
        disabled=done,
        help="It applies to every page. Change any part of it in the sidebar.",
    )
    display.caption(
        "That is: a new Category 2+ ulcer over all of follow-up, in a Cox model adjusted for these factors and "
        "baseline skin, with a missing value as a category, and a likelihood-ratio test."
    )


def population(study: Study, choices: PopulationChoices) -> None:
    (flag, compliance), columns = chosen_columns(study, choices), st.columns(3)
    with columns[0]:
        controls.choose(
            "Marked per protocol in",
            f"{POPULATION}.flag",
            flag,
            [flag] if study.settings.endpoint.per_protocol else _or_none(flag_columns(study)),
            help="A yes-or-no column. A per-protocol flag under Endpoint options, which restricts every page, comes "
            "first.",
        )
    with columns[1]:
        controls.choose(
            "Compliance from",
            f"{POPULATION}.compliance",
            compliance,
            _or_none(compliance_columns(study)),
            help="A column that says at each visit whether the patient was on the allocated treatment, or gives the "
            "time at which they came off it. It is counted only until the event.",
        )
    if compliance:
        with columns[2]:
            controls.bound(
                st.number_input,
                "Least compliance, %",
                f"{POPULATION}.least_compliance",
                100 * choices.least_compliance,
                help="The share of the time that a patient must spend on the allocated treatment.",
                apply=lambda settings, least: settings.at(f"{POPULATION}.least_compliance", least / 100),
                step=5.0,
                format="%g",
            )


def interim_looks(choices: InterimChoices) -> None:
    planned, columns = choices.events, st.columns([3, 3, 3, 2, 2], vertical_alignment="bottom")
    with columns[0]:
        controls.bound(
            st.text_input,
            "Events at each look",
            f"{INTERIM}.events",
            ", ".join(map(str, choices.events)),
            help="As planned, in both arms together, ending with the final analysis.",
            apply=_with_looks,
            placeholder="For example 300, 445, 588",
            max_chars=200,
        )
    if not planned:
        return
    with columns[1]:
        looks = {look: f"Look {look}" for look in range(1, len(planned))}
        controls.choose(
            "These data are",
            f"{INTERIM}.look",
            choices.look,
            {None: "The nearest look"} | looks | {len(planned): "The final analysis"},
            help="The final analysis spends all of the significance level that is left, even if the trial ended early.",
        )
    with columns[2]:
        controls.choose(
            "Spending",
            f"{INTERIM}.spending",
            choices.spending,
            SPENDING_NAMES,
            help="O'Brien-Fleming stops early only on very strong evidence. Pocock stops more readily, and costs more.",
        )
    with columns[3]:
        controls.choose(
            "Power",
            f"{INTERIM}.power",
            choices.power,
            {power: f"{100 * power:g}%" for power in sorted({*POWERS, choices.power})},
            help="As planned. It sets the futility boundary and the extra events needed.",
        )
    with columns[4]:
        controls.toggle(
            "Futility",
            f"{INTERIM}.futility",
            choices.futility,
            help="Also allow stopping when a benefit has become unlikely. Going on regardless is still valid.",
        )


def _or_none(columns: list[str]) -> dict[str, str]:
    return {"": "No column"} | {name: name for name in columns}


def _with_looks(settings: Settings, text: str) -> Settings:
    return settings.at(f"{INTERIM}.events", typed_looks(text)).at(f"{INTERIM}.look", None)
