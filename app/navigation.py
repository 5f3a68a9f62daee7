"""The pages, and the frame drawn around each."""

from pathlib import Path

import altair as alt
import streamlit as st

from app import display, inbox, saving, session, sidebar
from app.data import meaning_card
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
PAGE_STYLE = """
[data-testid="stMainBlockContainer"] { padding: 4.2rem 2rem 3rem; max-width: 76rem; }
[data-testid="stMainBlockContainer"] h3 { font-size: 1.45rem; }
[data-testid="stSidebarHeader"] { height: 2.2rem; margin-bottom: 0; }
[data-testid="stCaptionContainer"] { opacity: 0.78; }
[data-testid="stMain"] [role="radiogroup"] { row-gap: 0.2rem; }
.st-key-meaning-grid p { font-size: 0.875rem; }
.st-key-meaning-grid button { min-height: 0; padding: 0 0.25rem; }
.st-key-meaning-grid button p { text-decoration: underline; }
/* Streamlit stacks columns by the window's width, of which the sidebar takes over a third on a tablet. */
[data-testid="stMainBlockContainer"] { container: page / inline-size; }
@container page (max-width: 44rem) {
  [data-testid="stColumn"] { min-width: 13rem; }
  [data-testid="stColumn"]:not(:has(.stElementContainer)):nth-child(3) { display: none; }
  [data-testid="stColumn"] [data-testid="stCheckbox"] :is(div, p) { white-space: normal; }
  [data-testid="stColumn"]:has(.st-key-plan-controls) { min-width: 100%; }
  .st-key-plan-controls { flex-flow: row wrap; align-items: end; }
  .st-key-plan-controls > * { flex: 1 1 13rem; min-width: 0; }
  .st-key-plan-controls > :has([data-testid="stExpander"], .stMarkdown) { flex-basis: 100%; }
}
"""


def run() -> None:
    # Checking each piece of a chart against the schema costs more than fitting the models.
    alt.utils.schemapi.disable_debug_mode()
    pages = [st.Page(PAGES_FOLDER / script, title=title, url_path=link) for script, title, link in PAGES]
    # Streamlit serves its default page at the root only, so a hidden twin keeps `/compare` a valid link.
    home = st.Page(PAGES_FOLDER / PAGES[0][0], title=PAGES[0][1], url_path="home", default=True)
    twin = st.Page(_home, title=PAGES[0][1], url_path=PAGES[0][2], visibility="hidden")
    page = st.navigation([home, *pages[1:], twin], position="top")
    st.set_page_config(page_title=f"{page.title} · MSM Explorer", layout="wide")
    st.html(f"<style>{STYLE}{PAGE_STYLE}</style>")
    with display.guarded():
        saving.read_link()
        inbox.work_through()
        saving.write_link()
    with st.sidebar, display.guarded():
        sidebar.draw()
        saving.draw()
    if refusal := session.take_refusal():
        display.error(refusal)
    with display.guarded():
        if page.url_path in PAGES_WITHOUT_DATA or meaning_card.draw(on_data_page=page.url_path == "data"):
            page.run()


def _home() -> None:
    st.switch_page(PAGES_FOLDER / PAGES[0][0], query_params=st.query_params.to_dict())
