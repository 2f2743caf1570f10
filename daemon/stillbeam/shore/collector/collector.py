"""`stillbeam collect`: take what stations send, store it, and only then confirm it."""

import json
import logging
import math
import secrets
import threading
import time
from collections import Counter, defaultdict, deque
from functools import partial

from stillbeam.config.mqtt import Broker
from stillbeam.link.backoff import Backoff
from stillbeam.link.credentials import check_credentials
from stillbeam.link.messages import Batch, Command, Hello, Piece, Receipt, Reply, kind_name
from stillbeam.link.payload import Envelope, PayloadError, decode, encode, unbundle
from stillbeam.link.plain import describe
from stillbeam.link.session import Incoming, Session, Terms
from stillbeam.link.topics import Topics, level
from stillbeam.notify import Notifier
from stillbeam.shore.collector.commands import deliver_next, stations_with_commands
from stillbeam.shore.collector.intake import Intake
from stillbeam.shore.collector.ledger import SCHEMA, count_dropped
from stillbeam.store.database import Database, DatabaseError, DatabaseFull, DatabaseUnavailable
from stillbeam.store.stations import add_traffic

log = logging.getLogger(__name__)
QUEUE_BYTES = 64 << 20  # beyond that, messages are dropped unconfirmed, and so come again
ROUND = 500  # messages in one transaction, about
POLL = 0.25  # seconds between looks for new commands
RETRY_MAX = 10.0  # seconds
LOG_EVERY = 60.0  # seconds between lines about one sort of dropped message


class Collector:
    def __init__(
        self, db: Database, broker: Broker, prefix: str = "sb", shared: bool = False, republish: str | None = None
    ) -> None:
        check_credentials(broker)
        db.migrate(SCHEMA)
        self._db, self._broker, self._topics, self._republish = db, broker, Topics(prefix), republish
        topic = f"$share/{_group(db)}/{self._topics.everything_up}" if shared else self._topics.everything_up
        self._terms = Terms(f"collect-{secrets.token_hex(4)}", "shore", [topic])
        self.stored = 0  # messages, each counted once
        self.dropped: Counter[str] = Counter()
        self.listening = threading.Event()
        self._uncounted: Counter[str] = Counter()  # dropped, and not yet in the database
        self._said: dict[str, float] = {}
        self._heard: set[str] = set()
        self._queue: deque[Incoming] = deque()
        self._bytes_in = self._bytes_out = self._overflow = self._overflow_seen = 0  # each has one writing thread
        self._systemd = Notifier()
        self._wake, self._stopping = threading.Event(), False

    def run(self) -> None:
        """Until `stop`."""
        self._systemd.send("READY=1")  # a broker that is down is no reason to restart
        backoff, trouble = Backoff(RETRY_MAX), None
        while not self._stopping:
            session = Session(self._broker, self._terms, self._receive, self._wake.set)
            self._serve(session)
            session.close(wait=1.0)
            if self.listening.is_set():
                self.listening.clear()
                backoff, trouble = Backoff(RETRY_MAX), None
            if not self._stopping and trouble != (trouble := session.error):
                log.warning("%s: %s; trying again", session.address, trouble)
            retry_at = time.monotonic() + backoff.next()
            while not self._stopping and time.monotonic() < retry_at:
                self._systemd.feed_watchdog()
                time.sleep(0.05)
        self._systemd.send("STOPPING=1")

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._stopping = True

    def _serve(self, session: Session) -> None:
        polled = -math.inf
        while not self._stopping and not session.error:
            if not self._queue:
                self._wake.wait(POLL)
            self._wake.clear()
            self._systemd.feed_watchdog()
            session.check()
            if not session.ready:
                continue
            if not self.listening.is_set():
                log.info("collecting from %s into %s", session.address, self._db.name)
                session.publish(self._topics.hello, encode("", Hello()), probe=True)
                self.listening.set()
            try:
                self._round(session)
                if time.monotonic() - polled >= POLL:
                    polled = time.monotonic()
                    self._routine(session)
            except DatabaseError as error:
                self._say("database", f"{error}; nothing is confirmed until that is mended")
                time.sleep(POLL)

    def _receive(self, incoming: Incoming) -> None:
        if self._bytes_in - self._bytes_out > QUEUE_BYTES:
            self._overflow += 1
        elif not incoming.retained:
            self._bytes_in += _weight(incoming)
            self._queue.append(incoming)
            self._wake.set()

    def _round(self, session: Session) -> None:
        arrived: dict[str, list[Envelope]] = defaultdict(list)
        sizes: Counter[str] = Counter()
        count = 0
        while self._queue and count < ROUND:
            incoming = self._queue.popleft()
            self._bytes_out += _weight(incoming)
            station = self._topics.sender(incoming.topic)
            envelopes = self._opened(incoming, station)
            count += len(envelopes) or 1
            if station and envelopes:
                arrived[station] += envelopes
                sizes[station] += len(incoming.payload)
        if arrived:
            with self._db.transaction():  # stations in order, so that collectors never wait for each other in a ring
                results = [self._store(station, arrived[station], sizes[station]) for station in sorted(arrived)]
            for station, answers, news in results:
                for payload in answers:
                    session.publish(self._topics.down(station), payload)
                self._pass_on(session, station, news)

    def _opened(self, incoming: Incoming, station: str | None) -> list[Envelope]:
        envelopes = []
        try:
            if station is None:
                raise PayloadError("misattributed", "its topic names no station")
            envelope = decode(incoming.payload, station)
            if not isinstance(envelope.message, Batch):
                envelopes.append(envelope)
            for payload in unbundle(envelope.message) if isinstance(envelope.message, Batch) else ():
                try:
                    envelopes.append(decode(payload, station))
                except PayloadError as error:
                    self._drop(incoming.topic, error)
            if any(isinstance(each.message, Batch | Receipt | Command | Hello) for each in envelopes):
                raise PayloadError("malformed", "not a message that a station sends")
        except PayloadError as error:
            self._drop(incoming.topic, error)
            return []
        return envelopes

    def _store(self, station: str, envelopes: list[Envelope], size: int) -> tuple[str, list[bytes], list[Envelope]]:
        try:
            with self._db.transaction():
                now = time.time()
                intake = Intake(self._db, station, now, partial(self._drop, station))
                for envelope in envelopes:
                    intake.take(envelope)
                answers = [encode(station, each.message, each.stream) for each in intake.finish()]
                if intake.asked and (command := deliver_next(self._db, station, now, asked=True)):
                    answers.append(command)
                add_traffic(self._db, station, now, size, sum(map(len, answers)))
                return station, answers, intake.news
        except (DatabaseUnavailable, DatabaseFull):
            raise
        except Exception as error:  # whatever one message does, it must not take others with it
            if len(envelopes) == 1:
                self._drop(station, PayloadError("malformed", f"it cannot be stored: {error!r:.200}"))
                return station, [], []
        singly = [self._store(station, [envelope], size // len(envelopes)) for envelope in envelopes]
        return station, [each for one in singly for each in one[1]], [each for one in singly for each in one[2]]

    def _pass_on(self, session: Session, station: str, news: list[Envelope]) -> None:
        self.stored += len(news)
        if news and station not in self._heard:
            self._heard.add(station)
            log.info("hearing %s", level(station))
        for envelope in news if self._republish else ():
            if not isinstance(message := envelope.message, Piece | Reply):
                plain = {"version": 1, "station": station} | describe(envelope)
                topic = f"{self._republish}/{level(station)}/{kind_name(type(message))}"
                text = json.dumps(plain, separators=(",", ":")).encode()
                if len(text) + len(topic.encode()) + 16 <= session.max_packet:
                    session.publish(topic, text)
                else:
                    self._say("republish", f"{topic}: {len(text)} bytes of JSON are more than the broker takes")

    def _routine(self, session: Session) -> None:
        for station in stations_with_commands(self._db):
            if payload := deliver_next(self._db, station, time.time(), asked=False):
                session.publish(self._topics.down(station), payload)
                add_traffic(self._db, station, time.time(), down=len(payload))
        if overflow := self._overflow - self._overflow_seen:
            self._overflow_seen += overflow
            self._drop("the queue", PayloadError("overflow", "the database is not keeping up"), overflow)
        for reason in list(self._uncounted):
            count_dropped(self._db, reason, self._uncounted[reason], time.time())
            del self._uncounted[reason]

    def _drop(self, origin: str, error: PayloadError, count: int = 1) -> None:
        self.dropped[error.reason] += count
        self._uncounted[error.reason] += count
        self._say(error.reason, f"dropped from {origin!r:.100}: {error} ({self.dropped[error.reason]} so far)")

    def _say(self, sort: str, text: str) -> None:
        if time.monotonic() - self._said.get(sort, -math.inf) >= LOG_EVERY:
            self._said[sort] = time.monotonic()
            log.warning("%s", text)


def _weight(incoming: Incoming) -> int:
    return len(incoming.topic) + len(incoming.payload) + 256


def _group(db: Database) -> str:
    """Collectors share messages only if they share a database."""
    with db.transaction():
        db.exclude_others("collectors")
        if not db.value("SELECT name FROM collectors"):
            db.execute("INSERT INTO collectors VALUES (?)", [f"stillbeam-{secrets.token_hex(4)}"])
        return str(db.value("SELECT name FROM collectors"))
