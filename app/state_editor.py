"""Grouping any grades into named states."""

import streamlit as st

from app import inbox, session
from app.display import literal
from msm_core.analysis.settings import Settings
from msm_core.limits import LONGEST_STATE_NAME
from msm_core.meaning.scales import Scale
from msm_core.panel.states import Grouping, StateGroup


def with_grouping(settings: Settings, groups: Grouping) -> Settings:
    """Choices that name the old states are dropped with them."""
    names, states = [group.name for group in groups], settings.states
    event = states.event if states.event in names[1:] else None
    # A recovery stays a recovery, since falling back on the usual event would turn the question round.
    recovery = states.recovery and (states.recovery if states.recovery in names[:-1] else names[0])
    multistate = settings.multistate.but(moves=None, exact_entry=False)
    return settings.but(states=states.but(groups=groups, event=event, recovery=recovery), multistate=multistate)


def draw(scale: Scale, current: Grouping) -> None:
    state_of = {grade: group.name for group in current for grade in group.grades}
    keys = {grade: f"state name:{hash(current)}:{grade}" for grade in scale.grades}

    def apply() -> None:
        members: dict[str, list[str]] = {}
        for grade, key in keys.items():
            members.setdefault(st.session_state[key].strip(), []).append(grade)
        inbox.add(lambda: session.change(lambda settings: with_grouping(settings, _grouping(members))))

    with st.form("state editor", border=False):
        st.caption("Or name the state of each grade yourself. Grades with the same name become one state.")
        for grade, key in keys.items():
            name = scale.label(grade)
            st.text_input(
                literal(name),
                state_of.get(grade, name),
                max_chars=LONGEST_STATE_NAME,
                key=key,
                help="The state this grade belongs to.",
            )
        st.form_submit_button("Use these states", on_click=apply, help="Refit every model with this grouping.")


def _grouping(members: dict[str, list[str]]) -> Grouping:
    return tuple(StateGroup(name=name, grades=tuple(grades)) for name, grades in members.items())
