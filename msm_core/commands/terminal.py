"""Evening out how shells pass arguments and take output."""

import io
import os
import re
import sys
from pathlib import Path

from msm_core.errors import InputError
from msm_core.phrases import quoted

EMPTY = re.compile(r"(--[a-z-]+=)?''")
OPENS_QUOTATION = re.compile(r"(--[a-z-]+=)?'")


def as_meant(arguments: list[str], windows: bool) -> list[str]:
    """cmd.exe takes no notice of single quotation marks, which the manual and the messages use."""
    if windows:
        arguments = [os.path.expanduser(each) if each[:2] in ("~/", "~\\") else each for each in _unquoted(arguments)]
    return [each[:-2] if EMPTY.fullmatch(each) else each for each in arguments]


def _unquoted(arguments: list[str]) -> list[str]:
    waiting, done = list(arguments), []
    while waiting:
        opening = OPENS_QUOTATION.match(waiting[0])
        words = [waiting[0][opening.end() :], *waiting[1:]] if opening else []
        last = next((place for place, word in enumerate(words) if word.endswith("'")), None)
        if opening is None or last is None or any(word.startswith(("--", "'")) for word in words[1 : last + 1]):
            done.append(waiting.pop(0))
        else:
            done.append((opening[1] or "") + " ".join(words[: last + 1])[:-1])
            del waiting[: last + 1]
    return done


def write_any_character() -> None:
    """Windows would write a file or a pipe in its code page, which has no arrows and may lack an arm's name."""
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        if stream.isatty():
            stream.reconfigure(errors="backslashreplace")
        else:
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")


def write_file(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{quoted(path)} cannot be written: {error.strerror}. Close it if it is open, or choose another place."
        ) from None
