"""Loaded into a test server: on a signal, writes down how many objects in memory still hold a marker."""

import gc
import os
import signal

MARKER = os.environ["CENSUS_MARKER"][::-1]


def count(*_):
    holders = 0
    gc.unfreeze()  # Frozen objects are not listed.
    for container in gc.get_objects():
        if type(container).__name__ == "Trial" and hasattr(container, "ids"):
            holders += any(MARKER in str(each) for each in container.ids[:1])
        for each in gc.get_referents(container):
            if isinstance(each, bytes | str) and len(each) > 200:
                holders += (MARKER if isinstance(each, str) else MARKER.encode()) in each
    gc.freeze()
    with open(os.environ["CENSUS_LOG"], "a", encoding="ascii") as log:
        log.write(f"{holders}\n")


signal.signal(signal.SIGUSR1, count)
