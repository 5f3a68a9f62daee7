"""Sharing one Python process among a room: pages come first, new fits take turns, and the rest waits for a lull."""

import threading
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

import streamlit as st

from msm_core.errors import MsmExplorerError
from msm_core.progress import watched_by

POLL_SECONDS, BUSY_AFTER, GIVE_UP_AFTER = 0.1, 2.0, 90.0
BUSY = "The server is busy. Your turn is coming."
TOO_BUSY = "The server is too busy to work this out. Your data and choices are kept: try again in a minute."


class _Traffic(threading.local):
    has_turn = False
    user = ""


class Overloaded(MsmExplorerError):
    """A turn did not come."""


class Turns:
    """So many at once, and one to a user."""

    def __init__(self, count: int) -> None:
        self.count, self._holders, self._changed = count, set[Hashable](), threading.Condition()

    def take(self, user: Hashable, timeout: float) -> bool:
        with self._changed:
            free = self._changed.wait_for(
                lambda: len(self._holders) < self.count and user not in self._holders, timeout
            )
            if free:
                self._holders.add(user)
            return free

    def give_back(self, user: Hashable) -> None:
        with self._changed:
            self._holders.discard(user)
            self._changed.notify_all()


TURNS = Turns(2)
"""More fits at once would finish no sooner, and would slow the pages that need none."""
_thread = _Traffic()
_pages: set[int] = set()
_last_page = [0.0]


@contextmanager
def serving(user: str = "") -> Iterator[None]:
    """Around the drawing of a page. Its fits stop at their next iteration once the user has clicked on, or gone."""
    _pages.add(threading.get_ident())
    _thread.user = user
    try:
        with watched_by(_stop_if_clicked_past):
            yield
    finally:
        _pages.discard(threading.get_ident())
        _last_page[0] = time.monotonic()


def user() -> Hashable:
    """Whose page this thread is drawing."""
    return _thread.user or threading.get_ident()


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
        TURNS.give_back(user())


def _await_turn() -> None:
    start, notice = time.monotonic(), None
    while not TURNS.take(user(), POLL_SECONDS):
        _stop_if_clicked_past()
        waited = time.monotonic() - start
        if waited > BUSY_AFTER and notice is None:
            notice = st.toast(BUSY)
        if waited > GIVE_UP_AFTER:
            raise Overloaded(TOO_BUSY)


def _stop_if_clicked_past() -> None:
    """Streamlit ends an outdated run when it next touches the session's state."""
    st.session_state.get("any key")
