"""The dashboard as a program on one person's computer: opening the files that it was started with, and quitting."""

import gc
import importlib
import json
import os
import secrets
import socket
import threading
import time
import webbrowser
from pathlib import Path

import streamlit as st
from streamlit.runtime import Runtime, RuntimeState

from msm_core import launcher
from msm_core.collecting import collector_paused
from msm_core.commands.dashboard import DESKTOP, THIS_COMPUTER

STARTED = json.loads(os.environ.get(DESKTOP, "{}"))
OPEN_PARAMETER = "open"
EVERY_ADDRESS = ("0.0.0.0", "::")
GOODBYE = """<script>
const words = document.createElement("p");
words.textContent = "MSM Explorer has stopped. You can close this tab.";
words.style = "font: 1.2rem sans-serif; position: fixed; inset: 0; margin: 0; padding: 3rem; z-index: 2147483647;"
  + "background: Canvas; color: CanvasText";
document.documentElement.append(words);
document.body.style.display = "none";
</script>"""
"""It hides the page, which would otherwise complain of its lost connection."""

_waiting: dict[str, list[Path]] = {}


def link(files: list[str]) -> str:
    """An address that opens these files, once. It names none of them, and nobody else can guess it."""
    host, port = _place()
    address = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
    if not files:
        return address
    token = secrets.token_urlsafe(24)
    _waiting[token] = [Path(name) for name in files]
    return f"{address}?{OPEN_PARAMETER}={token}"


def _place() -> tuple[str, int]:
    host = st.get_option("server.address")
    return THIS_COMPUTER if host in EVERY_ADDRESS else host, st.get_option("server.port")


def _is_listening() -> bool:
    """The port is settled once the runtime has started, and is opened a moment later."""
    if not Runtime.exists() or Runtime.instance().state == RuntimeState.INITIAL:
        return False
    try:
        socket.create_connection(_place(), timeout=1).close()
    except OSError:
        return False
    return True


def take_files(token: str) -> list[Path]:
    return _waiting.pop(token, [])


def greet() -> None:
    """Once the server is up. It then loads the pages' libraries, while the browser is still starting."""
    while not _is_listening():
        time.sleep(0.02)
    launcher.answer_with(link)
    address = link(STARTED.get("files", []))
    if STARTED.get("browser"):
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    if STARTED.get("files"):
        print(f"Your file opens, once, at {address}", flush=True)
    with collector_paused():
        importlib.import_module("app.navigation")
        gc.freeze()
    if not STARTED.get("files"):
        importlib.import_module("app.warming").prepare_first_page()


def offer_to_quit() -> None:
    if not STARTED.get("own"):
        return
    with st.popover("Quit", type="tertiary", icon=":material/power_settings_new:"):
        st.caption("This stops MSM Explorer, and erases your data from memory. Save the project first to keep them.")
        if st.button("Quit now", type="primary", help="The files on your disk are not touched."):
            st.html(GOODBYE, unsafe_allow_javascript=True)
            threading.Timer(1.5, os._exit, (0,)).start()
