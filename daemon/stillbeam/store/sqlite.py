"""SQLite, set up to survive a power cut and to be read while it is written."""

import sqlite3
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar

from stillbeam.store.connection import Database
from stillbeam.store.errors import DatabaseCorrupt, DatabaseError, DatabaseFull, DatabaseUnavailable

if sys.platform != "win32":
    import fcntl

PATIENCE = 30.0  # seconds to wait for another writer
ERRORS: Mapping[int, type[DatabaseError]] = {
    sqlite3.SQLITE_FULL: DatabaseFull,
    sqlite3.SQLITE_CORRUPT: DatabaseCorrupt,
    sqlite3.SQLITE_NOTADB: DatabaseCorrupt,
    sqlite3.SQLITE_BUSY: DatabaseUnavailable,
    sqlite3.SQLITE_LOCKED: DatabaseUnavailable,
    sqlite3.SQLITE_IOERR: DatabaseUnavailable,
    sqlite3.SQLITE_CANTOPEN: DatabaseUnavailable,
    sqlite3.SQLITE_READONLY: DatabaseUnavailable,
}


class Sqlite(Database):
    SPELLING: ClassVar = {"id": "INTEGER PRIMARY KEY AUTOINCREMENT", "blob": "BLOB", "clustered": "WITHOUT ROWID"}
    BEGIN_WRITING, BEGIN_READING = "BEGIN IMMEDIATE", "BEGIN"
    DRIVER_ERROR = sqlite3.Error

    def __init__(self, path: Path | None, writable: bool) -> None:
        """A path of None is a database in memory."""
        super().__init__(str(path or "memory"), writable)
        self.path = path and path.resolve()
        with self._translated():
            if self.path is None:
                self._connection = _connect(":memory:")
            elif writable:
                with self._turn_to_write():
                    self._connection = _connect_to_write(self.path)
            else:
                self._connection = _connect_to_read(self.path)

    def exclude_others(self, topic: str) -> None:
        """Writers take turns already."""

    def tables(self) -> set[str]:
        return {name for (name,) in self.query("SELECT name FROM sqlite_master WHERE type = 'table'")}

    def size(self) -> int:
        total = 0
        for suffix in ("", "-wal"):
            with suppress(FileNotFoundError):
                total += Path(f"{self.path}{suffix}").stat().st_size
        return total

    def reclaim(self) -> None:
        with self._lock, self._translated(), self._turn_to_write():
            # The log is emptied first too: while it cannot grow, even freeing pages fails.
            self._connection.executescript(
                "PRAGMA wal_checkpoint(TRUNCATE); PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE)"
            )

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    @contextmanager
    def _turn_to_write(self) -> Iterator[None]:
        """Up to 3.51.2, SQLite can corrupt its log if one connection commits while another checkpoints.

        Its own lock does not cover the checkpoint that follows a commit. This one does.
        """
        if sys.platform == "win32" or self.path is None:
            yield
            return
        try:
            lock = Path(f"{self.path}-lock")
            if not lock.exists():
                lock.touch()
            file = lock.open("rb")  # reading is enough to lock it, whoever made it
        except OSError as error:
            raise DatabaseUnavailable(f"{self.name}: cannot be written: {error.strerror}") from error
        with file:
            deadline = time.monotonic() + PATIENCE
            while True:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                if time.monotonic() > deadline:
                    raise DatabaseUnavailable(f"{self.name}: another program has been writing for {PATIENCE:g} s")
                time.sleep(0.005)
            yield

    def _cursor(self, sql: str, parameters: Sequence[Any] = ()) -> sqlite3.Cursor:
        self._refuse_if_undone()
        return self._connection.execute(sql, parameters)

    def _many(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        self._refuse_if_undone()
        self._connection.executemany(sql, rows)

    def _refuse_if_undone(self) -> None:
        """A full disk ends the whole transaction. What followed would otherwise be committed on its own."""
        if self._depth and not self._connection.in_transaction:
            raise DatabaseUnavailable(f"{self.name}: an earlier error undid this transaction")

    def _error_for(self, error: Exception) -> DatabaseError:
        return ERRORS.get(_code(error), DatabaseError)(f"{self.name}: {error}")


def _code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _connect(uri: str, *pragmas: str) -> sqlite3.Connection:
    connection = sqlite3.connect(uri, uri=True, timeout=PATIENCE, isolation_level=None, check_same_thread=False)
    try:
        for pragma in (*pragmas, "schema_version"):  # the last one reads the file, and so finds what is wrong with it
            connection.execute(f"PRAGMA {pragma}").fetchall()
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _connect_to_write(path: Path) -> sqlite3.Connection:
    return _connect(
        path.as_uri(),
        "auto_vacuum = INCREMENTAL",  # ignored once the file is in WAL mode
        "journal_mode = WAL",
        "synchronous = FULL",
        f"journal_size_limit = {8 << 20}",
    )


def _connect_to_read(path: Path) -> sqlite3.Connection:
    try:
        return _connect(f"{path.as_uri()}?mode=ro")
    except sqlite3.OperationalError as error:
        if _code(error) not in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
            raise
    # A read-only folder with no shared index, so with no writer. A log left by a power cut is indexed in memory.
    if Path(f"{path}-wal").exists():
        return _connect(f"{path.as_uri()}?mode=ro&vfs=unix-none", "locking_mode = EXCLUSIVE")
    return _connect(f"{path.as_uri()}?immutable=1")
