"""Where the threads that read instruments leave what they have read."""

import math
import threading
import time
from collections import deque
from typing import Any, Literal, NamedTuple

from stillbeam.service.clock import steady_time

LIMIT = 1 << 17  # bytes that an instrument may have waiting; its reader then waits, and so in turn does the sender
DEEP = 1 << 24  # the same while its sender has to get past these bytes to feed another instrument's port
WAKE = 1 << 14  # bytes worth waking up for

Kind = Literal["data", "opened", "closed", "failed", "refused"]


class Item(NamedTuple):
    monotonic: float
    steady: float  # by which it is dated
    kind: Kind
    data: bytes
    text: str  # what was opened, or why it was closed or could not be opened
    place: Any  # of a file: where to read on from, after this item


class Tray:
    """One instrument's items, in order."""

    def __init__(self, wake: threading.Event) -> None:
        self.urgent_from = math.inf  # monotonic time from which any item wakes the daemon; else it waits for the tick
        self._wake = wake
        self._items: deque[Item] = deque()
        self.size, self._limit = 0, LIMIT
        self.filled = -math.inf  # monotonic time of the last item
        self._room = threading.Condition(threading.Lock())
        self._unbounded = False

    def __bool__(self) -> bool:
        return bool(self._items)

    def put(self, kind: Kind, data: bytes = b"", text: str = "", place: Any = None) -> None:
        item = Item(time.monotonic(), steady_time(), kind, data, text, place)
        with self._room:
            self._items.append(item)
            self.size, self.filled = self.size + len(item.data) + 1, item.monotonic
            if self.size >= WAKE or item.monotonic >= self.urgent_from:
                self._wake.set()
            while self.size >= self._limit and not self._unbounded:
                self._room.wait()

    def take(self, allowance: float = math.inf, divisible: bool = False) -> list[Item]:
        """About so many bytes. An item is cut to fit only if `divisible`."""
        taken: list[Item] = []
        with self._room:
            full = self.size >= self._limit
            while self._items and allowance >= 1:
                item = self._items.popleft()
                if divisible and len(item.data) > allowance:
                    self._items.appendleft(item._replace(data=item.data[int(allowance) :]))
                    self.size += 1
                    item = item._replace(data=item.data[: int(allowance)], place=None)
                taken.append(item)
                self.size -= len(item.data) + 1
                allowance -= len(item.data)
            if self.size < LIMIT:
                self._limit = LIMIT
            if full:
                self._room.notify()
        return taken

    def deepen(self) -> None:
        """If it is full, let it hold more until it has been worked down."""
        with self._room:
            if self.size >= LIMIT:
                self._limit = DEEP
                self._room.notify()

    def release(self) -> None:
        """The reader is about to end, and must not wait for room."""
        with self._room:
            self._unbounded = True
            self._room.notify()
