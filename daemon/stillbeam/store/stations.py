"""Which stations a database knows, when each was last heard, and what its link carried."""

from typing import NamedTuple

from stillbeam.store.connection import Database

EARLIEST, LATEST = -(1 << 53), 1 << 53  # the bounds of a time range that has none


class StationRow(NamedTuple):
    name: str
    revision: int  # rises with every write about the station
    last_contact: float | None  # by the shore's clock; None in a station's own database
    latitude: float | None
    longitude: float | None


def touch(db: Database, station: str) -> None:
    """Begin a write about a station. It adds a new one, tells the page, and makes other collectors wait their turn."""
    db.execute(
        "INSERT INTO stations (name, revision) VALUES (?, 1)"
        " ON CONFLICT (name) DO UPDATE SET revision = stations.revision + 1",
        [station],
    )


def read_stations(db: Database) -> list[StationRow]:
    return sorted(StationRow(*row) for row in db.query(f"SELECT {', '.join(StationRow._fields)} FROM stations"))


def set_position(db: Database, station: str, latitude: float | None, longitude: float | None) -> None:
    """Where the mooring or the site is."""
    with db.atomic():
        touch(db, station)
        db.execute("UPDATE stations SET latitude = ?, longitude = ? WHERE name = ?", [latitude, longitude, station])


def note_contact(db: Database, station: str, time: float) -> None:
    with db.atomic():
        touch(db, station)
        db.execute("UPDATE stations SET last_contact = ? WHERE name = ?", [time, station])


def add_traffic(db: Database, station: str, time: float, up: int = 0, down: int = 0) -> None:
    """Count bytes from the station (up) and to it (down), by the hour."""
    db.execute(
        "INSERT INTO traffic VALUES (?, ?, ?, ?) ON CONFLICT (station, hour)"
        " DO UPDATE SET up = traffic.up + excluded.up, down = traffic.down + excluded.down",
        [station, int(time // 3600 * 3600), up, down],
    )


def read_traffic(db: Database, station: str, start: float = EARLIEST, end: float = LATEST) -> list[tuple[int, ...]]:
    """(hour, up, down) for each hour that overlaps the range."""
    return db.query(
        "SELECT hour, up, down FROM traffic WHERE station = ? AND hour > ? AND hour < ? ORDER BY hour",
        [station, int(start) - 3600, int(end)],
    )
