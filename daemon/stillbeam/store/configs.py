"""Which station file was in force when."""

import hashlib
from importlib.metadata import version
from typing import NamedTuple

from stillbeam.store.connection import Database
from stillbeam.store.stations import touch
from stillbeam.store.text import storable


class Config(NamedTuple):
    time: float  # when it came into force
    id: str  # what a period names it by
    text: str | None  # ashore, None until the station has sent it
    reason: str = ""  # start, reload, remote, rollback...
    program: str | None = None  # the version of stillbeam that ran it


def config_id(text: str) -> str:
    """Eight hexadecimal digits, so four bytes on the link."""
    return hashlib.sha256(storable(text).encode()).hexdigest()[:8]


def program_version() -> str:
    return version("stillbeam")


def store_config(db: Database, station: str, config: Config) -> None:
    """Add to the history, unless this config and program were in force already. A text fills in wherever it lacked."""
    text = config.text and storable(config.text)
    with db.atomic():
        touch(db, station)
        before = db.query(
            "SELECT id, program FROM configs WHERE station = ? AND time <= ? ORDER BY time DESC LIMIT 1",
            [station, config.time],
        )
        if not before or before[0][0] != config.id or config.program not in (None, before[0][1]):
            db.execute(
                "INSERT INTO configs VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
                [station, float(config.time), config.id, text, storable(config.reason), config.program],
            )
        if text := text or config_text(db, station, config.id):
            sql = "UPDATE configs SET text = ? WHERE station = ? AND id = ? AND text IS NULL"
            db.execute(sql, [text, station, config.id])


def config_text(db: Database, station: str, identity: str) -> str | None:
    sql = "SELECT text FROM configs WHERE station = ? AND id = ? AND text IS NOT NULL LIMIT 1"
    text: str | None = db.value(sql, [station, identity])
    return text


def read_configs(db: Database, station: str) -> list[Config]:
    """Oldest first."""
    sql = f"SELECT {', '.join(Config._fields)} FROM configs WHERE station = ? ORDER BY time"
    return [Config(*row) for row in db.query(sql, [station])]
