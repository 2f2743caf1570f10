"""All that a command can do. None runs a program, and none takes a path from shore without `places` passing it."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError, validate_call

from stillbeam.config.load import parse_station
from stillbeam.config.revision import redact
from stillbeam.config.station import Station
from stillbeam.link import certificates, changes
from stillbeam.link.host import Host
from stillbeam.link.messages import Kept, Piece
from stillbeam.link.outbox import Rank, Subject
from stillbeam.results import PERIOD, SECONDS, Resolution
from stillbeam.store.database import Database
from stillbeam.store.recordings import list_recordings
from stillbeam.store.text import iso
from stillbeam_drivers.errors import InputError

CHANGES = ("set", "patch", "certificate")  # the actions that put a config on trial
SENDING = "orders WHERE state = 'received' AND action IN ('resend', 'fetch')"
STRETCH = 32_768  # bytes of a recording that are read at a time
PIECE_OVERHEAD = 120  # bytes of a Piece's payload besides its data
MOST_LISTED = 200


class Outcome(NamedTuple):
    state: str
    detail: str = ""


class Actions:
    """Each `do_` method is an action, and its parameters are that action's arguments."""

    _command: int
    _signer: str
    _station: Station

    def __init__(self, db: Database, host: Host, set_state: Callable[[int, str, str], None]) -> None:
        self._db, self._host, self._set_state = db, host, set_state

    def run(self, command: int, action: str, arguments: Mapping[str, Any], signer: str) -> Outcome:
        if (method := getattr(self, f"do_{action}", None)) is None:
            raise InputError(f"this station's stillbeam has no action {action!r:.40}")
        self._command, self._signer = command, signer
        self._station = parse_station(self._host.config_text(), self._host.station_file)
        try:
            outcome: Outcome = validate_call(method)(**arguments)
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(f"{action}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}") from None
        return outcome

    def do_get(self) -> Outcome:
        return Outcome("done", redact(self._host.config_text()))

    def do_set(self, text: str) -> Outcome:
        return self._propose(changes.with_secrets(text, self._host.config_text()))

    def do_patch(self, edits: list[tuple[str, str, str]]) -> Outcome:
        return self._propose(changes.patched(self._host.config_text(), edits))

    def do_csr(self) -> Outcome:
        return Outcome("done", certificates.signing_request(self._station))

    def do_certificate(self, cert: str = "", ca: str = "", fallback: bool = False) -> Outcome:
        return self.do_patch(certificates.install(self._station, self._command, cert, ca, fallback))

    def do_restart(self) -> Outcome:
        return Outcome("done")

    def do_resend(self, resolution: Resolution, start: int, end: int) -> Outcome:
        name = self._station.station.name
        count = self._db.execute(
            "INSERT OR IGNORE INTO wanted SELECT ?1, start, ?2, ?3 FROM periods"
            " WHERE station = ?4 AND partial = 0 AND start > ?5 AND start < ?6 AND (?7 = 600 OR EXISTS"
            " (SELECT 1 FROM winds WHERE station = ?4 AND seconds = ?7 AND start = periods.start))",
            [resolution, self._command, Rank.BULK, name, start - PERIOD, end, SECONDS[resolution]],
        )
        if not count:
            raise InputError(f"the station holds no {resolution} values in that range")
        return Outcome("received", f"{count} period{'s' * (count != 1)}")

    def do_recordings(self, start: int, end: int) -> Outcome:
        found = list_recordings(self._data)
        closings = [*(each.opened for each in found[1:]), float("inf")]
        spans = zip(found, closings, strict=False)  # a clock that was set back makes one close before it opened
        within = [each for each, closed in spans if each.opened < end and (closed > start or each.opened >= start)]
        lines = [f"{each.name}  {iso(each.opened)}  {each.size} bytes" for each in within[-MOST_LISTED:]]
        earlier = [f"({len(within) - MOST_LISTED} earlier ones are left out)"] * (len(within) > MOST_LISTED)
        return Outcome("done", "\n".join(earlier + lines) or "no recordings in that range")

    def do_fetch(self, name: str, offset: int = 0, sha256: str = "") -> Outcome:
        """Shore has the first `offset` bytes of a file with that checksum. One still open is sent as it stands."""
        path = next((each.path for each in list_recordings(self._data) if each.name == name), None)
        if path is None or path.is_symlink():
            raise InputError(f"no recording is named {name!r:.80}; `stillbeam remote recordings` lists them")
        checksum, size = hashlib.sha256(), 0
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                checksum.update(block)
                size += len(block)
        offset = max(offset, 0) if checksum.hexdigest() == sha256 else 0
        most = self._station.mqtt.max_message if self._station.mqtt else 0
        with self._db.transaction():
            self._plan(path=str(path), size=size, sha256=checksum.hexdigest(), piece=most - PIECE_OVERHEAD)
            rows = [(start, self._command, Rank.BULK) for start in range(offset, max(size, 1), STRETCH)]
            self._db.execute_many("INSERT INTO wanted VALUES ('piece', ?, ?, ?)", rows)
        return Outcome("received", f"{size - offset} of {size} bytes, sha256 {checksum.hexdigest()}")

    def do_cancel(self, command: int) -> Outcome:
        with self._db.transaction():
            if not self._db.value(f"SELECT 1 FROM {SENDING} AND id = ?", [command]):
                raise InputError(f"command {command} is not a resend or a fetch that is under way")
            self._db.execute("DELETE FROM wanted WHERE command = ?", [command])
            self._db.execute("DELETE FROM outbox WHERE command = ? AND body IS NOT NULL", [command])
            self._set_state(command, "cancelled", f"by command {self._command}")
        return Outcome("done")

    def pieces(self, subject: Subject) -> Iterator[Kept]:
        plan = json.loads(self._db.value("SELECT plan FROM orders WHERE id = ?", [subject.command]))
        path, size, step = Path(plan["path"]), plan["size"], plan["piece"]
        with path.open("rb") as file:
            file.seek(subject.key)
            data = file.read(min(STRETCH, size - subject.key))
        for start in range(0, max(len(data), 1), step):
            yield Piece(path.name, size, bytes.fromhex(plan["sha256"]), subject.key + start, data[start : start + step])

    @property
    def _data(self) -> Path:
        return certificates.data_folder(self._station)

    def _propose(self, text: str) -> Outcome:
        if text == self._host.config_text():
            return Outcome("done", "that is the config in force")
        new = changes.vetted(text, self._host.station_file, self._station, self._signer)
        self._plan(broker=changes.broker_to_prove(self._station, new))
        self._host.propose(text, self._command)
        return Outcome("received", "valid; it waits for the next period")

    def _plan(self, **plan: Any) -> None:
        self._db.execute("UPDATE orders SET plan = ? WHERE id = ?", [json.dumps(plan), self._command])
