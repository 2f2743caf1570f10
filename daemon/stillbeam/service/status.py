"""What `status`, `watch` and `note` do. None of it needs Numba, or a running daemon but for live values."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from stillbeam.config.load import load_station
from stillbeam.results import Flag, Table
from stillbeam.service.control import listen
from stillbeam.store.database import FILE_NAME, Database, DatabaseMissing, open_database
from stillbeam.store.events import Event, add_event, read_events
from stillbeam.store.health import newest_health, open_alarms
from stillbeam.store.periods import newest_period
from stillbeam.store.stations import read_stations
from stillbeam.store.text import iso
from stillbeam_drivers.errors import InputError

INSTALLED = Path("/etc/stillbeam/station.toml")
STATUS_VERSION = 1
EVENTS = 50
PATIENCE = 10.0  # seconds for a daemon to answer


def data_folder(target: Path | None) -> tuple[Path, str | None]:
    """The data folder of a station file, with the station's name; or a data folder itself."""
    if target is None and not INSTALLED.exists():
        raise InputError(f"name a station file or a data folder; there is no {INSTALLED}")
    target = target or INSTALLED
    if target.is_dir():
        return target, None
    site = load_station(target).station
    if site.data is None:
        raise InputError(f"{target}: station.data: missing, so this station has never run")
    return site.data, site.name


def read_status(target: Path | None) -> dict[str, Any]:
    """From the daemon; if there is none, what its database last knew."""
    data, name = data_folder(target)
    state = "stopped"
    try:
        if status := next(listen(data, PATIENCE), None):
            return {"format": STATUS_VERSION, **status}
    except TimeoutError:
        state = "not answering"
    with _opened(data) as db:
        name = name or _only_station(db, data)
        health = newest_health(db, name)
        alarms = {"alarms": {each.name: each.text for each in open_alarms(db, name)}}
        known = (health.report if health else {}) | alarms | history(db, name)
        return {"format": STATUS_VERSION, "station": name, "state": state, **known}


def history(db: Database, station: str, counted: Callable[[Event], Event] = lambda event: event) -> dict[str, Any]:
    events = [
        {"time": each.time, "kind": each.kind, "text": each.text, "until": each.until, "count": 1, **each.data}
        for each in map(counted, read_events(db, station, limit=EVENTS))
    ]
    period, last = newest_period(db, station), None
    if period:
        winds = [
            {"product": table.product, "height": height, "flags": Flag(int(table["flags"][0, index])).words()}
            | {name: _plain(table[name][0, index]) for name in ("speed", "direction", "ti", "availability")}
            for table in period.at("10min")
            for index, height in enumerate(table.height.tolist())
        ]
        last = {"start": period.start, "config": period.config, "clock": period.clock, "winds": winds}
    maintenance = _open_maintenance(db, station)
    return {"period": last, "maintenance": maintenance and maintenance.text, "events": events}


def live_message(table: Table) -> dict[str, Any]:
    columns = {name: [list(map(_plain, row)) for row in values.tolist()] for name, values in table.columns.items()}
    where = {"time": table.time.tolist(), "height": table.height.tolist()}
    return {"product": table.product, "resolution": table.resolution, **where, **columns}


def live_rows(target: Path | None, resolution: str) -> Iterator[dict[str, Any]]:
    """One for each product and time, until the daemon stops."""
    data, _ = data_folder(target)
    messages = listen(data)
    if next(messages, None) is None:
        raise InputError(f"{data}: no daemon is running on this data folder; start one with `stillbeam run`")
    if sys.stderr.isatty():
        print("Waiting for live values; Ctrl-C ends.", file=sys.stderr)
    for message in messages:
        if message["resolution"] == resolution:
            shared = {name: message.pop(name) for name in ("product", "resolution", "height")}
            for index, moment in enumerate(message.pop("time")):
                yield {"time": iso(moment), **shared, **{name: rows[index] for name, rows in message.items()}}


def add_note(
    target: Path | None, text: str, maintenance: bool, start: float | None, until: float | None, done: bool
) -> Event:
    data, name = data_folder(target)
    with _opened(data), open_database(data, write=True) as db:
        name = name or _only_station(db, data)
        now = float(round(time.time()))
        if done:
            if (event := _open_maintenance(db, name)) is None:
                raise InputError("no maintenance period is open")
            event = event._replace(until=now if until is None else until)
        elif maintenance and until is None and (begun := _open_maintenance(db, name)):
            raise InputError(f"maintenance has been open since {iso(begun.time)}; end it with --done")
        else:
            event = Event(now if start is None else start, "maintenance" if maintenance else "note", text, until)
        if event.until is not None and event.until < event.time:
            raise InputError(f"it would end at {iso(event.until)}, before its start at {iso(event.time)}")
        add_event(db, name, event)
        if done and text:
            add_event(db, name, Event(event.until or now, "note", text))
    return event


def _open_maintenance(db: Database, station: str) -> Event | None:
    return next((each for each in read_events(db, station, kinds=["maintenance"]) if each.until is None), None)


def _opened(data: Path) -> Database:
    try:
        return open_database(data / FILE_NAME)
    except DatabaseMissing:
        raise InputError(f"{data}: no station has run here yet; start one with `stillbeam run`") from None


def _only_station(db: Database, data: Path) -> str:
    names = [each.name for each in read_stations(db)]
    if len(names) != 1:
        raise InputError(f"{data}: holds {len(names)} stations; name a station file in its place")
    return names[0]


def _plain(value: float) -> float | None:
    return value if isinstance(value, int) else round(float(value), 4) if math.isfinite(value) else None
