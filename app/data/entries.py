"""The fields of those answers that take an entry for each value, visit or exit reason."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import streamlit as st

from app import display
from app.data.answering import Answer, Changes, Form
from msm_core.literals import EXIT_KINDS
from msm_core.phrases import capitalised, counted

MOST_FIELDS = 36
AS_MISSING = "Missing"


def exit_kinds(form: Form, patients: Mapping[str, int], proposed: Mapping[str, Any]) -> Answer:
    places, help = st.columns(4), "After a competing exit the event can no longer happen. The lost may still have it."
    fields = {
        reason: form.field(
            places[position % 4].selectbox,
            display.literal(f"{reason[:40]} ({counted(count, 'patient')})"),
            EXIT_KINDS,
            EXIT_KINDS.index(kind) if (kind := proposed.get(reason)) else None,
            capitalised,
            help=help,
        )
        for position, (reason, count) in enumerate(list(patients.items())[:MOST_FIELDS])
    }
    return lambda: {"exit_kinds": kinds} if (kinds := {r: field() for r, field in fields.items() if field()}) else None


def order(form: Form, values: Sequence[str], current: Sequence[str] = ()) -> Answer:
    help = "Pick every value, starting with the best."
    picked = form.field(st.multiselect, "Values, best first", values, current, help=help)
    return lambda: {"order": picked()} if len(picked()) > 1 else None


def times(form: Form, current: Mapping[str, float | None], when_empty: str) -> Callable[[], dict[str, float | None]]:
    places = st.columns(4)
    fields = {
        label: form.field(
            places[position % 4].number_input,
            display.literal(label),
            value=time,
            step=1.0,
            format="%g",
            placeholder=when_empty,
            help="Since randomisation.",
        )
        for position, (label, time) in enumerate(list(current.items())[:MOST_FIELDS])
    }
    return lambda: {label: field() for label, field in fields.items()}


def grades(form: Form, values: Mapping[str, tuple[int, Any]], scale: Sequence[str]) -> Answer:
    """`values` holds each value's rows and its grade: None if it is missing, and `...` if that is not yet known."""
    ranked = sorted(values, key=lambda text: -values[text][0])
    options: list[str | None] = [*scale, None]
    places, fields = st.columns(4), {}
    for position, text in enumerate(values if len(values) <= MOST_FIELDS else ranked[:MOST_FIELDS]):
        rows, grade = values[text]
        fields[text] = form.field(
            places[position % 4].selectbox,
            display.literal(f"{text[:40]} ({counted(rows, 'row')})"),
            range(len(options)),
            options.index(grade) if grade in options else None,
            lambda at: options[at] or AS_MISSING,
            placeholder="Choose" if grade is ... else grade,
            help="The grade that this value stands for.",
        )
    rest_missing: Callable[[], bool] = bool
    if any(grade is ... for _, grade in values.values()) and len(values) > 3:
        help = "They are then listed among the checks, to be corrected."
        rest_missing = form.field(st.checkbox, "Read every value that I have not chosen as missing", help=help)

    def answer() -> Changes | None:
        picked = {text: options[field()] for text, field in fields.items() if field() is not None}
        chosen = {text: grade for text, grade in picked.items() if grade != values[text][1]}
        if rest_missing():
            chosen |= dict.fromkeys(text for text in ranked if values[text][1] is ... and text not in chosen)
        return {"values": chosen} if chosen else None

    return answer
