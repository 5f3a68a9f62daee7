"""The pages, and the frame drawn around each."""

from functools import partial
from pathlib import Path

import altair as alt
import streamlit as st

from app import desktop, display, guide, inbox, jobs, keeping, load, saving, session, sidebar, source, takeaway
from app.data import set_up
from app.style import PAGE_STYLE
from msm_core.analysis.time_to_event.follow_up import has_time_to_event
from msm_core.output.data import value_pictures
from msm_core.output.html import STYLE

PAGES_FOLDER = Path(__file__).resolve().parents[1] / "pages"
MODELS, APART = "Models", "Plan and learn"
# Script, title, link and menu. The first is also the home page.
PAGES = (
    ("compare.py", "Compare", "compare", ""),
    ("data.py", "Data", "data", ""),
    ("patients.py", "Patients", "patients", ""),
    ("sensitivity.py", "Sensitivity", "sensitivity", ""),
    ("report.py", "Report", "report", ""),
    ("multistate.py", "Multi-state", "multi-state", MODELS),
    ("time_to_event.py", "Time to event", "time-to-event", MODELS),
    ("ordinal.py", "Ordinal outcome", "ordinal-outcome", MODELS),
    ("planning.py", "Plan a trial", "plan-a-trial", APART),
    ("learning.py", "Learn", "learn", APART),
)
PAGES_WITHOUT_DATA = ("plan-a-trial", "learn", guide.LINK)


def run() -> None:
    browser = keeping.take_up()
    keep = partial(keeping.put_down, session.user(), keeping.this_tab())
    with load.serving(browser.token):
        try:
            with display.guarded():
                saving.read_link()
                if files := desktop.take_files(st.query_params.get(desktop.OPEN_PARAMETER, "")):
                    inbox.add(partial(source.open_named, files))
                inbox.work_through()
            keep()
            _draw()
        finally:
            keep()


def _draw() -> None:
    # Checking each piece of a chart against the schema costs more than fitting the models.
    alt.utils.schemapi.disable_debug_mode()
    page = st.navigation(_menu(), position="top")
    st.set_page_config(page_title=f"{page.title} · MSM Explorer", layout="wide")
    st.html(f"<style>{STYLE}{value_pictures.STYLE}{PAGE_STYLE}</style>")
    keeping.write_cookie()
    with display.guarded():
        saving.write_link(page.url_path)
    takeaway.begin_page(planned=page.url_path in PAGES_WITHOUT_DATA)
    user = session.user()
    destination, user.destination = user.destination, None
    if destination and page.title != next(title for script, title, *_ in PAGES if script == destination):
        st.switch_page(PAGES_FOLDER / destination)
    jobs.drop_outdated(page.title)
    if page.url_path not in PAGES_WITHOUT_DATA:
        with st.sidebar, display.guarded():
            sidebar.draw(page.url_path or "compare")
            saving.draw()
            with st.container(horizontal=True, vertical_alignment="center"):
                st.page_link(guide.page(), icon=":material/help:")
                desktop.offer_to_quit()
    if refusal := session.take_refusal():
        display.error(refusal)
    if notice := session.take_notice():
        display.warning(notice)
    with display.guarded():
        if session.is_gone() and page.url_path not in PAGES_WITHOUT_DATA:
            source.tell_of_loss()
        elif page.url_path in (*PAGES_WITHOUT_DATA, "data") or set_up.allows_results():
            page.run()


def _menu() -> dict[str, list[st.Page]]:
    (script, title, link, _), *others = PAGES
    # Streamlit serves its default page at the root only, so a hidden twin keeps `/compare` a valid link.
    menu = {
        "": [
            st.Page(PAGES_FOLDER / script, title=title, url_path="home", default=True),
            st.Page(_home, title=title, url_path=link, visibility="hidden"),
            guide.page(),
        ]
    }
    unsupported = _unsupported()
    for script, title, link, heading in others:
        page = st.Page(
            PAGES_FOLDER / script, title=title, url_path=link, visibility="hidden" if link in unsupported else "visible"
        )
        menu.setdefault(heading, []).append(page)
    return menu


def _unsupported() -> list[str]:
    """The pages that this trial has nothing for. A link to one still opens, and says why."""
    with display.guarded():
        if not session.problem_with(session.settings()):
            study = session.study()
            supported = {
                "multi-state": not study.trial.one_visit,
                "time-to-event": has_time_to_event(study),
                "sensitivity": study.arms is not None,
            }
            return [link for link, offered in supported.items() if not offered]
    return []


def _home() -> None:
    st.switch_page(PAGES_FOLDER / PAGES[0][0], query_params=st.query_params.to_dict())
