"""What can go wrong with a database, the same for SQLite and PostgreSQL."""

from stillbeam_drivers.errors import InputError


class DatabaseError(InputError):
    """The database refused. What the transaction had written is undone."""


class DatabaseFull(DatabaseError):
    """The disk, or the size that the database may have, is used up."""


class DatabaseCorrupt(DatabaseError):
    """The file is damaged, or is no database."""


class DatabaseUnavailable(DatabaseError):
    """The database is locked, unreachable or failing. The same call may succeed later."""
