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
from stillbeam.results import PERIOD
from stillbeam.service.archive import Archive
from stillbeam.service.clock import Clock, system_is_synced
from stillbeam.service.control import Control, sole_use
from stillbeam.service.datatime import DataTime
from stillbeam.service.duty import Duty
from stillbeam.service.footprint import give_back_memory
from stillbeam.service.health import Health
from stillbeam.service.housekeeping import Housekeeping
from stillbeam.service.instruments import Instruments
from stillbeam.service.journal import Journal
from stillbeam.service.logbook import Logbook
from stillbeam.service.reconfiguration import Reconfiguration
from stillbeam.service.reporting import Reporter
from stillbeam.service.revisions import Revision
from stillbeam.service.status import iso, live_message
from stillbeam.service.timekeeping import period_of
from stillbeam.service.uplink import Host, Uplink
from stillbeam.store.configs import program_version
from stillbeam.store.entries import Configured, Entry, Flushed, Stepped, Stopped, Synced
from stillbeam.store.periods import StoredPeriod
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
        watched = self.configs, self.journal, self.health, self.duty, self.housekeeping, self.uplink
        self.reporter = Reporter(self.clock, self.archive, self.logbook, *watched)
        self.control: Control | None = None
        try:
            self.control = Control(data)
        except OSError as error:
            self.logbook.event("fault", f"`status` and `watch` cannot reach the daemon: {error}")
        self._ready = False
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
            if journal.has_room:
                journal.hold(self._clock_entries() + self.instruments.take_early(self.clock.scale))
            if time.monotonic() < deadline:
                self.notifier.send("EXTEND_TIMEOUT_USEC=60000000", "STATUS=Loading kernels, and resuming")
            self._attend()
        engine = journal.engine
        self.health.resume(engine)
        newest = engine.processing.newest
        self.data_time = DataTime(self.clock, newest, last_clock=journal.stopped_at)
        self.duty.carry_on(engine.decoding.stretch, journal.stopped_at, self.clock.now())
        self.uplink.follow()
        self._ready = True
        self._keep(journal.take_caught_up())
        while (periods := journal.process_held()) is not None:
            self._hand_on(periods)
        journal.has_resumed()
        self.instruments.start(engine.decoding.channels)
        gc.freeze()  # Numba leaves many objects; looking them over again would hold up live values
        self.notifier.send("READY=1", "STATUS=Measuring")
        self.logbook.say("ready")
        return True

    def _turn(self) -> None:
        engine = self.journal.engine
        self._process(self._clock_entries() + self.instruments.take(self.clock.scale, engine.decoding.channels))
        self._process(self._decisions())
        self._reconfigure()
        if time.monotonic() - self._reviewed >= REVIEW:
            self._review()
        if time.monotonic() - self._swept >= SWEEP or self.housekeeping.unfinished:
            self._sweep()
        self.journal.turn_over(self.clock.now(), not self.archive.waiting, self.housekeeping.no_room)
        self._attend()
        self.instruments.urge(self._is_watched, engine.processing.pipeline.live_needs, self.clock.scale.rate)
        self.notifier.feed_watchdog()

    @property
    def _is_watched(self) -> bool:
        return bool(self.control and self.control.is_watched)

    def _attend(self) -> None:
        self.journal.recorder.tend()
        if self.control:
            self.control.serve(partial(self.reporter.status, self._ready))

    def _process(self, batch: list[Entry]) -> None:
        if batch:
            self._hand_on(self.journal.process(batch))

    def _hand_on(self, periods: list[StoredPeriod]) -> None:
        engine = self.journal.engine
        if self.control and self._is_watched:  # nothing else uses live values, and they cost battery
            for table in engine.processing.take_live():
                self.control.broadcast(live_message(table))
        self.instruments.saw(engine.records)
        self.health.see(engine.records)
        self.data_time.see(engine.processing.newest)
        self._keep(periods)

    def _keep(self, periods: list[StoredPeriod]) -> None:
        if not periods:
            return
        self.journal.recorder.sync()  # first, so that no stored result lacks the input that made it
        for period in periods:
            self.archive.store(period)
        stored = self.archive.commit()
        self.uplink.follow()
        for period in periods:
            if not (stored and period.start in self.archive.had_already):
                self.uplink.send_period(period)
        self.notifier.send(f"STATUS=Measuring; the last period began at {iso(periods[-1].start)}")
        self._swept = min(self._swept, time.monotonic() - SWEEP + 1)

    def _clock_entries(self) -> list[Entry]:
        entries: list[Entry] = []
        if step := self.clock.look():
            now = self.clock.now()
            self.logbook.event("clock", f"the clock stepped {'forward' if step > 0 else 'back'}", seconds=step)
            entries.append(Stepped(now, step))
        if (synced := system_is_synced()) != self.clock.synced:
            self.clock.synced = synced
            entries.append(Synced(self.clock.now(), synced))
        return entries

    def _decisions(self) -> list[Entry]:
        """What follows from the passing of time. It goes into the recording, since a replay has no clock."""
        engine, station, now = self.journal.engine, self.configs.current.station, self.clock.now()
        stretch, processing = engine.decoding.stretch, engine.processing
        entries = self.duty.update(now, self.data_time.now(), stretch, self.health.gauges.latest)
        self.instruments.rest_lidars(self.duty.on is False)
        if processing.newest > -math.inf and self.instruments.are_prompt:
            until = self.data_time.overdue(station, stretch)
            if until > (processing.next or period_of(processing.newest) - PERIOD):
                entries.append(Flushed(now, until))
        return entries

    def _reconfigure(self) -> None:
        configs, engine = self.configs, self.journal.engine
        if self._reload:
            self._reload = False
            configs.reload()
        newest = engine.processing.newest
        if configs.is_due(newest, engine.next_boundary(), self.data_time.flowing):
            start = period_of(newest) if self.data_time.flowing else None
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
        self._process([*last_words, Configured(self.clock.now(), revision.id, revision.public, start)])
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
            while batch := self.instruments.take_rest(self.clock.scale, journal.engine.decoding.channels):
                self._process(batch)
            self._process([Stopped(self.clock.now())])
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
