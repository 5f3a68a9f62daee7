"""Long work in the background: it queues, shows progress, can be cancelled, and leaves the page usable."""

import os
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Generic, TypeVar

import streamlit as st

from app import display, inbox, load, session
from app.cache import BoundedCache
from msm_core.progress import Cancelled, Progress

Result = TypeVar("Result")

# One core stays free for everyone's pages.
WORKERS = ThreadPoolExecutor(max_workers=max(1, min(4, (os.cpu_count() or 2) - 1)), thread_name_prefix="job")
QUICK_SECONDS = 0.4
YIELD_SECONDS = 1.0
"""At each step a job gives way to pages for up to this long."""
EXAMPLE_RESULTS = BoundedCache(64)
"""When a whole room starts the same job on an example trial, only the first does the work."""


class Job(Generic[Result]):
    def __init__(self, key: Hashable, work: Callable[[Progress], Result], asked_for: bool = True) -> None:
        self.key, self.share, self.cancelled, self.asked_for = key, 0.0, False, asked_for
        self.future = WORKERS.submit(work, self._report)

    def _report(self, share: float) -> None:
        load.await_lull(0, at_most=YIELD_SECONDS)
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
        job = jobs[name] = Job(key, work if session.upload() else shared(name, key, work), asked_for=button is not None)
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
    if job := st.session_state.get("jobs", {}).pop(name, None):
        job.cancel()


def leave_page() -> None:
    """Drop the unfinished jobs that the last page began by itself. One that the user asked for goes on."""
    for name, job in list(st.session_state.get("jobs", {}).items()):
        if not job.asked_for and not job.future.done():
            abandon(name)


@st.fragment(run_every=0.7)
def _watch(name: str, job: Job[Result]) -> None:
    if job.future.done() or job.cancelled:
        st.rerun()
    st.progress(job.share, f"Working: {job.share:.0%}" if job.future.running() else "Waiting for other work to finish")
    st.button("Cancel", key=f"cancel:{name}", on_click=job.cancel, help="Stop this work.")
