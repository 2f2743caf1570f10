"""Copying from another database, such as that of a recovered buoy. The source is only read."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from stillbeam.importing.loader import Loader
from stillbeam.store.checksums import read_checksums, store_checksum
from stillbeam.store.configs import read_configs, store_config
from stillbeam.store.database import Database, DatabaseCorrupt, open_database
from stillbeam.store.events import Event, add_event, read_events
from stillbeam.store.health import ALARM_COLUMNS, newest_health, read_alarms
from stillbeam.store.periods import read_periods
from stillbeam.store.stations import EARLIEST, StationRow, note_contact, read_stations, read_traffic, touch
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.settings import suggest

SAME_MOMENT = 1.0  # seconds: the link rounds times
BATCH = 2000  # reports


def copy_database(
    location: str, db: Database, station: str | None, loader_for: Callable[[str], Loader]
) -> list[Loader]:
    """`station` chooses one of several, or renames the only one."""
    try:
        with open_database(location) as source:
            if source.name == db.name or getattr(source, "path", 0) == getattr(db, "path", 1):
                raise InputError(f"{source.name}: it is the database that is being imported into")
            stations = {each.name: each for each in read_stations(source)}
            if not stations:
                raise InputError(f"{source.name}: it holds no station")
            if station and len(stations) > 1 and station not in stations:
                raise InputError(f"{source.name}: no station is named '{station}'; {suggest(station, stations)}")
            chosen = [stations[station]] if station in stations else stations.values()
            loaders = [_copy(source, each, loader_for(each.name)) for each in chosen]
    except DatabaseCorrupt as error:
        if str(error).startswith(db.name):
            raise
        raise InputError(f"{error}; `replay --recordings` can make the results again from the recordings") from error
    if "://" not in location and any(Path(location).glob("set-aside/*")):
        loaders[0].notes.append("A database was set aside aboard; `replay --recordings` can fill its time.")
    return loaders


def _copy(source: Database, station: StationRow, loader: Loader) -> Loader:
    db, theirs, ours = loader.db, station.name, loader.station
    loader.place(station.latitude, station.longitude)
    with db.transaction():
        touch(db, ours)
        if station.last_contact and not db.value("SELECT last_contact FROM stations WHERE name = ?", [ours]):
            note_contact(db, ours, station.last_contact)
        _copy_configs(source, theirs, db, ours)
        _copy_events(source, theirs, db, ours)
        _copy_alarms(source, theirs, db, ours)
        for checksum in read_checksums(source, theirs):
            store_checksum(db, ours, checksum)
        traffic = [(ours, *row) for row in read_traffic(source, theirs)]
        db.execute_many("INSERT INTO traffic VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING", traffic)
    after, sql = float(EARLIEST), "SELECT time, data FROM health WHERE station = ? AND time > ? ORDER BY time LIMIT ?"
    while rows := source.query(sql, [theirs, after, BATCH]):
        db.execute_many("INSERT INTO health VALUES (?, ?, ?) ON CONFLICT DO NOTHING", [(ours, *row) for row in rows])
        after = rows[-1][0]
    # Only a daemon stores the states that it resumes from. Any other's periods may be rounded, and displace nothing.
    exact = source.value("SELECT 1 FROM states WHERE station = ? LIMIT 1", [theirs]) is not None
    loader.load((replace(each, state={}) for each in read_periods(source, theirs)), exact)
    return loader


def _copy_configs(source: Database, theirs: str, db: Database, ours: str) -> None:
    known = read_configs(db, ours)
    for config in read_configs(source, theirs):
        twins = (each.time for each in known if each.id == config.id and abs(each.time - config.time) <= SAME_MOMENT)
        store_config(db, ours, config._replace(time=next(twins, config.time)))


def _copy_events(source: Database, theirs: str, db: Database, ours: str) -> None:
    """An older copy of a maintenance period does not open it again."""
    known: dict[tuple[str, str], list[Event]] = {}
    for event in read_events(db, ours):
        known.setdefault((event.kind, event.text), []).append(event)
    for event in read_events(source, theirs):
        alike = known.get((event.kind, event.text), [])
        at = bisect_left(alike, event.time, key=lambda each: each.time)
        near = [each for each in alike[max(at - 1, 0) : at + 1] if abs(each.time - event.time) <= SAME_MOMENT]
        twin = min(near, key=lambda each: abs(each.time - event.time), default=event)
        if event.until is not None or twin.until is None:
            add_event(db, ours, event._replace(time=twin.time))


def _copy_alarms(source: Database, theirs: str, db: Database, ours: str) -> None:
    """They are history, so the webhook is not told. What is open follows whichever side has the later report."""
    known, (here, there) = read_alarms(db, ours), (newest_health(db, ours), newest_health(source, theirs))
    superseded = here.time if here and (there is None or here.time > there.time + SAME_MOMENT) else None
    for alarm in read_alarms(source, theirs):
        closed = alarm.closed or superseded
        end = closed or float("inf")
        twins = [
            each
            for each in known
            if each.name == alarm.name and each.opened <= end and alarm.opened <= (each.closed or end)
        ]
        if not twins:
            sql = f"INSERT INTO alarms ({ALARM_COLUMNS}, announced) VALUES (?, ?, ?, ?, ?, 2) ON CONFLICT DO NOTHING"
            db.execute(sql, alarm._replace(station=ours, closed=closed))
        elif twins[-1].closed is None and alarm.closed and not superseded:
            sql = "UPDATE alarms SET closed = ?, announced = 2 WHERE station = ? AND name = ? AND opened = ?"
            db.execute(sql, [alarm.closed, *twins[-1][:3]])
            known[known.index(twins[-1])] = twins[-1]._replace(closed=alarm.closed)
