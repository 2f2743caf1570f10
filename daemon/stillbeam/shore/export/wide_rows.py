"""Results with one row for each time.

The columns of such a table are known only when the last period has been seen, as heights and sensors may change
during a campaign. So the periods wait in a temporary file.
"""

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from stillbeam.results import PLATFORM_COLUMNS, TABLE_COLUMNS, Period, Resolution
from stillbeam.shore.export.long_rows import ALL_COLUMNS
from stillbeam.shore.export.numbers import Kind, Style, style_of
from stillbeam.shore.export.sink import Sink
from stillbeam_drivers.arrays import Doubles2

STATISTICS = ("mean", "std", "min", "max", "count")  # of a reading, in the order of its fields
TWO_BEAM_ONLY = ("along", "across")
BATCH = 1 << 18  # cells


class Field(NamedTuple):
    """A wind has an owner (its product) and a height; a reading an owner (its sensor) and a statistic."""

    name: str
    owner: str | None = None
    height: float | None = None
    statistic: str | None = None

    @property
    def style(self) -> Style:
        return Style(Kind.TRIMMED, 7) if self.statistic else style_of(self.name)  # 7 decimals of latitude are 1 cm


class Contents:
    """Which products, heights and readings some periods hold."""

    def __init__(self) -> None:
        self.heights: dict[str, set[float]] = defaultdict(set)  # by product
        self.two_beam: set[str] = set()
        self.readings: dict[tuple[str, str], None] = {}
        self.platform = False

    def note(self, period: Period) -> None:
        for table in period.tables:
            self.heights[table.product].update(table.height.tolist())
            if "along" in table.columns and np.isfinite(table["along"]).any():
                self.two_beam.add(table.product)
        self.readings |= dict.fromkeys((reading.sensor, reading.name) for reading in period.readings)
        self.platform |= bool(period.platform)

    def fields(self, resolution: Resolution) -> list[Field]:
        """The heights of a column stand side by side, rising."""
        fields = [
            Field(name, product, height)
            for product, heights in self.heights.items()
            for name in TABLE_COLUMNS[resolution]
            if name not in TWO_BEAM_ONLY or product in self.two_beam
            for height in sorted(heights)
        ]
        if resolution == "10min":
            fields += [Field(name) for name in PLATFORM_COLUMNS if self.platform]
            fields += [Field(name, sensor, None, each) for sensor, name in self.readings for each in STATISTICS]
        return fields


class SpooledSink(Sink):
    def begin(self) -> None:
        self.contents = Contents()
        self._spool = self.held.enter_context(tempfile.TemporaryFile(dir=self.folder))  # noqa: SIM115
        self._count = 0

    def write(self, period: Period) -> None:
        self.contents.note(period)
        tables = [table for table in period.tables if table.resolution in self.resolutions]
        pickle.dump(Period(period.start, tables, period.platform, period.readings), self._spool)
        self._count += 1

    def periods(self) -> Iterator[Period]:
        self._spool.seek(0)
        for _ in range(self._count):
            yield pickle.load(self._spool)


def wide_rows(periods: Iterable[Period], resolution: Resolution, fields: list[Field]) -> Iterator[Doubles2]:
    """Batches of rows: the time, then the fields. What a period lacks is NaN."""
    places = {field: place for place, field in enumerate(fields, 1)}
    plans: dict[tuple[str, bytes], dict[str, list[int]]] = {}  # where each column of a table goes
    blocks: list[Doubles2] = []
    cells = 0
    for period in periods:
        tables = period.at(resolution)
        times = [[period.start]] if resolution == "10min" else [table.time for table in tables]
        if not times:
            continue
        time = np.unique(np.concatenate(times))
        block = np.full((len(time), len(fields) + 1), np.nan)
        block[:, 0] = time
        for table in tables:
            key = table.product, table.height.tobytes()
            if key not in plans:
                plans[key] = _plan(table.product, table.height.tolist(), places)
            if names := [name for name in table.columns if name in plans[key]]:
                columns = np.concatenate([plans[key][name] for name in names])
                block[np.ix_(np.searchsorted(time, table.time), columns)] = np.hstack([table[name] for name in names])
        if resolution == "10min":
            for field, value in _single_values(period):
                if field in places:
                    block[0, places[field]] = value
        blocks.append(block)
        cells += block.size
        if cells >= BATCH:
            yield np.concatenate(blocks)
            blocks, cells = [], 0
    if blocks:
        yield np.concatenate(blocks)


def _plan(product: str, heights: list[float], places: dict[Field, int]) -> dict[str, list[int]]:
    wanted = {name: [Field(name, product, height) for height in heights] for name in ALL_COLUMNS}
    return {name: [places[each] for each in fields] for name, fields in wanted.items() if set(fields) <= places.keys()}


def _single_values(period: Period) -> Iterator[tuple[Field, float]]:
    for name, value in period.platform.items():
        yield Field(name), value
    for sensor, name, *values in period.readings:
        for statistic, value in zip(STATISTICS, values, strict=True):
            yield Field(name, sensor, None, statistic), value
