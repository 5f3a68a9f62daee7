"""How long computations report progress and are stopped."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Called with the share of the work done, from 0 to 1. It raises `Cancelled` to stop the work."""


class Cancelled(BaseException):
    """The user stopped the work. Not an `Exception`, so that code which counts failed fits lets it through."""


def silent(share: float) -> None:
    """Report nothing."""
