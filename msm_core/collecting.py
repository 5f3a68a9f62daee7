"""Pausing Python's collector of cycles, over work that makes a great many objects and no rubbish."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Each full collection would walk them all again. Among threads, the first to pause is the one that resumes."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()
