"""Which messages of each station are stored, and what was dropped."""

from collections.abc import Iterable
from typing import NamedTuple

import msgpack

from stillbeam.link.messages import Receipt
from stillbeam.link.ranges import Span, gaps, merged
from stillbeam.store.database import Database, Schema

FIRST = """
CREATE TABLE collectors (name TEXT PRIMARY KEY);  -- one row: the shared subscription of all that use this database

CREATE TABLE streams (
    station TEXT NOT NULL,
    stream BIGINT NOT NULL,
    heard DOUBLE PRECISION NOT NULL,
    state TEXT NOT NULL,  -- connected, asleep, stopped or lost
    wakes DOUBLE PRECISION,
    health BIGINT NOT NULL,  -- the number of the report that the open alarms follow
    stored {blob} NOT NULL,  -- msgpack: the first and last number of each run
    PRIMARY KEY (station, stream)
);

CREATE TABLE parts (
    station TEXT NOT NULL,
    stream BIGINT NOT NULL,
    first BIGINT NOT NULL,
    place BIGINT NOT NULL,
    data {blob} NOT NULL,
    PRIMARY KEY (station, stream, first, place)
);

CREATE TABLE pieces (
    station TEXT NOT NULL,
    name TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    start BIGINT NOT NULL,
    size BIGINT NOT NULL,  -- of the whole file
    data {blob} NOT NULL,
    PRIMARY KEY (station, name, sha256, start)
);

CREATE TABLE commands (
    station TEXT NOT NULL,
    id BIGINT NOT NULL,
    stream BIGINT NOT NULL,
    action TEXT NOT NULL,
    summary TEXT NOT NULL,
    state TEXT NOT NULL,
    detail TEXT NOT NULL,
    issued DOUBLE PRECISION NOT NULL,
    changed DOUBLE PRECISION NOT NULL,
    sent DOUBLE PRECISION,
    digest BIGINT NOT NULL,
    payload {blob},  -- until the station has it
    PRIMARY KEY (station, id)
);
CREATE INDEX commands_open ON commands (station, id) WHERE payload IS NOT NULL;

CREATE TABLE dropped (reason TEXT PRIMARY KEY, messages BIGINT NOT NULL, last DOUBLE PRECISION NOT NULL)
"""
SCHEMA = Schema("collector", [FIRST])
MOST_RANGES = 12  # in each list of a receipt, which then fits one short message
MOST_RUNS = 65_536  # beyond that the lowest are forgotten, and so asked for again


class Presence(NamedTuple):
    stream: int
    heard: float
    state: str
    wakes: float | None


class Stream:
    """The record of one installation of a station. Hold the station's turn from reading it to saving it."""

    def __init__(self, db: Database, station: str, stream: int) -> None:
        self._db, self._key = db, [station, stream]
        sql = "SELECT heard, state, wakes, health, stored FROM streams WHERE station = ? AND stream = ?"
        (row,) = db.query(sql, self._key) or [(0.0, "connected", None, 0, b"\x90")]
        self.heard, self.state, self.wakes, self.health = row[:4]
        self.runs: list[Span] = list(msgpack.unpackb(row[4], use_list=False))
        self.arrived: list[Span] = []

    def save(self) -> None:
        self.runs = merged([*self.runs, *self.arrived])[-MOST_RUNS:]
        self._db.execute(
            "INSERT INTO streams VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (station, stream) DO UPDATE"
            " SET heard = excluded.heard, state = excluded.state, wakes = excluded.wakes, health = excluded.health,"
            " stored = excluded.stored",
            [*self._key, self.heard, self.state, self.wakes, self.health, msgpack.packb(self.runs)],
        )

    def receipts(self) -> Iterable[Receipt]:
        """The whole run around each arrival, so that a later receipt makes up for a lost one; and some gaps."""
        arrived = merged(self.arrived)
        touched = [run for run in self.runs if any(run[0] <= last and first <= run[1] for first, last in arrived)]
        missing = _ends(gaps(self.runs, 1, self.runs[-1][1]), 1) if self.runs else ()
        for start in range(0, len(touched), 2 * MOST_RANGES):
            yield Receipt(tuple(touched[start : start + 2 * MOST_RANGES]), missing, None)

    def answer(self, token: int, newest: int) -> Receipt:
        return Receipt(_ends(self.runs, MOST_RANGES // 2), _ends(gaps(self.runs, 1, newest), MOST_RANGES // 2), token)


def _ends(spans: Iterable[Span], count: int) -> tuple[Span, ...]:
    """The first and the last few, so that old gaps that never fill do not hide new ones."""
    listed = list(spans)
    return (*listed[:count], *listed[count:][-count:])


def presence(db: Database, station: str) -> Presence | None:
    """Of the installation that was heard last."""
    sql = "SELECT stream, heard, state, wakes FROM streams WHERE station = ? ORDER BY heard DESC LIMIT 1"
    return next(map(Presence._make, db.query(sql, [station])), None)


def count_dropped(db: Database, reason: str, messages: int, time: float) -> None:
    db.execute(
        "INSERT INTO dropped VALUES (?, ?, ?) ON CONFLICT (reason)"
        " DO UPDATE SET messages = dropped.messages + excluded.messages, last = excluded.last",
        [reason, messages, time],
    )


def read_dropped(db: Database) -> dict[str, int]:
    return dict(db.query("SELECT reason, messages FROM dropped ORDER BY reason"))
