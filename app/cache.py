"""A small, bounded, thread-safe memory of computed results."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

Result = TypeVar("Result")


@dataclass
class _Entry:
    lock: threading.Lock = field(default_factory=threading.Lock)
    ready: bool = False
    value: Any = None


class BoundedCache:
    """Keeps the `size` most recently used results. Callers who ask for the same key at once share one computation."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._lock = threading.Lock()

    def has(self, key: Hashable) -> bool:
        entry = self._entries.get(key)
        return entry is not None and entry.ready

    def get(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        with self._lock:
            entry = self._entries.setdefault(key, _Entry())
            self._entries.move_to_end(key)
            while len(self._entries) > self.size:
                self._entries.popitem(last=False)
        with entry.lock:
            if not entry.ready:
                entry.value, entry.ready = compute(), True
        return entry.value
