"""What the link has carried today, and what it still may."""

import math
import time
from collections.abc import Callable

from stillbeam.store.database import Database

DAY = 86_400
SEGMENT, HEADERS = 1400, 52  # bytes of data in one TCP packet, and of TCP and IP around it
TLS_RECORD = 22
FAILED_CALL, CALL, HANDSHAKE = 180, 900, 4500  # bytes: unanswered SYNs; connect to hang-up; TLS with certificates
DAY_OF_SUMMARIES = 144 * 700  # bytes, with receipts and overheads


def wire_bytes(packet: int, tls: bool) -> int:
    """An MQTT packet with its TLS record, its TCP packets and an acknowledgement for each."""
    size = packet + TLS_RECORD * tls
    return size + 2 * HEADERS * math.ceil(size / SEGMENT)


class Budget:
    def __init__(self, db: Database, daily: int | None, now: Callable[[], float] = time.time) -> None:
        self._db, self._daily, self._now = db, daily, now
        self._day, self._spent = self._saved = db.query("SELECT day, spent FROM link")[0]

    @property
    def spent(self) -> int:
        if (today := int(self._now() // DAY)) != self._day:
            self._day, self._spent = today, 0
        return int(self._spent)

    def spend(self, size: int) -> None:
        self._spent = self.spent + size

    def left(self) -> float:
        return math.inf if self._daily is None else self._daily - self.spent

    def spare(self) -> float:
        """What the backlog may use: all but what the rest of the day's new summaries will need."""
        rest_of_day = 1 - self._now() % DAY / DAY
        return self.left() - rest_of_day * min(0.8 * (self._daily or 0), DAY_OF_SUMMARIES)

    def save(self, exactly: bool = False) -> None:
        """Not for every packet, to spare the card."""
        now = self._day, self._spent
        if now != self._saved and (exactly or now[0] != self._saved[0] or now[1] - self._saved[1] >= 1000):
            self._db.execute("UPDATE link SET day = ?, spent = ?", now)
            self._saved = now
