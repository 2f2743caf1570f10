"""Storing one station's messages. Storing any of them twice changes nothing."""

import tomllib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from stillbeam.link import messages
from stillbeam.link.messages import Ask, Gone, Goodbye, Kept, Part, Result
from stillbeam.link.payload import MAX_DOCUMENT, Envelope, PayloadError, unpack_body, unpack_document
from stillbeam.link.periods import Stamped, unpack_result
from stillbeam.link.ranges import holds
from stillbeam.results import COLUMNS
from stillbeam.shore.collector.commands import take_reply
from stillbeam.shore.collector.downloads import store_piece
from stillbeam.shore.collector.ledger import Stream
from stillbeam.store.configs import Config, store_config
from stillbeam.store.database import Database
from stillbeam.store.events import Event, add_event, read_events
from stillbeam.store.health import set_alarms, store_health
from stillbeam.store.periods import store_period
from stillbeam.store.stations import note_contact, set_position, touch
from stillbeam.store.text import storable

WHOLE = {name for name, column in COLUMNS.items() if column.decimals == 0}


class Intake:
    """Use it inside one transaction, and send what `finish` gives only after that is on disk."""

    def __init__(self, db: Database, station: str, now: float, drop: Callable[[PayloadError], None]) -> None:
        self._db, self._station, self._now, self._drop = db, station, now, drop
        self._streams: dict[int, Stream] = {}
        self._asks: dict[int, Ask] = {}
        self._held: Stamped | None = None  # since its details usually follow, and one write is quicker than two
        self.news: list[Envelope] = []  # stored for the first time
        touch(db, station)

    @property
    def asked(self) -> bool:
        return bool(self._asks)

    def take(self, envelope: Envelope) -> None:
        identity, number, message = envelope
        if identity not in self._streams:
            self._streams[identity] = Stream(self._db, self._station, identity)
        stream = self._streams[identity]
        if isinstance(message, Goodbye):
            stream.state, stream.wakes = message.state, message.seconds and self._now + message.seconds
            if message.state == "lost":  # the broker's word, and no sign of life
                add_event(self._db, self._station, Event(self._now, "link", "the broker lost the connection"))
                return
        elif stream.state != "connected":
            stream.state, stream.wakes = "connected", None
        stream.heard = self._now
        if isinstance(message, Ask):
            self._asks[identity] = message
        elif isinstance(message, Gone):
            stream.arrived += message.numbers
        elif isinstance(message, Kept):
            is_new = not (holds(stream.runs, number) or (number, number) in stream.arrived)
            try:
                whole = self._joined(envelope, message, is_new) if isinstance(message, Part) else message
                if whole:
                    self._store(whole, stream, number)
                    self.news += [envelope._replace(message=whole)] * is_new
            except PayloadError as error:  # it stays unconfirmed, and so stays aboard
                self._drop(error)
            else:
                stream.arrived += [(number, number)] * (number > 0)

    def finish(self) -> list[Envelope]:
        self._store_held()
        answers = []
        for identity, stream in self._streams.items():
            stream.save()
            receipts = list(stream.receipts())
            if ask := self._asks.get(identity):
                receipts.append(stream.answer(*ask))
            answers += [Envelope(identity, 0, receipt) for receipt in receipts]
        if any(stream.heard == self._now for stream in self._streams.values()):
            note_contact(self._db, self._station, self._now)
        return answers

    def _store(self, message: Kept, stream: Stream, number: int) -> None:
        db, station = self._db, self._station
        if isinstance(message, Result):
            if "\0" in message.product:
                raise PayloadError("malformed", "a product's name holds a NUL")
            stamped = unpack_result(message)
            if not (self._held and _absorbs(self._held, stamped)):
                self._store_held()
                self._held = stamped
        elif isinstance(message, messages.Health):
            report = unpack_document(message.report, dict) | {"time": message.time}
            store_health(db, station, message.time, report)
            if (number > stream.health or not number) and isinstance(alarms := report.get("alarms"), dict):
                stream.health = number or stream.health
                set_alarms(db, station, message.time, {name: str(text) for name, text in alarms.items()})
        elif isinstance(message, messages.Event):
            self._store_event(Event(*message[:4], unpack_document(message.data, dict)))
        elif isinstance(message, messages.Config):
            self._store_config(message, unpack_document(message.text, str))
        elif isinstance(message, messages.Reply):
            take_reply(db, station, message, self._now)
        elif isinstance(message, messages.Piece):
            store_piece(db, station, message)

    def _store_held(self) -> None:
        if self._held:
            (period, config, clock), self._held = self._held, None
            for table in period.tables:
                whole = [name for name in WHOLE & table.columns.keys() if not np.isnan(table[name]).any()]
                table.columns |= {name: table[name].astype(np.int64) for name in whole}
            store_period(self._db, self._station, period, config=config, clock=clock, existing="merge")

    def _store_event(self, event: Event) -> None:
        """An event is sent again when its count rises or it ends. An earlier form that comes late is passed over."""
        for known in read_events(self._db, self._station, event.time, event.time + 1e-3, kinds=[storable(event.kind)]):
            if (known.time, known.text) == (event.time, storable(event.text)) and _progress(known) > _progress(event):
                return
        add_event(self._db, self._station, event)

    def _store_config(self, message: messages.Config, text: str) -> None:
        db, station, program = self._db, self._station, message.program and storable(message.program)
        store_config(db, station, Config(message.time, f"{message.config:08x}", text or None, message.reason, program))
        if not db.value("SELECT 1 FROM configs WHERE station = ? AND time > ? LIMIT 1", [station, message.time]):
            with suppress(ValueError, LookupError, TypeError, OverflowError, RecursionError):
                site = tomllib.loads(text)["station"]
                latitude, longitude = float(site["latitude"]), float(site["longitude"])
                if abs(latitude) <= 90 and abs(longitude) <= 180:
                    set_position(db, station, latitude, longitude)

    def _joined(self, envelope: Envelope, part: Part, is_new: bool) -> Kept | None:
        """The whole message, if this was its last missing part."""
        key = [self._station, envelope.stream, envelope.number - part.place]
        if part.place >= part.parts or part.parts * len(part.data) > 2 * MAX_DOCUMENT:
            raise PayloadError("malformed", "a part that fits no message")
        rows = "FROM parts WHERE station = ? AND stream = ? AND first = ?"
        if not is_new:
            return None
        sql = "INSERT INTO parts VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING"
        self._db.execute(sql, [*key, part.place, part.data])
        if self._db.value(f"SELECT COUNT(*) {rows}", key) < part.parts:
            return None
        whole = unpack_body(b"".join(data for (data,) in self._db.query(f"SELECT data {rows} ORDER BY place", key)))
        if not isinstance(whole, Kept) or isinstance(whole, Part):
            raise PayloadError("malformed", "parts of something that cannot be stored")
        self._db.execute(f"DELETE {rows}", key)
        return whole


def _absorbs(held: Stamped, new: Stamped) -> bool:
    """Add the new columns to the held period, if they are more of the same table."""
    ours, theirs = held.period.tables, new.period.tables
    if held.head != new.head or held.period.readings or new.period.platform or not len(ours) == len(theirs) == 1:
        return False
    shapes = [(each.product, each.resolution, each.time.tolist(), each.height.tolist()) for each in ours + theirs]
    if shapes[0] != shapes[1]:
        return False
    ours[0].columns |= theirs[0].columns
    held.period.readings = new.period.readings
    return True


def _progress(event: Event) -> tuple[bool, float]:
    count: Any = event.data.get("count")
    return event.until is not None, count if isinstance(count, int | float) else 1
