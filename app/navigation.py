"""The pages, and the frame drawn around each."""

from pathlib import Path

import altair as alt
import streamlit as st

from app import display, inbox, jobs, load, saving, session, sidebar
from app.data import set_up
from app.style import PAGE_STYLE
from msm_core.output.data import value_pictures
from msm_core.output.html import STYLE

PAGES_FOLDER = Path(__file__).resolve().parents[1] / "pages"
# Script, title, link. The first is also the home page.
PAGES = (
    ("compare.py", "Compare", "compare"),
    ("data.py", "Data", "data"),
    ("multistate.py", "Multi-state", "multi-state"),
    ("time_to_event.py", "Time to event", "time-to-event"),
    ("ordinal.py", "Ordinal outcome", "ordinal-outcome"),
    ("sensitivity.py", "Sensitivity", "sensitivity"),
    ("planning.py", "Plan a trial", "plan-a-trial"),
    ("learning.py", "Learn", "learn"),
    ("report.py", "Report", "report"),
)
PAGES_WITHOUT_DATA = ("plan-a-trial", "learn")
LAST_PAGE_KEY = "last page"


def run() -> None:
    with load.serving():
        _draw()


def _draw() -> None:
    # Checking each piece of a chart against the schema costs more than fitting the models.
    alt.utils.schemapi.disable_debug_mode()
    pages = [st.Page(PAGES_FOLDER / script, title=title, url_path=link) for script, title, link in PAGES]
    # Streamlit serves its default page at the root only, so a hidden twin keeps `/compare` a valid link.
    home = st.Page(PAGES_FOLDER / PAGES[0][0], title=PAGES[0][1], url_path="home", default=True)
    twin = st.Page(_home, title=PAGES[0][1], url_path=PAGES[0][2], visibility="hidden")
    page = st.navigation([home, *pages[1:], twin], position="top")
    st.set_page_config(page_title=f"{page.title} · MSM Explorer", layout="wide")
    st.html(f"<style>{STYLE}{value_pictures.STYLE}{PAGE_STYLE}</style>")
    with display.guarded():
        saving.read_link()
        inbox.work_through()
        saving.write_link()
    user = session.user()
    destination, user.destination = user.destination, None
    if destination and page.title != next(title for script, title, _ in PAGES if script == destination):
        st.switch_page(PAGES_FOLDER / destination)
    if st.session_state.get(LAST_PAGE_KEY) != page.url_path:
        jobs.leave_page()
        st.session_state[LAST_PAGE_KEY] = page.url_path
    if page.url_path not in PAGES_WITHOUT_DATA:
        with st.sidebar, display.guarded():
            sidebar.draw(page.url_path or "compare")
            saving.draw()
    if refusal := session.take_refusal():
        display.error(refusal)
    if notice := session.take_notice():
        display.warning(notice)
    with display.guarded():
        if page.url_path in (*PAGES_WITHOUT_DATA, "data") or set_up.allows_results():
            page.run()


def _home() -> None:
    st.switch_page(PAGES_FOLDER / PAGES[0][0], query_params=st.query_params.to_dict())
