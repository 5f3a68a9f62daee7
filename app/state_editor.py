"""Grouping any grades into named states."""

import contextlib

import streamlit as st

from app import inbox, session
from app.display import literal
from msm_core.analysis.settings import Settings
from msm_core.errors import MsmExplorerError
from msm_core.limits import LONGEST_STATE_NAME
from msm_core.meaning.scales import Scale
from msm_core.panel.states import Grouping, StateGroup, States, define_states


def with_grouping(settings: Settings, groups: Grouping) -> Settings:
    """The same grades remain the event wherever the new states allow it. Otherwise the page says what replaced it."""
    trial, old_rules = session.trial(settings), settings.states
    rules = old_rules.but(groups=groups, event=None, recovery=None)
    usual = define_states(trial, rules)
    if old_rules.recovery is not None:
        # A recovery stays a recovery, since falling back on the usual event would turn the question round.
        rules = rules.but(recovery=usual.names[0])
    with contextlib.suppress(MsmExplorerError):  # The old states may be what is being mended.
        old = define_states(trial, old_rules)
        if (same := _same_event(old, usual)) is None:
            _tell_of_new_event(settings, old, define_states(trial, rules))
        elif old.recovery:
            rules = rules.but(recovery=usual.names[same])
        elif old_rules.event is not None or same != usual.binary_event:
            rules = rules.but(event=usual.names[same])
    return settings.but(states=rules, multistate=settings.multistate.but(moves=None, exact_entry=False))


def _same_event(old: States, new: States) -> int | None:
    """The new state at which the old event begins or, for a recovery, ends."""

    def worse_side(states: States, cut: int) -> set[str]:
        return {grade for group in states.groups[cut:] for grade in group.grades}

    wanted = worse_side(old, old.binary_event + old.recovery)
    return next((cut - old.recovery for cut in range(1, len(new.groups)) if worse_side(new, cut) == wanted), None)


def _tell_of_new_event(settings: Settings, old: States, new: States) -> None:
    if settings.endpoint.ulcer:
        return  # That event is derived from the grades, whatever the states.
    before, after = (states.event_words(states.binary_event) for states in (old, new))
    now = "now covers other grades" if before == after else f"is now {after}"
    session.notify(
        f"The event has changed. It was {before}, which these states cannot tell from its neighbours, and it {now}. "
        "Choose another under “The event”, or go back to the old states."
    )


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
