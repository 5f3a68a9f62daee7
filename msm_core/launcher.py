"""What a double click runs on Windows: it starts the dashboard, or shows the one that this user has running."""

import contextlib
import getpass
import hashlib
import json
import os
import re
import sys
import threading
import webbrowser
from collections.abc import Callable
from multiprocessing.connection import Client, Listener
from pathlib import Path

from msm_core import cli
from msm_core.commands.dashboard import existing
from msm_core.errors import InputError

LONGEST_MESSAGE = 2**20
OWN_ADDRESS = re.compile(r"http://127\.0\.0\.1:\d+/(\?open=[\w-]+)?")
GREETING = "MSM Explorer is starting, and will open in your browser. To stop it, close this window."
Link = Callable[[list[str]], str]

_link: list[Link] = []
_serving = threading.Event()


def pipe_name() -> str:
    """One for each user and copy. Windows lets no other user write to a pipe, and it leaves nothing on the disk."""
    owner = f"{getpass.getuser()} {Path(sys.prefix).resolve()}".encode(errors="replace")
    return rf"\\.\pipe\msm-explorer-{hashlib.sha256(owner).hexdigest()[:20]}"


def answer_with(link: Link) -> None:
    """The server, once it is up, says how files become an address."""
    _link[:] = [link]
    _serving.set()


def listen(pipe: str) -> bool:
    """False if a dashboard has the pipe already."""
    with contextlib.suppress(OSError), Client(pipe):  # Not every system refuses a second listener.
        return False
    try:
        listener = Listener(pipe)
    except OSError:
        return False
    threading.Thread(target=_answer, args=(listener,), name="launcher", daemon=True).start()
    return True


def _answer(listener: Listener) -> None:
    while True:
        with contextlib.suppress(OSError, EOFError, ValueError), listener.accept() as caller:
            files = json.loads(caller.recv_bytes(LONGEST_MESSAGE))
            _serving.wait()
            caller.send_bytes(_link[0]([str(path) for path in files]).encode())


def ask_running(pipe: str, files: list[str]) -> str | None:
    """The address that shows `files` in the running dashboard. None if there is none."""
    try:
        with Client(pipe) as running:
            running.send_bytes(json.dumps(files).encode())
            address = running.recv_bytes(LONGEST_MESSAGE).decode(errors="replace")
    except (OSError, EOFError):
        return None
    return address if OWN_ADDRESS.fullmatch(address) else None


def _end_with_parent() -> None:
    """The launcher's script may be ended alone, as from the Task Manager."""
    if sys.platform == "win32":
        import _winapi

        with contextlib.suppress(OSError):
            parent = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, os.getppid())
            _winapi.WaitForSingleObject(parent, _winapi.INFINITE)
            os._exit(0)


def main() -> None:
    arguments = sys.argv[1:]
    opened = [each.removeprefix("--open=") for each in cli.with_files_opened(arguments) if each.startswith("--open=")]
    if len(opened) == len(arguments):  # Anything but files makes it an ordinary command.
        try:
            files = existing([Path(name) for name in opened])
        except InputError as error:
            sys.exit(f"Error: {error}")
        if not listen(pipe_name()) and (address := ask_running(pipe_name(), files)):
            webbrowser.open(address)
            return
        print(GREETING, flush=True)
    threading.Thread(target=_end_with_parent, name="parent", daemon=True).start()
    cli.main()
