"""The daemon's database, kept so that no fault of it or of the disk is fatal."""

import contextlib
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from stillbeam.service.logbook import Logbook
from stillbeam.store.database import (
    FILE_NAME,
    Database,
    DatabaseCorrupt,
    DatabaseError,
    DatabaseFull,
    DatabaseUnavailable,
    empty_database,
    open_database,
)
from stillbeam.store.durable import sync
from stillbeam.store.periods import StoredPeriod, store_period

T = TypeVar("T")
Write = Callable[[Database], object]
SET_ASIDE = "set-aside"  # the folder for databases that are damaged, or from a later release
CHECKED_SIZE = 64 << 20  # bytes up to which a database is read through at each start; a larger one shows faults in use
RETRY = 5.0  # seconds
WAITING_PERIODS = 144 * 30  # that are kept in memory while nothing can be written; beyond that the oldest go
WAITING_IN_FULL = 12  # of those, the newest that keep their 1 s and 15 s values
WAITING_OTHERS = 2000


class Archive:
    def __init__(self, data: Path, station: str, logbook: Logbook) -> None:
        self.path, self.station, self._logbook = data / FILE_NAME, station, logbook
        self.error: str | None = None  # why writes are waiting
        self.generation = 0  # rises each time that `db` is another object
        self.had_already: set[int] = set()  # periods of the last commit that were stored before, and were kept
        self._periods: deque[StoredPeriod] = deque(maxlen=WAITING_PERIODS)
        self._others: deque[Write] = deque(maxlen=WAITING_OTHERS)
        self._retry_at = 0.0
        self._on_disk = self._corrupt = False
        self.db: Database = self._open() or empty_database()

    @property
    def waiting(self) -> int:
        return len(self._periods)

    def store(self, period: StoredPeriod) -> None:
        self._periods.append(period)
        if len(self._periods) > WAITING_IN_FULL and self.error:
            older = self._periods[-WAITING_IN_FULL - 1]
            older.tables = older.at("10min")

    def write(self, action: Write) -> None:
        self._others.append(action)

    def use(self, action: Callable[[Database], T]) -> T | None:
        """Read or delete at once. None if that failed."""
        try:
            return action(self.db)
        except DatabaseError as error:
            self._corrupt |= isinstance(error, DatabaseCorrupt)
            return None

    def commit(self, now: bool = False) -> bool:
        """Write what is waiting, in one transaction, and say whether anything was written."""
        if not (self._periods or self._others or self._corrupt) or (time.monotonic() < self._retry_at and not now):
            return False
        if self._corrupt or not self._on_disk:
            self._replace()
        if self._on_disk:
            try:
                self._write_waiting()
            except DatabaseError as error:
                if type(error) is DatabaseError:  # a write that is refused for what it says must not block the results
                    self._others.clear()
                self._failed(error)
            else:
                if self.error:
                    self._logbook.event("recovered", "the database can be written again")
                self.error = None
                return True
        self._retry_at = 0.0 if self._corrupt else time.monotonic() + RETRY
        return False

    def close(self) -> None:
        self.db.close()

    def _write_waiting(self) -> None:
        self.had_already.clear()
        with self.db.transaction():
            for period in self._periods:
                how: dict[str, Any] = {"config": period.config, "clock": period.clock, "existing": "keep"}
                if not store_period(self.db, self.station, period, **how):
                    self.had_already.add(period.start)
            for action in self._others:
                action(self.db)
        self._periods.clear()
        self._others.clear()

    def _failed(self, error: Exception) -> None:
        self._corrupt = isinstance(error, DatabaseCorrupt)
        if not self._corrupt:
            self.error = str(error)
            self._logbook.event("disk", f"{error}; results wait in memory, and are still sent")
        if self._on_disk and not self._corrupt:
            with contextlib.suppress(DatabaseError):
                self.db.reclaim()  # an emptied log may be all the room that is needed

    def _replace(self) -> None:
        if self._corrupt:
            self.db.close()
            self._on_disk = self._corrupt = False
            self._set_aside("is corrupt (found damaged while in use)")
            self.db, self.generation = empty_database(), self.generation + 1
        if database := self._open():
            self.db, self.generation = database, self.generation + 1

    def _open(self, second_try: bool = False) -> Database | None:
        try:
            with contextlib.ExitStack() as unless_sound:
                database = unless_sound.enter_context(open_database(self.path, write=True))
                if database.size() < CHECKED_SIZE and (verdict := database.value("PRAGMA quick_check(1)")) != "ok":
                    raise DatabaseCorrupt(" ".join(verdict.split()))
                unless_sound.pop_all()
        except (DatabaseFull, DatabaseUnavailable, OSError) as error:
            self._failed(error)
            return None
        except DatabaseError as error:  # corrupt, or from a later stillbeam whose upgrade was undone
            state = "is corrupt" if isinstance(error, DatabaseCorrupt) else "cannot be used"
            self._set_aside(f"{state} ({str(error).removeprefix(f'{self.path}: ')})")
            return None if second_try else self._open(second_try=True)
        self._on_disk = True
        return database

    def _set_aside(self, why: str) -> None:
        number = 1 + max((int(each.name) for each in (self.path.parent / SET_ASIDE).glob("[0-9]" * 4)), default=0)
        folder = self.path.parent / SET_ASIDE / f"{number:04d}"
        files = [file for suffix in ("", "-wal", "-shm") if (file := Path(f"{self.path}{suffix}")).exists()]
        try:
            folder.mkdir(parents=True)
            for file in reversed(files):  # the log first: it must never meet a new database
                file.rename(folder / file.name)
            sync(folder, folder.parent, self.path.parent)
        except OSError as error:
            self._failed(error)
        else:
            self._logbook.event("fault", f"the database {why}; it is set aside in {folder}")
