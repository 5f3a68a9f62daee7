"""Curves, changing hazard ratios, competing death, sites and the plan. Only the part on view is computed."""

from collections.abc import Callable

import numpy as np
import streamlit as st

from app import controls, display, session
from app.patients import saved_views
from app.time_to_event import plan
from app.time_to_event.first_view import first_view
from msm_core.analysis.time_to_event.choices import Part
from msm_core.analysis.time_to_event.follow_up import NO_TIME_TO_EVENT, follow_up, has_time_to_event
from msm_core.analysis.time_to_event.interim import NO_LOOKS
from msm_core.output.time_to_event.competing import competing_section
from msm_core.output.time_to_event.hazards import hazards_section
from msm_core.output.time_to_event.interim import interim_section
from msm_core.output.time_to_event.patient import patient_section
from msm_core.output.time_to_event.protocol import populations_section
from msm_core.output.time_to_event.restricted import restricted_mean_section
from msm_core.output.time_to_event.sites import sites_section
from msm_core.panel.endpoints import endpoint_table

study = display.require_study()
display.design_warning(study)
choices, trial = session.settings().view.survival, study.trial
if choices.part == "subgroups":
    saved_views.open_subgroups()
if not has_time_to_event(study):
    st.subheader("No time to event", anchor=False)
    display.info(NO_TIME_TO_EVENT)
    st.stop()
has_ulcer_endpoints = trial.scale.kind == "skin" and trial.has_baseline


def curves() -> None:
    follow_up(study)  # When nobody can be followed, say so once.
    for key, build in first_view(study, choices.horizon).items():
        display.section(key, build)


def hazards() -> None:
    display.section("hazards", lambda: hazards_section(study))


def restricted_mean() -> None:
    followed = follow_up(study)
    longest = followed.longest_horizon
    if longest > 0:
        controls.bound(
            st.number_input,
            f"Horizon, in {trial.time_unit}s",
            "view.survival.horizon",
            choices.horizon and min(choices.horizon, longest),
            help="Time without the event is counted up to here. Leave it empty for the time that the page asks about, "
            "or give your protocol's.",
            apply=lambda settings, time: settings.at("view.survival.horizon", time or None),
            clearable=True,
            placeholder=f"{followed.ask.time:g}",
            min_value=0.0,
            max_value=longest,
            step=1.0 if longest > 5 else 0.1,
            format="%g",
            width=220,
        )
    display.section(("restricted mean", choices.horizon), lambda: restricted_mean_section(study, choices.horizon))


def competing() -> None:
    display.section("competing", lambda: competing_section(study))


def sites() -> None:
    with st.spinner("Fitting the models site by site"):
        section = session.cached("site effects", lambda: sites_section(study))
    display.show(section)


def protocol() -> None:
    if has_ulcer_endpoints:
        plan.primary_analysis(study)
    plan.population(study, choices.population)
    display.section(("populations", choices.population), lambda: populations_section(study, choices.population))


def looks() -> None:
    plan.interim_looks(choices.interim)
    if not choices.interim.events:
        display.info(NO_LOOKS)
        return
    display.section(("interim looks", choices.interim), lambda: interim_section(study, choices.interim))


def one_patient() -> None:
    patients = np.flatnonzero(study.included)
    position = dict(zip(trial.ids[patients], patients.tolist(), strict=True))
    # Not one of the settings: those are saved and shared, and a patient's id should not travel with them.
    rows = study.timed_sample("patient").rows
    start = int(np.searchsorted(patients, next(iter(rows.loc[rows["event"] == 1, "patient"]), 0)))
    name = st.selectbox("Patient", list(position), start, key="patient", help="Type an id to search.", width=320)
    display.show(patient_section(study, position[name]), for_report=False)
    display.download_csv(
        "Download everyone's endpoints",
        lambda: endpoint_table(trial, study.assessments(), study.settings.endpoint, patients),
        "endpoints.csv",
        help="All four endpoints for every patient and site, with the rule that gave each.",
    )


compares = study.arms is not None
# Each part's name, how to draw it, and whether these data allow it.
PARTS: dict[Part, tuple[str, Callable[[], None], bool]] = {
    "curves": ("Curves", curves, True),
    "hazards": ("Hazards", hazards, compares),
    "restricted": ("Restricted mean", restricted_mean, True),
    "competing": ("Competing exits", competing, True),
    "sites": ("Sites", sites, "site" in study.levels),
    "protocol": ("Protocol", protocol, compares),
    "looks": ("Interim looks", looks, compares),
    "patient": ("One patient", one_patient, has_ulcer_endpoints),
}
offered = {part: name for part, (name, _, possible) in PARTS.items() if possible}
part = choices.part if choices.part in offered else "curves"
controls.sub_view(
    "Show",
    "view.survival.part",
    part,
    offered,
    help="Every part follows the same event. Change it, and the time that is asked about, in the sidebar.",
    advanced=("restricted", "protocol", "looks", "patient"),
)
PARTS[part][1]()
