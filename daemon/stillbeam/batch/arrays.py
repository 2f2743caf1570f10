"""Winds from arrays, for programs."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stillbeam.batch.feed import feed
from stillbeam.config.load import load_station, station_from_tables
from stillbeam.config.station import Station
from stillbeam.core.pipeline import Pipeline
from stillbeam.results import SECONDS, Period, Resolution, Table
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.records import Record
from stillbeam_drivers.settings import suggest


@dataclass(slots=True, eq=False)
class Results:
    periods: list[Period]
    notices: list[str]  # what a user should know, such as a height that no gate reaches
    dropped: Counter[tuple[str, str]]  # samples that could not be used, by instrument and reason

    def table(self, resolution: Resolution = "10min", product: str | None = None) -> Table:
        """One product over all the periods; the first, unless named."""
        tables = [table for period in self.periods for table in period.at(known_resolution(resolution))]
        if not tables:
            raise InputError(f"there are no {resolution} results")
        names = dict.fromkeys(table.product for table in tables)
        if (product := product or tables[0].product) not in names:
            raise InputError(f"no product is named '{product}'; {suggest(product, names)}")
        tables = [table for table in tables if table.product == product]
        columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0].columns}
        return Table(product, resolution, np.concatenate([table.time for table in tables]), tables[0].height, columns)


def process(
    station: Station | Mapping[str, Any] | str | Path,
    records: Mapping[str, Record | Iterable[Record]],
    resolutions: Collection[Resolution] = tuple(SECONDS),
) -> Results:
    """What `stillbeam replay` gives, from records in place of files.

    `station` is a Station, a station file, or its tables as a dictionary. `records` has one record, or batches in
    time order, under the name of each instrument's table: "lidar.main", "motion", "sensor.vane".
    """
    if isinstance(station, Mapping):
        station = station_from_tables(dict(station), Path("station"))
    elif not isinstance(station, Station):
        station = load_station(station)
    names = station.instruments()
    for name in records.keys() - names:
        raise InputError(f"the station has no instrument named '{name}'; {suggest(name, names)}")
    pipeline = Pipeline(station, [known_resolution(each) for each in resolutions], wait=math.inf)
    periods = list(feed(pipeline, {name: _batches(records.get(name, ())) for name in names}))
    return Results(periods, pipeline.take_notices(), +pipeline.dropped)


def _batches(given: Record | Iterable[Record]) -> Iterator[Record]:
    return iter([given] if isinstance(given, Record) else given)


def known_resolution(resolution: Resolution) -> Resolution:
    if resolution not in SECONDS:
        raise InputError(f"'{resolution}' is not a resolution; they are {', '.join(SECONDS)}")
    return resolution
