"""Correcting what was guessed about a file."""

import streamlit as st

from app import session
from msm_core.analysis.settings import Settings
from msm_core.errors import MsmExplorerError
from msm_core.panel.roles import DAYS_PER_UNIT, NO_COLUMN, Roles
from msm_core.panel.scales import SCALE_NAMES

ROLE_LABELS = {
    "subject": ("Patient id", "The column that says whose row it is."),
    "time": ("Time of visit", "Time since randomisation."),
    "state": ("Grade or score", "The outcome recorded at each visit."),
    "site": ("Skin site", "The site graded, if each visit grades several."),
    "arm": ("Arm", "The randomised group."),
    "centre": ("Centre", "The hospital. Its patients share a frailty in the Cox model."),
}


def draw() -> None:
    columns = [NO_COLUMN, *map(str, session.table().columns)]
    try:
        trial = session.trial()
        roles, grades = trial.roles, trial.scale.grades
    except MsmExplorerError:
        roles, grades = session.settings().roles, ()
    with st.form(f"reading:{hash((session.user().source, roles))}", border=False):
        places = st.columns(3)
        chosen = {
            role: places[position % 3].selectbox(
                label, columns, columns.index(getattr(roles, role) or NO_COLUMN), lambda name: name or "None", help=text
            )
            for position, (role, (label, text)) in enumerate(ROLE_LABELS.items())
        }
        units, scales = list(DAYS_PER_UNIT), list(SCALE_NAMES)
        unit = places[0].selectbox(
            "Time unit", units, units.index(roles.time_unit or "day"), help="Of the time column."
        )
        scale = places[1].selectbox(
            "Scale", scales, scales.index(roles.scale or "custom"), SCALE_NAMES.__getitem__, help="Of the outcome."
        )
        order = None
        if roles.scale == "custom":
            order = st.multiselect("Values, best first", grades, grades, help="Clear it, then pick them in order.")
        if st.form_submit_button("Read the file this way", help="Refit everything with these columns."):
            ordered = tuple(order) if order and chosen["state"] == roles.state and scale == "custom" else None
            corrected = Roles.checked(**chosen, time_unit=unit, scale=scale, order=ordered)
            session.change(lambda settings: _with_roles(settings, corrected))
            st.rerun()


def _with_roles(settings: Settings, roles: Roles) -> Settings:
    """Other choices are kept if they still make sense."""
    changed = settings.but(roles=roles)
    return changed.for_new_data() if session.problem_with(changed) else changed
