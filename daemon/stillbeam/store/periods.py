"""Periods into the database and out again, exactly as they were. Every range is start <= Period.start < end."""

import json
import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from stillbeam.results import SECONDS, Flag, Period, Reading, Resolution, Table
from stillbeam.store.connection import Database
from stillbeam.store.packing import pack, unpack
from stillbeam.store.stations import EARLIEST, LATEST, touch
from stillbeam.store.text import to_json

RESOLUTIONS = tuple(SECONDS)
TEN_MINUTES: tuple[Resolution] = ("10min",)
RESOLUTION_OF = {seconds: resolution for resolution, seconds in SECONDS.items()}
IN_RANGE = "station = ? AND start >= ? AND start < ?"


@dataclass(slots=True, eq=False)
class StoredPeriod(Period):
    config: str | None = None  # the id of the config that made it
    clock: str | None = None  # how far its time can be trusted


def store_period(
    db: Database,
    station: str,
    period: Period,
    *,
    config: str | None = None,
    clock: str | None = None,
    existing: Literal["replace", "merge", "keep"] = "replace",
) -> bool:
    """Store a period, and say whether that was done.

    A partial period gives way to any other, and never displaces a whole one. `existing` says what becomes of a whole
    one: "merge" adds to it the tables, times, heights, columns, platform values and readings given, and keeps
    the rest. Results of two different configs are never mixed: the later replaces the earlier.
    """
    key = [station, int(period.start)]
    with db.atomic():
        touch(db, station)
        stored = db.query("SELECT partial, config FROM periods WHERE station = ? AND start = ?", key)
        was_partial, was_config = stored[0] if stored else (None, None)
        if was_partial == 0 and (period.partial or existing == "keep"):
            return False
        given = {table.resolution for table in period.tables}
        if was_partial == 0 and existing == "merge" and (config is None or was_config in (None, config)):
            (old,) = read_periods(db, station, period.start, period.start + 1, given | {"10min"})
            period, config, clock = _merged(old, period), config or old.config, clock or old.clock
        elif was_partial is not None:
            delete_periods(db, station, period.start, period.start + 1)
        db.execute(
            "INSERT INTO periods VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (station, start) DO UPDATE"
            " SET config = excluded.config, clock = excluded.clock, good = excluded.good, platform = excluded.platform",
            [*key, int(period.partial), config, clock, _good_share(period), to_json(period.platform)],
        )
        for position, table in enumerate(period.tables):
            if table.resolution in given:
                db.execute(
                    "INSERT INTO winds (station, start, seconds, product, position, layout, data)"
                    " VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (station, seconds, start, product)"
                    " DO UPDATE SET position = excluded.position, layout = excluded.layout, data = excluded.data",
                    [*key, SECONDS[table.resolution], table.product, position, *pack(table, period.start)],
                )
        upsert = "VALUES (?, ?, ?) ON CONFLICT (station, start) DO UPDATE SET data = excluded.data"
        if period.readings:
            db.execute(f"INSERT INTO readings {upsert}", [*key, to_json(period.readings)])
        if period.state:
            db.execute(f"INSERT INTO states {upsert}", [*key, json.dumps(period.state, separators=(",", ":"))])
    return True


def read_periods(
    db: Database,
    station: str,
    start: int = EARLIEST,
    end: int = LATEST,
    resolutions: Collection[Resolution] = RESOLUTIONS,
) -> Iterator[StoredPeriod]:
    """In time order, a few in memory at a time. No transaction stays open between them."""
    batch = 16 if "1s" in resolutions else 256
    while periods := _read_batch(db, station, int(start), int(end), resolutions, batch):
        yield from periods
        if len(periods) < batch:
            return
        start = periods[-1].start + 1


def read_period(
    db: Database, station: str, start: int, resolutions: Collection[Resolution] = RESOLUTIONS
) -> StoredPeriod | None:
    return next(read_periods(db, station, start, start + 1, resolutions), None)


def newest_period(
    db: Database,
    station: str,
    *,
    before: int = LATEST,
    partial: bool = False,
    resolutions: Collection[Resolution] = TEN_MINUTES,
) -> StoredPeriod | None:
    """The last whole period; with `partial`, the last of any kind."""
    start = db.value(
        "SELECT start FROM periods WHERE station = ? AND start < ? AND partial <= ? ORDER BY start DESC LIMIT 1",
        [station, int(before), int(partial)],
    )
    return None if start is None else read_period(db, station, start, resolutions)


def period_starts(
    db: Database, station: str, start: int = EARLIEST, end: int = LATEST, *, having: Resolution | None = None
) -> list[int]:
    """The whole periods in a range; with `having`, only those that hold winds at that resolution."""
    sql, parameters = f"SELECT start FROM periods WHERE {IN_RANGE} AND partial = 0", [station, int(start), int(end)]
    if having:
        sql += f" INTERSECT SELECT start FROM winds WHERE {IN_RANGE} AND seconds = {SECONDS[having]}"
        parameters *= 2
    return [found for (found,) in db.query(f"{sql} ORDER BY start", parameters)]


def count_periods(db: Database, station: str, start: int = EARLIEST, end: int = LATEST) -> int:
    return int(db.value(f"SELECT COUNT(*) FROM periods WHERE {IN_RANGE}", [station, int(start), int(end)]))


def period_span(db: Database, station: str, resolution: Resolution | None = None) -> tuple[int, int] | None:
    """The starts of the first and last periods, or of those that hold winds at one resolution."""
    rows = f"winds WHERE seconds = {SECONDS[resolution]} AND" if resolution else "periods WHERE"
    first, last = (db.value(f"SELECT {end}(start) FROM {rows} station = ?", [station]) for end in ("MIN", "MAX"))
    return None if first is None else (first, last)


def delete_winds(db: Database, station: str, resolution: Resolution, before: int, limit: int = 1 << 31) -> int:
    """Drop one resolution from the oldest periods, about `limit` tables at most, and count the tables dropped."""
    rows = "FROM winds WHERE station = ? AND seconds = ?"
    key = [station, SECONDS[resolution]]
    return db.execute(
        f"DELETE {rows} AND start IN (SELECT start {rows} AND start < ? ORDER BY start LIMIT ?)",
        [*key, *key, int(before), limit],
    )


def delete_periods(db: Database, station: str, start: int = EARLIEST, end: int = LATEST) -> int:
    """Drop periods with all that they hold, and count them."""
    parameters = [station, int(start), int(end)]
    with db.atomic():
        touch(db, station)
        db.execute(f"DELETE FROM winds WHERE {IN_RANGE} AND seconds IN (1, 15, 600)", parameters)  # IN uses the key
        db.execute(f"DELETE FROM readings WHERE {IN_RANGE}", parameters)
        db.execute(f"DELETE FROM states WHERE {IN_RANGE}", parameters)
        return db.execute(f"DELETE FROM periods WHERE {IN_RANGE}", parameters)


def _read_batch(
    db: Database, station: str, start: int, end: int, resolutions: Collection[Resolution], limit: int
) -> list[StoredPeriod]:
    with db.snapshot():
        rows = db.query(
            "SELECT start, partial, config, clock, platform, readings.data, states.data FROM"
            f" (SELECT * FROM periods WHERE {IN_RANGE} ORDER BY start LIMIT ?) AS chosen"
            " LEFT JOIN readings USING (station, start) LEFT JOIN states USING (station, start) ORDER BY start",
            [station, start, end, limit],
        )
        winds = []
        if rows and resolutions:
            winds = db.query(
                f"SELECT start, position, seconds, product, layout, data FROM winds WHERE {IN_RANGE}"
                f" AND seconds IN ({', '.join(str(SECONDS[each]) for each in resolutions)})",
                [station, rows[0][0], rows[-1][0] + 1],
            )
    tables = defaultdict(list)
    for begins, _, seconds, product, layout, data in sorted(winds, key=lambda row: row[:4]):
        tables[begins].append(unpack(product, RESOLUTION_OF[seconds], begins, layout, data))
    return [
        StoredPeriod(
            begins,
            tables[begins],
            {name: math.nan if value is None else value for name, value in json.loads(platform).items()},
            [Reading._make(math.nan if cell is None else cell for cell in row) for row in json.loads(readings or "[]")],
            bool(partial),
            json.loads(state or "{}"),
            config,
            clock,
        )
        for begins, partial, config, clock, platform, readings, state in rows
    ]


def _good_share(period: Period) -> float:
    """A lidar's own statistics have no speed aboard, so they count only where there is nothing else."""
    tables = [table for table in period.at("10min") if "speed" in table.columns]
    own = [table for table in tables if not np.any(table.columns.get("flags", 0) & Flag.INSTRUMENT_STATISTICS)]
    good = heights = 0
    for table in own or tables:
        measured = np.isfinite(table["speed"])
        vane_alone = ~measured & np.isfinite(table.columns.get("direction", math.nan))
        good, heights = good + int(measured.sum()), heights + int((~vane_alone).sum())
    return good / (heights or 1)


def _merged(old: Period, new: Period) -> Period:
    tables = {(table.product, table.resolution): table for table in old.tables}
    for table in new.tables:
        key = table.product, table.resolution
        tables[key] = _merged_table(tables[key], table) if key in tables else table
    readings = {(reading.sensor, reading.name): reading for reading in (*old.readings, *new.readings)}
    return Period(new.start, [*tables.values()], old.platform | new.platform, [*readings.values()], state=new.state)


def _merged_table(old: Table, new: Table) -> Table:
    if np.array_equal(old.time, new.time) and np.array_equal(old.height, new.height):
        return replace(new, columns=old.columns | new.columns)
    merged = replace(new, time=np.union1d(old.time, new.time), height=np.union1d(old.height, new.height), columns={})
    for table in (old, new):
        cells = np.ix_(np.searchsorted(merged.time, table.time), np.searchsorted(merged.height, table.height))
        for name, values in table.columns.items():
            blank = np.full((len(merged.time), len(merged.height)), np.nan if values.dtype.kind == "f" else 0)
            merged.columns.setdefault(name, blank)[cells] = values
    return merged
