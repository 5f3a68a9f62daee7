"""Starts Streamlit so that uploads stay off the disk and nothing is asked of any other machine.

Streamlit has no setting for what is changed here, and a later version may move it. So each change is checked.
"""

import asyncio
import importlib
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import streamlit
from starlette.formparsers import MultiPartParser
from starlette.requests import Request
from streamlit.runtime import Runtime
from streamlit.runtime.app_session import AppSession
from streamlit.web import cli

from msm_core.commands.dashboard import PREPARE

TESTED_WITH = ("streamlit==1.68.0", "starlette==1.11.0")
ADDRESS_LOOKUPS = ("get_external_ip", "get_internal_ip")
SERVER = "streamlit.web.server.starlette"


def keep_uploads_in_memory() -> bool:
    """An upload above 1 MB would pass through a temporary file."""
    MultiPartParser.spool_max_size = sys.maxsize
    return asyncio.run(_stays_in_memory(bytes(2**21)))


async def _stays_in_memory(content: bytes) -> bool:
    async def receive() -> dict[str, Any]:
        start = b'--part\r\nContent-Disposition: form-data; name="file"; filename="trial"\r\n\r\n'
        return {"type": "http.request", "body": start + content + b"\r\n--part--\r\n"}

    headers = [(b"content-type", b"multipart/form-data; boundary=part")]
    async with Request({"type": "http", "headers": headers}, receive).form() as form:
        upload: Any = form["file"]
        return upload.file.name is None


def ask_nobody_for_our_address() -> bool:
    """To greet the user, and to check an unknown origin, it would ask an outside service for this machine's address."""
    lookups = importlib.import_module("streamlit.net_util")
    importlib.import_module(f"{SERVER}.starlette_server")
    originals = [getattr(lookups, name) for name in ADDRESS_LOOKUPS]
    for name in ADDRESS_LOOKUPS:
        setattr(lookups, name, lambda: None)
    modules = [module for name, module in sys.modules.items() if name.startswith("streamlit")]
    return not any(kept is original for module in modules for kept in vars(module).values() for original in originals)


def admit_a_proxy() -> bool:
    """Only this computer's own names are allowed, but a proxy in front passes on its public name."""
    sockets: Any = importlib.import_module(f"{SERVER}.starlette_websocket")
    is_allowed = sockets._is_origin_allowed

    def is_allowed_or_proxied(origin: str | None, host: str | None) -> bool:
        # A site that points its name at this computer must name our port, and we do not speak TLS on it.
        direct = (host or "").endswith(f":{streamlit.get_option('server.port')}")
        return (origin == f"https://{host}" and not direct) or is_allowed(origin, host)

    sockets._is_origin_allowed = is_allowed_or_proxied
    return is_allowed.__code__.co_varnames[: is_allowed.__code__.co_argcount] == ("origin", "host")


def reach_sessions() -> bool:
    """Removing a user's data ends their sessions, and closes their sockets."""
    client = importlib.import_module(f"{SERVER}.starlette_websocket").StarletteSessionClient
    held = [(client, "_websocket"), (Runtime, "_session_mgr")]
    held += [(AppSession, "_fragment_storage"), (AppSession, "_session_state")]
    in_place = all(name in kind.__init__.__code__.co_names for kind, name in held)
    return in_place and hasattr(Runtime, "_get_async_objs")


def look_for_no_components() -> bool:
    """The dashboard has none, and reading every installed package's metadata takes a quarter of the start."""
    scanner: Any = importlib.import_module("streamlit.components.v2.manifest_scanner")
    scanner.scan_component_manifests = list
    return True


def _took(change: Callable[[], bool]) -> bool:
    try:
        return change()
    except (ImportError, AttributeError, TypeError, KeyError):
        return False


def keep_private() -> None:
    promises = {
        keep_uploads_in_memory: "keep uploads off the disk",
        ask_nobody_for_our_address: "stop it from contacting an outside service",
        admit_a_proxy: "control who may connect",
        reach_sessions: "remove a user's data",
    }
    if broken := [promise for change, promise in promises.items() if not _took(change)]:
        sys.exit(
            f"Error: with Streamlit {streamlit.__version__}, MSM Explorer cannot {' or '.join(broken)}, so it has not "
            f"started. Update MSM Explorer, or run: pip install {' '.join(TESTED_WITH)}"
        )


def begin_side_work() -> None:
    # In an installed wheel, `app` lives inside the library and is not importable until this runs.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    if os.environ.get(PREPARE):
        importlib.import_module("app.warming").start()
    threading.Thread(target=importlib.import_module("app.desktop").greet, name="greeting", daemon=True).start()


if __name__ == "__main__":
    keep_private()
    _took(look_for_no_components)  # Only for speed, so it may fail.
    begin_side_work()
    cli.main(
        ["run", str(Path(__file__).with_name("main.py")), *sys.argv[1:]],
        prog_name="streamlit",
        windows_expand_args=False,
    )
