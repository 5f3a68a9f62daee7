"""How many in 100 have the event in each arm, by each model? Do they fit, and why do they differ?"""

import streamlit as st

from app import controls, display, session
from app.compare import controls as question
from app.compare import versions
from app.compare.first_view import first_view
from app.multistate.controls import prevalence_method
from msm_core.output.compare.alerts import unadjusted_looks
from msm_core.output.compare.pictures import each_arm_section
from msm_core.output.compare.ratios import ratios_section, sites_section

study = display.require_study()
view = session.settings().view
builders = first_view(study, view)

with display.guarded():
    answer = session.cached("answer", builders["answer"])
    words, event, time = st.columns([5.2, 2.6, 1.4], vertical_alignment="bottom")
    words.subheader(display.literal(answer.title), anchor=False)
    with event:
        question.event(study, "page")
    with time:
        question.time(study, "page")
    question.going_home(study, "page")
    display.show(answer, heading=False, with_method=False)
    for warning in unadjusted_looks(view):
        display.warning(f"{warning} Their boundaries are on the Time to event page.")
    question.offer_one_effect(study, session.cached("one effect", builders["one effect"]))
    question.offer_new_model(study)
    versions.draw(study.settings, session.cached("version", builders["version"]))

display.section("risks", builders["risks"])
with display.guarded():
    if beside := [section for name in ("deaths", "going home") if (section := session.cached(name, builders[name]))]:
        for place, section in zip(st.columns(len(beside), gap="large"), beside, strict=True):
            with place:
                display.show(section, with_method=False)

for name in ("design", "four cells"):
    with display.guarded():
        if section := session.cached(name, builders[name]):
            display.show(section)

parts = {"fit": "Every state", "ratios": "Ratios and methods"}
if "site" in study.levels:
    parts["sites"] = "Site by site"
if study.arms and len(study.trial.arms) > 2:
    parts["arms"] = "Each arm"
part = view.compare.part if view.compare.part in parts else "fit"
controls.sub_view("Look closer", "view.compare.part", part, parts, help="Only the part on show is computed.")

if part == "fit":
    display.section(("every state", view.prevalence), builders["every state", view.prevalence])
    prevalence_method()
elif part == "ratios":
    display.section("ratios", lambda: ratios_section(study))
    with display.guarded():
        display.method(session.cached("answer", builders["answer"]).method, "How the answer was computed")
elif part == "sites":
    with st.spinner("Fitting the three models site by site"):
        display.section("site ratios", lambda: sites_section(study))
else:
    display.section("each arm", lambda: each_arm_section(study))
