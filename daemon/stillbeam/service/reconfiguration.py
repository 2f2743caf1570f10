"""Which station file is in force, and changing it in a way that cannot strand the station.

A file sent from shore is on trial until data flows under it and the shore has confirmed it. Only then is it written
down as accepted, so a power cut at any earlier moment leaves the station on its old config.
"""

import contextlib
import json
import math
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stillbeam.config.load import read_station_text
from stillbeam.core.pipeline import Pipeline
from stillbeam.service.footprint import load_kernels
from stillbeam.service.instruments import Instruments
from stillbeam.service.logbook import Logbook
from stillbeam.service.revisions import Revision
from stillbeam.store.durable import sync, write_private
from stillbeam_drivers.errors import InputError

STATE_FILE, STATE_VERSION = "config.json", 1
LEAST_PATIENCE = 60.0  # seconds that an instrument is given to be heard, however short its `silence`


@dataclass(slots=True)
class Change:
    revision: Revision
    command: int | None  # None for a reload, which an operator on the spot answers for
    compiling: threading.Thread
    boundary: float | None = None  # data time at which it is due


@dataclass(slots=True)
class Trial:
    command: int
    old: Revision
    began: float  # monotonic
    timeout: float
    awaited: dict[str, float] = field(default_factory=dict)  # instruments not yet heard, and since when they could be
    confirmed: bool = False


class Reconfiguration:
    """`propose` and `confirm` are for the link's thread; the rest is for the daemon's."""

    def __init__(self, path: Path, local: Revision, data: Path, logbook: Logbook) -> None:
        self.path, self._file, self._logbook = path, data / STATE_FILE, logbook
        self._lock = threading.RLock()
        self._local = self.current = local
        self._accepted: str | None = None  # the text from shore that stands in for the local file
        self.change: Change | None = None
        self.trial: Trial | None = None
        self.outcomes: list[tuple[int, str, str]] = []  # command, state and detail, for the shore
        self._restore()

    @property
    def origin(self) -> str:
        return "file" if self.current.text == self._local.text else "remote"

    def propose(self, text: str, command: int) -> None:
        revision = self._checked(text)
        with self._lock:
            if self.change or self.trial:
                raise InputError("another change of config is under way; send this one when that has ended")
            self._save(self._accepted, [command, "rolled back", "the station restarted before the trial had ended"])
            self._schedule(revision, command)

    def confirm(self, command: int) -> None:
        if (trial := self.trial) and trial.command == command:
            trial.confirmed = True

    def reload(self) -> None:
        try:
            revision = self._checked(read_station_text(self.path))
        except InputError as error:
            self._logbook.event("config", f"reload refused, and config {self.current.id} stays: {error}")
            return
        with self._lock:
            if revision.text == self._local.text:
                self._logbook.event("config", f"reload: {self.path} has not changed; config {self.current.id} stays")
                return
            outcome = None
            if (under_way := self.trial or self.change) and under_way.command is not None:
                outcome = self._tell(under_way.command, "rolled back", "the station file was changed aboard")
            self._local, self._accepted, self.trial = revision, None, None
            self._save(None, outcome)
            self._schedule(revision, None)

    def is_due(self, newest: float, boundary: float, flowing: bool) -> bool:
        """At the next period boundary; with no data coming there is nothing to wait for."""
        if (change := self.change) is None:
            return False
        change.boundary = boundary if change.boundary is None else min(change.boundary, boundary)
        return not change.compiling.is_alive() and (not flowing or newest >= change.boundary)

    def begin(self) -> None:
        """Make the waiting change the current config."""
        with self._lock:
            assert self.change is not None
            if self.change.command is not None:
                timeout = self.current.station.remote.trial
                self.trial = Trial(self.change.command, self.current, time.monotonic(), timeout)
                self._tell(self.change.command, "trial", "")
            self.current, self.change = self.change.revision, None

    def await_data(self, instruments: Instruments) -> None:
        """From those that are new or changed, and from those that were being heard."""
        if trial := self.trial:
            new_cycle = trial.old.station.duty_cycle != self.current.station.duty_cycle
            for each in instruments:
                was_heard = each.heard is not None and not each.trouble and not each.resting
                if was_heard or each.since >= trial.began or (new_cycle and each.source.role == "lidar"):
                    trial.awaited[each.name] = trial.began

    def judge(self, instruments: Instruments) -> str | None:
        """Accept the trial if it has passed. If it has failed, say why."""
        if (trial := self.trial) is None:
            return None
        now, cycle = time.monotonic(), self.current.station.duty_cycle
        for name, since in list(trial.awaited.items()):
            each = instruments.named[name]
            patience = math.inf if each.is_file else max(2 * each.port.silence, LEAST_PATIENCE)
            if cycle and each.source.role == "lidar":
                patience += 60 * cycle.warm_up
            if each.heard is not None and each.heard > trial.began:
                del trial.awaited[name]
            elif each.resting:
                trial.awaited[name] = now
            elif now - since > min(patience, trial.timeout):
                return f"no data from {name}" + (f": {each.trouble}" if each.trouble else "")
        if not trial.confirmed and now - trial.began > trial.timeout:
            return f"the shore did not confirm it within {trial.timeout:g} s"
        if trial.confirmed and not trial.awaited:
            with self._lock:
                if failure := self._save(self.current.text, [trial.command, "accepted", ""]):
                    return f"it could not be saved: {failure}"
                self._accepted, self.trial = self.current.text, None
                self._tell(trial.command, "accepted", "")
            self._logbook.event("config", f"config {self.current.id} is accepted")
        return None

    def roll_back(self, why: str) -> None:
        with self._lock:
            assert self.trial is not None
            self._logbook.event("config", f"config {self.current.id} is rolled back: {why}")
            self._save(self._accepted, self._tell(self.trial.command, "rolled back", why))
            self.current, self.trial = self.trial.old, None

    def _checked(self, text: str) -> Revision:
        revision = Revision.of(text, self.path)
        for key in ("name", "data"):
            if getattr(revision.station.station, key) != getattr(self._local.station.station, key):
                raise InputError(f"{self.path}: station.{key}: can change only with a restart")
        Pipeline(revision.station)
        return revision

    def _schedule(self, revision: Revision, command: int | None) -> None:
        compiling = threading.Thread(target=load_kernels, name="compile", daemon=True)  # a new driver may have kernels
        compiling.start()
        self.change = Change(revision, command, compiling)
        self._logbook.event("config", f"config {revision.id} is valid, and waits for the next period")

    def _tell(self, command: int, state: str, detail: str) -> list[Any]:
        self.outcomes.append((command, state, detail))
        return [command, state, detail]

    def _save(self, accepted: str | None, outcome: list[Any] | None) -> str | None:
        """`outcome` is what to tell the shore if the daemon should start next. Says why, if it failed."""
        state = {"version": STATE_VERSION, "local": self._local.text, "accepted": accepted, "outcome": outcome}
        draft = self._file.with_suffix(".new")
        try:
            write_private(draft, json.dumps(state).encode())
            draft.replace(self._file)
            sync(self._file.parent)
        except OSError as error:
            with contextlib.suppress(OSError):
                draft.unlink()
            return error.strerror
        return None

    def _restore(self) -> None:
        try:
            state = json.loads(self._file.read_bytes())
            if state["version"] > STATE_VERSION:
                raise InputError("it is from a later stillbeam")
            if state["outcome"]:
                self._tell(*state["outcome"])
            if state["accepted"] is not None and state["local"] != self._local.text:
                self._logbook.event("config", f"{self.path} was edited, and so replaces the config sent from shore")
                self._save(None, state["outcome"])
            elif state["accepted"] is not None:
                self.current, self._accepted = self._checked(state["accepted"]), state["accepted"]
        except FileNotFoundError:
            pass
        except (OSError, ValueError, KeyError, TypeError) as error:
            self._logbook.event("fault", f"{self._file} cannot be used, so {self.path} is in force: {error}")
