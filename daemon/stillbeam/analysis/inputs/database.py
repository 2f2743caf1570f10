"""Winds from a station's or the shore's database, with its record of the campaign."""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np

from stillbeam.analysis.campaign import AT_HEIGHT, BESIDE, DAY, Floats, listed
from stillbeam.analysis.inputs import history
from stillbeam.analysis.inputs.gather import Gathered, Key
from stillbeam.analysis.inputs.options import FOR_TABLES, ReadOptions
from stillbeam.results import PERIOD
from stillbeam.store.checksums import read_checksums
from stillbeam.store.configs import read_configs
from stillbeam.store.database import Database, open_database
from stillbeam.store.events import read_events
from stillbeam.store.packing import read_layout, unpack_many
from stillbeam.store.periods import IN_RANGE, period_span
from stillbeam.store.stations import EARLIEST, LATEST, read_stations
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.settings import suggest
from stillbeam_drivers.tables.spelling import Spelling

BATCH = 90 * DAY


def gather_database(location: str, options: ReadOptions, into: Gathered) -> str:
    """Gives the station's name."""
    options.refuse([*FOR_TABLES, *Spelling.model_fields], "a database")
    into.step = PERIOD
    with open_database(location) as db:
        station = _station(db, options.station)
        first, last = period_span(db, station, "10min") or (0, -1)
        asked_start, asked_end = options.window()
        start, end = max(first, asked_start or EARLIEST), min(last + PERIOD, asked_end or LATEST)
        if last >= first and start >= end:
            start, end = first, last + PERIOD  # so that the refusal can say what there is
        for begin in range(start, end, BATCH):
            span = (station, begin, min(begin + BATCH, end))
            _winds(db, span, into)
            _beside(db, span, into)
        known = into.provenance
        known.events = history.event_rows(read_events(db, station, start - DAY, end + DAY))
        configs = history.in_force(read_configs(db, station), start, end)
        known.config_changes, known.points = history.config_rows(configs), history.product_points(configs)
        folder = Path(location) if Path(location).is_dir() else Path(location).parent
        checksums = [each for each in read_checksums(db, station) if each.until >= start and each.start < end]
        known.recordings = history.recording_rows(checksums, None if "://" in location else folder)
    return station


def _station(db: Database, asked: str | None) -> str:
    names = [station.name for station in read_stations(db)]
    if not names:
        raise InputError(f"{db.name}: the database holds no results yet")
    if asked is None and len(names) > 1:
        raise InputError(f"{db.name} holds the stations {listed(names)}; choose one with --station")
    if asked is not None and asked not in names:
        raise InputError(f"{db.name}: no station is named '{asked}'; {suggest(asked, names)}")
    return asked or names[0]


def _winds(db: Database, span: tuple[str, int, int], into: Gathered) -> None:
    alike = defaultdict(list)
    sql = f"SELECT product, layout, start, data FROM winds WHERE {IN_RANGE} AND seconds = {PERIOD}"
    for product, layout, start, data in db.query(f"{sql} ORDER BY start, position", span):
        alike[product, bytes(layout)].append((start, data))
    for (product, layout), rows in alike.items():
        starts, blobs = zip(*rows, strict=True)
        records, shape = unpack_many(layout, blobs), read_layout(layout)
        blank = np.full((len(rows), 1, len(shape.height)), np.nan)
        values: dict[Key, Floats] = {
            (name, float(height)): (records[name] if name in (records.dtype.names or ()) else blank)[:, 0, at].astype(
                np.float64
            )
            for name in AT_HEIGHT
            for at, height in enumerate(shape.height)
            if name in shape.types
        }
        into.add(product, np.array(starts, np.float64), values)


def _beside(db: Database, span: tuple[str, int, int], into: Gathered) -> None:
    found = defaultdict(list)  # by sensor and name; of two sensors, the first fills each period
    for start, platform in db.query(f"SELECT start, platform FROM periods WHERE {IN_RANGE}", span):
        for name, value in json.loads(platform).items():
            found["", name].append((start, value))
    for start, readings in db.query(f"SELECT start, data FROM readings WHERE {IN_RANGE}", span):
        for sensor, name, mean, *_ in json.loads(readings):
            found[sensor, name].append((start, mean))
    for (_, name), rows in found.items():
        if name in BESIDE:
            time, values = np.array(rows, np.float64).T
            into.beside.append((time, {(name, None): values}))
