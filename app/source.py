"""Choosing the data: an example, or an upload."""

import contextlib
from functools import partial

import streamlit as st

from app import display, inbox, session
from app.data.checks import failed_checks
from msm_core.analysis.examples import EXAMPLES
from msm_core.errors import MsmExplorerError
from msm_core.phrases import counted, first_few
from msm_core.reading.several import as_archive


def draw() -> None:
    user = session.user()
    titles = {name: example.title for name, example in EXAMPLES.items()}
    if user.upload:
        titles[session.UPLOAD] = f"{'Synthetic' if user.upload.synthetic else 'Your file'}: {user.upload.name}"
    sources = {title: name for name, title in titles.items()}
    st.selectbox(
        "Trial",
        list(sources),
        list(titles).index(user.source),
        key=inbox.widget_key(
            "source", titles[user.source], lambda title: session.switch(sources[title]), options=sources
        ),
        help="The examples are simulated: no row is a real patient. Each trial keeps its own choices.",
    )
    st.file_uploader(
        "Or upload your own",
        accept_multiple_files=True,
        # An empty uploader follows each upload, so that the next replaces these files and does not join them.
        key=inbox.batch_uploader_key(f"files:{user.uploads}", partial(_load, user.uploads)),
        help="The export as your trials unit sent it: CSV, Excel, ODS, SPSS, Stata, SAS, R or Parquet, in long or wide "
        "form. If each form has its own file, choose them all at once. They stay in memory, for you alone.",
    )
    if session.upload() and user.confirmed:
        _mention_checks()


def _load(uploader: int, files: inbox.Files) -> None:
    name, content = files[0]
    try:
        if len(files) > 1:
            name, content = f"{name} and {counted(len(files) - 1, 'other file')}", as_archive(files)
        session.load(name, content)
    except MsmExplorerError as error:
        session.refuse(f"The files were not loaded. {error}")
    finally:
        session.user().uploads = uploader + 1


def _mention_checks() -> None:
    """Rows that were left out change every page's results, so every page says so, unless the user asked for it."""
    with contextlib.suppress(MsmExplorerError):
        if failed := [check for check in failed_checks(session.trial()) if check.name != "off scale"]:
            found = (f"{check.title.lower()} ({check.count:,})" for check in failed)
            display.warning(f"See the Data page for {first_few(found)}.")


def draw_patient_file() -> None:
    current = session.upload()
    if current is None:
        return
    title = f"Patient file: {current.patient_name}" if current.patient_name else "Add a file of patient-level columns"
    with st.expander(display.literal(title)):
        key = f"patient file:{current.checksum}:{current.patient_checksum}"
        st.file_uploader(
            "One row per patient, with the same ids",
            key=inbox.uploader_key(key, session.load_patient_file),
            help="For when the arm, the randomisation date or covariates come in a file of their own.",
        )
        if current.patient_name:
            help = "Analyse the first file alone."
            st.button(
                "Remove the patient file", on_click=inbox.on_click(session.load_patient_file, None, None), help=help
            )
