"""Loaded into a test server: blocks and records any use of another machine, and records files opened for writing."""

import os
import sys

LOOPBACK = ("127.0.0.1", "localhost", "::1", None)
LOG = os.open(os.environ["WATCHDOG_LOG"], os.O_WRONLY | os.O_APPEND | os.O_CREAT)


def watch(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo"):
        target = arguments[0] if event == "socket.getaddrinfo" else arguments[1]
        host = target[0] if isinstance(target, tuple) else target
        if host not in LOOPBACK:
            os.write(LOG, f"network {host}\n".encode())
            raise OSError("the test allows loopback only")
    elif event == "open" and isinstance(arguments[0], str) and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        os.write(LOG, f"write {arguments[0]}\n".encode())


sys.addaudithook(watch)
os.write(LOG, b"watching\n")
