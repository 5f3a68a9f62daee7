"""Asking what a file leaves open. The same fields let the user correct an answer later."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import streamlit as st

from app import display, inbox, session
from msm_core.analysis.settings import Settings
from msm_core.phrases import counted
from msm_core.trial.audit import Question
from msm_core.trial.roles import DAYS_PER_UNIT, Roles
from msm_core.trial.timing import USUAL_FIRST_MRS_DAY

Changes = dict[str, Any]
"""New values for fields of `Roles`."""

MOST_FIELDS = 36
AS_MISSING = "Missing"
DATE_ORDERS = {True: "Day first: 03/04 is 3 April", False: "Month first: 03/04 is 4 March"}


def ask(question: Question) -> None:
    """The question's own text is already on the page."""
    fields: dict[str, Callable[[Question], Changes | None]] = {
        "day_first": _day_first,
        "time_unit": _time_unit,
        "first_visit_day": _first_visit_day,
        "visit_times": _unread_times,
        "values": lambda q: value_fields({text: (count, ...) for text, count in q.found.items()}, q.choices),
        "order": _order,
        "parameter": _parameter,
    }
    if question.topic not in fields:
        return
    with st.form(f"question:{question.topic}:{hash(str(question))}"):
        changes = fields[question.topic](question)
        if st.form_submit_button("Use this answer", type="primary", help="Read the file again with your answer."):
            if changes:
                apply(changes)
            display.warning("Answer the question first.")


def apply(changes: Changes) -> None:
    def edit(settings: Settings) -> Settings:
        roles: Roles = settings.roles
        # Answers about single values and visits add to the earlier ones.
        merged = {
            name: list((dict(getattr(roles, name)) | value).items()) if isinstance(value, dict) else value
            for name, value in changes.items()
        }
        return settings.but(roles=roles.but(**merged))

    read_again(edit)


def read_again(edit: Callable[[Settings], Settings]) -> None:
    inbox.add(lambda: session.reread(edit))
    st.rerun()


def _day_first(question: Question) -> Changes | None:
    help = "No date in the column settles it, and the wrong order would put visits months out."
    answer = st.radio("Order of the dates", list(DATE_ORDERS), None, DATE_ORDERS.__getitem__, help=help)
    return None if answer is None else {"day_first": answer}


def _time_unit(question: Question) -> Changes | None:
    help = "Rates and times are reported in this unit."
    unit = st.radio("Unit", list(DAYS_PER_UNIT), None, lambda unit: f"{unit.capitalize()}s", horizontal=True, help=help)
    times: dict[str, float | None] = {}
    if question.found:
        with st.expander("They only number the visits: give each visit's time in that unit"):
            times = time_fields(dict.fromkeys(question.found), "As numbered")
    given = {label: time for label, time in times.items() if time is not None}
    return None if unit is None else {"time_unit": unit, "visit_times": given}


def _first_visit_day(question: Question) -> Changes:
    help = "Later visits are placed by their dates. A column with the randomisation date would be more exact."
    return {
        "first_visit_day": st.number_input("Day of the first visit", 0.0, None, USUAL_FIRST_MRS_DAY, 1.0, help=help)
    }


def _unread_times(question: Question) -> Changes | None:
    labels = sorted(question.found, key=lambda label: -question.found[label])
    if not question.choices:
        leave = st.checkbox("Leave those rows out", help="They are then listed among the checks, to be corrected.")
        return {"visit_times": dict.fromkeys(labels)} if leave else None
    display.caption(
        f"Times are in {question.choices[0]}s. A visit left empty is left out, and listed among the checks."
    )
    return {"time_unit": question.choices[0], "visit_times": time_fields(dict.fromkeys(labels), "Leave out")}


def _order(question: Question) -> Changes | None:
    help = "Pick every value, starting with the best. The last is the event."
    order = st.multiselect("Values, best first", list(question.found), help=help)
    return {"order": order} if len(order) == len(question.found) else None


def _parameter(question: Question) -> Changes | None:
    answer = st.selectbox("The outcome", list(question.found), None, help="Rows of other measurements are not used.")
    return None if answer is None else {"parameter": answer}


def time_fields(times: Mapping[str, float | None], when_empty: str) -> dict[str, float | None]:
    places = st.columns(4)
    return {
        label: places[position % 4].number_input(
            display.literal(label),
            value=time,
            step=1.0,
            format="%g",
            placeholder=when_empty,
            help="Since randomisation.",
        )
        for position, (label, time) in enumerate(list(times.items())[:MOST_FIELDS])
    }


def value_fields(values: Mapping[str, tuple[int, Any]], grades: Sequence[str]) -> Changes | None:
    """`values` holds each value's rows and its grade: None if it is missing, and `...` if that is not yet known."""
    ranked = sorted(values, key=lambda text: -values[text][0])
    options: list[str | None] = [*grades, None]
    places, chosen = st.columns(4), {}
    for position, text in enumerate(values if len(values) <= MOST_FIELDS else ranked[:MOST_FIELDS]):
        rows, grade = values[text]
        picked = places[position % 4].selectbox(
            display.literal(f"{text[:40]} ({counted(rows, 'row')})"),
            range(len(options)),
            options.index(grade) if grade in options else None,
            lambda at: options[at] or AS_MISSING,
            key=f"value:{text}:{grade}:{hash(tuple(grades))}",
            help="The grade that this value stands for.",
        )
        if picked is not None and options[picked] != grade:
            chosen[text] = options[picked]
    unknown = [text for text in ranked if values[text][1] is ... and text not in chosen]
    if any(grade is ... for _, grade in values.values()) and len(values) > 3:
        help = "They are then listed among the checks, to be corrected."
        if st.checkbox("Read every value that I have not chosen as missing", help=help):
            chosen |= dict.fromkeys(unknown)
    return {"values": chosen} if chosen else None
