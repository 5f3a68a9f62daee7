"""Long work in the background: it queues, shows progress, can be cancelled, and leaves the page usable."""

import os
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Generic, TypeVar

import streamlit as st

from app import display, inbox, session
from app.cache import BoundedCache
from msm_core.progress import Cancelled, Progress

Result = TypeVar("Result")

# One core stays free for everyone's pages.
WORKERS = ThreadPoolExecutor(max_workers=max(1, min(4, (os.cpu_count() or 2) - 1)), thread_name_prefix="job")
TURNS = threading.Semaphore(2)
"""A page's slower fits take turns, so that in a busy room everyone's first results still come quickly."""
QUICK_SECONDS = 0.4
EXAMPLE_RESULTS = BoundedCache(16)
"""When a whole room starts the same job on an example trial, only the first does the work."""


class Job(Generic[Result]):
    def __init__(self, key: Hashable, work: Callable[[Progress], Result]) -> None:
        self.key, self.share, self.cancelled = key, 0.0, False
        self.future = WORKERS.submit(work, self._report)

    def _report(self, share: float) -> None:
        if self.cancelled:
            raise Cancelled
        self.share = min(max(share, 0.0), 1.0)

    def cancel(self) -> None:
        self.cancelled = True
        self.future.cancel()


def in_background(
    name: str, key: Hashable, work: Callable[[Progress], Result], *, button: str | None, help: str = ""
) -> Result | None:
    """The result of `work` once there is one; until then this draws a button, or a progress bar.

    Each user has one job per `name`, which is dropped when `key` changes. `key` must hold everything that the
    result depends on, the data included. With no `button` the job starts at once.
    `work` runs outside the page, so it must not touch Streamlit or the session. Its errors are raised here.
    """
    jobs: dict[str, Job[Result]] = st.session_state.setdefault("jobs", {})
    if name in jobs and jobs[name].key != key:
        abandon(name)
    job = jobs.get(name)
    if job is None or job.cancelled:
        asked: set[tuple[str, Hashable]] = st.session_state.setdefault("jobs asked for", set())
        if (button is not None or job is not None) and (name, key) not in asked:
            display.caption("Cancelled." if job else "")
            # The click is remembered, since the next one may stop this run before it has come this far.
            ask = inbox.on_click(asked.add, (name, key))
            st.button(button or "Run again", key=f"start:{name}", on_click=ask, help=help or "Start.", type="primary")
            return None
        asked.discard((name, key))
        job = jobs[name] = Job(key, work if session.upload() else _shared((name, key), work))
    # The user's next click can cancel the job during this wait.
    if not wait([job.future], QUICK_SECONDS).done or job.cancelled:
        _watch(name, job)
        return None
    return job.future.result()


def _shared(key: Hashable, work: Callable[[Progress], Result]) -> Callable[[Progress], Result]:
    return lambda progress: EXAMPLE_RESULTS.get(key, lambda: work(progress))


def in_turn(work: Callable[[], Result]) -> Result:
    with TURNS:
        return work()


def abandon(name: str) -> None:
    """A run that nobody is waiting for must not hold up other users."""
    if job := st.session_state.get("jobs", {}).pop(name, None):
        job.cancel()


@st.fragment(run_every=0.7)
def _watch(name: str, job: Job[Result]) -> None:
    if job.future.done() or job.cancelled:
        st.rerun()
    st.progress(job.share, f"Working: {job.share:.0%}" if job.future.running() else "Waiting for other work to finish")
    st.button("Cancel", key=f"cancel:{name}", on_click=job.cancel, help="Stop this work.")
