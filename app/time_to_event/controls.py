"""The sidebar's options for the endpoint. Each option appears only when the file has what it needs."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from app import controls, session
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study, kept
from msm_core.analysis.time_to_event.protocol import flag_columns
from msm_core.meaning.flags import is_flag
from msm_core.meaning.scales import SKIN
from msm_core.panel.assessments import device_column, device_reasons, extra_sites, missing_reasons
from msm_core.panel.exits import competing_reasons
from msm_core.trial.trial import Trial

REVIEW_GRADES = ("A", "1", "2")


def draw(study: Study) -> None:
    trial, rules = study.trial, study.settings.endpoint
    flags = flag_columns(study)
    if not (rules.ulcer or flags or trial.follow_up.reasons):
        return
    with st.expander("Endpoint options"):
        if flags:
            controls.choose(
                "Per-protocol flag",
                "endpoint.per_protocol",
                rules.per_protocol,
                {None: "None: intention to treat"} | {name: name for name in flags},
                help="Every model then uses only the patients marked yes in this column.",
            )
        if trial.follow_up.reasons:
            controls.choose_several(
                "Exits that compete",
                "endpoint.competing",
                competing_reasons(trial, rules),
                trial.follow_up.reasons,
                help="After these, the event can no longer happen. The risks on every page allow for that.",
            )
        if rules.ulcer == "healing":
            controls.choose(
                "A patient has healed with their",
                "endpoint.healed",
                rules.healed,
                {"last": "Last ulcer", "first": "First ulcer"},
                help="For a patient with several Category 2 ulcers at baseline.",
                radio=True,
            )
        if rules.ulcer:
            _treatment_phase(study)
            _devices(study)
            _review(study)


def _treatment_phase(study: Study) -> None:
    trial, rules = study.trial, study.settings.endpoint
    controls.toggle(
        "Treatment phase only",
        "endpoint.treatment_phase",
        rules.treatment_phase,
        help="Leave out visits after treatment ended. An exit after that no longer competes.",
    )
    if not (rules.treatment_phase or session.settings().view.survival.population.compliance):
        return
    controls.bound(
        st.number_input,
        "Treatment lasts at most, in days",
        "endpoint.treatment_days",
        rules.treatment_days,
        help="The day on which treatment ends for anyone still on it.",
        min_value=min(1.0, rules.treatment_days),
        step=1.0,
        format="%g",
    )
    controls.choose(
        "Or ends earlier at",
        "endpoint.treatment_end",
        rules.treatment_end,
        {None: "No column"} | {name: name for name in trial.patients.select_dtypes("number")},
        help="A column with each patient's last time on treatment, in the unit of the visit times.",
    )


def _devices(study: Study) -> None:
    trial, rules = study.trial, study.settings.endpoint
    if not _of_trial(study, device_reasons):
        return
    controls.choose(
        "Device-related ulcers",
        "endpoint.devices",
        rules.devices,
        {"confirmed": "Count if confirmed", "all": "Count them all", "none": "Count none"},
        help="One that counts is read as Category 2. The others are sites that could not be assessed.",
    )
    if rules.devices == "confirmed":
        flags = _of_trial(study, _row_flags)
        controls.choose(
            "Confirmed by",
            "endpoint.device_confirmed",
            device_column(trial, rules),
            {"": "No column"} | {name: name for name in flags},
            help="The yes-or-no column that says, row by row, that review confirmed the ulcer.",
        )


def _review(study: Study) -> None:
    rules = study.settings.endpoint
    reasons = _of_trial(study, missing_reasons)
    pairs = {f"{reason} → {SKIN.label(grade)}": (reason, grade) for reason in reasons for grade in REVIEW_GRADES}

    def apply(settings: Settings, chosen: list[str]) -> Settings:
        return settings.at("endpoint.regraded", tuple(dict(pairs[text] for text in chosen).items()))

    if pairs:
        controls.choose_several(
            "Read a reason as a grade",
            "endpoint.regraded",
            [text for text, pair in pairs.items() if pair in rules.regraded],
            pairs,
            help="What if sites that were not assessed for this reason really had this grade?",
            apply=apply,
        )
    if _of_trial(study, extra_sites):
        controls.toggle(
            "Extra sites began healthy",
            "endpoint.extra_sites_healthy",
            rules.extra_sites_healthy,
            help="A site added during follow-up has no baseline, so an ulcer there counts only with this on.",
        )


@kept
def _of_trial(study: Study, find: Callable[[Trial], list[Any]]) -> list[Any]:
    """These look at every row, which is too slow to repeat on each click."""
    return find(study.trial)


def _row_flags(trial: Trial) -> list[str]:
    return [name for name in trial.patients if is_flag(trial.table[name])]
