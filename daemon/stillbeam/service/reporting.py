"""Telling the database, the shore and `status` how the daemon is."""

import math
import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from stillbeam.results import PERIOD
from stillbeam.service.housekeeping import Housekeeping
from stillbeam.service.parts import Parts
from stillbeam.service.status import history
from stillbeam.service.timekeeping import CLOCK_SET
from stillbeam.store.checksums import add_checksums
from stillbeam.store.configs import Config, program_version, store_config
from stillbeam.store.events import add_event
from stillbeam.store.health import store_health
from stillbeam.store.stations import set_position

LEAST_INTERVAL = 5.0  # seconds between health reports, however much is new


@dataclass
class Reporter(Parts):
    housekeeping: Housekeeping

    def __post_init__(self) -> None:
        self._reported = -math.inf  # monotonic
        self._reported_for: int | None = None  # the period that was open then
        self._generation = self.archive.generation

    def note_config(self, reason: str) -> None:
        revision, site = self.configs.current, self.configs.current.station.station
        config = Config(self.clock.now(), revision.id, revision.public, reason, program_version())
        self.archive.write(lambda db: store_config(db, site.name, config))
        self.archive.write(lambda db: set_position(db, site.name, site.latitude, site.longitude))
        self._generation = self.archive.generation

    def review(self, last: bool = False) -> None:
        """Open and close alarms. A report follows each period and each change of alarm."""
        if self._generation != self.archive.generation:  # a new database, which knows nothing yet
            self.note_config(self.configs.origin)
        engine, now = self.journal.engine, time.monotonic()
        self.health.review(engine, self._faults(), self.uplink.status())
        news = self.health.changed or engine.processing.next != self._reported_for
        if last or now - self._reported >= (LEAST_INTERVAL if news else 1.1 * PERIOD):
            self._reported, self._reported_for, self.health.changed = now, engine.processing.next, False
            report = self._health(ready=True)
            self.archive.write(lambda db: store_health(db, self.archive.station, report["time"], report))
            self.uplink.send_health(report)
        self.write_log()

    def write_log(self, everything: bool = False) -> None:
        for event in self.logbook.take(everything):
            self.archive.write(partial(add_event, station=self.archive.station, event=event))
        if checksums := self.journal.take_checksums():
            self.archive.write(partial(add_checksums, station=self.archive.station, checksums=checksums))
        if self.archive.commit(now=everything):
            self.uplink.wake()

    def status(self, ready: bool) -> dict[str, Any]:
        name, configs, recording = self.archive.station, self.configs, self.journal.recorder.path
        past = self.archive.use(partial(history, station=name, counted=self.logbook.counted)) or {}
        pending = {"waiting": configs.change and configs.change.revision.id, "on_trial": bool(configs.trial)}
        now = {"recording": recording and recording.name, "config_origin": configs.origin, "config_change": pending}
        return {"station": name, "state": "running" if ready else "starting", **self._health(ready), **now, **past}

    def _faults(self) -> dict[str, str | None]:
        unrecorded, stretched = self.journal.recorder.error, self.journal.engine.decoding.stretch > 1
        return {
            "recording": unrecorded and f"raw data is not recorded: {unrecorded}",
            "database": self.archive.error,
            "clock": "the clock has not been set" if self.clock.now() < CLOCK_SET else None,
            "power": self.duty.power.error if self.duty.power else None,
            "battery": "the battery is low, so the duty cycle is stretched" if stretched else None,
            "link": self.uplink.error,
        }

    def _health(self, ready: bool) -> dict[str, Any]:
        return self.health.report(self.journal.engine if ready else None) | {
            "config": self.configs.current.id,
            "clock": "unset" if self.clock.now() < CLOCK_SET else "synced" if self.clock.synced else "free",
            "disk_free": self.housekeeping.free,
            "disk_used": self.housekeeping.used,
            "link": self.uplink.status(),
        }
