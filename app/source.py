"""Choosing the data: an example, or an upload."""

import contextlib
from functools import partial
from pathlib import Path

import streamlit as st

from app import display, inbox, keeping, session
from app.data.checks import failed_checks
from app.served import FIRST, SERVED
from msm_core.errors import MsmExplorerError
from msm_core.output.report.project import is_project, read_project
from msm_core.phrases import counted, first_few
from msm_core.reading.several import as_archive
from msm_core.reading.table import read_bytes


def draw() -> None:
    user = session.user()
    titles = {name: each.title for name, each in SERVED.items()}
    if user.upload:
        titles[session.UPLOAD] = f"{'Synthetic' if user.upload.synthetic else 'Your file'}: {user.upload.name}"
    elif session.is_gone():
        titles[session.UPLOAD] = "Your file (removed)"
    sources = {title: name for name, title in titles.items()}
    st.selectbox(
        "Trial",
        list(sources),
        list(titles).index(user.source),
        key=inbox.widget_key(
            "source", titles[user.source], lambda title: session.switch(sources[title]), options=sources
        ),
        help="The synthetic trials are simulated: no row is a real patient. Each trial keeps its own choices.",
    )
    st.file_uploader(
        "Or upload your own",
        accept_multiple_files=True,
        # An empty uploader follows each upload, so that the next replaces these files and does not join them.
        key=inbox.batch_uploader_key(f"files:{user.uploads}", partial(_load, user.uploads)),
        help="The export as your trials unit sent it: CSV, Excel, ODS, SPSS, Stata, SAS, R or Parquet, in long or wide "
        "form; or a project file (.msm). If each form has its own file, choose them all at once.",
    )
    if user.upload:
        with st.popover("Remove my data", type="tertiary", icon=":material/delete:"):
            st.caption(
                f"Your data are in the server's memory, for this browser alone, until you remove them or leave them "
                f"unused for {keeping.IDLE_TIME}. Their set-up, pins, plan and report go too: save the project first."
            )
            help = "The file on your own disk is not touched."
            st.button("Remove them now", on_click=inbox.on_click(keeping.remove), help=help, type="primary")
    if session.upload() and user.confirmed:
        _mention_checks()


def tell_of_loss() -> None:
    """In place of any page that would show results."""
    st.subheader("Your data are gone", anchor=False)
    display.lead(f"{session.user().gone} To go on, upload the export or a saved project in the sidebar.")
    st.button("Show an example instead", on_click=inbox.on_click(_show_example), help="It is not your trial.")


def _show_example() -> None:
    session.user().gone = ""
    session.switch(FIRST)


def open_named(paths: list[Path]) -> None:
    """The files that MSM Explorer was started with."""
    try:
        files = [(path.name, read_bytes(path)) for path in paths]
    except MsmExplorerError as error:
        session.refuse(f"Nothing was loaded. {error}")
    else:
        _load(session.user().uploads, files)


def _load(uploader: int, files: inbox.Files) -> None:
    name, content = files[0]
    try:
        if len(files) > 1:
            name, content = f"{name} and {counted(len(files) - 1, 'other file')}", as_archive(files)
        if is_project(content):
            session.load_project(read_project(content))
        else:
            session.load(name, content)
    except MsmExplorerError as error:
        session.refuse(f"{'The files were' if len(files) > 1 else f'{name} was'} not loaded. {error}")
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
        key = f"patient file:{current.file.checksum}"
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
