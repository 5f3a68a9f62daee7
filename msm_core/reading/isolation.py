"""Runs a parser in a process of its own. A damaged file can crash one, which must not take the dashboard with it."""

import contextlib
import io
import os
import pickle
import re
import signal
import subprocess
import sys
from typing import Any, NamedTuple

from msm_core import limits
from msm_core.errors import InputError
from msm_core.reading import worker
from msm_core.reading.containers import PROTECTED, damaged

PATIENCE_SECONDS = 300
STOPPING_SIGNALS = {getattr(signal, name, None) for name in ("SIGHUP", "SIGINT", "SIGKILL", "SIGTERM", "SIGXCPU")}


class Parsed(NamedTuple):
    parts: list[Any]
    failure: InputError | None
    """If there is one, the parts are those that came before it."""
    out_of_memory: bool = False

    def whole(self) -> list[Any]:
        if self.failure:
            raise self.failure
        return self.parts


def parse_apart(parser: str, what: str, *arguments: object) -> Parsed:
    """`parser` is a module of `parsers`, and `what` names the kind of file for the user."""
    try:
        done = subprocess.run(
            [sys.executable, "-P", worker.__file__],
            input=pickle.dumps((parser, arguments, limits.MAX_BYTES, limits.MAX_CELLS)),
            capture_output=True,
            timeout=PATIENCE_SECONDS,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"The {what} took too long to read. Export the data as CSV instead.") from None
    stream, parts = io.BytesIO(done.stdout), []
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            parts.append(pickle.load(stream))
    if parts and isinstance(parts[-1], InputError):
        return Parsed(parts[:-1], parts[-1])
    if done.returncode == 0:
        return Parsed(parts, None)
    if b"PasswordError" in done.stderr:
        return Parsed(parts, InputError(PROTECTED))
    if re.search(rb"MemoryError|memory allocation|Cell limit", done.stderr):
        failure = InputError(f"The {what} is damaged, or too large to hold in memory. Export the data as CSV.")
        return Parsed(parts, failure, out_of_memory=True)
    if _was_stopped(done):
        stopped = f"Reading the {what} was stopped from outside, perhaps for lack of memory. The file may be sound."
        return Parsed(parts, InputError(f"{stopped} Close other programs and load it again, or export it as CSV."))
    if missing := re.search(rb"\n(?:ImportError|ModuleNotFoundError): (.*)\s*\Z", done.stderr):
        cause = missing[1].decode(errors="replace").strip()
        return Parsed(parts, InputError(f"The reader for a {what} cannot start ({cause}). Install MSM Explorer again."))
    return Parsed(parts, damaged(what))


def _was_stopped(done: subprocess.CompletedProcess[bytes]) -> bool:
    """A parser that fails says why, or crashes. On Windows one that is ended by another program just gives 1."""
    return -done.returncode in STOPPING_SIGNALS or (done.returncode == 1 and not done.stderr)
