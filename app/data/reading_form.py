"""Correcting what was guessed about a file. Only what the user changes is recorded; the rest stays a guess."""

from collections.abc import Mapping
from typing import Any

import streamlit as st

from app import display, inbox, session
from app.data.reading_questions import DATE_ORDERS, Changes, apply, read_again, time_fields, value_fields
from msm_core.analysis.settings import Settings
from msm_core.errors import MsmExplorerError
from msm_core.reading.options import SEPARATORS, ReadingOptions
from msm_core.trial.audit import Audit
from msm_core.trial.grading import is_missing
from msm_core.trial.loading import detect
from msm_core.trial.roles import DAYS_PER_UNIT, NO_COLUMN, Roles
from msm_core.trial.scales import SCALE_NAMES
from msm_core.trial.source import Source
from msm_core.trial.trial import Trial

ROLE_LABELS = {
    "subject": ("Patient id", "The column that says whose row it is. None, if each patient has one row."),
    "time": ("Time of visit", "Numbers, labels such as Month 3, or dates. None, if there is a column per visit."),
    "state": ("Grade or score", "The outcome at each visit. None, if there is a column per site or visit."),
    "arm": ("Arm", "The randomised group."),
    "site": ("Skin site", "The site graded, if each visit has a row for each."),
    "side": ("Side", "Left or right, if that is not part of the site's name."),
    "centre": ("Centre", "The hospital. Its patients share a frailty in the Cox model."),
    "start": ("Randomisation date", "Dates of visits count from it."),
    "exit_reason": ("Exit reason", "Why follow-up ended, such as died or withdrew."),
    "exit_time": ("Exit time", "When follow-up ended, as a number or a date."),
    "measure": ("Kind of measurement", "Says what each row measures, as PARAMCD does in CDISC files."),
}
# A new column starts afresh: these answers were about the old one.
DEPENDENT = {
    "time": ("time_unit", "day_first", "first_visit_day", "visit_times"),
    "state": ("scale", "order", "values", "outcome_columns"),
    "outcome_columns": ("scale", "order", "values", "state"),
    "measure": ("parameter",),
    "scale": ("order", "values"),
}
ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman", "cp932", "gbk")
DETECT = {None: "Detect"}
MOST_ORDERED_VALUES = 100


def draw(trial: Trial | None) -> None:
    """`trial` is None while the file cannot be read as one."""
    settings, user = session.settings(), session.user()
    key = f"{hash(session.study_key())}"
    source, roles = session.cached("detected columns", lambda: _detected(settings))
    columns, time, values, file = st.tabs(["Columns", "Time", "Values", "File"])
    with columns, st.form(f"columns:{key}", border=False):
        _submit("columns", _column_fields(source, roles))
    with time, st.form(f"time:{key}", border=False):
        _submit("times", _time_fields(trial, trial.roles if trial else roles))
    with values, st.form(f"values:{key}", border=False):
        _submit("values", _value_fields(trial, source, roles))
    with file:
        if user.source == session.UPLOAD:
            with st.form(f"file:{key}", border=False):
                _file_fields(settings.reading)
        else:
            display.caption("An example is not read from a file.")
    if (settings.roles, settings.reading) != (Roles(), ReadingOptions()):
        st.button(
            "Undo my corrections",
            on_click=inbox.on_click(session.reread, lambda old: old.but(roles=Roles(), reading=ReadingOptions())),
            help="Forget every answer about this file, and guess again.",
        )


def _detected(settings: Settings) -> tuple[Source, Roles]:
    export, patients = session.exports()
    for given, second in ((settings.roles, patients), (settings.roles, None)):
        try:
            return detect(export, given, second, Audit())
        except MsmExplorerError:
            continue
    return detect(export, Roles(), None, Audit())


def _submit(what: str, changes: Changes) -> None:
    if st.form_submit_button(f"Use these {what}", help="Read the file again this way, and refit everything."):
        stale = {name: getattr(Roles(), name) for role in changes for name in DEPENDENT.get(role, ())}
        apply(stale | changes)


def _pick(place: Any, label: str, current: Any, choices: Mapping[Any, str], help: str) -> Any:
    values = list(choices if current in choices else {**choices, current: ""})
    wording = [choices.get(value, str(value)) for value in values]
    return values[place.selectbox(label, range(len(values)), values.index(current), wording.__getitem__, help=help)]


def _changed(roles: Roles, chosen: Changes) -> Changes:
    return {name: value for name, value in chosen.items() if value != getattr(roles, name)}


def _column_fields(source: Source, roles: Roles) -> Changes:
    names = {NO_COLUMN: "None"} | {name: name for name in source.names}
    places = st.columns(4)
    chosen = {
        role: _pick(places[position % 4], label, getattr(roles, role), names, help)
        for position, (role, (label, help)) in enumerate(ROLE_LABELS.items())
    }
    if roles.measure:
        kinds = DETECT | {kind: kind for kind in source.distinct(roles.measure)}
        chosen["parameter"] = _pick(places[3], "The outcome's rows", roles.parameter, kinds, "Other rows are not used.")
    if patients := session.exports()[1]:
        ids = DETECT | {name: name for name in patients.table.columns}
        help = "The column by which the patient file is joined."
        chosen["patient_file_id"] = _pick(places[0], "Id in the patient file", roles.patient_file_id, ids, help)
    help = "For a wide file. With a time column these are skin sites; without one they are visits."
    wide = st.multiselect("Or a column per site or visit", source.names, roles.outcome_columns, help=help)
    return _changed(roles, chosen | {"outcome_columns": tuple(wide)})


def _time_fields(trial: Trial | None, roles: Roles) -> Changes:
    places = st.columns(3)
    units = DETECT | {unit: f"{unit.capitalize()}s" for unit in DAYS_PER_UNIT}
    help = "What plain numbers mean. Labels and dates are converted to it."
    chosen = {
        "time_unit": _pick(places[0], "Time unit", roles.time_unit, units, help),
        "day_first": _pick(places[1], "Dates", roles.day_first, DETECT | DATE_ORDERS, "For dates such as 03/04/2024."),
        "first_visit_day": places[2].number_input(
            "Day of the first visit",
            value=roles.first_visit_day,
            step=1.0,
            format="%g",
            placeholder="Not needed",
            help="Only for dates of visits with no date of randomisation.",
        ),
    }
    changes = _changed(roles, chosen)
    if trial and trial.audit.visits:
        display.caption(f"The time of each visit, in {trial.time_unit}s. A visit left empty is left out.")
        now = dict(trial.audit.visits)
        if moved := {label: time for label, time in time_fields(now, "Leave out").items() if time != now[label]}:
            changes = {"time_unit": trial.time_unit, "visit_times": moved} | changes
    return changes


def _value_fields(trial: Trial | None, source: Source, roles: Roles) -> Changes:
    left, right = st.columns(2)
    help = "Skin and mRS scales come with their own states and rules."
    changes = _changed(roles, {"scale": _pick(left, "Scale", roles.scale, SCALE_NAMES, help)})
    written = ", ".join(code if isinstance(code, str) else f"{code:g}" for code in roles.missing_codes or ()) or (
        "none" if roles.missing_codes == () else ""
    )
    help = "Numbers that mean missing in covariates, with commas between, or none. Left empty, -9, 99, 999 and the "
    codes = right.text_input(
        "Missing codes in other columns", written, placeholder="Detect", help=f"{help}like do, if far from real values."
    )
    if codes != written:
        listed = [code.strip() for code in codes.split(",") if code.strip()]
        changes["missing_codes"] = [code for code in listed if code.lower() != "none"] if listed else None
    if roles.scale == "custom" and "scale" not in changes:
        found = source.values_in(roles.outcome_columns or filter(None, [roles.state]))
        grades = list(trial.scale.grades if trial else roles.order or ())
        options = list(dict.fromkeys([*grades, *(text for text in found if not is_missing(text))]))
        help = "Clear it, then pick the values in order. The last is the event."
        order = st.multiselect("Values, best first", options[:MOST_ORDERED_VALUES], grades, help=help)
        if order != grades:
            changes["order"] = order or None
    if trial:
        display.caption("What each value in the file was read as:")
        known = {text: (rows, grade) for text, grade, rows in trial.audit.values}
        mapped = value_fields(known, trial.scale.grades)
        changes |= mapped if mapped and "scale" not in changes else {}
    return changes


def _file_fields(options: ReadingOptions) -> None:
    export, patients = session.exports()
    places = st.columns(4)
    chosen: dict[str, Any] = {}
    if export.sheets:
        sheets = DETECT | {name: name for name in export.sheets}
        chosen["sheet"] = _pick(places[0], "Sheet", options.sheet, sheets, "The sheet with the visits.")
    current = session.upload()
    second = patients.sheets if patients and current and current.patient_file else export.sheets
    if second:
        sheets = {None: "None, or detect"} | {name: name for name in second}
        help = "A sheet with one row per patient, joined by id."
        chosen["patient_sheet"] = _pick(
            places[1], "Sheet of patient-level columns", options.patient_sheet, sheets, help
        )
    if export.kind == "text":
        marks = DETECT | {mark: name.capitalize() for mark, name in SEPARATORS.items()}
        chosen["separator"] = _pick(places[0], "Separator", options.separator, marks, "What divides the cells.")
    if export.kind != "workbook":
        encodings = DETECT | {name: name for name in ENCODINGS}
        chosen["encoding"] = _pick(places[1], "Encoding", options.encoding, encodings, "If accents look wrong.")
    if export.kind != "typed":
        marks = DETECT | {".": "Point: 1.5", ",": "Comma: 1,5"}
        chosen["decimal"] = _pick(places[2], "Decimal mark", options.decimal, marks, "For numbers such as 1,234.")
        help = "The row with the column names, counted from 1."
        chosen["header_row"] = places[3].number_input("Header row", 1, None, options.header_row, 1, help=help)
    if st.form_submit_button("Read the file this way", help="The columns are then guessed afresh."):
        # Another sheet or header has other columns.
        same = all(chosen.get(name) == getattr(options, name) for name in ("sheet", "header_row", "separator"))
        read_again(lambda old: old.but(reading=options.but(**chosen), roles=old.roles if same else Roles()))
