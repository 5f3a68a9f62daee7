"""How many in 100 have the event in each arm, by each model? Do they fit, and why do they differ?"""

from functools import partial

import streamlit as st

from app import controls, display, jobs, session
from app.compare import controls as question
from app.compare import versions
from app.multistate.controls import prevalence_method
from msm_core.analysis.compare.models import fit_model
from msm_core.markov.result import MultiStateFit
from msm_core.output.compare.answer import answer_section
from msm_core.output.compare.pictures import deaths_section, each_arm_section, risk_section
from msm_core.output.compare.ratios import ratios_section, sites_section
from msm_core.output.multistate.prevalence import prevalence_section

study = display.require_study()
view = session.settings().view

with display.guarded():
    answer = session.cached("answer", lambda: answer_section(study))
    words, event, time = st.columns([5.2, 2.6, 1.4], vertical_alignment="bottom")
    words.subheader(display.literal(answer.title), anchor=False)
    with event:
        question.event(study, "page")
    with time:
        question.time(study, "page")
    display.show(answer, heading=False, with_method=False)
    question.offer_new_model(study)
    versions.draw(study)

display.section("risk picture", lambda: risk_section(study))
with display.guarded():
    if deaths := session.cached("deaths", lambda: deaths_section(study)):
        display.show(deaths, with_method=False)

parts = {"fit": "Every state", "ratios": "Ratios and methods"}
if "site" in study.levels:
    parts["sites"] = "Site by site"
if study.arms and len(study.trial.arms) > 2:
    parts["arms"] = "Each arm"
part = view.compare.part if view.compare.part in parts else "fit"
controls.sub_view("Look closer", "view.compare.part", part, parts, help="Only the part on show is computed.")

if part == "fit":
    result = fit_model(study, "multistate", "patient")
    if isinstance(result.fit, MultiStateFit):
        build = partial(prevalence_section, study, result.fit, "patient", view.prevalence)
        display.section(("prevalence", "patient", view.prevalence), build)
        prevalence_method()
    else:
        display.caption(f"There is no multi-state model to check. {result.failure}")
elif part == "ratios":
    display.section("ratios", lambda: ratios_section(study))
    with display.guarded():
        display.method(session.cached("answer", lambda: answer_section(study)).method, "How the answer was computed")
elif part == "sites":
    with st.spinner("Fitting the three models site by site"):
        display.section("site ratios", lambda: jobs.in_turn(partial(sites_section, study)))
else:
    display.section("each arm", lambda: each_arm_section(study))
