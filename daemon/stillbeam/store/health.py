"""A station's reports on itself, and its alarms."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from stillbeam.store.connection import Database
from stillbeam.store.stations import EARLIEST, LATEST, touch
from stillbeam.store.text import storable, to_json

QUIET = "quiet"  # the alarm that the shore raises for a station that it no longer hears


class Health(NamedTuple):
    time: float
    # Plain JSON. The page shows battery_voltage (V) and mooring_distance (m) in the fleet, and lists the rest.
    report: dict[str, Any]


class Alarm(NamedTuple):
    station: str
    name: str
    opened: float
    closed: float | None
    text: str


ALARM_COLUMNS = ", ".join(Alarm._fields)


def store_health(db: Database, station: str, time: float, report: Mapping[str, Any]) -> None:
    with db.atomic():
        touch(db, station)
        db.execute(
            "INSERT INTO health VALUES (?, ?, ?) ON CONFLICT (station, time) DO UPDATE SET data = excluded.data",
            [station, float(time), to_json(report)],
        )


def newest_health(db: Database, station: str) -> Health | None:
    rows = db.query("SELECT time, data FROM health WHERE station = ? ORDER BY time DESC LIMIT 1", [station])
    return Health(rows[0][0], json.loads(rows[0][1])) if rows else None


def read_health(db: Database, station: str, start: float = EARLIEST, end: float = LATEST) -> list[Health]:
    sql = "SELECT time, data FROM health WHERE station = ? AND time >= ? AND time < ? ORDER BY time"
    return [Health(time, json.loads(data)) for time, data in db.query(sql, [station, start, end])]


def sample_health(db: Database, station: str, start: int, end: int, step: int) -> list[Health]:
    """The first report of each step of the clock. A year's are then read in a few hundred look-ups."""
    sql = "SELECT time, data FROM health WHERE station = ? AND time >= ? AND time < ? ORDER BY time LIMIT 1"
    reports = []
    while rows := db.query(sql, [station, float(start), float(end)]):
        reports.append(Health(rows[0][0], json.loads(rows[0][1])))
        start = (rows[0][0] // step + 1) * step
    return reports


def delete_health(db: Database, station: str, before: float) -> int:
    return db.execute("DELETE FROM health WHERE station = ? AND time < ?", [station, before])


def open_alarm(db: Database, station: str, name: str, time: float, text: str = "") -> bool:
    """Say whether this opened it: not if it is open, or if this very opening is on record."""
    key = [station, storable(name)]
    with db.atomic():
        touch(db, station)
        if db.value("SELECT 1 FROM alarms WHERE station = ? AND name = ? AND closed IS NULL", key):
            return False
        sql = "INSERT INTO alarms (station, name, opened, text) VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING"
        return db.execute(sql, [*key, float(time), storable(text)]) > 0


def close_alarm(db: Database, station: str, name: str, time: float) -> bool:
    """Say whether it was open."""
    with db.atomic():
        touch(db, station)
        sql = "UPDATE alarms SET closed = ? WHERE station = ? AND name = ? AND closed IS NULL"
        return db.execute(sql, [float(time), station, storable(name)]) > 0


def set_alarms(db: Database, station: str, time: float, texts: Mapping[str, str]) -> None:
    """Make these, by name, the station's open alarms: open the new ones and close the rest, but for QUIET."""
    names = {storable(name) for name in texts} | {QUIET}
    with db.atomic():
        touch(db, station)
        for alarm in open_alarms(db, station):
            if alarm.name not in names:
                close_alarm(db, station, alarm.name, time)
        for name, text in texts.items():
            open_alarm(db, station, name, time, text)


def open_alarms(db: Database, station: str | None = None) -> list[Alarm]:
    """Of one station or of all, oldest first."""
    of_station, parameters = ("", []) if station is None else (" AND station = ?", [station])
    sql = f"SELECT {ALARM_COLUMNS} FROM alarms WHERE closed IS NULL{of_station} ORDER BY opened, name"
    return [Alarm(*row) for row in db.query(sql, parameters)]


def read_alarms(db: Database, station: str, start: float = EARLIEST, end: float = LATEST) -> list[Alarm]:
    """Those that were open at some time in a range, oldest first."""
    sql = f"SELECT {ALARM_COLUMNS} FROM alarms WHERE station = ? AND opened < ? AND (closed IS NULL OR closed >= ?)"
    return [Alarm(*row) for row in db.query(f"{sql} ORDER BY opened, name", [station, end, start])]
