"""A patient like mine: from what was known at entry, or from a state that they are in later."""

from functools import partial

import streamlit as st

from app import controls, display, session, takeaway
from app.multistate import controls as multistate_controls
from msm_core.analysis.multistate.model import compares_arms
from msm_core.analysis.multistate.questions import chosen_patient, prediction_window
from msm_core.analysis.patients.choices import PatientsChoices
from msm_core.analysis.patients.factors import factor_values, is_measurement, is_text, possible_factors
from msm_core.analysis.patients.prediction import chosen_values
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.output.multistate.predictions import arm_difference_section, patient_section
from msm_core.output.patients.prediction import prediction_section

PATH = "view.patients"


def from_entry(study: Study, choices: PatientsChoices) -> None:
    values = chosen_values(study, choices)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        with st.container(width=380):
            controls.choose_several(
                "Known at entry",
                f"{PATH}.predictors",
                values,
                possible_factors(study),
                help="The prediction uses these alone. A few strong factors do better than many weak ones.",
            )
        for name, value in values.items():
            with st.container(width=170):
                _value(study, name, value)
    with display.guarded():
        key = "a patient like mine", choices.effect_varies, *values.items()
        section = session.cached(key, partial(prediction_section, study, values, choices.effect_varies))
        display.show(section)
        takeaway.download(section, "pdf", "print", "Print on one page")
    if study.arms and values:
        controls.toggle(
            "Let the effect of treatment depend on the patient",
            f"{PATH}.effect_varies",
            choices.effect_varies,
            help="Off: one odds ratio for everyone, which is usually nearer the truth. On: the intervals widen.",
        )


def _value(study: Study, name: str, value: float | str) -> None:
    def apply(settings: Settings, new: float | str) -> Settings:
        return settings.at(f"{PATH}.patient", list((dict(settings.view.patients.patient) | {name: new}).items()))

    column, path = factor_values(study, name).dropna(), f"{PATH}.patient:{name}"
    if is_measurement(column):
        help = f"In this trial, {column.min():g} to {column.max():g}."
        controls.bound(st.number_input, name, path, value, help=help, apply=apply, step=1.0, format="%g")
    else:
        levels = column.cat.categories if is_text(column) else sorted(map(float, column.unique()))
        options = {level: level if isinstance(level, str) else f"{level:g}" for level in levels}
        controls.choose(name, path, value, options, help="As this trial recorded it.", apply=apply)


def from_a_state(study: Study, _: PatientsChoices) -> None:
    display.design_warning(study)
    view, unit = session.settings().view.multistate, study.trial.time_unit
    level = multistate_controls.level(study)
    fit = multistate_controls.fitted(study, level)
    start, horizon = prediction_window(study, view, level)
    multistate_controls.window(unit, start, horizon)
    multistate_controls.patient(fit)
    patient = chosen_patient(fit, view)
    display.section(
        ("one patient", level, start, horizon, *patient.items()),
        partial(patient_section, study, fit, level, patient, start, horizon),
    )
    if compares_arms(fit):
        display.section(("difference", level, horizon), partial(arm_difference_section, study, fit, level, horizon))
