"""Long work in the background: it queues, shows progress, can be cancelled, and leaves the page usable."""

import os
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future, wait
from typing import Any, Generic, TypeVar

import streamlit as st

from app import connections, display, inbox, load, session
from app.cache import BoundedCache
from msm_core.phrases import quoted
from msm_core.progress import Cancelled, Progress, watched_by

Result = TypeVar("Result")

WORKERS = load.Turns(max(2, min(4, (os.cpu_count() or 2) - 1)))
QUICK_SECONDS = 0.4
YIELD_SECONDS = 1.0
"""At each step a job gives way to pages for up to this long."""
EXAMPLE_RESULTS = BoundedCache(64)
"""When a whole room starts the same job on an example trial, only the first does the work."""
JOBS, ASKED, PAGE = "jobs", "jobs asked for", "page on show"
PLANNING = "planning"
"""The one job that does not rest on the study."""


class Job(Generic[Result]):
    """It stops at its next step or iteration once it is cancelled, or its tab has closed."""

    def __init__(self, key: Hashable, work: Callable[[Progress], Result], asked_for: bool = True) -> None:
        self.key, self.share, self.cancelled, self.asked_for = key, 0.0, False, asked_for
        self.user, self.session, self.title = load.user(), connections.session_id(), "Other work"
        self.study: Hashable = None
        self.future: Future[Result] = Future()
        # A daemon, so that it ends with the server.
        threading.Thread(target=self._run, args=(work,), name="job", daemon=True).start()

    def _run(self, work: Callable[[Progress], Result]) -> None:
        try:
            while not WORKERS.take(self.user, load.POLL_SECONDS):
                self._stop_if_unwanted()
            try:
                _running.add(self)
                self.future.set_running_or_notify_cancel()
                with watched_by(self._stop_if_unwanted):
                    self.future.set_result(work(self._report))
            finally:
                _running.discard(self)
                WORKERS.give_back(self.user)
        except (Exception, Cancelled) as error:
            self.future.set_exception(error)

    def _report(self, share: float) -> None:
        load.await_lull(0, at_most=YIELD_SECONDS)
        self._stop_if_unwanted()
        self.share = min(max(share, 0.0), 1.0)

    def _stop_if_unwanted(self) -> None:
        self.cancelled = self.cancelled or not connections.is_connected(self.session)
        if self.cancelled:
            raise Cancelled

    def cancel(self) -> None:
        self.cancelled = True


_running: set[Job[Any]] = set()


def in_background(
    name: str,
    key: Hashable,
    work: Callable[[Progress], Result],
    *,
    button: str | None,
    help: str = "",
    for_everyone: bool = True,
) -> Result | None:
    """The result of `work` once there is one; until then this draws a button, or a progress bar.

    Each user has one job per `name`, which is dropped when `key` changes. `key` must hold everything that the
    result depends on, the data included. With no `button` the job starts at once.
    `work` runs outside the page, so it must not touch Streamlit or the session. Its errors are raised here.
    On a served trial the result is shared `for_everyone`.
    """
    jobs: dict[str, Job[Result]] = st.session_state.setdefault(JOBS, {})
    if name in jobs and jobs[name].key != key:
        abandon(name)
    job = jobs.get(name)
    if job is None or job.cancelled:
        asked: set[str] = st.session_state.setdefault(ASKED, set())
        if (button is not None or job is not None) and name not in asked:
            display.caption("Cancelled." if job else "")
            # The click is remembered, since the next one may stop this run before it has come this far.
            ask = inbox.on_click(asked.add, name)
            st.button(button or "Run again", key=f"start:{name}", on_click=ask, help=help or "Start.", type="primary")
            return None
        asked.discard(name)
        own = session.user().source == session.UPLOAD or not for_everyone
        job = jobs[name] = Job(key, work if own else shared(name, key, work), asked_for=button is not None)
        job.title = f"{quoted(button) if button else 'A result'} on the {st.session_state.get(PAGE, 'last')} page"
        job.study = None if name == PLANNING else session.study_key()
    # The user's next click can cancel the job during this wait.
    with load.waiting_for_a_job():
        done = wait([job.future], QUICK_SECONDS).done
    if not done or job.cancelled:
        _watch(name, job)
        return None
    return job.future.result()


def shared(name: str, key: Hashable, work: Callable[[Progress], Result]) -> Callable[[Progress], Result]:
    return lambda progress: EXAMPLE_RESULTS.get((name, key), lambda: work(progress))


def abandon(name: str) -> None:
    """A run that nobody is waiting for must not hold up other users."""
    if job := st.session_state.get(JOBS, {}).pop(name, None):
        job.cancel()


def again(name: str) -> None:
    abandon(name)
    st.session_state.setdefault(ASKED, set()).add(name)


def drop_outdated(page: str) -> None:
    """Those for other choices, and those that the last page began by itself. One that the user asked for goes on."""
    left, st.session_state[PAGE] = st.session_state.get(PAGE) != page, page
    for name, job in list(st.session_state.get(JOBS, {}).items()):
        outdated = job.asked_for and job.study not in (None, session.study_key())
        if not job.future.done() and (outdated or (left and not job.asked_for)):
            abandon(name)
    if left:
        st.session_state.pop(ASKED, None)


@st.fragment(run_every=0.7)
def _watch(name: str, job: Job[Result]) -> None:
    if job.future.done() or job.cancelled:
        st.rerun()
    ahead = next((other for other in list(_running) if other.user == job.user and other is not job), None)
    waiting = f"Waiting for your other work: {ahead.title}" if ahead else "Waiting for other users' work"
    st.progress(job.share, f"Working: {job.share:.0%}" if job.future.running() else display.literal(waiting))
    if ahead:
        st.button("Cancel that work", key=f"cancel ahead:{name}", on_click=ahead.cancel, help="This then starts.")
    st.button("Cancel", key=f"cancel:{name}", on_click=job.cancel, help="Stop this work.")
