"""Correcting what was guessed about a file. Only what the user changes is recorded; the rest stays a guess."""

import contextlib
import itertools
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import streamlit as st

from app import display, session
from app.data.reading_questions import DATE_ORDERS, Answer, Changes, Form, time_fields, undo_button, use, value_fields
from msm_core.analysis.settings import Settings
from msm_core.errors import MsmExplorerError
from msm_core.meaning.audit import Audit
from msm_core.meaning.grading import is_missing
from msm_core.meaning.roles import DAYS_PER_UNIT, NO_COLUMN, Roles
from msm_core.meaning.scales import SCALE_NAMES
from msm_core.meaning.source import Source
from msm_core.reading.cells import cell_text
from msm_core.reading.options import SEPARATORS, ReadingOptions
from msm_core.trial.loading import load_trial
from msm_core.trial.trial import Trial
from msm_core.typed_numbers import parse_numbers

Field = Callable[[], Any]

ROLE_LABELS = {
    "subject": ("Patient id", "The column that says whose row it is. None, if each patient has one row."),
    "time": ("Time of visit", "Numbers, labels such as Month 3, or dates. None, with a column per visit or one visit."),
    "state": ("Grade or score", "The outcome at each visit. None, if there is a column per site or visit."),
    "arm": ("Arm", "The randomised group."),
    "site": ("Skin site", "The site graded, if each visit has a row for each."),
    "side": ("Side", "Left or right, if that is not part of the site's name."),
    "centre": ("Centre", "The hospital. Its patients share a frailty in the Cox model."),
    "start": ("Randomisation date", "Dates of visits count from it."),
    "exit_reason": ("Exit reason", "Why follow-up ended, such as died or withdrew."),
    "exit_time": ("Exit time", "When follow-up ended, as a number or a date."),
    "death": ("Died", "Yes or no, 1 or 0, or dead or alive."),
    "death_time": ("Time of death", "A number or a date."),
    "measure": ("Kind of measurement", "Says what each row measures, as PARAMCD does in CDISC files."),
}
ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman", "cp932", "gbk")
DETECT = {None: "Detect"}
MOST_ORDERED_VALUES = 100


def draw(trial: Trial | None) -> None:
    """`trial` is None while the file cannot be read as one."""
    settings, user = session.settings(), session.user()
    source, roles = session.cached("detected columns", lambda: _detected(settings))
    parts: dict[str, Callable[[Form], Answer]] = {
        "columns": lambda form: _column_fields(form, source, roles),
        "times": lambda form: _time_fields(form, trial, trial.roles if trial else roles),
        "values": lambda form: _value_fields(form, trial, source, roles),
    }
    *tabs, file = st.tabs(["Columns", "Time", "Values", "File"])
    for tab, (what, fields) in zip(tabs, parts.items(), strict=True):
        form = Form(what)
        with tab, st.form(form.key, border=False):
            help = "Read the file again this way, and refit everything."
            form.submit(f"Use these {what}", partial(use, fields(form)), help=help)
    with file:
        if user.source == session.UPLOAD:
            form = Form("file")
            with st.form(form.key, border=False):
                _file_fields(form, settings.reading)
        else:
            display.caption("An example is not read from a file.")
    undo_button()


def _detected(settings: Settings) -> tuple[Source, Roles]:
    export, patients = session.exports()
    audit = Audit()
    with contextlib.suppress(MsmExplorerError):
        load_trial(export, settings.roles, patients, audit)
    return audit.source or Source(export.table, export.lines), audit.source_roles


def _pick(form: Form, place: Any, label: str, current: Any, choices: Mapping[Any, str], help: str) -> Field:
    values = list(choices if current in choices else {**choices, current: ""})
    wording = [choices.get(value, str(value)) for value in values]
    at = form.field(place.selectbox, label, range(len(values)), values.index(current), wording.__getitem__, help=help)
    return lambda: values[at()]


def _changed(roles: Roles, fields: Mapping[str, Field]) -> Changes:
    return {name: field() for name, field in fields.items() if field() != getattr(roles, name)}


def _column_fields(form: Form, source: Source, roles: Roles) -> Answer:
    names = {NO_COLUMN: "None"} | {name: name for name in source.names}
    places = itertools.cycle(st.columns(4))
    fields = {
        role: _pick(form, next(places), label, getattr(roles, role), names, help)
        for role, (label, help) in ROLE_LABELS.items()
    }
    restart = DETECT | {True: "Restart in each centre", False: "Are unique"}
    help = "Whether each centre numbers its own patients."
    fields["ids_within_centre"] = _pick(form, next(places), "Ids", roles.ids_within_centre, restart, help)
    if roles.measure:
        kinds, help = DETECT | {kind: kind for kind in source.distinct(roles.measure)}, "Other rows are not used."
        fields["parameter"] = _pick(form, next(places), "The outcome's rows", roles.parameter, kinds, help)
    if patients := session.exports()[1]:
        ids, help = DETECT | {name: name for name in patients.table.columns}, "The patient file is joined by it."
        fields["patient_file_id"] = _pick(
            form, next(places), "Id in the patient file", roles.patient_file_id, ids, help
        )
    help = "For a wide file. With a time column these are skin sites; without one they are visits."
    wide = form.field(st.multiselect, "Or a column per site or visit", source.names, roles.outcome_columns, help=help)
    return lambda: _changed(roles, fields | {"outcome_columns": lambda: tuple(wide())})


def _time_fields(form: Form, trial: Trial | None, roles: Roles) -> Answer:
    places = st.columns(4)
    units = DETECT | {unit: f"{unit.capitalize()}s" for unit in DAYS_PER_UNIT}
    origins = DETECT | {False: "Randomisation", True: "The previous visit"}
    fields = {
        "time_unit": _pick(
            form, places[0], "Time unit", roles.time_unit, units, "Labels and dates are converted to it."
        ),
        "day_first": _pick(form, places[1], "Dates", roles.day_first, DETECT | DATE_ORDERS, "As in 03/04/2024."),
        "gaps": _pick(form, places[2], "Times count from", roles.gaps, origins, "Gaps are added up by visit number."),
        "first_visit_day": form.field(
            places[3].number_input,
            "Day of the first visit",
            value=roles.first_visit_day,
            step=1.0,
            format="%g",
            placeholder="Not needed",
            help="Only for dates of visits with no date of randomisation.",
        ),
    }
    if not (trial and trial.audit.visits):
        return lambda: _changed(roles, fields)
    display.caption(f"The time of each visit, in {trial.time_unit}s. A visit left empty is left out.")
    now = dict(trial.audit.visits)
    times = time_fields(form, now, "Leave out")

    def answer() -> Changes:
        moved = {label: time for label, time in times().items() if time != now[label]}
        return ({"time_unit": trial.time_unit, "visit_times": moved} if moved else {}) | _changed(roles, fields)

    return answer


def _value_fields(form: Form, trial: Trial | None, source: Source, roles: Roles) -> Answer:
    left, middle, right = st.columns(3)
    help = "Skin and mRS scales come with their own states and rules."
    scale = _pick(form, left, "Scale", roles.scale, SCALE_NAMES, help)
    fields = {"missing_codes": _missing_codes(form, right, roles)}
    if roles.scale == "custom":
        help = "For a long scale: the lowest number of each state, with commas between."
        written = ", ".join(map(cell_text, roles.cuts))
        cuts = form.field(middle.text_input, "Cut points", written, max_chars=200, placeholder="None", help=help)
        found = source.values_in(roles.outcome_columns or filter(None, [roles.state]))
        grades = list(trial.scale.grades if trial else roles.order or ())
        options = list(dict.fromkeys([*grades, *(text for text in found if not is_missing(text))]))
        fields["cuts"] = lambda: parse_numbers(cuts())
        if not roles.cuts:
            help = "Clear it, then pick the values in order."
            order = form.field(st.multiselect, "Values, best first", options[:MOST_ORDERED_VALUES], grades, help=help)
            fields["order"] = lambda: roles.order if order() == grades else tuple(order()) or None
    mapped: Answer = dict
    if trial:
        display.caption("What each value in the file was read as:")
        mapped = value_fields(
            form, {text: (rows, grade) for text, grade, rows in trial.audit.values}, trial.scale.grades
        )
    return lambda: _changed(roles, {"scale": scale}) or _changed(roles, fields) | (mapped() or {})


def _missing_codes(form: Form, place: Any, roles: Roles) -> Field:
    written = ", ".join(map(cell_text, roles.missing_codes or ())) or ("none" if roles.missing_codes == () else "")
    help = (
        "Numbers or words that mean missing, with commas between, or none. Left empty, REDCap's codes do, and so do "
        "-9, 99, 999 and the like if far from real values."
    )
    typed = form.field(place.text_input, "Missing codes", written, max_chars=500, placeholder="Detect", help=help)

    def codes() -> object:
        listed = [code.strip() for code in typed().split(",") if code.strip()]
        return roles.missing_codes if typed() == written else [] if listed == ["none"] else listed or None

    return codes


def _file_fields(form: Form, options: ReadingOptions) -> None:
    export, patients = session.exports()
    places = st.columns(4)
    fields: dict[str, Field] = {}
    if export.sheets:
        sheets = DETECT | {name: name for name in export.sheets}
        fields["sheet"] = _pick(
            form, places[0], "Sheet", options.sheet, sheets, "The sheet or data set with the visits."
        )
    current = session.upload()
    second = patients.sheets if patients and current and current.patient_file else export.sheets
    if second:
        sheets = DETECT | {"": "None"} | {name: name for name in second}
        label, help = "Sheet of patient-level columns", "A sheet with one row per patient, joined by id."
        fields["patient_sheet"] = _pick(form, places[1], label, options.patient_sheet, sheets, help)
    if export.kind == "text":
        marks = DETECT | {mark: name.capitalize() for mark, name in SEPARATORS.items()}
        fields["separator"] = _pick(form, places[0], "Separator", options.separator, marks, "What divides the cells.")
    if export.kind != "workbook":
        encodings = DETECT | {name: name for name in ENCODINGS}
        fields["encoding"] = _pick(form, places[1], "Encoding", options.encoding, encodings, "If accents look wrong.")
    if export.kind != "typed":
        marks = DETECT | {".": "Point: 1.5", ",": "Comma: 1,5"}
        fields["decimal"] = _pick(form, places[2], "Decimal mark", options.decimal, marks, "For numbers such as 1,234.")
        help = "The row with the column names, counted from 1."
        fields["header_row"] = form.field(
            places[3].number_input, "Header row", 1, None, options.header_row, 1, help=help
        )

    def edit(old: Settings) -> Settings:
        chosen = {name: field() for name, field in fields.items()}
        # Another sheet or header has other columns.
        same = all(chosen.get(name) == getattr(options, name) for name in ("sheet", "header_row", "separator"))
        return old.but(reading=options.but(**chosen), roles=old.roles if same else Roles())

    form.submit("Read the file this way", partial(session.reread, edit), help="The columns are then guessed afresh.")
