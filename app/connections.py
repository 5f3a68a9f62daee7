"""Streamlit's sessions, for which it has no public interface. The server checks at its start that these names hold."""

import asyncio
import contextlib
from collections.abc import Iterable
from typing import Any

from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from streamlit.proto.SessionStatus_pb2 import SessionStatus
from streamlit.runtime import Runtime, SessionClientDisconnectedError
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.state import SessionState

RESTARTING = 1012
"""The code with which a WebSocket asks to be opened again."""
SENDING_SECONDS = 0.25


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
        known.session._session_state = SessionState()  # Clearing it would leave the widgets' callbacks.
        known.session._fragment_storage.clear()
    runtime.media_file_mgr.remove_orphaned_files()  # A download is dropped only the second time.
    if client is not None:
        with contextlib.suppress(RuntimeError, SessionClientDisconnectedError):  # The browser has closed it first.
            # Only a tab that was cut off in mid-run redraws when it is back. Any other would go on showing the data.
            client.write_forward_msg(ForwardMsg(session_status_changed=SessionStatus(script_is_running=True)))
            await asyncio.sleep(SENDING_SECONDS)
            await client._websocket.close(RESTARTING)


def _serving() -> bool:
    return Runtime.exists() and type(Runtime.instance()) is Runtime
