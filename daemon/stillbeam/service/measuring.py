"""The way of the data through the daemon: from the ports' trays, through the journal, to the database and the shore."""

import math
from dataclasses import dataclass, field

from stillbeam.results import PERIOD
from stillbeam.service.clock import system_is_synced
from stillbeam.service.control import Control
from stillbeam.service.datatime import DataTime
from stillbeam.service.instruments import Instruments
from stillbeam.service.parts import Parts
from stillbeam.service.status import live_message
from stillbeam.service.timekeeping import period_of
from stillbeam.store.entries import Entry, Flushed, Stepped, Stopped, Synced
from stillbeam.store.periods import StoredPeriod


@dataclass
class Measuring(Parts):
    instruments: Instruments
    control: Control | None
    last_period: int | None = None  # the start of the one that was kept last
    data_time: DataTime = field(init=False)  # from `resume` on

    def record_early(self) -> None:
        """While the engine gets ready."""
        if self.journal.has_room:
            self.journal.hold(self._clock_entries() + self.instruments.take_early(self.clock.scale))

    def resume(self) -> None:
        """The engine is ready: keep what it has read back, and process what came meanwhile."""
        journal, engine = self.journal, self.journal.engine
        self.health.resume(engine)
        self.data_time = DataTime(self.clock, engine.processing.newest, last_clock=journal.stopped_at)
        self.duty.carry_on(engine.decoding.stretch, journal.stopped_at, self.clock.now())
        self.uplink.follow()
        self._keep(journal.take_caught_up())
        while (periods := journal.process_held()) is not None:
            self._hand_on(periods)
        journal.has_resumed()
        self.instruments.start(engine.decoding.channels)

    def turn(self) -> None:
        channels = self.journal.engine.decoding.channels
        self.process(self._clock_entries() + self.instruments.take(self.clock.scale, channels))
        self.process(self._decisions())

    def urge(self) -> None:
        """Have the input that a live value waits for wake the daemon."""
        needed = self.journal.engine.processing.pipeline.live_needs
        self.instruments.urge(self._is_watched, needed)

    def process(self, batch: list[Entry]) -> None:
        if batch:
            self._hand_on(self.journal.process(batch))

    def finish(self) -> None:
        """The ports are shut: process all that they had read, and keep the open period as partial."""
        while batch := self.instruments.take_rest(self.clock.scale, self.journal.engine.decoding.channels):
            self.process(batch)
        self.process([Stopped(self.clock.now())])

    @property
    def _is_watched(self) -> bool:
        return bool(self.control and self.control.is_watched)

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
        self.last_period = periods[-1].start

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
