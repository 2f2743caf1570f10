"""The event log. What repeats is said once, and counted."""

import logging
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from stillbeam.store.events import Event

log = logging.getLogger("stillbeam")
QUIET = 6 * 3600.0  # seconds without a repeat, after which an event is news again
RECOUNT = 600.0  # seconds between updates of a stored count, which must also have doubled: each is sent ashore
REMEMBERED = 500  # kinds of event; more than that, and the oldest are forgotten
WARNINGS = ("fault", "alarm", "disk", "clock")
ALWAYS_NEWS = ("start", "stop", "config", "alarm", "cleared", "power")


@dataclass(slots=True)
class Repeats:
    event: Event
    count: int
    last: float  # monotonic
    stored_count: int = 0
    stored: float = 0.0  # monotonic


class Logbook:
    """Any thread may write. The daemon takes what is new to the database."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._lock = threading.Lock()
        self._events: OrderedDict[tuple[str, str, float], Repeats] = OrderedDict()
        self._said: OrderedDict[str, float] = OrderedDict()
        self._ended: list[Event] = []

    def event(self, kind: str, text: str, count: int = 1, **data: Any) -> None:
        moment, now = time.monotonic(), self._now()
        key = kind, text, now if kind in ALWAYS_NEWS else 0.0
        with self._lock:
            known = self._events.get(key)
            if known and moment - known.last < QUIET:
                known.count, known.last = known.count + count, moment
                known.event = known.event._replace(data=data | {"last": now})
                self._events.move_to_end(key)
                return
            if known and known.count > known.stored_count:
                self._ended.append(_counted(known))
            self._events[key] = Repeats(Event(now, kind, text, data=data), count, moment)
            if len(self._events) > REMEMBERED:
                self._events.popitem(last=False)
        log.log(logging.WARNING if kind in WARNINGS else logging.INFO, "%s", text)

    def say(self, text: str) -> None:
        """For the journal alone."""
        moment = time.monotonic()
        with self._lock:
            last, self._said[text] = self._said.pop(text, None), moment
            if len(self._said) > REMEMBERED:
                self._said.popitem(last=False)
        if last is None or moment - last >= QUIET:
            log.info("%s", text)

    def take(self, everything: bool = False) -> list[Event]:
        """New events, and those whose count is worth storing again."""
        moment = time.monotonic()
        with self._lock:
            taken, self._ended = self._ended, []
            for each in self._events.values():
                if each.count == each.stored_count:
                    continue
                grown = each.count >= 2 * each.stored_count and moment - each.stored >= RECOUNT
                if everything or grown or not each.stored_count or moment - each.last >= RECOUNT:
                    each.stored_count, each.stored = each.count, moment
                    taken.append(_counted(each))
        return taken

    def counted(self, event: Event) -> Event:
        """A stored event, with its count as it stands now."""
        with self._lock:
            known = self._events.get((event.kind, event.text, 0.0))
        return _counted(known) if known and known.event.time == event.time else event


def _counted(repeats: Repeats) -> Event:
    event = repeats.event
    return event._replace(data={**event.data, "count": repeats.count}) if repeats.count > 1 else event
