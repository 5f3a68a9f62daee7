"""What a user has asked for and is not yet done, kept safe however soon the next click follows.

Streamlit's own callbacks fail a quick user in two ways. The next click stops a callback half way, and it is never
called again. And a browser that is behind sends back a widget's old value, which passes for a new choice.
So requests wait here until they have been carried out, and a widget on show is replaced, never written to.
"""

import math
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import streamlit as st
from streamlit.runtime.memory_uploaded_file_manager import MemoryUploadedFileManager
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.uploaded_file_manager import UploadedFile

from app import display

STATE_KEY = "inbox"
Files = list[tuple[str, bytes]]
Request = Callable[[], object]
"""It is started again if a click stops it, so it must be safe to repeat."""


@dataclass
class _Widget:
    edition: int
    value: Any
    options: object
    on_change: Callable[[Any], object]
    read: Callable[[Any], Any]


@dataclass
class _Inbox:
    requests: deque[Request] = field(default_factory=deque)
    widgets: dict[str, _Widget] = field(default_factory=dict)
    uploaders: dict[str, Callable[[str, bytes], object]] = field(default_factory=dict)
    batch_uploaders: dict[str, Callable[[Files], object]] = field(default_factory=dict)
    batch: set[str] = field(default_factory=set)
    """The ids of the files that were last sent together."""
    files_seen: set[str] = field(default_factory=set)
    lock: threading.Lock = field(default_factory=threading.Lock)
    """A stopped run goes on in its own thread until it next touches Streamlit."""


def add(request: Request) -> None:
    """Have `request` carried out at the start of the next run."""
    _inbox().requests.append(request)


def on_click(action: Callable[..., object], *arguments: Any) -> Callable[[], None]:
    """A button's callback."""
    return partial(_inbox().requests.append, partial(action, *arguments))


def widget_key(
    name: str,
    value: Any,
    on_change: Callable[[Any], object],
    *,
    options: object = None,
    read: Callable[[Any], Any] = lambda state: state,
) -> str:
    """The key of a widget about to be drawn with `value` as its default. `read` finds the value in its state."""
    widgets = _inbox().widgets
    old = widgets.get(name)
    if old is not None and old.options == options and _same(old.value, value):
        old.on_change = on_change
    else:
        widgets[name] = _Widget(0 if old is None else old.edition + 1, value, options, on_change, read)
    return _key(name, widgets[name])


def is_on_show(name: str) -> bool:
    """A widget that was left out of a run has lost its state, and a chart or a table cannot be given it back."""
    widget = _inbox().widgets.get(name)
    return widget is not None and _key(name, widget) in st.session_state


def uploader_key(name: str, on_file: Callable[[str, bytes], object]) -> str:
    """The key of a file uploader. `on_file` is given each file's name and content once."""
    _inbox().uploaders[name] = on_file
    return name


def batch_uploader_key(name: str, on_files: Callable[[Files], object]) -> str:
    """The same for an uploader of several files, which `on_files` is given together."""
    _inbox().batch_uploaders[name] = on_files
    return name


def work_through() -> None:
    """Carry out every request, before anything is drawn."""
    inbox = _inbox()
    with inbox.lock:
        _collect(inbox)
        while inbox.requests:
            with display.guarded():
                inbox.requests[0]()
            inbox.requests.popleft()


def _collect(inbox: _Inbox) -> None:
    for key, on_file in list(inbox.uploaders.items()):
        file = st.session_state.get(key)
        if isinstance(file, UploadedFile) and file.file_id not in inbox.files_seen:
            inbox.files_seen.add(file.file_id)
            inbox.requests.append(partial(on_file, file.name, file.getvalue()))
    for key, on_files in list(inbox.batch_uploaders.items()):
        files = {file.file_id: file for file in st.session_state.get(key) or () if isinstance(file, UploadedFile)}
        if files.keys() - inbox.files_seen:
            inbox.files_seen.update(files)
            inbox.requests.append(partial(on_files, [(file.name, file.getvalue()) for file in files.values()]))
            _release(inbox.batch - files.keys())
            inbox.batch = set(files)
    for name, widget in list(inbox.widgets.items()):
        if _key(name, widget) in st.session_state:
            value = widget.read(st.session_state[_key(name, widget)])
            if not _same(value, widget.value):
                widget.value = value
                inbox.requests.append(partial(widget.on_change, value))


def _release(file_ids: set[str]) -> None:
    """Streamlit would hold the files of an uploader that has been replaced until the session ends."""
    run = get_script_run_ctx()
    if run and isinstance(run.uploaded_file_mgr, MemoryUploadedFileManager):
        for file_id in file_ids:
            run.uploaded_file_mgr.remove_file(run.session_id, file_id)


def _key(name: str, widget: _Widget) -> str:
    return f"{name}#{widget.edition}"


def _same(first: Any, second: Any) -> bool:
    """Replacing a widget takes the focus from it, which a rounding or another order is not worth."""
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-12)
    if isinstance(first, list) and isinstance(second, list):
        return set(first) == set(second)
    return bool(first == second)


def _inbox() -> _Inbox:
    return st.session_state.setdefault(STATE_KEY, _Inbox())
