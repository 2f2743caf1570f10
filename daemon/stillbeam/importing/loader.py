"""Storing one station's imported periods beside those that it has."""

import dataclasses
from collections.abc import Callable, Iterable
from itertools import islice

from stillbeam.results import PERIOD
from stillbeam.shore.times import iso
from stillbeam.store.database import Database
from stillbeam.store.periods import StoredPeriod, read_period, store_period
from stillbeam.store.stations import read_stations, set_position

BATCH = 72  # periods in a transaction: a collector on the same database waits for a moment only


class Loader:
    """Nothing that is stored changes unless `replace` is set, so an import that was cut off can be run again."""

    def __init__(self, db: Database, station: str, replace: bool, progress: Callable[[int], None]) -> None:
        self.db, self.station, self._replace, self._progress = db, station, replace, progress
        self.added = self.updated = self.present = self.other_config = 0
        self.span: tuple[int, int] | None = None
        self.configs: set[str | None] = set()  # of the periods that were written
        self.notes: list[str] = []

    def load(self, periods: Iterable[StoredPeriod], exact: bool = False) -> None:
        """`exact` periods are a station's own, and take the place of the rounded copies that its link carried."""
        remaining = iter(periods)
        while batch := list(islice(remaining, BATCH)):
            with self.db.transaction():
                for period in batch:
                    self._store(period, exact)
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

    def _store(self, period: StoredPeriod, exact: bool) -> None:
        old = read_period(self.db, self.station, period.start, {table.resolution for table in period.tables})
        if old and not self._replace and (period.partial or not old.partial):
            if None not in (old.config, period.config) and old.config != period.config:
                self.other_config += 1
                return
            if not exact and not old.partial:
                period = _lacking(old, period)
            if old.partial or _holds(old, period):
                self.present += 1
                return
        if old and old.partial and old.config and not (period.config or self._replace):  # it would displace them
            self.other_config += 1
        elif store_period(self.db, self.station, period, config=period.config, clock=period.clock, existing="merge"):
            self.added, self.updated = self.added + (old is None), self.updated + (old is not None)
            self.configs.add(period.config)
        else:
            self.present += 1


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
