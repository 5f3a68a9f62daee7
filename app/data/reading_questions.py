"""Asking what a file leaves open. The same fields let the user correct an answer later."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import streamlit as st

from app import display, inbox, session
from msm_core.analysis.settings import Settings
from msm_core.meaning.audit import Question
from msm_core.meaning.roles import DAYS_PER_UNIT, NO_COLUMN, Roles
from msm_core.meaning.timing import USUAL_FIRST_MRS_DAY
from msm_core.phrases import counted
from msm_core.reading.options import ReadingOptions
from msm_core.typed_numbers import parse_numbers

Changes = dict[str, Any]
"""New values for fields of `Roles`."""
Answer = Callable[[], Changes | None]
"""Reads a form's fields once it has been sent. None if they give no answer."""

MOST_FIELDS, MOST_BUTTONS = 36, 8
AS_MISSING = "Missing"
DATE_ORDERS = {True: "Day first: 03/04 is 3 April", False: "Month first: 03/04 is 4 March"}
# A new column starts afresh: these answers were about the old one.
DEPENDENT = {
    "time": ("time_unit", "day_first", "first_visit_day", "visit_times", "gaps"),
    "state": ("scale", "order", "values", "better", "cuts", "outcome_columns"),
    "outcome_columns": ("scale", "order", "values", "better", "cuts", "state"),
    "measure": ("parameter",),
    "parameter": ("order", "values", "better", "cuts"),
    "scale": ("order", "values", "better", "cuts"),
    "better": ("order",),
    "cuts": ("order",),
}
REDRAWS_THE_SCALE = {"state", "outcome_columns", "parameter", "scale", "order", "better", "cuts"}


class Form:
    """The fields of a form. They are read by the inbox, so a click that stops the run cannot lose them."""

    def __init__(self, name: str) -> None:
        self.key, self._fields = f"{name}:{hash(session.study_key())}", 0

    def field(self, widget: Callable[..., Any], label: str, *arguments: Any, **options: Any) -> Callable[[], Any]:
        self._fields += 1
        key = f"{self.key}:{self._fields}:{label}"
        shown = widget(label, *arguments, key=key, **options)
        return lambda: st.session_state.get(key, shown)

    def submit(self, label: str, request: inbox.Request, *, help: str, **options: Any) -> None:
        st.form_submit_button(label, on_click=inbox.on_click(request), help=help, **options)


def ask(question: Question) -> None:
    """The question's own text is already on the page."""
    if question.keywords == ("sheet",):
        sheets = session.exports()[0].sheets[:MOST_BUTTONS]
        edits = {f"Use only {sheet}": partial(_with_sheet, sheet=sheet) for sheet in sheets}
        button_row("sheet", edits, "Analyse this sheet, and none of the others.")
        return
    if answers := _one_click_answers(question):
        edits = {label: partial(with_changes, changes=changes) for label, changes in answers.items()}
        button_row(question.topic, edits, "Read the file again with this answer.")
        return
    fields: dict[str, Callable[[Form, Question], Answer]] = {
        "day_first": _day_first,
        "time_unit": _time_unit,
        "first_visit_day": _first_visit_day,
        "visit_times": _unread_times,
        "values": lambda form, q: value_fields(form, {text: (n, ...) for text, n in q.found.items()}, q.choices),
        "order": _order,
        "parameter": _parameter,
        "cuts": _cuts,
        "exit_kinds": _exit_kinds,
    }
    if question.topic in fields:
        form = Form(f"question:{question.topic}")
        with st.form(form.key, border=False):
            request = partial(use, fields[question.topic](form, question), "Answer the question first.")
            form.submit("Use this answer", request, type="primary", help="Read the file again with your answer.")


def button_row(name: str, edits: Mapping[str, Callable[..., Settings]], help: str) -> None:
    with st.container(horizontal=True):
        for position, (label, edit) in enumerate(edits.items()):
            on_click = inbox.on_click(session.reread, edit)
            st.button(display.literal(label), key=f"answer:{name}:{position}:{label}", on_click=on_click, help=help)


def undo_button() -> None:
    settings = session.settings()
    if (settings.roles, settings.reading) != (Roles(), ReadingOptions()):
        st.button(
            "Undo my corrections",
            on_click=inbox.on_click(session.reread, _without_corrections),
            help="Forget every answer about this file, and guess again.",
        )


def _with_sheet(settings: Settings, sheet: str) -> Settings:
    return settings.at("reading.sheet", sheet)


def _without_corrections(settings: Settings) -> Settings:
    return _without_states(settings).but(roles=Roles(), reading=ReadingOptions())


def use(answer: Answer, if_none: str = "Nothing was changed.") -> None:
    if changes := answer():
        session.reread(partial(with_changes, changes=changes))
    else:
        session.refuse(if_none)


def with_changes(settings: Settings, changes: Changes) -> Settings:
    """The settings with new roles, and without the choices that were made under the old ones."""
    roles = settings.roles
    roles = roles.but(**{name: getattr(Roles(), name) for role in changes for name in DEPENDENT.get(role, ())})
    # Answers about single values and visits add to the earlier ones.
    merged = {
        name: list((dict(getattr(roles, name)) | value).items()) if isinstance(value, dict) else value
        for name, value in changes.items()
    }
    if REDRAWS_THE_SCALE & set(changes):
        settings = _without_states(settings)
    if "arm" in changes:
        subgroup = None if settings.subgroup and settings.subgroup.column == changes["arm"] else settings.subgroup
        covariates = [name for name in settings.covariates if name != changes["arm"]]
        settings = settings.but(control=None, treated=None, covariates=covariates, subgroup=subgroup)
    return settings.but(roles=roles.but(**merged))


def _without_states(settings: Settings) -> Settings:
    """States are listed from best to worst, so saved ones would undo a change of direction."""
    states = settings.states.but(groups=None, event=None, recovery=None)
    return settings.but(states=states, multistate=settings.multistate.but(moves=None, exact_entry=False))


def _one_click_answers(question: Question) -> dict[str, Changes]:
    choices, found = question.choices[:MOST_BUTTONS], list(question.found)
    if question.candidates:
        return {f"Use {each}": dict(each.roles) for each in question.candidates[:MOST_BUTTONS]}
    match question.topic:
        case "better":
            low, high = question.choices
            higher = {"better": "higher"} | ({"scale": "custom"} if "scale" in question.keywords else {})
            return {f"Lower is better: {low}": {"better": "lower"}, f"Higher is better: {high}": higher}
        case "order" if len(found) == 2 and question.assumption:
            return {f"{order[0]} is better": {"order": order} for order in (found, found[::-1])}
        case "first_visit":
            return {"A baseline": {"first_visit": "baseline"}, "Already an outcome": {"first_visit": "outcome"}}
        case "ids":
            restart = {f"Yes, in each {name}": {"ids_within_centre": True, "centre": name} for name in choices}
            return restart | {"No, each id is one patient": {"ids_within_centre": False}}
        case "two_arms":
            return {"Leave them out": {"two_arms": "exclude"}, "Keep each in their first arm": {"two_arms": "first"}}
        case "death":
            coded = {f"Died if {code[:80]}": {"death": code} for code in choices}
            return coded | {"No column says who died": {"death": NO_COLUMN, str(question.role): NO_COLUMN}}
        case "deaths_traced":
            return {"Yes, all were traced": {"deaths_traced": True}, "No": {"deaths_traced": False}}
        case "gaps":
            return {"Yes, add them up": {"gaps": True}, "No, use them as they are": {"gaps": False}}
    return {}


def _day_first(form: Form, question: Question) -> Answer:
    help = "No date in the column settles it, and the wrong order would put visits months out."
    order = form.field(st.radio, "Order of the dates", list(DATE_ORDERS), None, DATE_ORDERS.__getitem__, help=help)
    return lambda: None if order() is None else {"day_first": order()}


def _time_unit(form: Form, question: Question) -> Answer:
    help, units = "Rates and times are reported in this unit.", list(DAYS_PER_UNIT)
    unit = form.field(st.radio, "Unit", units, None, lambda unit: f"{unit.capitalize()}s", horizontal=True, help=help)
    times: Callable[[], dict[str, float | None]] = dict
    if question.found:
        with st.expander("They only number the visits: give each visit's time in that unit"):
            times = time_fields(form, dict.fromkeys(question.found), "As numbered")

    def answer() -> Changes | None:
        given = {label: time for label, time in times().items() if time is not None}
        return None if unit() is None else {"time_unit": unit(), "visit_times": given}

    return answer


def _first_visit_day(form: Form, question: Question) -> Answer:
    help = "Later visits are placed by their dates. A column with the randomisation date would be more exact."
    day = form.field(st.number_input, "Day of the first visit", 0.0, None, USUAL_FIRST_MRS_DAY, 1.0, help=help)
    return lambda: {"first_visit_day": day()}


def _unread_times(form: Form, question: Question) -> Answer:
    labels = sorted(question.found, key=lambda label: -question.found[label])
    if not question.choices:
        help = "They are then listed among the checks, to be corrected."
        leave = form.field(st.checkbox, "Leave those rows out", help=help)
        return lambda: {"visit_times": dict.fromkeys(labels)} if leave() else None
    unit = question.choices[0]
    display.caption(f"Times are in {unit}s. A visit left empty is left out, and listed among the checks.")
    times = time_fields(form, dict.fromkeys(labels), "Leave out")
    return lambda: {"time_unit": unit, "visit_times": times()}


def _order(form: Form, question: Question) -> Answer:
    help = "Pick every value, starting with the best."
    order = form.field(st.multiselect, "Values, best first", list(question.found), help=help)
    return lambda: {"order": order()} if len(order()) == len(question.found) else None


def _parameter(form: Form, question: Question) -> Answer:
    help = "Rows of other measurements are not used."
    kind = form.field(st.selectbox, "The outcome", list(question.found), None, help=help)
    return lambda: None if kind() is None else {"parameter": kind()}


def _cuts(form: Form, question: Question) -> Answer:
    help = "Each number is the lowest of a state. Those offered are the quartiles; your protocol's own are better."
    typed = form.field(st.text_input, "Cut points", ", ".join(question.choices), max_chars=200, help=help)
    return lambda: {"cuts": cuts} if (cuts := parse_numbers(typed())) else None


def _exit_kinds(form: Form, question: Question) -> Answer:
    places, help = st.columns(4), "After a competing exit the event can no longer happen. The lost may still have it."
    fields = {
        reason: form.field(
            places[position % 4].selectbox,
            display.literal(f"{reason[:40]} ({counted(count, 'patient')})"),
            question.choices,
            question.choices.index(kind) if (kind := question.proposed[reason]) else None,
            help=help,
        )
        for position, (reason, count) in enumerate(list(question.found.items())[:MOST_FIELDS])
    }
    return lambda: {"exit_kinds": kinds} if (kinds := {r: field() for r, field in fields.items() if field()}) else None


def time_fields(
    form: Form, times: Mapping[str, float | None], when_empty: str
) -> Callable[[], dict[str, float | None]]:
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
        for position, (label, time) in enumerate(list(times.items())[:MOST_FIELDS])
    }
    return lambda: {label: field() for label, field in fields.items()}


def value_fields(form: Form, values: Mapping[str, tuple[int, Any]], grades: Sequence[str]) -> Answer:
    """`values` holds each value's rows and its grade: None if it is missing, and `...` if that is not yet known."""
    ranked = sorted(values, key=lambda text: -values[text][0])
    options: list[str | None] = [*grades, None]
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
