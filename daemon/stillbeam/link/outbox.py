"""The station's numbered messages. Each keeps its body until shore confirms it, and then only its subject."""

import enum
import secrets
import time
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from stillbeam.link.messages import Detail, Kept, Part
from stillbeam.link.payload import ENVELOPE, SMALL, pack_body
from stillbeam.link.ranges import Span, gaps, merged
from stillbeam.store.database import Database, Schema

FIRST = """
CREATE TABLE link (stream BIGINT NOT NULL, newest BIGINT NOT NULL, day BIGINT NOT NULL, spent BIGINT NOT NULL);

CREATE TABLE outbox (
    number INTEGER PRIMARY KEY,
    what TEXT NOT NULL,
    key BIGINT NOT NULL,
    command BIGINT NOT NULL,
    rank SMALLINT NOT NULL,
    tries BIGINT NOT NULL DEFAULT 0,
    due DOUBLE PRECISION NOT NULL DEFAULT 0,  -- on this run's monotonic clock
    body {blob}
);
CREATE INDEX outbox_unconfirmed ON outbox (rank, number) WHERE body IS NOT NULL;
CREATE INDEX outbox_subjects ON outbox (what, key);

CREATE TABLE wanted (  -- what is to be sent, but is not yet worth encoding
    what TEXT NOT NULL,
    key BIGINT NOT NULL,
    command BIGINT NOT NULL,
    rank SMALLINT NOT NULL,
    PRIMARY KEY (what, key, command)
) {clustered};
CREATE INDEX wanted_order ON wanted (rank, key);

CREATE TABLE orders (  -- the commands that this station has taken
    id BIGINT PRIMARY KEY,
    digest BIGINT NOT NULL,
    action TEXT NOT NULL,
    state TEXT NOT NULL,
    detail TEXT NOT NULL,
    plan TEXT NOT NULL  -- JSON: what carrying on with it needs
)
"""
SCHEMA = Schema("outbox", [FIRST])
UNCONFIRMED = "outbox INDEXED BY outbox_unconfirmed WHERE body IS NOT NULL"
PART = SMALL - ENVELOPE - 12  # bytes of a body in one Part
FREE_TRIES = 4  # after which a message waits longer each time, so that one that never gets through costs little


class Rank(enum.IntEnum):
    """The order of sending."""

    URGENT = 0  # replies, and the newest health
    FRESH = 1  # the newest period
    BACKLOG = 2
    SPARE = 3  # details, where bytes are rationed
    BULK = 4  # series, recordings and resends


class Subject(NamedTuple):
    """What messages are about, from which they can be made again."""

    what: str  # 10min, 15s, 1s, event, config, reply, health or piece
    key: int = 0  # a period's start, an id, a time in milliseconds or an offset
    command: int = 0  # that asked for it


class Waiting(NamedTuple):
    number: int
    rank: int
    tries: int
    body: bytes


class Outbox:
    def __init__(self, db: Database, rationed: bool = False) -> None:
        self.db, self._rationed = db, rationed
        db.migrate(SCHEMA)
        if db.value("SELECT stream FROM link") is None:
            db.execute("INSERT INTO link VALUES (?, 0, 0, 0)", [1 + secrets.randbelow((1 << 32) - 1)])
        self.stream: int = db.value("SELECT stream FROM link")

    @property
    def newest(self) -> int:
        return int(self.db.value("SELECT newest FROM link"))

    def add(self, subject: Subject, rank: Rank, messages: Iterable[Kept]) -> None:
        with self.db.atomic():
            for message in messages:
                spare = self._rationed and isinstance(message, Detail)
                self._insert(subject, max(rank, Rank.SPARE) if spare else rank, message)

    def add_newest(self, subject: Subject, rank: Rank, messages: Iterable[Kept]) -> None:
        """What was the newest of its sort joins the backlog."""
        with self.db.atomic():
            numbers = f"SELECT number FROM {UNCONFIRMED} AND rank = ? AND what = ?"
            sql = f"UPDATE outbox SET rank = ? WHERE number IN ({numbers})"
            self.db.execute(sql, [Rank.BACKLOG, rank, subject.what])
            self.add(subject, rank, messages)

    def knows(self, subject: Subject) -> bool:
        return bool(self.db.value("SELECT 1 FROM outbox WHERE what = ? AND key = ? LIMIT 1", subject[:2]))

    def count(self, first: Rank = Rank.URGENT, last: Rank = Rank.BULK, most: int = -1) -> int:
        """Of the messages that are due."""
        rows = f"SELECT 1 FROM {UNCONFIRMED} AND rank BETWEEN ? AND ? AND due <= ? LIMIT ?"
        return int(self.db.value(f"SELECT COUNT(*) FROM ({rows})", [first, last, time.monotonic(), most]))

    def due(self, last: Rank, but: Collection[int], limit: int) -> list[Waiting]:
        sql = f"SELECT number, rank, tries, body FROM {UNCONFIRMED} AND rank <= ? AND due <= ?"
        sql += f" AND number NOT IN ({','.join(map(str, but))}) ORDER BY rank, number LIMIT ?"
        return [Waiting(*row) for row in self.db.query(sql, [last, time.monotonic(), limit])]

    def note_tries(self, messages: Sequence[Waiting], patience: float) -> None:
        def due(tries: int) -> float:
            return 0 if tries < FREE_TRIES else time.monotonic() + patience * min(2 ** min(tries - FREE_TRIES, 6), 60)

        rows = [(each.tries + 1, due(each.tries), each.number) for each in messages]
        self.db.execute_many("UPDATE outbox SET tries = ?, due = ? WHERE number = ?", rows)

    def make_all_due(self) -> None:
        self.db.execute(f"UPDATE outbox SET due = 0 WHERE number IN (SELECT number FROM {UNCONFIRMED} AND due > 0)")

    def split(self, message: Waiting) -> None:
        """Put parts that any broker carries in the place of a long message."""
        with self.db.atomic():
            sql = "DELETE FROM outbox WHERE number = ? RETURNING what, key, command"
            subject = Subject(*self.db.query(sql, [message.number])[0])
            starts = range(0, len(message.body), PART)
            for place, start in enumerate(starts):
                part = Part(place, len(starts), message.body[start : start + PART])
                self._insert(subject, max(message.rank, Rank.BACKLOG) if len(starts) > 4 else message.rank, part)

    def confirm(self, spans: Iterable[Span]) -> int:
        """Count those that were unconfirmed."""
        with self.db.atomic():
            count, oldest = 0, self._oldest()
            for first, last in spans:
                span, between = [max(first, oldest), last], "number BETWEEN ? AND ? AND body IS NOT NULL"
                count += self.db.execute(f"DELETE FROM outbox WHERE {between} AND what IN ('health', 'piece')", span)
                count += self.db.execute(f"UPDATE outbox SET body = NULL WHERE {between}", span)
            return count

    def clashes_with(self, spans: Sequence[Span]) -> bool:
        """Whether shore holds numbers that were never sent: this database is then an old copy, and is reusing them."""
        unsent = "SELECT 1 FROM outbox WHERE number BETWEEN ? AND ? AND body IS NOT NULL AND tries = 0 LIMIT 1"
        newest, oldest = self.newest, self._oldest()
        return any(last > newest or self.db.value(unsent, [max(first, oldest), last]) for first, last in spans)

    def renumber_beyond(self, number: int) -> None:
        with self.db.atomic():
            shift = max(number, self.newest) + 1 - self._oldest()
            self.db.execute("UPDATE outbox SET number = number + ?, tries = 0, due = 0 WHERE body IS NOT NULL", [shift])
            self.db.execute("UPDATE link SET newest = newest + ?", [shift])

    def given_up(self, spans: Iterable[Span]) -> list[Span]:
        """The numbers among these that the outbox has used and will not send again."""
        sql = "SELECT number, number FROM outbox WHERE number BETWEEN ? AND ? AND body IS NOT NULL ORDER BY number"
        newest = self.newest
        return merged(
            gap for first, last in spans for gap in gaps(self.db.query(sql, [first, last]), first, min(last, newest))
        )

    def want_again(self, spans: Iterable[Span]) -> None:
        """Have the subjects of confirmed messages made again."""
        with self.db.atomic():
            for span in spans:
                rows = "FROM outbox WHERE number BETWEEN ? AND ? AND body IS NULL"
                rank = f"CASE WHEN what IN ('15s', '1s') THEN {Rank.BULK} ELSE {Rank.BACKLOG} END"
                self.db.execute(f"INSERT OR IGNORE INTO wanted SELECT what, key, 0, {rank} {rows}", span)
                self.db.execute(f"DELETE {rows}", span)

    def _oldest(self) -> int:
        """The first unconfirmed number, or else the next to be used."""
        firsts = [self.db.value(f"SELECT MIN(number) FROM {UNCONFIRMED} AND rank = ?", [rank]) for rank in Rank]
        return int(min(filter(None, firsts), default=self.newest + 1))

    def _insert(self, subject: Subject, rank: int, message: Kept) -> None:
        number = self.db.value("UPDATE link SET newest = newest + 1 RETURNING newest")
        self.db.execute(
            "INSERT INTO outbox (number, what, key, command, rank, body) VALUES (?, ?, ?, ?, ?, ?)",
            [number, *subject, rank, pack_body(message)],
        )
