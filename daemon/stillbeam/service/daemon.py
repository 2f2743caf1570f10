"""`stillbeam run`: one thread that records what the ports have read, processes it and hands the results on."""

import contextlib
import gc
import math
import signal
import threading
import time
from functools import partial
from pathlib import Path

from stillbeam.config.load import read_station_text
from stillbeam.notify import Notifier
from stillbeam.service.archive import Archive
from stillbeam.service.clock import Clock
from stillbeam.service.control import Control, sole_use
from stillbeam.service.duty import Duty
from stillbeam.service.footprint import give_back_memory
from stillbeam.service.health import Health
from stillbeam.service.housekeeping import Housekeeping
from stillbeam.service.instruments import Instruments
from stillbeam.service.journal import Journal
from stillbeam.service.logbook import Logbook
from stillbeam.service.measuring import Measuring
from stillbeam.service.reconfiguration import Reconfiguration
from stillbeam.service.reporting import Reporter
from stillbeam.service.revisions import Revision
from stillbeam.service.timekeeping import period_of
from stillbeam.service.uplink import Host, Uplink
from stillbeam.store.configs import program_version
from stillbeam.store.entries import Configured, Entry
from stillbeam.store.text import iso
from stillbeam_drivers.errors import InputError

TICK = 0.5  # seconds that input may wait, unless a live value waits for it
REVIEW, SWEEP = 1.0, 20.0  # seconds between looks at health, and at the disk
LONGEST_START = 3600.0  # seconds for which systemd is asked to wait; a small computer takes minutes to compile
RESTART = "restart from shore"


def run_station(path: Path) -> bool:
    """Until SIGTERM, SIGINT or a command from shore. Says whether it is to start again."""
    local = Revision.of(read_station_text(path), path)
    if (data := local.station.station.data) is None:
        raise InputError(f'{path}: station.data: missing; `run` needs a folder, such as "/var/lib/stillbeam"')
    with sole_use(data):
        return Daemon(path.absolute(), local, data).run() == RESTART


class Daemon:
    def __init__(self, path: Path, local: Revision, data: Path) -> None:
        self._stop: str | None = None  # why
        self._reload = False
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        self.name, self.clock, self.notifier = local.station.station.name, Clock(), Notifier()
        self.logbook = Logbook(self.clock.now)
        self.archive = Archive(data, self.name, self.logbook)
        self.configs = Reconfiguration(path, local, data, self.logbook)
        self.logbook.event("start", f"stillbeam {program_version()} starts, with config {self.configs.current.id}")
        self._wake = threading.Event()
        self.instruments = Instruments(self.logbook, self._wake)
        self.health = Health(self.clock, self.archive, self.logbook, self.instruments)
        self.duty = Duty(self.logbook)
        self.housekeeping = Housekeeping(data, self.archive, self.logbook)
        host = Host(self.configs, self.logbook, partial(setattr, self, "_stop", RESTART))
        self.uplink = Uplink(self.configs, self.archive, self.logbook, host)
        self.journal = Journal(data, self.configs.current, path.parent, self.logbook, self.clock.now())
        self.control: Control | None = None
        try:
            self.control = Control(data)
        except OSError as error:
            self.logbook.event("fault", f"`status` and `watch` cannot reach the daemon: {error}")
        parts = self.clock, self.archive, self.logbook, self.configs, self.journal, self.health, self.duty, self.uplink
        self.reporter = Reporter(*parts, self.housekeeping)
        self.measuring = Measuring(*parts, self.instruments, self.control)
        self._ready = False
        self._announced: int | None = None
        self._reviewed = self._swept = -math.inf

    def run(self) -> str | None:
        """Gives why it stopped."""
        self._follow_config(self.configs.origin)
        self.instruments.start(None)
        if self._get_ready():
            while not self._stop:
                self._wake.wait(TICK)
                self._wake.clear()
                self._turn()
        self._shut_down()
        return self._stop

    def _on_signal(self, number: int, _: object) -> None:
        if number == signal.SIGHUP:
            self._reload = True
        else:
            self._stop = signal.Signals(number).name

    def _get_ready(self) -> bool:
        """Record while kernels load and the open period is read back; then catch up."""
        journal, deadline = self.journal, time.monotonic() + LONGEST_START
        while not journal.is_ready(wait=0.05):
            if self._stop and not (journal.holds_input or self.instruments.flooded):
                return False
            self.measuring.record_early()
            if time.monotonic() < deadline:
                self.notifier.send("EXTEND_TIMEOUT_USEC=60000000", "STATUS=Loading kernels, and resuming")
            self._attend()
        self.measuring.resume()
        self._ready = True
        gc.freeze()  # Numba leaves many objects; looking them over again would hold up live values
        self.notifier.send("READY=1", "STATUS=Measuring")
        self.logbook.say("ready")
        return True

    def _turn(self) -> None:
        self.measuring.turn()
        self._announce()
        self._reconfigure()
        if time.monotonic() - self._reviewed >= REVIEW:
            self._review()
        if time.monotonic() - self._swept >= SWEEP or self.housekeeping.unfinished:
            self._sweep()
        self.journal.turn_over(self.clock.now(), not self.archive.waiting, self.housekeeping.no_room)
        self._attend()
        self.measuring.urge()
        self.notifier.feed_watchdog()

    def _attend(self) -> None:
        self.journal.recorder.tend()
        if self.control:
            self.control.serve(partial(self.reporter.status, self._ready))

    def _announce(self) -> None:
        """Tell systemd of a new period, and look at the disk soon after it."""
        if (start := self.measuring.last_period) is not None and start != self._announced:
            self.notifier.send(f"STATUS=Measuring; the last period began at {iso(start)}")
            self._announced, self._swept = start, min(self._swept, time.monotonic() - SWEEP + 1)

    def _reconfigure(self) -> None:
        configs, engine = self.configs, self.journal.engine
        if self._reload:
            self._reload = False
            configs.reload()
        newest, flowing = engine.processing.newest, self.measuring.data_time.flowing
        if configs.is_due(newest, engine.next_boundary(), flowing):
            start = period_of(newest) if flowing else None
            configs.begin()
            self._apply("remote" if configs.trial else "reload", start)
            configs.await_data(self.instruments)
        elif configs.trial and (why := self.uplink.error or configs.judge(self.instruments)):
            link_error = not configs.trial.confirmed and (self.uplink.status() or {}).get("error")
            configs.roll_back(f"{why} ({link_error})" if link_error and link_error != why else why)
            self._apply("rollback", None)
        if configs.outcomes:
            self.uplink.follow()

    def _apply(self, reason: str, start: int | None) -> None:
        revision = self.configs.current
        last_words = self._follow_config(reason)
        self.measuring.process([*last_words, Configured(self.clock.now(), revision.id, revision.public, start)])
        self.instruments.start(self.journal.engine.decoding.channels)
        self.uplink.follow()
        on_trial = " on trial" if self.configs.trial else ""
        self.logbook.event("config", f"config {revision.id} is in force{on_trial} ({reason})", config=revision.id)

    def _follow_config(self, reason: str) -> list[Entry]:
        revision = self.configs.current
        self.reporter.note_config(reason)
        self.health.follow(revision.station)
        self.duty.follow(revision.station.duty_cycle)
        return self.instruments.follow(revision.station, self.clock.scale)

    def _review(self) -> None:
        self._reviewed = time.monotonic()
        self.reporter.review()
        self.uplink.follow()

    def _sweep(self) -> None:
        self._swept, journal = time.monotonic(), self.journal
        storage, newest = self.configs.current.station.storage, journal.engine.processing.newest
        self.housekeeping.round(storage, newest, journal.keep_from, journal.recorder.path)
        self.uplink.follow(retry=True)
        give_back_memory()

    def _shut_down(self) -> None:
        self.notifier.send("STOPPING=1")
        journal = self.journal
        self.instruments.stop()
        if self._ready:
            self.measuring.finish()
            journal.turn_over(self.clock.now(), not self.archive.waiting, self.housekeeping.no_room)
            self.reporter.review(last=True)
        else:
            journal.hold(self.instruments.take_all(self.clock.scale))
        journal.recorder.close()
        self.logbook.event("stop", f"stopping ({self._stop})")
        self.reporter.write_log(everything=True)
        self.duty.stop()
        self.uplink.stop()
        if self.control:
            self.control.close()
        with contextlib.suppress(InputError):
            self.archive.close()
