"""Streamlit's sessions, for which it has no public interface. The server checks at its start that these names hold."""

import asyncio
import contextlib
from collections.abc import Iterable
from typing import Any

from streamlit.runtime import Runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

RESTARTING = 1012
"""The code with which a WebSocket asks to be opened again."""


def session_id() -> str:
    """Empty outside a page."""
    run = get_script_run_ctx(suppress_warning=True)
    return run.session_id if run else ""


def is_connected(session: str) -> bool:
    return not (session and _serving()) or Runtime.instance().is_active_session(session)


def end_sessions(sessions: Iterable[str]) -> None:
    """With all that they hold. From any thread."""
    if _serving():
        runtime = Runtime.instance()
        for session in sessions:
            asyncio.run_coroutine_threadsafe(_end(runtime, session), runtime._get_async_objs().eventloop)


async def _end(runtime: Runtime, session: str) -> None:
    client: Any = runtime.get_client(session)
    known: Any = runtime._session_mgr.get_session_info(session)
    runtime.close_session(session)
    if known is not None:  # The runtime's loop keeps hold of the last session that it served.
        known.session.session_state.clear()
        known.session._fragment_storage.clear()
    runtime.media_file_mgr.remove_orphaned_files()  # A download is dropped only the second time.
    if client is not None:
        with contextlib.suppress(RuntimeError):  # The browser has closed it first.
            await client._websocket.close(RESTARTING)


def _serving() -> bool:
    return Runtime.exists() and type(Runtime.instance()) is Runtime
