"""Asking one of the questions that a file leaves open."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from app import display, session
from app.compare.controls import GOING_HOME, GOING_HOME_HELP
from app.data import answering, candidates, entries
from app.data.answering import Answer, Changes, Edit, Form
from app.data.choices import DATE_ORDERS, FIRST_VISITS, TWO_ARMS, UNITS
from msm_core.analysis.data.set_up import SetUp
from msm_core.analysis.settings import Settings
from msm_core.meaning.audit import Question, column_keyword
from msm_core.meaning.roles import DAYS_PER_UNIT, NO_COLUMN
from msm_core.meaning.scales import SCALE_NAMES
from msm_core.meaning.timing import USUAL_FIRST_MRS_DAY
from msm_core.phrases import capitalised, first_few, quoted
from msm_core.typed_numbers import parse_numbers

MOST_BUTTONS = 8
LIKELY_HEADER_ROWS = (1, 2, 3)


def ask(set_up: SetUp, question: Question) -> tuple[str, ...]:
    """Returns the keywords of the choices that should stand beside it, for an answer that it does not offer."""
    part = set_up.audit.parts.get(question.role or "")
    pictured = bool(question.candidates) and question.topic != "scale"
    # The pictures say the rest of a question about candidates.
    short = pictured and part is not None and part.standing == "assumed" and question.topic != "exits"
    text = "".join(str(question).partition("?")[:2]) if short else str(question)
    if question.assumption or not set_up.refusal:
        st.markdown(f"**{display.literal(text)}**")
    else:
        display.warning(text)
    own = (column_keyword(question.role),) if question.role and question.topic != "scale" else ()
    if pictured:
        candidates.draw(set_up, str(question.role), question.candidates, asking=True)
        return own
    if question.topic == "sheet":
        candidates.tables(set_up, question.choices, asking=True)
        return ()
    if question.keywords == ("going_home",):
        with st.container(horizontal=True):
            for value, label in GOING_HOME.items():
                edit = answering.setting("endpoint.going_home", value)
                answering.offer(label, "going home", edit, primary=value == "ends")
        display.caption(GOING_HOME_HELP)
        return ()
    if question.keywords[0] == "header_row":
        rows = {f"The names are in row {row}": answering.reading("header_row", row) for row in LIKELY_HEADER_ROWS}
        answering.button_row("header", rows)
        return question.keywords
    edits = (
        _arm_answers(set_up, question)
        or _design_answers(question)
        or {label: answering.saying(changes) for label, changes in _one_click_answers(set_up, question).items()}
    )
    if edits:
        answering.button_row(question.topic, edits)
    if fields := _fields(question, beside_buttons=bool(edits)):
        answering.form(f"question:{question.topic}", "Use this answer", fields, primary=not edits)
    if question.topic == "time_unit" and question.found:
        with st.expander("They only number the visits: give each visit's time"):
            answering.form("question:visits", "Use these visits", lambda form: _numbered_visits(form, question))
    if question.topic in ("death", "ids"):
        return question.keywords
    return own if edits or fields else question.keywords


def _arm_answers(set_up: SetUp, question: Question) -> dict[str, Edit]:
    if question.keywords == ("control",) and set_up.trial:
        return {f"{arm} is the control": answering.as_control(arm) for arm in set_up.trial.arms}
    if question.keywords == ("treated",):
        each = {f"Compare {arm}": answering.setting("treated", [arm]) for arm in question.choices}
        return each | {"Pool them all": answering.setting("treated", question.choices)}
    return {}


def _design_answers(question: Question) -> dict[str, Edit]:
    columns, one_by_one = list(question.found), answering.saying({"design": "parallel"})
    if question.topic == "uneven centres":
        return {f"Yes, adjust for {columns[0]}": partial(_adjusted, columns), "No": one_by_one}
    if question.topic != "design" or not question.choices:
        return {}
    design, edits = question.choices[0], dict[str, Edit]()
    if design == "within-patient":
        return {"Yes": answering.saying({"design": design})}
    if design == "observational":
        unrandomised = answering.saying({"design": design})
        edits[f"No: adjust for {first_few(columns)}"] = lambda settings: _adjusted(columns, unrandomised(settings))
        return edits | {"Yes, one by one": one_by_one}
    if design == "cluster":
        edits = {f"Yes, each {name}": answering.saying({"design": design, "cluster": name}) for name in columns}
    else:
        edits["Yes"] = answering.saying({"design": design, "cluster": columns[0], "period": columns[1]})
    return edits | {"No, patients were randomised one by one": one_by_one}


def _adjusted(columns: list[str], settings: Settings) -> Settings:
    return settings.but(covariates=list(dict.fromkeys([*settings.covariates, *columns])))


def _one_click_answers(set_up: SetUp, question: Question) -> dict[str, Changes]:
    choices, found = question.choices[:MOST_BUTTONS], list(question.found)
    match question.topic:
        case "better":
            low, high = question.choices
            higher = {"better": "higher"} | ({"scale": "custom"} if "scale" in question.keywords else {})
            return {f"Lower is better: {low}": {"better": "lower"}, f"Higher is better: {high}": higher}
        case "order" if question.assumption:
            wording = "{} is better" if len(found) == 2 else "As listed, with {} best"
            return {wording.format(order[0]): {"order": order} for order in (found, found[::-1])}
        case "scale":
            kinds: dict[str, Changes] = {capitalised(name): {"scale": kind} for kind, name in SCALE_NAMES.items()}
            return _counted_from_one(set_up) | kinds
        case "values" if question.assumption and set(found) <= set(question.choices):
            listed = first_few(map(quoted, found))
            return {
                f"Read {listed} as missing": {"values": dict.fromkeys(found)},
                f"Keep {listed} on the scale": {"values": {text: text for text in found}},
            }
        case "codes":
            known = session.settings().roles.missing_codes or ()
            return {"Yes, they mean missing": {"missing_codes": [*known, *found]}, "No": {"missing_codes": known}}
        case "parameter" if len(found) <= MOST_BUTTONS:
            return {f"Use {kind}": {"parameter": kind} for kind in found}
        case "time_unit":
            return {label: {"time_unit": unit} for unit, label in UNITS.items()}
        case "day_first":
            return {label: {"day_first": first} for first, label in DATE_ORDERS.items()}
        case "first_visit":
            return {label: {"first_visit": kind} for kind, label in FIRST_VISITS.items()}
        case "ids":
            restart = {f"Yes, in each {name}": {"ids_within_centre": True, "centre": name} for name in choices}
            return restart | {"No, each id is one patient": {"ids_within_centre": False}}
        case "two_arms":
            return {label: {"two_arms": rule} for rule, label in TWO_ARMS.items()}
        case "death":
            role = question.role or "death"
            coded: dict[str, Changes] = {f"Died if {code[:80]}": {"death": code} for code in choices}
            if question.assumption and (name := getattr(set_up.roles, role)):
                coded[f"{name} says who died"] = {role: name}
            return coded | {"No column says who died": {"death": NO_COLUMN, role: NO_COLUMN}}
        case "deaths_traced":
            return {"Yes, all were traced": {"deaths_traced": True}, "No": {"deaths_traced": False}}
        case "gaps" if question.assumption:
            return {"Yes, add them up": {"gaps": True}, "No, use them as they are": {"gaps": False}}
    return {}


def _counted_from_one(set_up: SetUp) -> dict[str, Changes]:
    """A scale that starts at 0 is often stored as the codes 1, 2, 3 and so on."""
    roles, source = set_up.roles, set_up.audit.source
    if source is None or roles.scale not in ("mrs", "skin"):
        return {}
    codes = [text for text in source.values_in(roles.outcome_columns or [str(roles.state)]) if text.isdecimal()]
    if min(map(int, codes), default=0) != 1:
        return {}
    grades = {code: str(int(code) - 1) for code in codes if len(code) == 1}
    label = f"{capitalised(SCALE_NAMES[roles.scale])}, stored with 1 for 0, 2 for 1 and so on"
    return {label: {"scale": roles.scale, "values": grades}}


def _fields(question: Question, beside_buttons: bool) -> Callable[[Form], Answer] | None:
    found = question.found
    match question.topic:
        case "first_visit_day":
            return _first_visit_day
        case "visit_times":
            return lambda form: _unread_times(form, question)
        case "values" if not beside_buttons:
            return lambda form: entries.grades(form, {text: (n, ...) for text, n in found.items()}, question.choices)
        case "order" if len(found) > 2 or not beside_buttons:
            return lambda form: entries.order(form, list(found))
        case "cuts":
            return lambda form: _cuts(form, question)
        case "exit_kinds":
            return lambda form: entries.exit_kinds(form, found, question.proposed)
    return None


def _numbered_visits(form: Form, question: Question) -> Answer:
    help, units = "Rates and times are reported in this unit.", list(DAYS_PER_UNIT)
    unit = form.field(st.radio, "Unit", units, None, UNITS.__getitem__, horizontal=True, help=help)
    times = entries.times(form, dict.fromkeys(question.found), "As numbered")

    def answer() -> Changes | None:
        given = {label: time for label, time in times().items() if time is not None}
        return None if unit() is None else {"time_unit": unit(), "visit_times": given}

    return answer


def _first_visit_day(form: Form) -> Answer:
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
    times = entries.times(form, dict.fromkeys(labels), "Leave out")
    return lambda: {"time_unit": unit, "visit_times": times()}


def _cuts(form: Form, question: Question) -> Answer:
    help = "Each number is the lowest of a state. Those offered are the quartiles; your protocol's own are better."
    typed = form.field(st.text_input, "Cut points", ", ".join(question.choices), max_chars=200, help=help)
    return lambda: {"cuts": cuts} if (cuts := parse_numbers(typed())) else None
