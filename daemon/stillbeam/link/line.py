"""When the station is connected, to which broker, and at what cost."""

import logging
import math
import queue
import random
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from stillbeam.config.mqtt import Mqtt
from stillbeam.link import budget
from stillbeam.link.backoff import Backoff
from stillbeam.link.budget import Budget, wire_bytes
from stillbeam.link.messages import Goodbye, Message, kind_name
from stillbeam.link.payload import MAX_PAYLOAD, encode
from stillbeam.link.session import Incoming, Session, Terms
from stillbeam.link.topics import Topics, level

log = logging.getLogger(__name__)
FALLBACK_STAY = 3600.0  # seconds on the second broker before the first is tried again
LAST_WORDS = 700  # bytes of the budget that are kept for a receipt and a goodbye
NO_COLLECTOR = "no collector answers"
PUBLISH = 7  # bytes of an MQTT packet besides its topic and payload


class Line:
    def __init__(self, station: str, stream: int, settings: Mqtt, meter: Budget, wake: Callable[[], None]) -> None:
        self._station, self._stream, self._settings, self.budget, self._wake = station, stream, settings, meter, wake
        self.brokers = [settings, *filter(None, [settings.fallback])]
        self.topics = Topics(settings.prefix)
        self.session: Session | None = None
        self.chosen = 0  # among the brokers
        self.error: str | None = None
        self.calls = 0  # that have been answered by a broker
        self.broker_expiry: dict[int, float] = {}
        self.next_call = -math.inf  # monotonic
        self._retry_at = self._began = -math.inf
        self._backoff = Backoff(settings.retry_max)
        self._up, self._pings = False, 0
        self._incoming: queue.Queue[Incoming] = queue.Queue(256)  # beyond that they are dropped, and shore repeats

    @property
    def is_up(self) -> bool:
        return self._up and self.session is not None and self.session.ready

    @property
    def limit(self) -> int:
        """Bytes in the largest payload that this broker is known to take."""
        most = self.session.max_packet if self.session else MAX_PAYLOAD
        return min(self._settings.max_message, most - PUBLISH - len(self.topics.up(self._station, "summary").encode()))

    def tend(self, call_now: bool, pinned: int | None) -> None:
        """Notice a connection's start or end, and begin one that is due."""
        if pinned is not None and pinned != self.chosen and pinned < len(self.brokers):
            self.hang_up(None)
            self.chosen, self._retry_at = pinned, -math.inf
        if self.session:
            self._watch(self.session)
        elif time.monotonic() >= max(self._retry_at, -math.inf if call_now else self.next_call):
            self._call()

    def send(self, message: Message, probe: bool = False) -> None:
        self.publish(kind_name(type(message)), encode(self._station, message, self._stream), probe)

    def publish(self, kind: str, payload: bytes, probe: bool = False) -> None:
        if self.session:
            topic = self.topics.up(self._station, kind)
            self._count(PUBLISH + len(topic.encode()) + len(payload))
            if probe:
                self._count(5)
            self.session.publish(topic, payload, probe=probe)

    def received(self) -> Iterator[Incoming]:
        for _ in range(self._incoming.qsize()):
            incoming = self._incoming.get()
            self._count(PUBLISH + len(incoming.topic.encode()) + len(incoming.payload))
            yield incoming

    def shore_answered(self) -> None:
        self._backoff.reset()
        self._set_error(None)

    def shore_is_silent(self) -> None:
        """Try the other broker, or the next call; with neither, stay and go on asking."""
        if self.session:
            self._set_error(f"{self.session.address}: {NO_COLLECTOR}")
            if len(self.brokers) > 1 or self._settings.connect_every:
                self.session.fail(NO_COLLECTOR)

    def idle(self, seconds: float) -> None:
        """Nothing has been unconfirmed for so long."""
        if self._settings.connect_every and seconds >= self._settings.linger:
            self._sleep()
        elif self.chosen and time.monotonic() - self._began > FALLBACK_STAY:
            self.hang_up(None)
            self.chosen = 0

    def hang_up(self, goodbye: Goodbye | None, wait: float = 0.0) -> None:
        if goodbye and self.is_up:
            self.send(goodbye)
        if self.session:
            self.session.close(wait)
        self.session, self._up = None, False

    def _call(self) -> None:
        settings, broker = self._settings, self.brokers[self.chosen]
        if self.budget.left() < budget.CALL + budget.HANDSHAKE * broker.endpoint.tls + 3 * LAST_WORDS:
            self._set_error("today's bytes are spent; the link resumes at midnight UTC")
            return
        will = self.topics.up(self._station, "goodbye"), encode(self._station, Goodbye("lost", None), self._stream)
        name, topics = level(self._station), [self.topics.down(self._station), self.topics.hello]
        terms = Terms(name, name, topics, settings.keepalive, settings.timeout, will, MAX_PAYLOAD + 1024)
        self.session, self._pings = Session(broker, terms, self._receive, self._wake), 0
        self.budget.spend(budget.FAILED_CALL)

    def _watch(self, session: Session) -> None:
        session.check()
        for _ in range(2 * (session.pings - self._pings)):
            self._count(2)
        self._pings = session.pings
        if session.reached and not self._up and (session.ready or session.error):
            self.budget.spend(budget.CALL + budget.HANDSHAKE * session.broker.endpoint.tls)
        if session.error:
            self._set_error(f"{session.address}: {session.error}")
            self.hang_up(None)
            self._after_failure(unanswered=session.error == NO_COLLECTOR)
        elif session.ready and not self._up:
            self._up, self._began = True, time.monotonic()
            self.calls += 1
            if session.expiry:
                self.broker_expiry[self.chosen] = session.expiry
        elif self._up and self.budget.left() < 2 * LAST_WORDS:
            self.hang_up(Goodbye("asleep", round(budget.DAY - time.time() % budget.DAY)))

    def _after_failure(self, unanswered: bool) -> None:
        self.chosen = (self.chosen + 1) % len(self.brokers)
        self._retry_at = time.monotonic() + self._backoff.next()
        if unanswered and self._settings.connect_every and not self.chosen:
            self._sleep()  # a call that reaches no collector costs as much as one that does
            self._retry_at = self.next_call

    def _sleep(self) -> None:
        every = self._settings.connect_every or 0.0
        pause = every - time.time() % every + random.uniform(0.05, 0.1) * min(every, 600)  # after a period has closed
        self.hang_up(Goodbye("asleep", math.ceil(pause)))
        self.next_call, self.chosen = time.monotonic() + pause, 0

    def _receive(self, incoming: Incoming) -> None:
        with suppress(queue.Full):
            self._incoming.put_nowait(incoming)
        self._wake()

    def _count(self, packet: int) -> None:
        self.budget.spend(wire_bytes(packet, self.brokers[self.chosen].endpoint.tls))

    def _set_error(self, error: str | None) -> None:
        if error != self.error:
            log.log(logging.WARNING if error else logging.INFO, "link: %s", error or "shore answers again")
        self.error = error
