"""The chart renderer, in a process of its own: when it is short of memory it aborts, and takes its process with it.

Run as a script, this file is that process. It imports nothing of ours, so that it starts quickly.
"""

import atexit
import base64
import contextlib
import json
import os
import subprocess
import sys
import threading
from typing import Any

PATIENCE_SECONDS = 180
STOPPED = "The drawing program stopped, most likely for lack of memory. Lift any limit such as ulimit -v, and retry."
REFUSED = "The drawing program could not read it. Try shorter or plainer names for the arms and states."


class Renderer:
    """Starts on first use, and again after it has stopped. Charts reach it through a pipe, never the disk."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        atexit.register(self.close)

    def ask(self, request: dict[str, Any]) -> dict[str, str]:
        """`spec` gives `svg`, and `svg` gives what it is wanted `as`, in base 64. Either may give `failure` instead."""
        line = json.dumps(request).encode() + b"\n"
        with self._lock:
            reply = b""
            try:
                with contextlib.suppress(OSError):
                    reply = self._exchange(line)
            finally:
                if not reply.endswith(b"\n"):  # After an interruption too, or the next chart would get this reply.
                    self.close()
        return json.loads(reply) if reply.endswith(b"\n") else {"failure": STOPPED}

    def restart(self) -> None:
        with self._lock:
            self.close()

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            with contextlib.suppress(OSError, ValueError):
                process.communicate()

    def _exchange(self, line: bytes) -> bytes:
        if self._process is None or self._process.poll() is not None:
            self.close()
            self._process = subprocess.Popen(
                [sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
            )
        process = self._process
        assert process.stdin is not None
        assert process.stdout is not None
        watchdog = threading.Timer(PATIENCE_SECONDS, process.kill)
        watchdog.start()
        try:
            process.stdin.write(line)
            process.stdin.flush()
            return bytes(process.stdout.readline())
        finally:
            watchdog.cancel()


def _serve() -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # A core dump would put patients' data on the disk.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever the renderer prints must stay out of the replies.
    import vl_convert

    for line in sys.stdin.buffer:
        request = json.loads(line)
        try:
            if "spec" in request:
                reply = {"svg": vl_convert.vegalite_to_svg(request["spec"], allowed_base_urls=[])}
            else:
                as_pdf, drawing = request["as"] == "pdf", request["svg"]
                made = vl_convert.svg_to_pdf(drawing) if as_pdf else vl_convert.svg_to_png(drawing, scale=2)
                reply = {request["as"]: base64.b64encode(made).decode()}
        except ValueError:
            reply = {"failure": REFUSED}
        replies.write(json.dumps(reply).encode() + b"\n")
        replies.flush()


if __name__ == "__main__":
    _serve()
