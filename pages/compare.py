"""What does each model say about treatment, does the model fit, and why do the three differ?"""

from functools import partial

import streamlit as st

from app import display, jobs, session
from app.multistate import controls as multistate_controls
from msm_core.analysis.compare.models import multistate_fit
from msm_core.output.compare.ratios import comparison_section
from msm_core.output.multistate.prevalence import prevalence_section

study = display.require_study()

display.section("patient comparison", lambda: comparison_section(study, "patient"))

if fit := multistate_fit(study, "patient"):
    with display.guarded():
        multistate_controls.offer_change_point(study, fit)
    method = session.settings().view.prevalence
    display.section(("prevalence", "patient", method), partial(prevalence_section, study, fit, "patient", method))
    multistate_controls.prevalence_method()

if "site" in study.levels:
    # Drawn last, so that everything above is on screen while these slower fits run.
    with st.spinner("Fitting the three models site by site"):
        section = session.cached("site comparison", lambda: jobs.in_turn(partial(comparison_section, study, "site")))
    display.show(section)
