"""Noticing stations that have gone quiet, and telling a webhook of each alarm that opens or closes."""

import http.client
import json
import logging
import threading
import time
import urllib.error
import urllib.request
from typing import Any, Self
from urllib.parse import urlsplit

from stillbeam.shore.collector.ledger import SCHEMA
from stillbeam.store.database import Database, DatabaseError
from stillbeam.store.health import ALARM_COLUMNS, QUIET, Alarm, close_alarm, open_alarm, open_alarms
from stillbeam.store.stations import read_stations
from stillbeam.store.text import iso
from stillbeam_drivers.errors import InputError

log = logging.getLogger(__name__)

VERSION = 1  # of the webhook's body
QUIET_AFTER = 3600.0  # seconds
TIMEOUT = 10.0  # seconds for one call
LEASE = 60.0  # seconds after which another collector may take over a call
MAX_PAUSE = 300.0  # seconds between tries of a webhook that is down
BATCH = 50
TRY_AGAIN = (408, 425, 429)  # with every 5xx; any other refusal would only be repeated


class Watch:
    """A thread beside the collector. What is still to be announced is in the database, so it outlasts a restart."""

    def __init__(
        self, db: Database, webhook: str | None = None, quiet_after: float = QUIET_AFTER, interval: float = 2.0
    ) -> None:
        if webhook and not _is_web_address(webhook):
            raise InputError(
                "the webhook must be an address such as https://example.org/hook, with no user or password"
            )
        self.db, self.webhook, self.quiet_after, self.interval = db, webhook, quiet_after, interval
        self._began = time.time()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="watch", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(TIMEOUT + 1)

    def find_quiet(self, now: float) -> None:
        """Silence counts only while this collector listens, so its own absence raises no alarms."""
        quiet = {alarm.station: alarm.opened for alarm in open_alarms(self.db) if alarm.name == QUIET}
        wakes = read_wakes(self.db)
        for name, _, last_contact, *_ in read_stations(self.db):
            if last_contact is None:
                continue
            due = max(last_contact, wakes.get(name, 0))  # one that sleeps is not missed before it is to wake
            if name in quiet and now - due <= self.quiet_after:
                close_alarm(self.db, name, QUIET, max(last_contact, quiet[name]))
            elif name not in quiet and now - max(due, self._began) > self.quiet_after:
                open_alarm(self.db, name, QUIET, now, f"nothing heard since {iso(last_contact)}")

    def announce(self) -> None:
        """Make the calls that are due, oldest first. One that fails raises, and is made again later."""
        due = self.db.query(
            f"SELECT announced, {ALARM_COLUMNS} FROM alarms WHERE announced < 2"
            " AND (announced = 0 OR closed IS NOT NULL) ORDER BY opened LIMIT ?",
            [BATCH],
        )
        for announced, *row in due:
            alarm = Alarm(*row)
            for step in range(announced, 1 if alarm.closed is None else 2):
                if self._stop.is_set() or not self._announce(alarm, step):
                    return

    def _announce(self, alarm: Alarm, step: int) -> bool:
        """False where another collector has this call in hand."""
        row, key, now = "WHERE station = ? AND name = ? AND opened = ?", alarm[:3], time.time()
        claim = f"UPDATE alarms SET claimed = ? {row} AND announced = ? AND (claimed IS NULL OR ABS(claimed - ?) > ?)"
        if not self.db.execute(claim, [now, *key, step, now, LEASE]):
            return False
        try:
            self._call(_body(alarm, closing=step == 1))
            step += 1
        finally:
            self.db.execute(f"UPDATE alarms SET claimed = NULL, announced = ? {row}", [step, *key])
        return True

    def _call(self, body: dict[str, Any]) -> None:
        headers = {"Content-Type": "application/json", "User-Agent": "stillbeam"}
        request = urllib.request.Request(str(self.webhook), json.dumps(body).encode(), headers)
        try:
            urllib.request.build_opener(_NoRedirects).open(request, timeout=TIMEOUT).close()
        except urllib.error.HTTPError as error:
            error.close()
            if error.code >= 500 or error.code in TRY_AGAIN:
                raise
            log.warning("the webhook refused with %s, and is not told again: %r", error, body["text"])

    def _run(self) -> None:
        pause, next_call, trouble = self.interval, 0.0, None
        while not self._stop.wait(self.interval):
            try:
                self.find_quiet(time.time())
                if self.webhook and time.monotonic() >= next_call:
                    self.announce()
                    pause, trouble = self.interval, None
            except (OSError, http.client.HTTPException, DatabaseError) as error:
                pause = min(pause * 2, MAX_PAUSE)
                next_call = time.monotonic() + pause
                if trouble != (trouble := str(error)):
                    log.warning("alarms cannot be announced, and will be when that is mended: %s", trouble)


def read_wakes(db: Database) -> dict[str, float]:
    """When each station that has gone to sleep said that it would call again."""
    rows = db.query("SELECT station, state, wakes FROM streams ORDER BY heard") if db.version(SCHEMA) else []
    latest = {station: wakes if state == "asleep" else None for station, state, wakes in rows}
    return {station: wakes for station, wakes in latest.items() if wakes}


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirected POST would arrive as a GET with no body, and pass for a success."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def _is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        well_formed = parts.port != 0 and url.isascii() and " " not in url
    except ValueError:
        return False
    return well_formed and parts.scheme in ("http", "https") and bool(parts.hostname) and parts.username is None


def _body(alarm: Alarm, closing: bool) -> dict[str, Any]:
    state = "closed" if closing else "opened"
    sentence = f"{alarm.station}: alarm '{alarm.name}' {state}{f' ({alarm.text})' if alarm.text else ''}"
    return {
        "version": VERSION,
        "station": alarm.station,
        "alarm": alarm.name,
        "state": state,
        "opened": iso(alarm.opened),
        "closed": iso(alarm.closed) if closing and alarm.closed is not None else None,
        "detail": alarm.text,
        # What chat services show. They would take <!channel> or <address|label> in it for markup.
        "text": sentence.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;"),
    }
