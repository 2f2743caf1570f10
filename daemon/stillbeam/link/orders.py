"""Commands aboard: which are obeyed, that each runs once, and what shore is told of them."""

import json
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from stillbeam.config.load import parse_station
from stillbeam.config.revision import redact
from stillbeam.link.actions import CHANGES, SENDING, Actions, Outcome
from stillbeam.link.feeder import Feeder
from stillbeam.link.host import Host
from stillbeam.link.messages import Command, Kept, Reply
from stillbeam.link.outbox import UNCONFIRMED, Outbox, Rank, Subject
from stillbeam.link.payload import Envelope, pack_document, unpack_document
from stillbeam.link.session import Incoming
from stillbeam.link.signing import digest, signer
from stillbeam.store.text import storable

TAKEN = "taken"  # on record, and not yet run
REFUSALS_AN_HOUR = 20  # that shore is told of, since each costs bytes; the log counts them all


class Trial(NamedTuple):
    command: int
    broker: int | None  # the one through which shore must confirm, where its settings changed


class Orders:
    def __init__(self, outbox: Outbox, feeder: Feeder, host: Host) -> None:
        self._outbox, self._db, self._host = outbox, outbox.db, host
        self._actions = Actions(outbox.db, host, self.set_state)
        self.trial: Trial | None = None  # that shore has yet to confirm
        self.has_news = False  # a reply is worth a call
        self._refusals: deque[float] = deque(maxlen=REFUSALS_AN_HOUR)
        feeder.makers |= {"reply": self._reply, "piece": self._actions.pieces}

    def recover(self) -> None:
        for command, state in self._db.query("SELECT id, state FROM orders WHERE state IN (?, 'trial')", [TAKEN]):
            if state == TAKEN:
                self.set_state(command, "failed", "the station stopped while it ran this; it is not run again")
            else:
                self._await_shore(command)

    def take(self, envelope: Envelope, incoming: Incoming) -> None:
        stream, counter, command = envelope
        assert isinstance(command, Command)
        station, mark = parse_station(self._host.config_text(), self._host.station_file), digest(incoming.payload)
        key = signer(command, station.station.name, stream, counter, station.remote.keys)
        if incoming.retained:
            self._refuse("the broker had retained it")
        elif self._db.value("SELECT digest FROM orders WHERE id = ?", [counter]) == mark:
            if self._refuse("it has been taken already"):
                self._tell(counter)
        elif not station.remote.keys:
            self._refuse("this station has no [remote] keys, and so takes no commands", counter, mark)
        elif key is None:
            why = "its signature fits no key of this station" if command.signature else "it is not signed"
            self._refuse(why, counter, mark)
        elif stream != self._outbox.stream:
            self._refuse("it was signed for an earlier installation of this station; send it again", counter, mark)
        elif counter <= (self._db.value("SELECT MAX(id) FROM orders") or 0):
            self._refuse("a later command has been taken; send it again", counter, mark)
        else:
            self._db.execute("INSERT INTO orders VALUES (?, ?, ?, ?, '', '{}')", [counter, mark, command.action, TAKEN])
            self._run(counter, command, key)

    def set_state(self, command: int, state: str, detail: str = "") -> None:
        detail = storable(redact(detail))
        with self._db.transaction():
            sql = "UPDATE orders SET state = ?, detail = ? WHERE id = ? AND state NOT IN (?, 'done', 'rolled back')"
            if not self._db.execute(sql, [state, detail, command, state]):
                return
            self._tell(command)
        if state == "trial":
            self._await_shore(command)
        elif self.trial and self.trial.command == command:
            self.trial = None

    def note_idle(self) -> None:
        """Shore has confirmed what was sent. A command that only sends things is done once it has confirmed all."""
        self.has_news = False
        for command, detail in self._db.query(f"SELECT id, detail FROM {SENDING}"):
            waiting = f"SELECT 1 FROM {UNCONFIRMED} AND command = ?1 UNION ALL SELECT 1 FROM wanted WHERE command = ?1"
            if not self._db.value(f"{waiting} LIMIT 1", [command]):
                self.set_state(command, "done", detail)

    def _run(self, counter: int, command: Command, key: str) -> None:
        self._host.event("command", f"command {counter} ({command.action:.40}) is taken, signed by {key[:16]}")
        try:
            outcome = self._actions.run(counter, command.action, unpack_document(command.arguments, dict), key)
        except Exception as error:  # whatever went wrong, shore is told
            outcome = Outcome("failed", str(error) if isinstance(error, ValueError | OSError) else repr(error))
            kind = "config" if command.action in CHANGES else "command"
            self._host.event(kind, redact(f"command {counter} failed: {outcome.detail}"))
        self.set_state(counter, *outcome)
        if command.action == "restart" and outcome.state == "done":
            self._host.restart()

    def _refuse(self, why: str, counter: int | None = None, mark: int = 0) -> bool:
        """Say whether shore may be told."""
        self._host.event("refused", f"a command is refused: {why}")
        if len(self._refusals) == REFUSALS_AN_HOUR and time.monotonic() - self._refusals[0] < 3600:
            return False
        self._refusals.append(time.monotonic())
        if counter is not None:
            self._outbox.add(Subject("reply"), Rank.URGENT, [Reply(counter, mark, "refused", pack_document(why))])
        return True

    def _tell(self, command: int) -> None:
        subject = Subject("reply", command)
        self._outbox.add(subject, Rank.URGENT, self._reply(subject))
        self.has_news = True

    def _reply(self, subject: Subject) -> Iterator[Kept]:
        sql = "SELECT digest, state, detail FROM orders WHERE id = ? AND state != ?"
        for mark, state, detail in self._db.query(sql, [subject.key, TAKEN]):
            yield Reply(subject.key, mark, state, pack_document(detail))

    def _await_shore(self, command: int) -> None:
        plan: dict[str, Any] = json.loads(self._db.value("SELECT plan FROM orders WHERE id = ?", [command]))
        self.trial = Trial(command, plan.get("broker"))
