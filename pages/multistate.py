"""How do patients move between states, how fast, and where is the model wrong?"""

from collections.abc import Callable
from functools import partial

import streamlit as st

from app import controls, display, jobs, session
from app.data import click_through
from app.multistate import controls as multistate_controls
from app.multistate.first_view import first_view
from msm_core.analysis.compare.models import fit_model
from msm_core.analysis.multistate.model import compares_arms
from msm_core.analysis.multistate.questions import chosen_patient, prediction_window
from msm_core.markov.result import MultiStateFit
from msm_core.output.multistate import checks
from msm_core.output.multistate.predictions import arm_difference_section, patient_section
from msm_core.output.multistate.prevalence import prevalence_section
from msm_core.output.section import Section
from msm_core.progress import Progress

study = display.require_study()
display.design_warning(study)
view = session.settings().view.multistate
level = view.level if view.level in study.levels else "patient"
unit = study.trial.time_unit

if len(study.levels) > 1:
    controls.choose(
        "Follow",
        "view.multistate.level",
        level,
        {"patient": "Each patient's worst site", "site": "Each skin site"},
        help="Following every site uses more of the data, and allows for sites on one patient being alike.",
        radio=True,
    )
with st.expander("Change the model: allowed moves, shared effects, changing rates"):
    multistate_controls.model(study, level)
with st.spinner("Fitting the multi-state model"):
    result = fit_model(study, "multistate", level)
if not isinstance(result.fit, MultiStateFit):
    st.subheader("The multi-state model could not be fitted", anchor=False)
    display.warning(result.failure or "")
    st.stop()
fit: MultiStateFit = result.fit
start, horizon = prediction_window(study, view, level)
if level == "patient":
    with display.guarded():
        multistate_controls.offer_change_point(study, fit)


def on_request(name: str, work: Callable[[Progress], Section], button: str, help: str) -> None:
    with display.guarded():
        if section := jobs.in_background(name, (session.study_key(), level), work, button=button, help=help):
            display.show(section)


parts = {"moves": "Moves", "predictions": "Predictions", "checks": "Checks"}
controls.sub_view("Show", "view.multistate.part", view.part, parts, help="Only the part on show is computed.")
if view.part == "moves":
    for key, build in first_view(study, fit, level, horizon).items():
        click_through.section(key, build)

elif view.part == "predictions":
    with st.columns(3)[0]:
        multistate_controls.time_input(
            f"Look ahead to {unit}", "horizon", horizon, "Past the trial's follow-up, a prediction is a guess."
        )
    if compares_arms(fit):
        display.section(("difference", level, horizon), lambda: arm_difference_section(study, fit, level, horizon))
    st.divider()
    with st.columns(3)[0]:
        multistate_controls.time_input(
            f"One patient, starting at {unit}", "start", start, "The time at which the patient's state is known."
        )
    multistate_controls.patient(fit)
    patient = chosen_patient(fit, view)
    display.section(
        ("one patient", level, start, horizon, *patient.items()),
        lambda: patient_section(study, fit, level, patient, start, horizon),
    )

else:
    # Each check refits the model, which with a frailty takes too long to do unasked.
    if fit.variance is not None:
        on_request(
            "assumptions",
            lambda _: checks.assumptions_section(study, fit, level),
            "Test the assumptions",
            "Refits the frailty model several times.",
        )
    else:
        display.section(("assumptions", level), lambda: checks.assumptions_section(study, fit, level))
    method = session.settings().view.prevalence
    display.section(("prevalence", level, method), lambda: prevalence_section(study, fit, level, method))
    multistate_controls.prevalence_method()
    display.section(("moves by gap", level), lambda: checks.moves_by_gap_section(study, fit, level))
    on_request(
        "moves test",
        partial(checks.simulated_test_section, fit, level),
        "Test these differences by simulation",
        f"Simulates and refits {checks.SIMULATED_TRIALS} trials from the model.",
    )
    if compares_arms(fit) and level == "patient":
        display.section("effect patterns", lambda: checks.effect_patterns_section(study, fit, level))
    on_request(
        "bootstrap",
        partial(checks.bootstrap_section, study, fit, level),
        "Check the intervals by resampling patients",
        f"Refits the model to {checks.RESAMPLES} resamples of whole patients (a bootstrap).",
    )
