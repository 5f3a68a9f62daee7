"""Choosing the data: an example, or an upload."""

import streamlit as st

from app import session
from msm_core.analysis.examples import EXAMPLES

SOURCE_KEY, FILE_KEY = "source", "file"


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


def _switch() -> None:
    session.user().source = st.session_state[SOURCE_KEY]


def _load() -> None:
    if file := st.session_state[FILE_KEY]:
        session.load(file.name, file.getvalue())
