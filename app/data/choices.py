"""A control for each choice of the set-up, found by its keyword. Only what the user changes is recorded."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import streamlit as st

from app import display, session
from app.compare.controls import GOING_HOME, GOING_HOME_HELP
from app.data import answering, entries, file_choices
from app.data.answering import Answer, Changes, Edit, Form
from app.data.file_choices import DETECT, Control
from msm_core.analysis.data.set_up import SetUp
from msm_core.meaning.audit import column_keyword
from msm_core.meaning.death_columns import death_code
from msm_core.meaning.grading import is_missing
from msm_core.meaning.roles import DAYS_PER_UNIT, NO_COLUMN
from msm_core.meaning.scales import SCALE_NAMES
from msm_core.meaning.source import Source
from msm_core.phrases import capitalised
from msm_core.reading.cells import cell_text
from msm_core.trial.trial import Trial
from msm_core.typed_numbers import parse_numbers

COLUMNS = {
    "subject": ("Patient id", "The column that says whose row it is. None, if each patient has one row."),
    "weight": ("Patients in each row", "For a table of counts."),
    "state": ("Outcome column", "The grade or score. A column for each site or visit is chosen under More options."),
    "site": ("Skin site", "The site graded, if each visit has a row for each."),
    "side": ("Side", "Left or right, if that is not part of the site's name."),
    "missing_reason": ("Why a grade is missing", "The reason that a site was not graded."),
    "measure": ("Kind of measurement", "Says what each row measures, as PARAMCD does in CDISC files."),
    "time": ("Time column", "Numbers, labels such as Month 3, or dates. None, with a column per visit or one visit."),
    "start": ("Randomisation date", "Dates of visits count from it."),
    "arm": ("Arm column", "The randomised group. With none, nothing is compared."),
    "centre": ("Centre", "The hospital. Its patients share a frailty in the Cox model."),
    "exit_reason": ("Exit reason", "Why follow-up ended, such as died or withdrew."),
    "exit_time": ("Exit time", "When follow-up ended, as a number or a date."),
    "death": ("Who died", "Yes or no, 1 or 0, or dead or alive. Deaths among the scores and exit reasons count too."),
    "death_time": ("Time of death", "A number or a date."),
}
UNITS = {unit: f"{unit.capitalize()}s" for unit in DAYS_PER_UNIT}
DATE_ORDERS = {True: "Day first: 03/04 is 3 April", False: "Month first: 03/04 is 4 March"}
FIRST_VISITS = {"baseline": "A baseline", "outcome": "Already an outcome"}
DESIGNS = {
    "parallel": "Patients, one by one",
    "cluster": "Whole clusters",
    "stepped-wedge": "A stepped wedge",
    "within-patient": "Sites within each patient",
    "observational": "Not randomised",
}
TWO_ARMS = {"exclude": "Leave them out", "first": "Keep each in their first arm"}
FULL_WIDTH = ("outcome_column", "order", "value", "visit_time", "exit_kind")
PER_ROW, MOST_LISTED_VALUES, MOST_PILLS = 3, 100, 16


def draw(set_up: SetUp, keywords: Sequence[str]) -> None:
    """Those that do not apply to this file are passed over."""
    available = controls(set_up)
    narrow = [available[keyword] for keyword in keywords if keyword in available and keyword not in FULL_WIDTH]
    for first in range(0, len(narrow), PER_ROW):
        for place, control in zip(st.columns(PER_ROW), narrow[first:], strict=False):
            with place:
                control()
    for keyword in keywords:
        if keyword in available and keyword in FULL_WIDTH:
            available[keyword]()


def controls(set_up: SetUp) -> dict[str, Control]:
    found = dict(file_choices.controls(set_up))
    if source := set_up.audit.source:
        found |= {column_keyword(role): partial(_column, set_up, source, role) for role in COLUMNS}
        for group in (_patients, _outcome, _time, _arms, _design, _exits):
            found |= dict(group(set_up, source))
    return found


def missing_values(trial: Trial) -> None:
    """A code that passes for a grade, such as 0 for “not known”, is taken off the scale with a click."""
    said = dict(session.settings().roles.values)
    values = [text for text, grade, _ in trial.audit.values if grade is not None or text in said]
    if trial.scale.kind != "custom" or len(values) > MOST_PILLS:
        return

    def edit(missing: list[str]) -> Edit:
        kept = [(text, grade) for text, grade in said.items() if grade is not None and text not in missing]
        return answering.saying({"values": [*kept, *((text, None) for text in missing)]})

    values.sort(key=lambda text: (len(text), text) if text.isdecimal() else (0, text))
    current = [text for text in values if text in said and said[text] is None]
    st.pills(
        "Click any value that means missing",
        values,
        selection_mode="multi",
        default=current,
        format_func=display.literal,
        help="Such as a code for “not known”. It is then no grade of the scale.",
        key=answering.widget_key("missing values", current, edit, values),
    )


def _role(label: str, role: str, current: Any, choices: Mapping[Any, str], help: str) -> Control:
    return partial(answering.pick, label, role, current, choices, lambda value: answering.saying({role: value}), help)


def _typed(label: str, role: str, current: Sequence[Any], read: Callable[[str], Any], empty: str, help: str) -> Control:
    """A list with commas between."""

    def draw() -> None:
        written = ", ".join(map(cell_text, current))
        key = answering.widget_key(role, written, lambda text: answering.saying({role: read(text)}))
        st.text_input(label, written, max_chars=2000, key=key, placeholder=empty, help=help)

    return draw


def _column(set_up: SetUp, source: Source, role: str) -> None:
    label, help = COLUMNS[role]
    said = getattr(session.settings().roles, role)
    current = said if said is not None else getattr(set_up.roles, role)
    code = death_code(source, current) if role == "death" and current not in source.names else None
    names = {NO_COLUMN: "None"} | {
        name: f"{name} ({title[:60]})" if (title := source.titles.get(name)) else name for name in source.names
    }
    _role(label, role, code[0] if code else current, names, help)()
    name = code[0] if code else current
    if role == "death" and name in source.names and source.profile(name).levels <= MOST_PILLS:
        values = {name: "Detect"} | {f"{name}={value}": value for value in source.distinct(name)}
        help = "For a column of codes."
        answering.pick("Its value for death", "death code", current, values, _as_death, help)


def _as_death(code: str) -> Edit:
    return answering.saying({"death": code})


def _patients(set_up: SetUp, source: Source) -> Iterator[tuple[str, Control]]:
    said = session.settings().roles
    restart = DETECT | {True: "Restart in each centre", False: "Are unique"}
    help = "Whether each centre numbers its own patients."
    yield "ids_within_centre", _role("Ids", "ids_within_centre", said.ids_within_centre, restart, help)
    if patients := session.exports()[1]:
        ids, help = DETECT | {name: name for name in patients.table.columns}, "The patient file is joined by it."
        yield "patient_file_id", _role("Id in the patient file", "patient_file_id", said.patient_file_id, ids, help)


def _outcome(set_up: SetUp, source: Source) -> Iterator[tuple[str, Control]]:
    roles, trial, said = set_up.roles, set_up.trial, session.settings().roles
    scales = {kind: capitalised(name) for kind, name in SCALE_NAMES.items()}
    yield "scale", _role("Scale", "scale", roles.scale, scales, "Skin and mRS scales have their own states and rules.")
    if roles.measure:
        kinds, help = DETECT | {kind: kind for kind in source.distinct(roles.measure)}, "Other rows are not used."
        yield "parameter", _role("The outcome's rows", "parameter", roles.parameter, kinds, help)
    help = (
        "Numbers or words that mean missing in any column, with commas between, or none. Left empty, REDCap's codes "
        "do, and so do -9, 99, 999 and the like if far from real values."
    )
    codes = ["none"] if said.missing_codes == () else said.missing_codes or ()
    yield "missing_code", _typed("Missing codes", "missing_codes", codes, _codes, "Detect", help)

    def run_of_columns(form: Form) -> Answer:
        help = "For a wide file. With a time column these are skin sites; without one they are visits."
        current = [name for name in roles.outcome_columns or () if name in source.table]
        names = form.field(st.multiselect, "A column for each site or visit", source.names, current, help=help)
        return lambda: {"outcome_columns": names()} if names() else None

    yield "outcome_column", partial(answering.form, "columns", "Use these columns", run_of_columns)
    if roles.scale == "custom":
        yield from _custom_scale(set_up, source)
    if trial:
        values = {text: (rows, grade) for text, grade, rows in trial.audit.values}

        def grades(form: Form) -> Answer:
            display.caption("What each value in the file was read as:")
            return entries.grades(form, values, trial.scale.grades)

        yield "value", partial(answering.form, "values", "Use these values", grades)


def _custom_scale(set_up: SetUp, source: Source) -> Iterator[tuple[str, Control]]:
    roles, trial = set_up.roles, set_up.trial
    help = "For a long scale: the lowest number of each state, with commas between."
    yield "cut", _typed("Cut points", "cuts", roles.cuts, parse_numbers, "None", help)
    grades = trial.scale.grades if trial else roles.order or ()
    if trial and not trial.roles.better:
        ends = {order: f"{order[0]} is best" for order in sorted([grades, grades[::-1]])}
        yield "better", _role("The better end", "order", grades, ends, "Turns the scale round.")
    else:
        better, choices = (trial.roles if trial else roles).better, {"lower": "Lower", "higher": "Higher"}
        yield "better", _role("The better end", "better", better, choices, "Turns the scale round.")
    if not roles.cuts:
        columns = [name for name in roles.outcome_columns or [roles.state] if name and name in source.table]

        def order(form: Form) -> Answer:
            found = (text for text in source.values_in(columns)[:MOST_LISTED_VALUES] if not is_missing(text))
            return entries.order(form, list(dict.fromkeys([*grades, *found])), grades)

        yield "order", partial(answering.form, "order", "Use this order", order)


def _codes(typed: str) -> list[str] | None:
    listed = [code.strip() for code in typed.split(",") if code.strip()]
    return [] if listed == ["none"] else listed or None


def _time(set_up: SetUp, source: Source) -> Iterator[tuple[str, Control]]:
    trial, said = set_up.trial, session.settings().roles
    roles = trial.roles if trial else said
    if trial is None or trial.timed:
        help = "Labels and dates are converted to it."
        yield "time_unit", _role("Time unit", "time_unit", roles.time_unit, DETECT | UNITS, help)
    if trial and trial.timed and trial.scale.kind != "mrs":
        now, help = "baseline" if trial.has_baseline else "outcome", "An event at the baseline came before treatment."
        yield "first_visit", _role("The first visit is", "first_visit", now, FIRST_VISITS, help)
    yield "day_first", _role("Dates", "day_first", roles.day_first, DETECT | DATE_ORDERS, "As in 03/04/2024.")
    origins = DETECT | {False: "Randomisation", True: "The previous visit"}
    yield "gaps", _role("Times count from", "gaps", roles.gaps, origins, "Gaps are added up by visit number.")
    shapes = DETECT | {"visits": "A grade at a visit", "event-times": "Whether an event happened, and when"}
    help = "With event times, each patient has one row: the outcome is a status, and the time is when it was reached."
    yield "shape", _role("The outcome is", "shape", set_up.roles.shape, shapes, help)
    day = [] if roles.first_visit_day is None else [roles.first_visit_day]
    help = "Only for dates of visits with no date of randomisation."
    yield "first_visit_day", _typed("Day of the first visit", "first_visit_day", day, _number, "Not needed", help)
    help = "The protocol's times, with commas between. Each visit is counted at the nearest."
    planned = said.schedule or ()
    yield "schedule", _typed("Planned visits", "schedule", planned, lambda t: parse_numbers(t) or None, "Detect", help)
    if trial and trial.audit.visits:
        yield "visit_time", partial(answering.form, "times", "Use these times", partial(_visit_times, trial))


def _number(typed: str) -> float | None:
    return next(iter(parse_numbers(typed)), None)


def _visit_times(trial: Trial, form: Form) -> Answer:
    display.caption(f"The time of each visit, in {trial.time_unit}s. A visit left empty is left out.")
    now = dict(trial.audit.visits)
    times = entries.times(form, now, "Leave out")

    def answer() -> Changes | None:
        moved = {label: time for label, time in times().items() if time != now[label]}
        return {"time_unit": trial.time_unit, "visit_times": moved} if moved else None

    return answer


def _arms(set_up: SetUp, source: Source) -> Iterator[tuple[str, Control]]:
    study = set_up.study
    if not (study and (arms := study.arms)):
        return
    names, help = {arm: arm for arm in study.trial.arms}, "Every difference and ratio is measured against this arm."
    yield "control", partial(answering.pick, "The control", "control", arms.control, names, answering.as_control, help)
    others, current = [arm for arm in names if arm != arms.control], list(arms.treated)

    def treated() -> None:
        key = answering.widget_key("treated", current, lambda each: answering.setting("treated", each or None), others)
        help = "Several arms are pooled. Patients in other arms are left out."
        st.multiselect("Compared with it", others, current, key=key, help=help)

    if len(others) > 1:
        yield "treated", treated


def _design(set_up: SetUp, source: Source) -> Iterator[tuple[str, Control]]:
    settings, trial = session.settings(), set_up.trial
    design = settings.roles.design or (trial.roles.design if trial else None)
    yield "design", _role("What was randomised", "design", design, DESIGNS, "The intervals depend on it.")
    names = {None: "None"} | {name: name for name in source.names}
    for role, label, applies, help in (
        ("cluster", "Clusters", design in ("cluster", "stepped-wedge"), "The ward or home that was randomised."),
        ("period", "Periods", design == "stepped-wedge", "The step in which each patient entered."),
        ("factor", "Second treatment", True, "In a factorial trial, the other randomised treatment."),
    ):
        if applies:
            yield column_keyword(role), _role(label, role, getattr(settings.roles, role), names, help)
    if trial and design == "observational":
        current, options = list(settings.covariates), trial.covariates

        def adjust() -> None:
            key = answering.widget_key("adjust", current, partial(answering.setting, "covariates"), options)
            st.multiselect("Adjust for", options, current, key=key, help="Only what was known before treatment.")

        yield "adjust", adjust


def _exits(set_up: SetUp, source: Source) -> Iterator[tuple[str, Control]]:
    study, trial, settings = set_up.study, set_up.trial, session.settings()

    def endpoint(label: str, name: str, choices: Mapping[Any, str], help: str) -> Control:
        edit = partial(answering.setting, f"endpoint.{name}")
        return partial(answering.pick, label, name, getattr(settings.endpoint, name), choices, edit, help)

    if study and (study.going_home_matters or study.ends_at_home):
        yield "going_home", endpoint("Count events", "going_home", GOING_HOME, GOING_HOME_HELP)
    if not (trial and (trial.roles.exit_reason or trial.roles.exit_time)):
        return
    help = "A visit after a patient's exit may lie outside the trial's question."
    yield "until_exit", endpoint("Visits after an exit", "until_exit", {False: "Count", True: "Are left out"}, help)
    traced = DETECT | {True: "Were traced", False: "Were not traced"}
    help = "If they were, those with no death on record lived to the end."
    yield "deaths_traced", _role("Deaths after an exit", "deaths_traced", settings.roles.deaths_traced, traced, help)
    record = trial.follow_up

    def kinds(form: Form) -> Answer:
        patients = {reason: int(record.left_for([reason]).sum()) for reason in record.reasons}
        return entries.exit_kinds(form, patients, record.kinds)

    if record.reasons:
        yield "exit_kind", partial(answering.form, "exit kinds", "Use these kinds", kinds)
