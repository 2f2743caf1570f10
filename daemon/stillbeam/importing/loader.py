"""Storing one station's imported periods beside those that it has."""

import dataclasses
from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np

from stillbeam.results import PERIOD
from stillbeam.store.database import Database
from stillbeam.store.periods import StoredPeriod, delete_periods, read_period, store_period
from stillbeam.store.stations import read_stations, set_position
from stillbeam.store.text import iso

BATCH = 72  # periods in a transaction: a collector on the same database waits for a moment only
ROUNDING = 0.01  # m/s by which the link or a CSV file may have changed a speed


class Loader:
    """Nothing that is stored changes unless `replace` is set, so an import that was cut off can be run again."""

    def __init__(self, db: Database, station: str, replace: bool, progress: Callable[[int], None]) -> None:
        self.db, self.station, self._replace, self._progress = db, station, replace, progress
        self.added = self.updated = self.present = self.other_config = self.differing = 0
        self.span: tuple[int, int] | None = None
        self.configs: set[str | None] = set()  # of the periods that were written
        self.notes: list[str] = []

    def load(self, periods: Iterable[StoredPeriod], exact: bool = False, vendor: bool = False) -> None:
        """`exact` periods are a station's own, and take the place of the rounded copies that its link carried.

        A `vendor`'s table stands beside the station's. Both kinds have every height, so one they replace goes whole.
        """
        remaining = iter(periods)
        while batch := list(islice(remaining, BATCH)):
            with self.db.transaction():
                for period in batch:
                    self._store(period, exact, vendor)
            self.span = (self.span[0] if self.span else batch[0].start), batch[-1].start + PERIOD
            self._progress(len(batch))

    def place(self, latitude: float | None, longitude: float | None) -> None:
        """Where the station is, unless that is on record."""
        known = any(each.name == self.station and each.latitude is not None for each in read_stations(self.db))
        if latitude is not None and longitude is not None and not known:
            set_position(self.db, self.station, latitude, longitude)

    def summary(self) -> str:
        counts = {
            "added": self.added,
            "updated": self.updated,
            "there already": self.present,
            "not stored, as another config's results are there (--replace takes these instead)": self.other_config,
        }
        if not self.span:
            return f"{self.station}: no periods"
        total, times = sum(counts.values()), " to ".join(map(iso, self.span))
        outcome = ", ".join(f"{count:,} {words}" for words, count in counts.items() if count)
        return f"{self.station}: {total:,} period{'s' * (total != 1)}, {times}: {outcome}"

    def remarks(self) -> list[str]:
        differing = (
            f"{self.differing:,} of them are stored with other heights or speeds, which were kept. --replace takes"
            " these instead; another instrument needs its own --product or --station."
        )
        return [*[differing] * bool(self.differing), *dict.fromkeys(self.notes)]

    def _store(self, period: StoredPeriod, exact: bool, vendor: bool) -> None:
        resolutions = {table.resolution for table in period.tables}
        old = read_period(self.db, self.station, period.start, resolutions | {"10min"})
        # Only the 10-minute rows say whether a period is whole.
        whole = not period.partial and ("10min" in resolutions or not resolutions)
        if old is None or (old.partial and whole and not vendor):
            self._write(period, old)
        elif None in (old.config, period.config) or old.config == period.config:
            self._combine(old, period, self._replace or (exact and whole), exact or vendor)
        elif self._replace:
            self._write(period, old)
        else:
            self.other_config += 1

    def _combine(self, old: StoredPeriod, new: StoredPeriod, overrides: bool, every_height: bool) -> None:
        if not overrides:
            self.differing += not (old.partial or new.partial) and _differs(old, new)
            new = _lacking(old, new)
        if not self._replace and _holds(old, new):
            self.present += 1
            return
        # The store merges only into a whole period, and there keeps the heights that a new table lacks.
        if old.partial or (new.partial and not old.at("10min")) or (overrides and every_height):
            new = _joined(read_period(self.db, self.station, old.start) or old, new)
            delete_periods(self.db, self.station, old.start, old.start + 1)
        self._write(new, old)

    def _write(self, period: StoredPeriod, old: StoredPeriod | None) -> None:
        if store_period(self.db, self.station, period, config=period.config, clock=period.clock, existing="merge"):
            self.added, self.updated = self.added + (old is None), self.updated + (old is not None)
            self.configs.add(period.config)
        else:
            self.present += 1


def _joined(old: StoredPeriod, new: StoredPeriod) -> StoredPeriod:
    return dataclasses.replace(
        old,
        tables=[*{(each.product, each.resolution): each for each in (*old.tables, *new.tables)}.values()],
        platform=old.platform | new.platform,
        readings=[*{each[:2]: each for each in (*old.readings, *new.readings)}.values()],
        partial=old.partial or new.partial,
        config=new.config or old.config,
        clock=new.clock or old.clock,
    )


def _differs(old: StoredPeriod, new: StoredPeriod) -> bool:
    """Whether `new` has a 10-minute speed that the same product's stored table lacks or contradicts."""

    def speeds(period: StoredPeriod) -> dict[tuple[str, float], float]:
        tables = (each for each in period.at("10min") if "speed" in each.columns)
        return {
            (table.product, round(height, 1)): speed
            for table in tables
            for height, speed in zip(table.height.tolist(), table["speed"][0].tolist(), strict=True)
            if np.isfinite(speed)
        }

    stored, products = speeds(old), {table.product for table in old.at("10min")}
    return any(
        abs(stored.get(key, np.inf) - each) > ROUNDING for key, each in speeds(new).items() if key[0] in products
    )


def _lacking(old: StoredPeriod, new: StoredPeriod) -> StoredPeriod:
    tables, readings = {(each.product, each.resolution) for each in old.tables}, {each[:2] for each in old.readings}
    return dataclasses.replace(
        new,
        tables=[each for each in new.tables if (each.product, each.resolution) not in tables],
        platform={name: value for name, value in new.platform.items() if name not in old.platform},
        readings=[each for each in new.readings if each[:2] not in readings],
    )


def _holds(old: StoredPeriod, new: StoredPeriod) -> bool:
    """Whether storing `new` would change nothing. Bytes and text are compared, as NaN equals nothing."""

    def contents(period: StoredPeriod) -> set[object]:
        columns = {
            (table.product, table.resolution, name, values.tobytes())
            for table in period.tables
            for name, values in table.columns.items()
        }
        return {*columns, *map(repr, period.platform.items()), *map(repr, period.readings)}

    return contents(new) <= contents(old)
