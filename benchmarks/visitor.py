"""One user of the real server, who speaks the browser's protocol but draws nothing."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

import requests
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from streamlit.proto.WidgetStates_pb2 import WidgetState
from websockets.asyncio.client import ClientConnection, connect

LONGEST_WAIT = 120


@dataclass
class Page:
    seconds: float = 0.0
    text: str = ""
    switches: dict[str, tuple[str, list[str]]] = field(default_factory=dict)
    """Each drop-down list's id and options, by its label."""
    buttons: dict[str, str] = field(default_factory=dict)
    uploader: str = ""
    errors: list[str] = field(default_factory=list)


class Visitor:
    def __init__(self, address: str, socket: ClientConnection, query: str) -> None:
        self.address, self.socket, self.query = address, socket, query
        self.link, self.session, self.page = "", "", Page()

    async def go_to(self, link: str) -> Page:
        self.link = link
        return await self._draw()

    async def choose(self, label: str, option: str) -> Page:
        return await self._draw(WidgetState(id=self.page.switches[label][0], string_value=option))

    async def press(self, label: str) -> Page:
        return await self._draw(WidgetState(id=self.page.buttons[label], trigger_value=True))

    async def upload(self, name: str, content: bytes) -> Page:
        start, request = time.perf_counter(), BackMsg()
        request.file_urls_request.request_id, request.file_urls_request.session_id = name, self.session
        request.file_urls_request.file_names.append(name)
        await self.socket.send(request.SerializeToString())
        while not (message := await self._receive()).HasField("file_urls_response"):
            pass
        urls = message.file_urls_response.file_urls[0]
        await asyncio.to_thread(self._put, urls.upload_url, name, content)
        state = WidgetState(id=self.page.uploader)
        state.file_uploader_state_value.uploaded_file_info.add(
            name=name, size=len(content), file_id=urls.file_id, file_urls=urls
        )
        page = await self._draw(state)
        page.seconds = time.perf_counter() - start
        return page

    def _put(self, path: str, name: str, content: bytes) -> None:
        with requests.Session() as web:
            web.trust_env = False
            web.get(f"{self.address}/_stcore/health", timeout=LONGEST_WAIT)
            token = {"X-Xsrftoken": web.cookies.get("_streamlit_xsrf") or ""}
            files = {name: (name, content)}
            web.put(self.address + path, files=files, headers=token, timeout=LONGEST_WAIT).raise_for_status()

    async def _receive(self) -> ForwardMsg:
        return ForwardMsg.FromString(await asyncio.wait_for(self.socket.recv(decode=False), LONGEST_WAIT))

    async def _draw(self, *changed: WidgetState) -> Page:
        request, page, start = BackMsg(), Page(), time.perf_counter()
        request.rerun_script.query_string, request.rerun_script.page_name = self.query, self.link
        request.rerun_script.widget_states.widgets.extend(changed)
        await self.socket.send(request.SerializeToString())
        while True:
            message = await self._receive()
            element = message.delta.new_element
            kind = element.WhichOneof("type")
            if message.HasField("new_session"):
                self.session = message.new_session.initialize.session_id
            elif message.HasField("page_info_changed"):
                self.query = message.page_info_changed.query_string
            elif message.HasField("navigation"):  # The server may change the page, as it does after an upload.
                current = message.navigation.page_script_hash
                shown = next(each for each in message.navigation.app_pages if each.page_script_hash == current)
                self.link = "" if shown.is_default else shown.url_pathname
            elif kind == "selectbox":
                page.switches[element.selectbox.label] = element.selectbox.id, list(element.selectbox.options)
                page.text += " ".join(element.selectbox.options)
            elif kind == "button":
                page.buttons[element.button.label] = element.button.id
            elif kind == "file_uploader" and "upload your own" in element.file_uploader.label:
                page.uploader = element.file_uploader.id
            elif kind == "exception" or (kind == "alert" and element.alert.format == element.alert.ERROR):
                page.errors.append(element.exception.message or element.alert.body)
            elif kind in ("html", "markdown", "alert"):
                page.text += getattr(element, kind).body
            elif message.HasField("script_finished") and message.script_finished != message.FINISHED_EARLY_FOR_RERUN:
                page.seconds, self.page = time.perf_counter() - start, page
                return page


@asynccontextmanager
async def visit(address: str, query: str = "") -> AsyncIterator[Visitor]:
    link = f"{address.replace('http', 'ws')}/_stcore/stream"
    async with connect(link, max_size=None, proxy=None, ping_interval=None, open_timeout=LONGEST_WAIT) as socket:
        yield Visitor(address, socket, query)
