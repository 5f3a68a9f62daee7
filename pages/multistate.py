"""How do patients move between states, how fast, and where is the model wrong?"""

from collections.abc import Callable
from functools import partial

import streamlit as st

from app import controls, display, jobs, session
from app.data import click_through
from app.multistate import controls as multistate_controls
from app.multistate.first_view import first_view
from app.patients import saved_views
from msm_core.analysis.multistate.model import compares_arms
from msm_core.analysis.multistate.questions import prediction_window
from msm_core.output.multistate import checks
from msm_core.output.multistate.prevalence import prevalence_section
from msm_core.output.section import Section
from msm_core.progress import Progress

study = display.require_study()
view = session.settings().view.multistate
if view.part == "predictions":
    saved_views.open_forecast()
if study.trial.one_visit:
    st.subheader("No moves to model", anchor=False)
    display.info("This trial has one outcome visit. The Compare page has its answer, and its whole scale.")
    st.stop()
display.design_warning(study)
level = multistate_controls.level(study)
with st.expander("Change the model: allowed moves, shared effects, changing rates"):
    multistate_controls.model(study, level)
fit = multistate_controls.fitted(study, level)
horizon = prediction_window(study, view, level)[1]
if level == "patient":
    with display.guarded():
        multistate_controls.offer_change_point(study, fit)


def on_request(name: str, work: Callable[[Progress], Section], button: str, help: str) -> None:
    with display.guarded():
        if section := jobs.in_background(name, (session.study_key(), level), work, button=button, help=help):
            display.show(section)


parts = {"moves": "Moves", "checks": "Checks"}
controls.sub_view("Show", "view.multistate.part", view.part, parts, help="Only the part on show is computed.")
if view.part == "moves":
    for key, build in first_view(study, fit, level, horizon).items():
        click_through.section(key, build)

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
