"""Choosing the data: an example, or an upload."""

import contextlib

import streamlit as st

from app import display, session
from msm_core.analysis.examples import EXAMPLES
from msm_core.errors import MsmExplorerError
from msm_core.phrases import first_few

SOURCE_KEY, FILE_KEY, PATIENT_FILE_KEY = "source", "file", "patient file"


def draw() -> None:
    user = session.user()
    titles = {name: example.title for name, example in EXAMPLES.items()}
    if user.upload:
        titles[session.UPLOAD] = f"{'Synthetic' if user.upload.synthetic else 'Your file'}: {user.upload.name}"
    st.session_state[SOURCE_KEY] = user.source
    st.selectbox(
        "Trial",
        list(titles),
        format_func=titles.__getitem__,
        key=SOURCE_KEY,
        on_change=_switch,
        help="The examples are simulated: no row is a real patient. Each trial keeps its own choices.",
    )
    st.file_uploader(
        "Or upload your own",
        key=FILE_KEY,
        on_change=_load,
        help="The file as your trials unit sent it: CSV, Excel, ODS, SPSS, Stata, SAS or Parquet, in long or wide "
        "form. It stays in memory, for you alone. The Data page shows how it was read, and has templates.",
    )
    if session.upload():
        _mention_checks()


def _mention_checks() -> None:
    """Rows that were left out change every page's results, so every page says so."""
    with contextlib.suppress(MsmExplorerError):
        if failed := [check for check in session.trial().audit.checks if check.count]:
            found = (f"{check.title.lower()} ({check.count:,})" for check in failed)
            display.warning(f"See the Data page for {first_few(found)}.")


def draw_patient_file() -> None:
    current = session.upload()
    if current is None:
        return
    title = f"Patient file: {current.patient_name}" if current.patient_name else "Add a file of patient-level columns"
    with st.expander(display.literal(title)):
        key = f"{PATIENT_FILE_KEY}:{current.checksum}:{current.patient_checksum}"
        st.file_uploader(
            "One row per patient, with the same ids",
            key=key,
            on_change=_load_patient_file,
            args=(key,),
            help="For when the arm, the randomisation date or covariates come in a file of their own.",
        )
        if current.patient_name:
            help = "Analyse the first file alone."
            st.button("Remove the patient file", on_click=session.load_patient_file, args=(None, None), help=help)


def _load_patient_file(key: str) -> None:
    if file := st.session_state[key]:
        session.load_patient_file(file.name, file.getvalue())


def _switch() -> None:
    session.user().source = st.session_state[SOURCE_KEY]


def _load() -> None:
    if file := st.session_state[FILE_KEY]:
        session.load(file.name, file.getvalue())
