"""Getting the outbox ashore: a few messages in flight, receipts, and asking when none comes."""

import math
import random
import secrets
import time
from collections.abc import Sequence

from stillbeam.link.backoff import jittered
from stillbeam.link.budget import wire_bytes
from stillbeam.link.line import LAST_WORDS, Line
from stillbeam.link.messages import KINDS, Ask, Gone, Receipt, kind_name
from stillbeam.link.outbox import Outbox, Rank, Waiting
from stillbeam.link.payload import ENVELOPE, MAX_PAYLOAD, SMALL, bundle, encode, seal
from stillbeam.link.ranges import holds

WINDOW = 4  # payloads of the largest size that may be unconfirmed at once
BATCH = 128  # messages in a batch, at most
SILENT_ASKS = 3  # after which shore counts as away
MOST_GONE = 24  # ranges in one message, which then stays under SMALL


class Courier:
    def __init__(self, station: str, outbox: Outbox, line: Line, patience: float) -> None:
        self._station, self._outbox, self._line, self._patience = station, outbox, line, patience
        self.shore_listens = False
        self.asks = self.answered = 0  # how many were sent, and which of them was answered last
        self.last_receipt: float | None = None  # Unix seconds
        self.last_exchange = -math.inf  # monotonic
        self._flight: dict[int, tuple[int, float]] = {}  # by number: the asks before it, and its share of bytes
        self._first_token = secrets.randbelow(1 << 16)
        self._ask_at, self._unanswered, self._must_ask = math.inf, 0, False
        self._limit = float(MAX_PAYLOAD)

    @property
    def is_busy(self) -> bool:
        return bool(self._flight) or self._must_ask

    @property
    def awaits_receipt(self) -> bool:
        return self.shore_listens and bool(self._flight)

    def begin_call(self) -> None:
        """What was in flight is lost, perhaps for being too long for the broker, or for a link that keeps breaking."""
        if self._flight:
            self._limit = max(min(self._limit, self._line.limit) / 2, SMALL)
        self._flight.clear()
        self.shore_listens, self._unanswered = False, 0
        self.ask_within(0)

    def ask_within(self, seconds: float) -> None:
        self._must_ask = True
        self._ask_at = min(self._ask_at, time.monotonic() + random.uniform(0, seconds))

    def work(self) -> bool:
        """Say whether anything was sent."""
        if self.is_busy and time.monotonic() >= self._ask_at:
            self._ask()
        sent = False
        while self._line.is_up and self._send_next():
            sent = True
        return sent

    def take(self, receipt: Receipt) -> None:
        if self._outbox.clashes_with(receipt.stored):
            self._outbox.renumber_beyond(min(max(last for _, last in receipt.stored), self._outbox.newest + (1 << 24)))
            self._flight.clear()
            self.ask_within(self._patience / 60)
            return
        confirmed = self._outbox.confirm(receipt.stored)
        self._flight = {number: sent for number, sent in self._flight.items() if not holds(receipt.stored, number)}
        self.shore_listens, self._unanswered = True, 0
        self.last_receipt, self.last_exchange = time.time(), time.monotonic()
        self._line.shore_answered()
        if confirmed:
            self._limit = min(self._limit * 1.05, MAX_PAYLOAD)
            if not self._must_ask:
                self._ask_at = time.monotonic() + jittered(self._patience)
        if receipt.token is not None:
            self._take_answer(receipt, self.asks - (self._first_token + self.asks - receipt.token) % (1 << 16))
        elif not self._must_ask and self._outbox.given_up(receipt.missing):
            self.ask_within(0)  # this receipt may be stale; the answer to an ask is not

    def _take_answer(self, receipt: Receipt, ask: int) -> None:
        if ask < max(self.answered, 1):
            return
        self.answered, self._must_ask = ask, ask < self.asks
        self._flight = {number: sent for number, sent in self._flight.items() if sent[0] >= ask}  # the rest are lost
        if gone := self._outbox.given_up(receipt.missing)[:MOST_GONE]:
            self._outbox.want_again(gone)
            self._line.send(Gone(tuple(gone)))

    def _ask(self) -> None:
        if self._unanswered:
            self.shore_listens = False
        if self._unanswered >= SILENT_ASKS:
            self._line.shore_is_silent()
        self.asks, self._unanswered, self._must_ask = self.asks + 1, self._unanswered + 1, True
        self._line.send(Ask((self._first_token + self.asks) % (1 << 16), self._outbox.newest), probe=True)
        self._ask_at = time.monotonic() + jittered(self._patience)

    def _send_next(self) -> bool:
        """The newest goes alone and at once. The backlog waits until shore is known to listen."""
        limit = max(int(min(self._limit, self._line.limit)), SMALL)
        in_flight = sum(size for _, size in self._flight.values())
        has_room = self.shore_listens and in_flight <= (WINDOW - 1) * limit
        waiting = self._outbox.due(Rank.BULK if has_room else Rank.FRESH, self._flight, BATCH)
        if not waiting:
            return False
        if len(waiting[0].body) + ENVELOPE > limit:
            self._outbox.split(waiting[0])
            return True
        urgent = waiting[0].rank <= Rank.FRESH
        allowed = (self._line.budget.left() if urgent else self._line.budget.spare()) - LAST_WORDS
        kind, payload, taken = self._pack(waiting[:1] if urgent else waiting, min(limit, allowed - 500))
        if wire_bytes(len(payload), tls=True) > allowed:
            return False
        self._outbox.note_tries(taken, self._patience)
        if not self.is_busy:
            self._ask_at = time.monotonic() + jittered(self._patience)
        self._flight |= {each.number: (self.asks, len(payload) / len(taken)) for each in taken}
        self._line.publish(kind, payload)
        return True

    def _pack(self, waiting: Sequence[Waiting], limit: float) -> tuple[str, bytes, Sequence[Waiting]]:
        payloads: list[bytes] = []
        room = limit - ENVELOPE - 32  # deflate adds a few bytes to what it cannot shrink
        for each in waiting:
            payload = seal(self._station, each.body, self._outbox.stream, each.number)
            if (room := room - len(payload)) < 0 and payloads:
                break
            payloads.append(payload)
        if len(payloads) == 1:
            return kind_name(KINDS[waiting[0].body[1]]), payloads[0], waiting[:1]
        return "batch", encode(self._station, bundle(payloads), self._outbox.stream), waiting[: len(payloads)]
