"""The menu beside a result, which adds it to the report or takes it away whole."""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Literal

import streamlit as st

from app import inbox, session
from msm_core.analysis.study import Study
from msm_core.output.report.entries import MOST_ENTRIES, Entry, Origin, SavedResult
from msm_core.output.report.images import converted
from msm_core.output.report.whole_picture import whole_picture
from msm_core.output.section import Section

DRAWN_KEY, PLANNED_KEY = "menus drawn", "planned results"
Kind = Literal["png", "svg", "pdf"]
PICTURES: dict[Kind, tuple[str, str, str]] = {
    "png": ("Picture (PNG)", "image/png", "For a slide, with its title and key."),
    "svg": ("Picture (SVG)", "image/svg+xml", "For a journal: it can be enlarged and edited."),
    "pdf": ("One page to print (PDF)", "application/pdf", "The picture with its sentences."),
}


def begin_page(planned: bool) -> None:
    """`planned` says that the page's results are of a trial being planned, not of the data."""
    st.session_state[DRAWN_KEY], st.session_state[PLANNED_KEY] = Counter(), planned


def menu(content: Section, more: Callable[[], None] | None = None) -> None:
    """`more` draws further items."""
    drawn: Counter[str] = st.session_state.setdefault(DRAWN_KEY, Counter())
    drawn[content.title] += 1
    name = f"{content.title}:{drawn[content.title]}"
    if not (content.figures or content.tables or content.cards):
        return
    with st.popover("Keep", icon=":material/bookmark_add:", type="tertiary", key=f"menu:{name}"):
        if not session.is_gone():
            study = None if st.session_state.get(PLANNED_KEY) else session.study()
            add, help = inbox.on_click(_add, content, study), "As it is now. Later choices leave it alone."
            st.button("Add to report", key=f"add:{name}", on_click=add, help=help, type="primary")
        for kind in PICTURES if content.figures else ():
            download(content, kind, name)
        if more:
            more()


def _add(content: Section, study: Study | None) -> None:
    origin = Origin.of(study, session.data_file()().checksum) if study else None
    entry = Entry(content=SavedResult.of(content), origin=origin)
    if len(session.entries()) >= MOST_ENTRIES:
        session.refuse(f"The report can hold {MOST_ENTRIES} results. Remove some, on the Report page.")
        return
    session.change_entries(lambda entries: entries if entry in entries else (*entries, entry))
    st.toast("Added. The Report page has the list.")


def download(content: Section, kind: Kind, key: str, label: str = "") -> None:
    """The picture is drawn only when the button is pressed."""
    title, mime, help = PICTURES[kind]
    file_name = "-".join(re.findall(r"[a-z0-9]+", content.title.lower()))[:60] or "chart"
    source = "Simulated trials." if st.session_state.get(PLANNED_KEY) else f"Data: {session.source_title()}."
    make = partial(_picture, content, kind, source)
    st.download_button(
        label or title, make, f"{file_name}.{kind}", mime, key=f"{kind}:{key}", help=help, on_click="ignore"
    )


def _picture(content: Section, kind: Kind, source: str) -> bytes:
    drawing = whole_picture(content, title=content.title, words=kind == "pdf", source=source)
    return drawing.encode() if kind == "svg" else converted(content.title, drawing, kind)
