"""The controls for how an upload becomes a table. They work on a file that has been refused, too."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import streamlit as st

from app import session
from app.data import answering
from msm_core.analysis.data.set_up import SetUp
from msm_core.reading.options import SEPARATORS
from msm_core.reading.sheets import SheetError

Control = Callable[[], None]
DETECT: dict[Any, str] = {None: "Detect"}
ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman", "cp932", "gbk")


def controls(set_up: SetUp) -> Iterator[tuple[str, Control]]:
    upload, export = session.upload(), session.readable_export()
    if upload is None:
        return
    sheets = export.sheets if export else set_up.refusal.sheets if isinstance(set_up.refusal, SheetError) else ()
    if sheets:
        yield _option(
            "sheet", "Table with the outcome", {name: name for name in sheets}, "The others are joined to it."
        )
    patients = session.exports()[1] if export and upload.patient_file else None
    if second := patients.sheets if patients else sheets:
        names, help = {"": "None"} | {name: name for name in second}, "A table with one row per patient, joined by id."
        yield _option("patient_sheet", "Table of patient-level columns", names, help)
    kind = export.kind if export else None
    if kind in ("text", None):
        marks = {mark: name.capitalize() for mark, name in SEPARATORS.items()}
        yield _option("separator", "Separator", marks, "What divides the cells.")
    if kind != "workbook":
        yield _option("encoding", "Encoding", {name: name for name in ENCODINGS}, "If accents look wrong.")
    if kind != "typed":
        yield _option("decimal", "Decimal mark", {".": "Point: 1.5", ",": "Comma: 1,5"}, "For numbers such as 1,234.")
        yield "header_row", _header_row


def _option(name: str, label: str, choices: Mapping[Any, str], help: str) -> tuple[str, Control]:
    current, edit = getattr(session.settings().reading, name), partial(answering.reading, name)
    return name, partial(answering.pick, label, name, current, DETECT | dict(choices), edit, help)


def _header_row() -> None:
    current = session.settings().reading.header_row
    key = answering.widget_key("header_row", current, partial(answering.reading, "header_row"))
    st.session_state.setdefault(key, current)  # Streamlit lets a number be cleared only if its default is empty.
    help = "The row with the column names, counted from 1."
    st.number_input("Header row", 1, None, None, 1, key=key, placeholder="Detect", help=help)
