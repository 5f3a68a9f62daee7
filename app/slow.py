"""A fit that a page needs and that may be slow. It shows that it is working, and can be cancelled."""

import time
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import streamlit as st

from app import inbox, session
from msm_core.progress import watched_by

Result = TypeVar("Result")
PATIENCE_SECONDS, REDRAW_SECONDS = 1.0, 0.5
STATE_KEY = "cancelled fits"


def result(
    key: Hashable, compute: Callable[[], Result], what: str, meanwhile: Callable[[], None] | None = None
) -> Result | None:
    """As `session.cached`; None once the user has cancelled it. `meanwhile` draws what can be shown without it."""
    cancelled: set[Hashable] = st.session_state.setdefault(STATE_KEY, set())
    name, place = (session.study_key(), key), st.empty()
    if name in cancelled and not session.is_cached(key):
        with place.container():
            (meanwhile or _nothing)()
            resume = inbox.on_click(cancelled.discard, name)
            st.button(f"Fit {what}", on_click=resume, help="You cancelled it. It starts afresh.", type="primary")
        return None
    start, iterations, redraw_at = time.monotonic(), 0, PATIENCE_SECONDS
    status: Any = None

    def show_progress() -> None:
        nonlocal iterations, redraw_at, status
        iterations += 1
        if (seconds := time.monotonic() - start) < redraw_at:
            return
        redraw_at = seconds + REDRAW_SECONDS
        if status is None:
            with place.container():
                (meanwhile or _nothing)()
                with st.container(horizontal=True, vertical_alignment="center"):
                    status = st.empty()
                    st.button("Cancel", on_click=inbox.on_click(cancelled.add, name), help="Stop this fit.")
        status.caption(f"Fitting {what}: {iterations:,} steps in {seconds:.0f} seconds.")

    with watched_by(show_progress):
        found = session.cached(key, compute)
    place.empty()
    return found


def _nothing() -> None:
    pass
