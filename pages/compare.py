"""How many in 100 have the event in each arm? What does each model expect, and does it fit?"""

from dataclasses import replace
from functools import partial

import streamlit as st

from app import controls, display, session, slow, takeaway
from app.compare import controls as question
from app.compare import versions
from app.compare.first_view import first_view
from app.data import click_through
from app.multistate.controls import prevalence_method
from msm_core.analysis.compare.choices import Part
from msm_core.analysis.compare.verdict import verdict
from msm_core.output.compare.alerts import unadjusted_looks
from msm_core.output.compare.models import quick_figures
from msm_core.output.compare.pictures import deaths_section, each_arm_section, going_home_section
from msm_core.output.compare.precision import one_effect_offer
from msm_core.output.compare.ratios import ratios_section, sites_section
from msm_core.output.html import alerts_html

study = display.require_study()
view = session.settings().view
builders = first_view(study, view)

with display.guarded():
    answer = session.cached("answer", builders["answer"])
    title, event, time = st.columns([5.2, 2.6, 1.4], vertical_alignment="bottom")
    title.subheader(display.literal(answer.title), anchor=False)
    with event:
        question.event(study, "page")
    with time:
        question.time(study, "page")
    question.going_home(study, "page")
    words, picture = st.columns([5.2, 4], gap="medium")
    with words:
        display.show(replace(answer, figures=(), alerts=()), heading=False)
        beneath = st.empty()
    with picture:
        display.pictures(answer.figures)
    if alerts := (*answer.alerts, *unadjusted_looks(view)):
        st.html(alerts_html(alerts))
    version = session.cached("version", builders["version"])
    versions.draw(study.settings, version)
    versions.draw_pins(study.settings, version)

with display.guarded():
    quick = () if session.is_cached("models") else session.cached("quick models", partial(quick_figures, study))
    models = slow.result("models", builders["models"], "the multi-state model", partial(display.pictures, quick))
    if models is None:
        st.stop()
    with beneath.container(horizontal=True, vertical_alignment="bottom", wrap=False):
        display.words(models)
        both = replace(answer, aside=models.aside, figures=answer.figures + models.figures, caption=models.caption)
        takeaway.menu(both, partial(versions.pin_button, "Pin this version", study.settings))
    display.pictures(models.figures)
    question.offer_new_model(study)

if study.trial.one_visit:
    click_through.section("whole scale", builders["whole scale"])
else:
    display.section("risks", builders["risks"])
for name in ("design", "four cells"):
    with display.guarded():
        if section := session.cached(name, builders[name]):
            display.show(section)

found = verdict(study)
offered: dict[Part, tuple[str, object]] = {
    "fit": ("Every state", not study.trial.one_visit),
    "exits": (
        " and ".join(["Deaths"] * bool(found.death) + ["going home"] * bool(found.home)).capitalize(),
        found.death or found.home,
    ),
    "ratios": ("Ratios and methods", True),
    "sites": ("Site by site", "site" in study.levels),
    "arms": ("Each arm", study.arms and len(study.trial.arms) > 2),
}
parts = {part: title for part, (title, possible) in offered.items() if possible}
part = view.compare.part if view.compare.part in parts else next(iter(parts))
controls.sub_view("Look closer", "view.compare.part", part, parts, help="Only the part on show is computed.")

if part == "fit":
    display.section(("every state", view.prevalence), builders["every state", view.prevalence])
    prevalence_method()
elif part == "exits":
    beside = session.cached("exits", lambda: [*filter(None, [deaths_section(study), going_home_section(study)])])
    for place, section in zip(st.columns(len(beside) or 1, gap="large"), beside, strict=False):
        with place:
            display.show(section)
elif part == "ratios":
    display.section("ratios", lambda: ratios_section(study))
    with display.guarded():
        question.offer_one_effect(study, session.cached("one effect", lambda: one_effect_offer(study)))
        display.method(session.cached("models", builders["models"]).method, "How the answer was computed")
elif part == "sites":
    with st.spinner("Fitting the three models site by site"):
        display.section("site ratios", lambda: sites_section(study))
else:
    display.section("each arm", lambda: each_arm_section(study))
