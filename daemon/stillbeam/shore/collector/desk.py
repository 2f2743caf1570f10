"""The operator's side of a command: filing it, following it, and collecting what it brings."""

import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from stillbeam.link.changes import Edit
from stillbeam.link.signing import load_key, public_text
from stillbeam.shore.collector import downloads
from stillbeam.shore.collector.commands import OPEN, Filed, cancel, issue, read_commands
from stillbeam.shore.collector.ledger import SCHEMA, presence, read_dropped
from stillbeam.store.database import Database, open_database
from stillbeam.store.recordings import NAME
from stillbeam.store.stations import read_stations
from stillbeam.store.text import iso
from stillbeam_drivers.errors import InputError

POLL = 0.1  # seconds
_ASSIGNMENT = re.compile(r'((?:"[^"]*"|[^="])+?)\s*([+-]?)=\s*(.*)', re.DOTALL)


def open_shore(location: str) -> Database:
    """A mistyped path must not become a new database."""
    with open_database(location) as db:
        if not db.version(SCHEMA):
            raise InputError(f"{db.name}: no collector has used this database; give the one that `collect` writes")
    return open_database(location, write=True)


class Desk:
    def __init__(
        self, db: Database, station: str, key_file: Path | None, wait: float, say: Callable[[str], None]
    ) -> None:
        self.db, self.station, self._key_file, self._say = db, station, key_file, say
        self._deadline = time.monotonic() + wait

    def issue(self, action: str, summary: str = "", /, **arguments: Any) -> int:
        return issue(self.db, self._key(), self.station, action, arguments, summary)

    def cancel(self, command: int) -> int | None:
        """One that the station has taken needs a command of its own, which this gives."""
        if cancel(self.db, self.station, command):
            self._say(f"command {command}: cancelled")
            return None
        if (state := self._filed(command).state) not in OPEN:
            raise InputError(f"command {command} has ended: {state}")
        return self.issue("cancel", str(command), command=command)

    def rotate_key(self, new_file: Path) -> Filed:
        """In two commands, so that the old key goes only once the new one has been seen to work."""
        old, new = self._key(), load_key(new_file)
        if public_text(old) == public_text(new):
            raise InputError("--key and --new-key are the same key")
        add, drop = (
            issue(
                self.db, key, self.station, "patch", {"edits": [(sign, "remote.keys", public_text(subject))]}, summary
            )
            for key, sign, subject, summary in [(old, "+", new, "add the new key"), (new, "-", old, "drop the old key")]
        )
        added = self.follow(add)
        return self.follow(drop) if added.state == "done" else added

    def follow(self, command: int, progress: Callable[[], str] = str) -> Filed:
        """Say each state, until the last or until the wait is over."""
        said = None
        while True:
            filed = self._filed(command)
            note = self._whereabouts() if filed.state == "waiting" else filed.detail * (filed.state in OPEN)
            line = f"command {command}: {filed.state}" + "".join(f"; {each}" for each in (note, progress()) if each)
            if said != (said := line):
                self._say(printable(line))
            if filed.state not in OPEN or time.monotonic() >= self._deadline:
                return filed
            time.sleep(POLL)

    def fetch(self, name: str, out: Path) -> Filed | None:
        """Carry on from what is ashore. Gives None once the file is saved, and else how its command stands."""
        if not NAME.fullmatch(name):
            raise InputError(f"'{name}' is not a recording's name; `stillbeam remote recordings` lists them")
        filed, held = None, downloads.progress(self.db, self.station, name)
        if not (held and held.is_whole):
            commands = read_commands(self.db, self.station)
            under_way = [each.id for each in commands if each.summary == f"fetch {name}" and each.state in OPEN]
            resume: Mapping[str, Any] = {"offset": held.held, "sha256": held.sha256} if held else {}
            command = under_way[0] if under_way else self.issue("fetch", name, name=name, **resume)
            filed = self.follow(command, lambda: self._share_ashore(name))
            held = downloads.progress(self.db, self.station, name)
        if held and held.is_whole:
            downloads.save(self.db, self.station, name, held, out)
            self._say(f"saved {out}: {held.size} bytes, sha256 {held.sha256}")
            return None
        if filed and filed.state == "done":
            raise InputError(f"only a part of {name} came; the station's log says why, and fetching again resumes")
        return filed

    def _filed(self, command: int) -> Filed:
        if not (found := read_commands(self.db, self.station, command)):
            raise InputError(f"{self.station} has no command {command}; `stillbeam remote list` shows them")
        return found[0]

    def _key(self) -> Ed25519PrivateKey:
        if self._key_file is None:
            raise InputError("a command must be signed: give --key, or set STILLBEAM_KEY; `remote keygen` makes one")
        return load_key(self._key_file)

    def _share_ashore(self, name: str) -> str:
        held = downloads.progress(self.db, self.station, name)
        return f"{10 * (10 * held.held // max(held.size, 1))} % ashore" if held else ""

    def _whereabouts(self) -> str:
        known = presence(self.db, self.station)
        if known is None or known.state == "connected":
            return ""
        return f"the station is {known.state}" + (f" until about {iso(known.wakes)}" if known.wakes else "")


def parse_edits(assignments: Sequence[str], unset: Sequence[str]) -> list[Edit]:
    edits: list[Edit] = []
    for assignment in assignments:
        if not (match := _ASSIGNMENT.fullmatch(assignment.strip())):
            raise InputError(f"'{assignment}' is not KEY=VALUE, as in lidar.main.min_cnr=-22")
        edits.append((match[2] or "=", match[1], match[3]))
    if not edits and not unset:
        raise InputError("nothing to change; give KEY=VALUE, as in lidar.main.min_cnr=-22, or --unset KEY")
    return edits + [("x", key, "") for key in unset]


def overview(db: Database, station: str | None, most: int) -> Iterator[str]:
    """The stations, their last commands, and what the collectors dropped."""
    names = [each.name for each in read_stations(db) if station in (None, each.name)]
    if station and not names:
        raise InputError(f"no station named '{station}' has been heard")
    for name in names:
        if known := presence(db, name):
            wakes = f", next call about {iso(known.wakes)}" if known.wakes else ""
            yield printable(f"{name}: {known.state}, last heard {iso(known.heard)}{wakes}")
        for each in read_commands(db, name)[-most:]:
            why = each.detail.partition("\n")[0] if each.state in ("failed", "refused", "rolled back") else ""
            yield printable(f"  {each.id}  {iso(each.changed)}  {each.state:<11}  {each.summary}  {why}".rstrip())
    if dropped := read_dropped(db):
        yield "dropped: " + ", ".join(f"{count} {reason}" for reason, count in dropped.items())


def printable(text: str) -> str:
    """A station's words cannot steer the operator's terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)
