"""How long computations report progress and are stopped."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[float], None]
"""Called with the share of the work done, from 0 to 1. It raises `Cancelled` to stop the work."""
_WATCHERS: ContextVar[tuple[Callable[[], None], ...]] = ContextVar("watchers", default=())


class Cancelled(BaseException):
    """The user stopped the work. Not an `Exception`, so that code which counts failed fits lets it through."""


def silent(share: float) -> None:
    """Report nothing."""


@contextmanager
def watched_by(watcher: Callable[[], None]) -> Iterator[None]:
    """Within this, every fit calls `watcher` at each iteration. It stops the fit by raising."""
    token = _WATCHERS.set((*_WATCHERS.get(), watcher))
    try:
        yield
    finally:
        _WATCHERS.reset(token)


def next_iteration() -> None:
    for watcher in _WATCHERS.get():
        watcher()
