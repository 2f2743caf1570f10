"""Keeping the data folder within its quota and the disk from filling."""

import contextlib
import math
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from stillbeam.config.operation import Storage
from stillbeam.results import PERIOD, Resolution
from stillbeam.service.archive import SET_ASIDE, Archive
from stillbeam.service.logbook import Logbook
from stillbeam.store.checksums import delete_checksums
from stillbeam.store.events import delete_events
from stillbeam.store.health import delete_health
from stillbeam.store.periods import delete_periods, delete_winds, period_span
from stillbeam.store.recordings import SUMS, day_folders, in_folder

MB, DAY = 1_000_000, 86400
STEPS = 40  # deletions in one round, so that measuring never waits long; the next round follows at once
TABLES = 36  # that one deletion takes from the database


class Day(NamedTuple):
    """A folder of recordings."""

    changed: int
    size: int
    oldest: float


class Housekeeping:
    """Space is made in this order: recordings and 1 s values, oldest first; databases that were set aside; 15 s
    values; old health reports and events; summaries that the shore has; and last of all those that it has not."""

    def __init__(self, data: Path, archive: Archive, logbook: Logbook) -> None:
        self._data, self._archive, self._logbook = data, archive, logbook
        self._days: dict[Path, Day] = {}  # a year is 50 000 files, so each folder is added up only when it changes
        self.used = 0
        self.free: int | None = None
        self.no_room: str | None = None  # why nothing should be recorded
        self.unfinished = False

    def round(self, storage: Storage, newest: float, keep_from: int, open_file: Path | None) -> None:
        """`newest` is in data time. Recordings numbered from `keep_from` are needed to resume."""
        self._storage, self._keep_from, self._open_file, self._newest = storage, keep_from, open_file, newest
        steps = self._steps()
        self.unfinished = sum(1 for _ in zip(range(STEPS), steps, strict=False)) == STEPS
        self._measure()
        if self._short_of_disk(0.5 if self.no_room is None else 1.0) and not self.unfinished:
            self.no_room = "the disk is nearly full, and what is left is kept for summaries"
        elif not self._short_of_disk(1.0):
            self.no_room = None

    def _steps(self) -> Iterator[None]:
        storage, newest = self._storage, self._newest
        self._measure()
        ages: list[tuple[float | None, Callable[[float], bool]]] = [
            (storage.raw_days, self._drop_recording),
            (storage.one_second_days, lambda before: self._drop_winds("1s", before)),
            (storage.fifteen_second_days, lambda before: self._drop_winds("15s", before)),
        ]
        for days, drop in ages:
            while days and newest > -math.inf and drop(newest - days * DAY):
                yield
        # Another program can fill the disk. Summaries are never deleted for that: they are the point of the reserve.
        stages: list[tuple[str, Callable[[], bool], Callable[[], bool]]] = [
            ("the oldest recordings and 1 s values", self._drop_oldest_raw, self._crowded),
            ("databases that were set aside", self._drop_set_aside, self._crowded),
            ("the oldest 15 s values", lambda: self._drop_winds("15s", math.inf), self._crowded),
            ("old health reports and events", self._drop_reports, self._outgrown),
            ("the oldest summaries", self._drop_summaries, self._outgrown),
        ]
        for what, make_room, needed in stages:
            while needed() and make_room():
                self._logbook.event("disk", f"deleting {what} to make room")
                self._measure()
                yield

    def _crowded(self) -> bool:
        return self.used > (self._storage.quota_mb or math.inf) * MB or self._short_of_disk(1.0)

    def _outgrown(self) -> bool:
        return self._archive.db.size() > (self._storage.quota_mb or math.inf) * MB

    def _short_of_disk(self, share: float) -> bool:
        return self.free is not None and self.free < share * self._reserve

    def _measure(self) -> None:
        days = {}
        for folder in day_folders(self._data):
            with contextlib.suppress(OSError):
                changed, known = folder.stat().st_mtime_ns, self._days.get(folder)
                if not known or known.changed != changed or (self._open_file and self._open_file.parent == folder):
                    files = in_folder(folder)
                    oldest = min((each.opened for each in files), default=math.inf)
                    known = Day(changed, sum(each.size for each in files), oldest)
                days[folder] = known
        self._days = days
        self.used = sum(day.size for day in days.values()) + self._archive.db.size()
        self._reserve, self.free = 0.0, None
        with contextlib.suppress(OSError):
            self.used += sum(file.stat().st_size for file in (self._data / SET_ASIDE).glob("*/*"))
            total, _, self.free = shutil.disk_usage(self._data)
            self._reserve = min(self._storage.reserve_mb * MB, math.inf if self._reserve_is_given else total / 10)

    @property
    def _reserve_is_given(self) -> bool:
        return "reserve_mb" in self._storage.model_fields_set

    def _drop_oldest_raw(self) -> bool:
        span = self._archive.use(lambda db: period_span(db, self._archive.station, "1s"))
        oldest = min((day.oldest for day in self._days.values()), default=math.inf)
        if span and span[0] + PERIOD < oldest and self._drop_winds("1s", oldest):
            return True
        return self._drop_recording(math.inf) or self._drop_winds("1s", math.inf, tables=4)

    def _drop_recording(self, before: float) -> bool:
        for folder, day in sorted(self._days.items(), key=lambda pair: pair[1].oldest):
            files = in_folder(folder) if day.oldest < before else []
            for each in files:
                if each.opened < before and each.number < self._keep_from:
                    with contextlib.suppress(OSError):
                        each.path.unlink()
                        self._days.pop(folder)
                        if len(files) == 1:
                            (folder / SUMS).unlink(missing_ok=True)
                            folder.rmdir()
                    self._measure()
                    return not each.path.exists()
        return False

    def _drop_winds(self, resolution: Resolution, before: float, tables: int = TABLES) -> bool:
        station, limit = self._archive.station, int(min(before - PERIOD + 1, 2**53))
        span = self._archive.use(lambda db: period_span(db, station, resolution))
        if not span or span[0] >= limit:
            return False
        return self._delete(lambda: delete_winds(self._archive.db, station, resolution, limit, tables))

    def _drop_set_aside(self) -> bool:
        oldest = min((self._data / SET_ASIDE).glob("*"), default=None)
        if oldest:
            shutil.rmtree(oldest, ignore_errors=True)
        return bool(oldest and not oldest.exists())

    def _drop_reports(self) -> bool:
        db, station, before = self._archive.db, self._archive.station, max(self._newest - DAY, 0)
        deletions = delete_health, delete_events, delete_checksums
        return self._delete(lambda: sum(delete(db, station, before) for delete in deletions))

    def _drop_summaries(self) -> bool:
        """Oldest first, which are those that the shore has. What waits in the outbox is not touched."""
        db, station = self._archive.db, self._archive.station
        span = self._archive.use(lambda db: period_span(db, station))
        if not span:
            return False
        end = min(span[0] + TABLES * PERIOD, span[1] - DAY)
        return self._delete(lambda: delete_periods(db, station, span[0], end))

    def _delete(self, action: Callable[[], int]) -> bool:
        self._archive.use(lambda db: db.reclaim())  # on a full disk even deleting needs the log's room
        count = self._archive.use(lambda _: action())
        self._archive.use(lambda db: db.reclaim())
        return bool(count)
