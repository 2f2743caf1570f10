"""The log of a station: starts, faults, config changes, notes and maintenance periods."""

import hashlib
import json
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from stillbeam.store.connection import Database, Row
from stillbeam.store.stations import EARLIEST, LATEST, touch
from stillbeam.store.text import storable, to_json

COLUMNS = "time, kind, text, until, data, id"


class Event(NamedTuple):
    time: float
    kind: str  # start, stop, fault, config, note, maintenance...
    text: str
    until: float | None = None  # the end of a maintenance period, which is open while this is None
    data: Mapping[str, Any] = {}  # plain JSON, such as serial numbers or a count
    id: int = 0  # given by the database, and rising in the order of storing


def add_event(db: Database, station: str, event: Event) -> int:
    """Store an event and give its id.

    One with the same time, kind and text is the same event. If its `until` or `data` has changed it gets a new id,
    so that `events_after` gives it again.
    """
    kind, text, data = storable(event.kind), storable(event.text), to_json(event.data)
    key = [station, float(event.time), hashlib.sha256(f"{kind}\0{text}".encode()).hexdigest()[:16]]
    with db.atomic():
        touch(db, station)
        for row in db.query("SELECT id, until, data FROM events WHERE station = ? AND time = ? AND digest = ?", key):
            if row[1:] == (event.until, data):
                return int(row[0])
            db.execute("DELETE FROM events WHERE id = ?", row[:1])
        sql = "INSERT INTO events (station, time, digest, kind, text, until, data) VALUES (?, ?, ?, ?, ?, ?, ?)"
        return int(db.value(f"{sql} RETURNING id", [*key, kind, text, event.until, data]))


def read_events(
    db: Database,
    station: str,
    start: float = EARLIEST,
    end: float = LATEST,
    *,
    kinds: Collection[str] = (),
    limit: int = LATEST,
) -> list[Event]:
    """The newest `limit` of the events that lie in a range or reach into it, oldest first."""
    of_kind = f" AND kind IN ({', '.join('?' * len(kinds))})" if kinds else ""
    rows = db.query(
        f"SELECT {COLUMNS} FROM events WHERE station = ? AND time < ?"
        f" AND (time >= ? OR until > ? OR until IS NULL AND kind = 'maintenance'){of_kind}"
        " ORDER BY time DESC, id DESC LIMIT ?",
        [station, end, start, start, *kinds, limit],
    )
    return [_event(row) for row in reversed(rows)]


def events_after(db: Database, station: str, event_id: int, limit: int = 100) -> list[Event]:
    """Those stored later than one, whatever the clock did meanwhile."""
    sql = f"SELECT {COLUMNS} FROM events WHERE id > ? AND station = ? ORDER BY id LIMIT ?"
    return [_event(row) for row in db.query(sql, [event_id, station, limit])]


def delete_events(db: Database, station: str, before: float) -> int:
    """Drop old events, but for what an operator wrote."""
    sql = "DELETE FROM events WHERE station = ? AND time < ? AND kind NOT IN ('note', 'maintenance')"
    return db.execute(sql, [station, before])


def _event(row: Row) -> Event:
    time, kind, text, until, data, event_id = row
    return Event(time, kind, text, until, json.loads(data), event_id)
