"""One way to talk to SQLite and PostgreSQL."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, ClassVar, NamedTuple, Self

from stillbeam.store.errors import DatabaseError

Row = tuple[Any, ...]


class Schema(NamedTuple):
    """Tables that change together. Step n takes them from version n to n + 1; a released step is never edited.

    A step is SQL statements between semicolons. For what the two databases spell differently it has `{id}` (a rising
    primary key, never reused), `{blob}`, and `{clustered}` (after a table of short rows that are read in key order).
    """

    name: str
    steps: Sequence[str]


class Database(ABC):
    """One connection, which threads may share. SQL marks its parameters with `?`."""

    SPELLING: ClassVar[Mapping[str, str]]
    BEGIN_WRITING: ClassVar[str]
    BEGIN_READING: ClassVar[str]
    DRIVER_ERROR: ClassVar[type[Exception]]

    def __init__(self, name: str, writable: bool) -> None:
        self.name = name  # fit for a message: it holds no password
        self.writable = writable
        self._lock = threading.RLock()
        self._depth = 0

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> int:
        """Run a statement that writes, and count the rows that it changed."""
        with self.atomic(), self._translated():
            return int(self._cursor(sql, parameters).rowcount)

    def execute_many(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        with self.atomic(), self._translated():
            self._many(sql, rows)

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[Row]:
        """All the rows of a statement. One that also writes (RETURNING) belongs inside `transaction`."""
        with self._lock, self._translated():
            return list(self._cursor(sql, parameters).fetchall())

    def value(self, sql: str, parameters: Sequence[Any] = ()) -> Any:
        """The first cell of the first row, or None."""
        rows = self.query(sql, parameters)
        return rows[0][0] if rows else None

    def transaction(self) -> AbstractContextManager[None]:
        """All or nothing, and on disk when the outermost block ends. An inner block that fails undoes only itself."""
        return self._transaction(write=True)

    @contextmanager
    def atomic(self) -> Iterator[None]:
        """Join the transaction in progress, or else be one."""
        with self._lock, nullcontext() if self._depth else self._transaction(write=True):
            yield

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Let several queries see the same moment, without holding up a writer."""
        with self._lock, nullcontext() if self._depth else self._transaction(write=False):
            yield

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[None]:
        with self._lock, self._translated(), self._turn_to_write() if write and not self._depth else nullcontext():
            if write and not self.writable:
                raise DatabaseError(f"{self.name}: opened for reading only")
            point = f"SAVEPOINT level_{self._depth}"
            begin, commit, undo = self.BEGIN_WRITING if write else self.BEGIN_READING, "COMMIT", ["ROLLBACK"]
            if self._depth:
                begin, commit, undo = point, f"RELEASE {point}", [f"ROLLBACK TO {point}", f"RELEASE {point}"]
            self._cursor(begin)
            self._depth += 1
            try:
                yield
                self._cursor(commit)
            except BaseException:
                with suppress(self.DRIVER_ERROR, DatabaseError):  # a full disk or a lost server has undone it already
                    for statement in undo:
                        self._cursor(statement)
                raise
            finally:
                self._depth -= 1

    def version(self, schema: Schema) -> int:
        """How many of the schema's steps this database has taken. One from a later release is refused."""
        if "schema_versions" not in self.tables():
            return 0
        found = int(self.value("SELECT version FROM schema_versions WHERE name = ?", [schema.name]) or 0)
        if found > len(schema.steps):
            raise DatabaseError(
                f"{self.name}: its {schema.name} tables are version {found}, and this stillbeam knows only up to"
                f" {len(schema.steps)}; upgrade stillbeam"
            )
        return found

    def migrate(self, schema: Schema) -> None:
        """Create the schema's tables, or bring them up to date, in one transaction."""
        if self.version(schema) == len(schema.steps):
            return
        with self.transaction():
            self.exclude_others("migration")
            self.execute("CREATE TABLE IF NOT EXISTS schema_versions (name TEXT PRIMARY KEY, version BIGINT NOT NULL)")
            for step in schema.steps[self.version(schema) :]:
                for statement in filter(str.strip, step.split(";")):
                    for mark, spelling in self.SPELLING.items():
                        statement = statement.replace(f"{{{mark}}}", spelling)
                    self.execute(statement)
            self.execute(
                "INSERT INTO schema_versions VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET version = excluded.version",
                [schema.name, len(schema.steps)],
            )

    @abstractmethod
    def exclude_others(self, topic: str) -> None:
        """Until this transaction ends, hold up every other that names the same topic."""

    @abstractmethod
    def tables(self) -> set[str]: ...

    @abstractmethod
    def size(self) -> int:
        """Bytes on disk."""

    @abstractmethod
    def reclaim(self) -> None:
        """Give the space of deleted rows back to the file system. Call it outside a transaction."""

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except self.DRIVER_ERROR as error:
            raise self._error_for(error) from error

    def _turn_to_write(self) -> AbstractContextManager[None]:
        return nullcontext()

    @abstractmethod
    def _cursor(self, sql: str, parameters: Sequence[Any] = ()) -> Any: ...

    @abstractmethod
    def _many(self, sql: str, rows: Iterable[Sequence[Any]]) -> None: ...

    @abstractmethod
    def _error_for(self, error: Exception) -> DatabaseError: ...
