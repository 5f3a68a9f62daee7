"""Keeping a browser's work through a reload or a lost connection, and erasing it: on request, or when it lies idle.

Everything is in memory. A cookie holds a random token, and whether there were data, so that their loss can be told.
"""

import gc
import os
import secrets
import threading
import time
from dataclasses import dataclass, field, replace
from functools import cache

import streamlit as st

from app import connections, session
from app.session import UPLOAD, Previous, Upload
from msm_core.analysis.settings import Settings
from msm_core.commands.dashboard import IDLE_MINUTES, USUAL_IDLE_MINUTES
from msm_core.meaning.wording import forget_words
from msm_core.output.report.entries import Entry
from msm_core.output.report.project import Pin
from msm_core.phrases import counted

IDLE_SECONDS = 60 * float(os.environ.get(IDLE_MINUTES, USUAL_IDLE_MINUTES))
IDLE_TIME = counted(IDLE_SECONDS / 3600, "hour") if IDLE_SECONDS % 3600 == 0 else f"{IDLE_SECONDS / 60:g} minutes"
SWEEP_SECONDS, LINGER_SECONDS = 2.0, 120.0
STATE_KEY, HAD_DATA = "browser", ".own"
REMOVED = "You removed your data, with their set-up, pins, plan and report."
EXPIRED = f"Your data were removed after {IDLE_TIME} without use, with their set-up, pins, plan and report."
UNKNOWN = f"Your data are no longer here. They go after {IDLE_TIME} without use, and when MSM Explorer stops."


@dataclass(frozen=True)
class Work:
    """What all of a browser's tabs share."""

    upload: Upload | None = None
    settings: Settings = field(default_factory=Settings)
    confirmed: bool = False
    previous: Previous | None = None
    pins: dict[str, tuple[Pin, ...]] = field(default_factory=lambda: session.User().pins)
    entries: dict[str, tuple[Entry, ...]] = field(default_factory=lambda: session.User().entries)
    gone: str = ""


@dataclass(eq=False)
class Browser:
    work: Work
    token: str = field(default_factory=lambda: secrets.token_urlsafe(24))
    last_used: float = field(default_factory=time.monotonic)
    sessions: set[str] = field(default_factory=set)
    erasures: int = 0


@dataclass
class _Tab:
    browser: Browser
    taken: Work | None = None
    erasures: int = 0


_browsers: dict[str, Browser] = {}
_last_erasure = [-LINGER_SECONDS]


def take_up() -> Browser:
    """At the start of a run: give this tab what the browser's work has become."""
    _start_timer()
    user, arriving = session.user(), STATE_KEY not in st.session_state
    if arriving:
        st.session_state[STATE_KEY] = _Tab(_known_browser(_work_of(user)))
    tab: _Tab = st.session_state[STATE_KEY]
    browser, work = tab.browser, tab.browser.work
    browser.last_used, _browsers[browser.token] = time.monotonic(), browser
    browser.sessions.add(connections.session_id())
    if work is not tab.taken:
        user.upload, user.settings[UPLOAD], user.confirmed = work.upload, work.settings, work.confirmed
        user.previous, user.pins, user.entries, user.gone = work.previous, work.pins, work.entries, work.gone
        tab.taken, tab.erasures = work, browser.erasures
    if arriving and (work.upload or work.gone):
        user.source = UPLOAD  # A link that names an example overrules this.
    return browser


def put_down(user: session.User, tab: _Tab) -> None:
    """After any change. It touches nothing of Streamlit's, so that a run which is being stopped still gets here."""
    work = _work_of(user)
    if work != tab.taken and tab.erasures == tab.browser.erasures:
        tab.browser.work = tab.taken = work


def this_tab() -> _Tab:
    return st.session_state[STATE_KEY]


def write_cookie() -> None:
    user, token = session.user(), this_tab().browser.token
    value = token + (HAD_DATA if user.upload or user.gone else "")
    secure = '(location.protocol == "https:" ? "; Secure" : "")'
    with st.container(key="cookie"):
        script = f'<script>document.cookie = "{_cookie_name()}={value}; Path=/; SameSite=Strict" + {secure}</script>'
        st.html(script, unsafe_allow_javascript=True)


def remove() -> None:
    erase(this_tab().browser, REMOVED)
    take_up()


def erase(browser: Browser, reason: str) -> None:
    """Its sessions are ended, since they hold results too. An open tab connects again by itself, and is told."""
    browser.work, browser.erasures = Work(gone=reason), browser.erasures + 1
    ended, browser.sessions = browser.sessions, set()
    connections.end_sessions(ended)
    _last_erasure[0] = time.monotonic()


def _work_of(user: session.User) -> Work:
    settings = user.settings.get(UPLOAD, Settings())
    return Work(user.upload, settings, user.confirmed, user.previous, user.pins, user.entries, user.gone)


def _known_browser(work: Work) -> Browser:
    """Only a token that this server gave out is ever used."""
    cookie = str(st.context.cookies.get(_cookie_name(), ""))
    known = _browsers.get(cookie.removesuffix(HAD_DATA))
    return known or Browser(replace(work, gone=UNKNOWN) if cookie.endswith(HAD_DATA) else work)


def _cookie_name() -> str:
    """Browsers share cookies between a computer's ports."""
    return f"msm-explorer-{st.get_option('server.port')}"


@cache
def _start_timer() -> None:
    threading.Thread(target=_keep_sweeping, name="erasing", daemon=True).start()


def _keep_sweeping() -> None:
    collected = -LINGER_SECONDS
    while True:
        time.sleep(SWEEP_SECONDS)
        now = time.monotonic()
        _sweep(now)
        # A fit that was running lets go of its data a little later, so this is repeated, less and less often.
        since = now - _last_erasure[0]
        if since < LINGER_SECONDS and now - collected >= since / 2:
            forget_words()
            gc.unfreeze()  # A session that began while the server was warming up was frozen with the rest.
            gc.collect()
            collected = now


def _sweep(now: float) -> None:
    for browser in list(_browsers.values()):
        if now - browser.last_used > IDLE_SECONDS:
            if browser.work.upload:
                browser.last_used = now
                erase(browser, EXPIRED)
            else:
                _browsers.pop(browser.token, None)
