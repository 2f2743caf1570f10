"""Opening a database by its path or URL."""

import re
from contextlib import ExitStack
from pathlib import Path

from stillbeam.store.connection import Database, Schema
from stillbeam.store.durable import make_folder
from stillbeam.store.errors import DatabaseCorrupt, DatabaseError, DatabaseFull, DatabaseUnavailable
from stillbeam.store.schema import RESULTS
from stillbeam.store.sqlite import Sqlite
from stillbeam_drivers.errors import import_extra

__all__ = [
    "FILE_NAME",
    "Database",
    "DatabaseCorrupt",
    "DatabaseError",
    "DatabaseFull",
    "DatabaseMissing",
    "DatabaseUnavailable",
    "Schema",
    "empty_database",
    "open_database",
]

FILE_NAME = "stillbeam.db"  # in a station's data folder


class DatabaseMissing(DatabaseError):
    """There is no file to read."""


def open_database(location: str | Path, *, write: bool = False) -> Database:
    """A SQLite file, a data folder that holds one, or a PostgreSQL URL.

    A writer creates the database and brings it up to date. A reader changes nothing.
    """
    with ExitStack() as unless_returned:
        database = unless_returned.enter_context(_connect(str(location), write))
        version = database.version(RESULTS)
        if version == 0 and isinstance(database, Sqlite) and database.tables() and not database.version(RESULTS):
            raise DatabaseError(f"{database.name}: a database of some other program")
        if write:
            database.migrate(RESULTS)
        elif version == 0:
            return empty_database()
        elif version < len(RESULTS.steps):
            raise DatabaseError(f"{database.name}: from an earlier stillbeam; `run`, `collect` or `import` updates it")
        unless_returned.pop_all()
    return database


def empty_database() -> Database:
    """One in memory, which stands for a database that nothing has written to yet."""
    database = Sqlite(None, writable=True)
    database.migrate(RESULTS)
    return database


def _connect(location: str, write: bool) -> Database:
    if location.startswith(("postgresql://", "postgres://")):
        import_extra("psycopg", "postgres")
        from stillbeam.store.postgres import Postgres

        return Postgres(location, write)
    if scheme := re.match(r"[\w+]+://", location):
        raise DatabaseError(f"{scheme[0]} is no database here; give a SQLite file's path, or a postgresql:// URL")
    path = Path(location).expanduser()
    if path.is_dir():
        path /= FILE_NAME
    if write:
        make_folder(path.parent)
    elif not path.exists():
        raise DatabaseMissing(f"{path}: no such database")
    return Sqlite(path, write)
