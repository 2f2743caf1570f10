"""Turning what the station has stored into messages, a little ahead of the link."""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from stillbeam.config.mqtt import Mqtt
from stillbeam.link import messages
from stillbeam.link.messages import Kept
from stillbeam.link.outbox import UNCONFIRMED, Outbox, Rank, Subject
from stillbeam.link.payload import pack_document
from stillbeam.link.periods import Stamped, details, series, summaries
from stillbeam.results import Resolution
from stillbeam.store.database import DatabaseUnavailable
from stillbeam.store.events import events_after
from stillbeam.store.periods import read_period
from stillbeam.store.text import to_json

AHEAD = 256  # messages that are encoded before the link needs them
UNSENT = "NOT EXISTS (SELECT 1 FROM outbox WHERE what = '{}' AND key = {})"
CONFIG_KEY = "CAST(time * 1000 AS INTEGER)"

Maker = Callable[[Subject], Iterator[Kept]]


class Feeder:
    def __init__(self, outbox: Outbox, station: str, settings: Mqtt, report: Callable[[str, str], None]) -> None:
        self._outbox, self._db, self._station = outbox, outbox.db, station
        self._settings, self._report = settings, report
        self._seen: tuple[int, int] = (0, 0)  # the last event's id, and the number of configs
        self.makers: dict[str, Maker] = {"event": self._event, "config": self._config}
        self.makers |= dict.fromkeys(("10min", "15s", "1s"), self._results)

    def add_period(self, stamped: Stamped) -> None:
        self._add_newest(Subject("10min", int(stamped.period.start)), self.period_messages(stamped))

    def add_health(self, report: Mapping[str, Any]) -> None:
        self._outbox.add_newest(Subject("health"), Rank.URGENT, [health_message(report)])

    def find_periods(self) -> None:
        """Those that were stored while no link was running, or just before a power cut."""
        unsent = f"FROM periods WHERE station = ? AND partial = 0 AND {UNSENT.format('10min', 'start')}"
        with self._db.transaction():
            last = self._db.value("SELECT MAX(start) FROM periods WHERE station = ? AND partial = 0", [self._station])
            if last is not None:
                self._add_newest(newest := Subject("10min", last), self._results(newest))
            for what, rank in [("10min", Rank.BACKLOG), *((each, Rank.BULK) for each in self._settings.series)]:
                sql = f"INSERT OR IGNORE INTO wanted SELECT ?, start, 0, ? {unsent}"
                self._db.execute(sql, [what, rank, self._station])

    def find_news(self) -> None:
        """Events and configs, which other programs may add too."""
        seen = self._db.query("SELECT (SELECT COALESCE(MAX(id), 0) FROM events), (SELECT COUNT(*) FROM configs)")[0]
        if seen != self._seen:
            with self._db.transaction():
                for what, key, rows in ("config", CONFIG_KEY, "configs WHERE"), ("event", "id", "events WHERE"):
                    newer = f"id > {self._seen[0]} AND" if what == "event" else ""
                    chosen = f"{rows} {newer} station = ? AND {UNSENT.format(what, key)}"
                    sql = f"INSERT OR IGNORE INTO wanted SELECT ?, {key}, 0, ? FROM {chosen}"
                    self._db.execute(sql, [what, Rank.BACKLOG, self._station])
            self._seen = seen

    def top_up(self) -> bool:
        """Say whether anything was taken from what is wanted."""
        sql = "SELECT rank, what, key, command FROM wanted ORDER BY rank, key LIMIT ?"
        rows = self._db.query(sql, [AHEAD // 4])
        if not rows or self._outbox.count(last=rows[0][0], most=AHEAD) >= AHEAD // 2:
            return False
        with self._db.transaction():
            enough = self._outbox.newest + AHEAD // 2
            for rank, *key in rows:
                subject = Subject(*key)
                self._outbox.add(subject, rank, self._made(subject, self.makers[subject.what](subject)))
                self._db.execute("DELETE FROM wanted WHERE what = ? AND key = ? AND command = ?", subject)
                if self._outbox.newest >= enough:
                    break
        return True

    def backlog(self) -> tuple[int, int]:
        """Periods whose summary or details shore has not confirmed; and all that is waiting, of any sort."""
        waiting = f"SELECT what, key FROM {UNCONFIRMED} UNION SELECT what, key FROM wanted"
        periods, everything = self._db.query(f"SELECT TOTAL(what = '10min'), COUNT(*) FROM ({waiting})")[0]
        return int(periods), everything

    def period_messages(self, stamped: Stamped, with_details: bool = False) -> Iterator[Kept]:
        yield from summaries(stamped, self._settings.max_message)
        if with_details or self._settings.details:
            yield from details(stamped, self._settings.max_message)

    def _add_newest(self, subject: Subject, making: Iterator[Kept]) -> None:
        with self._db.transaction():
            if not self._outbox.knows(subject):
                self._outbox.add_newest(subject, Rank.FRESH, self._made(subject, making))
                self._db.execute("DELETE FROM wanted WHERE what = ? AND key = ? AND command = ?", subject)
                rows = [(resolution, subject.key, Rank.BULK) for resolution in self._settings.series]
                self._db.execute_many("INSERT OR IGNORE INTO wanted VALUES (?, ?, 0, ?)", rows)

    def _made(self, subject: Subject, making: Iterator[Kept]) -> list[Kept]:
        """What cannot be encoded is reported and passed over, so that it holds up nothing."""
        try:
            return list(making)
        except DatabaseUnavailable:
            raise
        except (ValueError, OverflowError, OSError) as error:
            self._report("fault", f"the link cannot send some {subject.what} data: {error}")
            return []

    def _results(self, subject: Subject) -> Iterator[Kept]:
        resolution: Resolution = subject.what  # type: ignore[assignment]
        if period := read_period(self._db, self._station, subject.key, [resolution]):
            stamped = Stamped(period, period.config, period.clock)
            if resolution == "10min":
                yield from self.period_messages(stamped, with_details=bool(subject.command))
            else:
                yield from series(stamped, resolution, self._settings.max_message)

    def _event(self, subject: Subject) -> Iterator[Kept]:
        for event in events_after(self._db, self._station, subject.key - 1, limit=1):
            if event.id == subject.key:
                yield messages.Event(event.time, event.kind, event.text, event.until, pack_document(event.data))

    def _config(self, subject: Subject) -> Iterator[Kept]:
        sql = f"SELECT time, id, reason, program, text FROM configs WHERE station = ? AND {CONFIG_KEY} = ?"
        for time, identity, reason, program, text in self._db.query(sql, [self._station, subject.key]):
            yield messages.Config(time, int(identity, 16), reason, program, pack_document(text or ""))


def health_message(report: Mapping[str, Any]) -> messages.Health:
    plain = json.loads(to_json(report))
    return messages.Health(float(plain.pop("time")), pack_document(plain))
