"""Copying from another database, such as that of a recovered buoy. The source is only read."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from stillbeam.importing.loader import Loader
from stillbeam.store.checksums import read_checksums, store_checksum
from stillbeam.store.configs import read_configs, store_config
from stillbeam.store.database import Database, DatabaseCorrupt, open_database
from stillbeam.store.events import add_event, read_events
from stillbeam.store.health import ALARM_COLUMNS, newest_health, read_alarms
from stillbeam.store.periods import read_periods
from stillbeam.store.stations import EARLIEST, StationRow, read_stations, read_traffic, touch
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
        _copy_log(source, theirs, db, ours)
        _copy_alarms(source, theirs, db, ours)
        for checksum in read_checksums(source, theirs):
            store_checksum(db, ours, checksum)
        traffic = [(ours, *row) for row in read_traffic(source, theirs)]
        db.execute_many("INSERT INTO traffic VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING", traffic)
    after, sql = float(EARLIEST), "SELECT time, data FROM health WHERE station = ? AND time > ? ORDER BY time LIMIT ?"
    while rows := source.query(sql, [theirs, after, BATCH]):
        db.execute_many("INSERT INTO health VALUES (?, ?, ?) ON CONFLICT DO NOTHING", [(ours, *row) for row in rows])
        after = rows[-1][0]
    # A period's state only serves the daemon that resumes it. A shore's copies are rounded, and displace nothing.
    loader.load((replace(each, state={}) for each in read_periods(source, theirs)), exact=station.last_contact is None)
    return loader


def _copy_log(source: Database, theirs: str, db: Database, ours: str) -> None:
    known = read_configs(db, ours)
    for config in read_configs(source, theirs):
        twins = (each.time for each in known if each.id == config.id and abs(each.time - config.time) <= SAME_MOMENT)
        store_config(db, ours, config._replace(time=next(twins, config.time)))
    times: dict[tuple[str, str], list[float]] = {}
    for event in read_events(db, ours):
        times.setdefault((event.kind, event.text), []).append(event.time)
    for event in read_events(source, theirs):
        near = [each for each in times.get((event.kind, event.text), ()) if abs(each - event.time) <= SAME_MOMENT]
        add_event(db, ours, event._replace(time=min(near, key=lambda each: abs(each - event.time), default=event.time)))


def _copy_alarms(source: Database, theirs: str, db: Database, ours: str) -> None:
    """They are history, so the webhook is not told. What is open follows whichever side has the later report."""
    known, (here, there) = read_alarms(db, ours), (newest_health(db, ours), newest_health(source, theirs))
    superseded = here.time if here and (there is None or here.time > there.time + SAME_MOMENT) else None
    for alarm in read_alarms(source, theirs):
        closed = alarm.closed or superseded
        end = closed or float("inf")
        if not any(
            each.name == alarm.name and each.opened <= end and alarm.opened <= (each.closed or end) for each in known
        ):
            sql = f"INSERT INTO alarms ({ALARM_COLUMNS}, announced) VALUES (?, ?, ?, ?, ?, 2) ON CONFLICT DO NOTHING"
            db.execute(sql, alarm._replace(station=ours, closed=closed))
