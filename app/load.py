"""Sharing one Python process among a room: pages come first, new fits take turns, and the rest waits for a lull."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import streamlit as st

from msm_core.errors import MsmExplorerError

TURNS = threading.Semaphore(2)
"""More fits at once would finish no sooner, and would slow the pages that need none."""
POLL_SECONDS, BUSY_AFTER, GIVE_UP_AFTER = 0.1, 2.0, 90.0
BUSY = "The server is busy. Your turn is coming."
TOO_BUSY = "The server is too busy to work this out. Your data and choices are kept: try again in a minute."


class _Traffic(threading.local):
    has_turn = False


class Overloaded(MsmExplorerError):
    """A turn did not come."""


_thread = _Traffic()
_pages: set[int] = set()
_last_page = [0.0]


@contextmanager
def serving() -> Iterator[None]:
    """Around the drawing of a page."""
    _pages.add(threading.get_ident())
    try:
        yield
    finally:
        _pages.discard(threading.get_ident())
        _last_page[0] = time.monotonic()


@contextmanager
def waiting_for_a_job() -> Iterator[None]:
    """A page that only waits for a job must not make that job wait for it."""
    _pages.discard(threading.get_ident())
    try:
        yield
    finally:
        _pages.add(threading.get_ident())


def await_lull(quiet: float, at_most: float) -> None:
    """For background work: return once no page has been drawn for `quiet` seconds, or after `at_most`."""
    end = time.monotonic() + at_most
    while (_pages or time.monotonic() - _last_page[0] < quiet) and time.monotonic() < end:
        time.sleep(0.02)


@contextmanager
def turn() -> Iterator[None]:
    """Around a computation for a page. One that its user has clicked past is dropped before it starts."""
    if _thread.has_turn:
        yield
        return
    _await_turn()
    _thread.has_turn = True
    try:
        _stop_if_clicked_past()
        yield
    finally:
        _thread.has_turn = False
        TURNS.release()


def _await_turn() -> None:
    start, notice = time.monotonic(), None
    while not TURNS.acquire(timeout=POLL_SECONDS):
        _stop_if_clicked_past()
        waited = time.monotonic() - start
        if waited > BUSY_AFTER and notice is None:
            notice = st.toast(BUSY)
        if waited > GIVE_UP_AFTER:
            raise Overloaded(TOO_BUSY)


def _stop_if_clicked_past() -> None:
    """Streamlit ends an outdated run when it next touches the session's state."""
    st.session_state.get("any key")
