"""Commands ashore. `remote` signs and files them, a collector delivers them in order, and replies move their state."""

import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from stillbeam.config.revision import redact
from stillbeam.link.actions import CHANGES
from stillbeam.link.messages import Reply
from stillbeam.link.payload import MAX_PAYLOAD, unpack_document
from stillbeam.link.signing import digest, signed_command
from stillbeam.shore.collector.ledger import presence
from stillbeam.store.database import Database
from stillbeam.store.stations import read_stations, touch
from stillbeam.store.text import storable
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.settings import suggest

# A state gives way only to a later one, since replies can come in any order.
STATES = ("waiting", "sent", "cancelled", "refused", "received", "trial", "failed", "rolled back", "done")
OPEN = ("waiting", "sent", "received", "trial")
HOLD = 7200.0  # seconds for which a trial holds back the next change, so that a lost outcome cannot strand a station
REPEAT = 60.0  # seconds between deliveries to a station that has not asked for anything


class Filed(NamedTuple):
    station: str
    id: int
    summary: str
    state: str
    detail: str
    issued: float
    changed: float


def issue(
    db: Database, key: Ed25519PrivateKey, station: str, action: str, arguments: Mapping[str, Any], summary: str = ""
) -> int:
    """Give its id, which is also its counter. That follows the clock, so that a restored database repeats none."""
    with db.transaction():
        if (known := presence(db, station)) is None:
            names = [each.name for each in read_stations(db) if each.last_contact]
            hint = suggest(station, names) if names else "start `stillbeam collect` on this database, and let it call"
            raise InputError(f"no station named '{station}' has been heard; {hint}")
        touch(db, station)
        now = time.time()
        counter = max(int(now), 1 + (db.value("SELECT MAX(id) FROM commands WHERE station = ?", [station]) or 0))
        payload = signed_command(key, station, known.stream, counter, action, arguments)
        if len(payload) > MAX_PAYLOAD:
            raise InputError(f"the command would be {len(payload)} bytes, and the most is {MAX_PAYLOAD}")
        summary = storable(redact(f"{action} {summary}".strip()))
        db.execute(
            "INSERT INTO commands VALUES (?, ?, ?, ?, ?, 'waiting', '', ?, ?, NULL, ?, ?)",
            [station, counter, known.stream, action, summary, now, now, digest(payload), payload],
        )
    return counter


def read_commands(db: Database, station: str | None = None, command: int | None = None) -> list[Filed]:
    """Oldest first."""
    given = {name: value for name, value in {"station": station, "id": command}.items() if value is not None}
    where = " AND ".join([*(f"{name} = ?" for name in given), "1 = 1"])
    sql = f"SELECT {', '.join(Filed._fields)} FROM commands WHERE {where} ORDER BY id, station"
    return [Filed(*row) for row in db.query(sql, [*given.values()])]


def cancel(db: Database, station: str, command: int) -> bool:
    """Stop delivering it. If it has reached the station all the same, the reply still shows."""
    sql = "UPDATE commands SET state = 'cancelled', payload = NULL, changed = ? WHERE station = ? AND id = ?"
    return db.execute(f"{sql} AND payload IS NOT NULL", [time.time(), station, command]) > 0


def stations_with_commands(db: Database) -> list[str]:
    return sorted(name for (name,) in db.query("SELECT DISTINCT station FROM commands WHERE payload IS NOT NULL"))


def deliver_next(db: Database, station: str, now: float, asked: bool) -> bytes | None:
    """One at a time, as the station takes only rising counters; and nothing about the config during a trial."""
    sql = "SELECT id, stream, action, sent, payload FROM commands WHERE station = ? AND payload IS NOT NULL"
    for command, stream, action, sent, payload in db.query(f"{sql} ORDER BY id LIMIT 1", [station]):
        known = presence(db, station)
        is_due = asked or (known and known.state == "connected" and (sent is None or abs(now - sent) >= REPEAT))
        if not is_due or (action in (*CHANGES, "get") and _is_changing(db, station, stream, now)):
            return None
        claim = "UPDATE commands SET state = 'sent', sent = ? WHERE station = ? AND id = ? AND payload IS NOT NULL"
        if db.execute(f"{claim} AND COALESCE(sent, 0) = ?", [now, station, command, sent or 0.0]):
            return bytes(payload)
    return None


def take_reply(db: Database, station: str, reply: Reply, now: float) -> None:
    detail = storable(unpack_document(reply.detail, str))
    earlier = OPEN if reply.state == "cancelled" else STATES[: STATES.index(reply.state)]
    db.execute(
        "UPDATE commands SET state = ?, detail = ?, changed = ?, payload = NULL"
        f" WHERE station = ? AND id = ? AND digest = ? AND state IN ({', '.join('?' * len(earlier))})",
        [reply.state, detail, now, station, reply.command, reply.digest, *earlier],
    )


def _is_changing(db: Database, station: str, stream: int, now: float) -> bool:
    sql = "SELECT action FROM commands WHERE station = ? AND stream = ? AND state IN ('received', 'trial')"
    known = presence(db, station)
    is_current = known is not None and known.stream == stream
    return is_current and any(
        action in CHANGES for (action,) in db.query(f"{sql} AND changed > ?", [station, stream, now - HOLD])
    )
