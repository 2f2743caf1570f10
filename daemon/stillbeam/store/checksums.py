"""The record of a station's raw recordings."""

from collections.abc import Iterable
from typing import NamedTuple

from stillbeam.store.connection import Database


class Checksum(NamedTuple):
    name: str  # the file's path within the data folder
    start: float
    until: float
    size: int  # bytes
    sha256: str


def store_checksum(db: Database, station: str, checksum: Checksum) -> None:
    db.execute(
        "INSERT INTO recordings VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (station, name) DO UPDATE"
        " SET start = excluded.start, until = excluded.until, size = excluded.size, sha256 = excluded.sha256",
        [station, *checksum],
    )


def add_checksums(db: Database, station: str, checksums: Iterable[Checksum]) -> None:
    """Those that are on record already stay as they are."""
    rows = [[station, *each] for each in checksums]
    db.execute_many("INSERT INTO recordings VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING", rows)


def read_checksums(db: Database, station: str) -> list[Checksum]:
    """Oldest first."""
    sql = f"SELECT {', '.join(Checksum._fields)} FROM recordings WHERE station = ? ORDER BY start, name"
    return [Checksum(*row) for row in db.query(sql, [station])]


def delete_checksums(db: Database, station: str, before: float) -> int:
    return db.execute("DELETE FROM recordings WHERE station = ? AND until < ?", [station, before])
