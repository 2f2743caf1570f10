"""The instruments as the daemon sees them: their readers, their state, and whose turn it is."""

import math
import threading
import time
from collections.abc import Iterator, Mapping

from stillbeam.config.operation import Supervision
from stillbeam.config.source import Source
from stillbeam.config.station import Station
from stillbeam.service.batching import Named
from stillbeam.service.clock import Scale, steady_time
from stillbeam.service.decoding import Channel
from stillbeam.service.following import FilePort
from stillbeam.service.inbox import LIMIT, WAKE, Item, Tray
from stillbeam.service.logbook import Logbook
from stillbeam.service.ports import Port
from stillbeam.service.revisions import same_input
from stillbeam.store.entries import Closed, Data, Entry, Opened
from stillbeam_drivers.address import FileAddress

LEAD = 100.0  # seconds of data that an instrument may take in one turn, and be ahead of one that is catching up
LEAP = 600.0  # seconds: no turn gets an instrument so far ahead, unless its clock has jumped
HURRY = 2.0  # seconds for which an instrument counts as faster than real time after it last was
FIRST_WORD = 30.0  # seconds for which files wait for an open port to say what time it is
STARVED, PATIENCE = 0.2, 10.0  # seconds for which a flood waits for an idle port: before more is read; and at most
FLOOD = 200e3  # bytes a second: twice what the fastest serial port carries
EARLY = 0.025  # seconds
DAY = 86400.0


class Instrument:
    def __init__(self, name: str, source: Source, supervision: Supervision, wake: threading.Event) -> None:
        self.name, self.source = name, source
        self.is_file = isinstance(source.address, FileAddress)
        self.tray = Tray(wake)
        self.port = (FilePort if self.is_file else Port)(name, source, supervision, self.tray)
        self.is_open = False
        self.by_arrival = False  # its times come from the station's clock, so it cannot trail or lead by waiting
        self.trouble: str | None = None  # why it is not being heard
        self.resting = False  # its power is off, so silence is no fault
        self.samples = self.reopenings = 0
        self.time: float | None = None  # its last stamp
        self.since = time.monotonic()  # from when it could have been heard
        self.heard: float | None = None  # monotonic time of its last record
        self.arrived: float | None = None  # monotonic time of its last bytes
        self.allowance = 512.0  # bytes in one turn
        self.hurried = -math.inf  # monotonic time at which it last ran faster than real time
        self.awaited: float | None = None  # monotonic time from which a flood has waited for its next record
        self.drained = False  # its port is shut, and all that it read has been taken

    def saw(self, first: float, last: float, now: float) -> None:
        advance = last - (first if self.time is None else self.time)
        if advance > 2 * (now - (self.heard or now)) + 1.5:
            self.hurried = now
        if advance > LEAD:
            self.allowance = max(self.allowance * max(LEAD / advance, 0.25), 64)
        self.time, self.heard, self.awaited = last, now, None


class Instruments:
    """In real time everything is taken as it comes. Input that comes faster, from a rig or from files, is taken in
    the order of its own time, since a period would otherwise close without whichever instrument trails."""

    def __init__(self, logbook: Logbook, wake: threading.Event) -> None:
        self.named: dict[str, Instrument] = {}
        self._logbook, self._wake = logbook, wake
        self._wait = 0.0
        self._taken = time.monotonic()
        self.flooded = False

    def __iter__(self) -> Iterator[Instrument]:
        return iter(self.named.values())

    @property
    def hurried(self) -> bool:
        return any(time.monotonic() - each.hurried < HURRY for each in self)

    @property
    def are_prompt(self) -> bool:
        """Whether silence means that nothing was measured. Files may come late, and fast input has its own time."""
        return not self.hurried and not any(each.is_file and each.source.role != "sensor" for each in self)

    def rest_lidars(self, resting: bool) -> None:
        for each in self:
            if each.source.role == "lidar" and each.resting != resting:
                each.resting, each.since, each.trouble = resting, time.monotonic(), None

    def urge(self, watched: bool, needed: float | None) -> None:
        """For a watcher, beams wake the daemon, and so does motion from just before the stamp that is `needed`."""
        for each in self:
            if not watched:
                each.tray.urgent_from = math.inf
            elif each.source.role == "lidar":
                each.tray.urgent_from = -math.inf
            elif each.source.role == "motion":
                due = math.inf
                if needed is not None and each.time is not None and each.arrived is not None:
                    due = each.arrived + needed - each.time - EARLY
                each.tray.urgent_from = due

    def follow(self, station: Station, scale: Scale) -> list[Entry]:
        """Leave alone those that the station file has not changed. Gives the last words of the others."""
        sources, self._wait = station.instruments(), station.station.wait
        gone = [each for each in self if not same_input(each.source, sources.get(each.name))]
        last_words = self._stop(gone, scale) + [Closed(scale.at(steady_time()), each.name, "removed") for each in gone]
        kept = {each.name: each for each in self if each not in gone}
        self.named = {
            name: kept.get(name) or Instrument(name, source, station.supervision, self._wake)
            for name, source in sources.items()
        }
        for each in self:
            each.port.supervision = station.supervision
        return last_words

    def start(self, channels: Mapping[str, Channel] | None) -> None:
        """Files wait for `channels`, which tell where to read on from."""
        for each in self:
            if each.port.ident is None and (channels or not each.is_file):
                if isinstance(each.port, FilePort) and channels:
                    each.port.place = channels[each.name].place
                each.since = time.monotonic()
                each.port.start()

    def stop(self) -> None:
        """What has been read stays in the trays."""
        self._join(list(self))

    def take_all(self, scale: Scale) -> list[Entry]:
        return self._entries([(each, item) for each in self for item in each.tray.take()], scale)

    def take_early(self, scale: Scale) -> list[Entry]:
        """Before anything can be decoded. A flood is left to wait, since only its stamps can put it in order."""
        now = time.monotonic()
        self.flooded |= any(each.tray.size >= min(WAKE + FLOOD * (now - self._taken), LIMIT) for each in self)
        self._taken = now
        return [] if self.flooded else self.take_all(scale)

    def take(self, scale: Scale, channels: Mapping[str, Channel]) -> list[Entry]:
        now = time.monotonic()
        items: list[tuple[Instrument, Item]] = []
        for each in self:
            if not each.tray:
                continue
            channel = channels.get(each.name)
            by_arrival = each.by_arrival = not each.is_file and (channel is None or channel.decoder.uses_arrival)
            if not by_arrival and self._is_ahead(each, now):
                each.hurried = now
                continue
            taken = each.tray.take(
                math.inf if by_arrival else each.allowance, divisible=not by_arrival and not each.is_file
            )
            items += [(each, item) for item in taken]
            if sum(len(item.data) for item in taken) >= int(each.allowance):
                each.allowance = min(1.5 * each.allowance, LIMIT)
                self._wake.set()
        return self._entries(items, scale)

    def take_rest(self, scale: Scale, channels: Mapping[str, Channel]) -> list[Entry]:
        """After `stop`: the next batch of what the ports had read. Files will be read on at the next start."""
        for each in self:
            if each.is_file:
                each.tray.take()
            each.drained = not each.tray
        return self.take(scale, channels) or self.take_all(scale)

    def saw(self, records: list[Named]) -> None:
        now, spans = time.monotonic(), dict[str, tuple[float, float]]()
        for name, record in records:
            each = self.named.get(name)
            if each and each.arrived is not None:  # or these are the last words of the one that it replaced
                each.samples += len(record)
                spans[name] = spans.get(name, (float(record.time[0]),))[0], float(record.time[-1])
        for name, (first, last) in spans.items():
            self.named[name].saw(first, last, now)
        if spans and any(each.tray for each in self) and self.hurried:
            self._wake.set()  # one that was held back may go on

    def _is_ahead(self, this: Instrument, now: float) -> bool:
        if this.time is None or not (this.is_file or now - this.hurried < HURRY):
            return False
        for other in self:
            if other is this or other.resting or other.drained:
                continue
            if self._floods_past(this, other, now):
                return True
            leads_files = this.is_file and not other.is_file and other.source.role != "sensor"
            if other.time is None or other.heard is None:
                if now - other.since < (FIRST_WORD if leads_files and other.is_open else HURRY):
                    return True
            elif this.time > other.time + LEAD:
                catching_up = now - other.hurried < HURRY or (other.tray and other.hurried >= other.heard)
                if catching_up and not other.by_arrival:
                    return True
                if leads_files and now - other.heard < self._wait and this.time < other.time + DAY:
                    return True
        return False

    @staticmethod
    def _floods_past(this: Instrument, other: Instrument, now: float) -> bool:
        """One sender may feed both ports, and turn to the other only once this one has taken what it is writing."""
        if this.is_file or other.is_file or other.by_arrival or not other.is_open or this.tray.size < WAKE:
            return False
        if other.time is not None and not LEAD < (this.time or 0.0) - other.time < LEAP:
            return False
        other.awaited = other.awaited or now
        if now - other.awaited > PATIENCE or now - max(this.tray.filled, other.tray.filled) > HURRY:
            return False
        if not other.tray and now - other.tray.filled > STARVED:
            this.tray.deepen()
        return True

    def _stop(self, gone: list[Instrument], scale: Scale) -> list[Entry]:
        self._join(gone)
        return self._entries([(each, item) for each in gone if not each.is_file for item in each.tray.take()], scale)

    @staticmethod
    def _join(instruments: list[Instrument]) -> None:
        for each in instruments:
            each.port.stop()
        deadline = time.monotonic() + 2.0  # one that is stuck in connecting has nothing to give
        for each in instruments:
            if each.port.ident is not None:
                each.port.join(max(deadline - time.monotonic(), 0))

    def _entries(self, items: list[tuple[Instrument, Item]], scale: Scale) -> list[Entry]:
        entries: list[Entry] = []
        for each, item in items:
            moment = scale.at(item.steady)
            if item.kind == "data":
                entries.append(Data(moment, each.name, item.data, item.place))
                each.arrived = item.monotonic
                if each.trouble:
                    self._logbook.event("recovered", f"{each.name}: is heard again", tries=each.reopenings)
                    each.trouble = None
            elif item.kind == "opened":
                entries.append(Opened(moment, each.name, item.text))
                each.is_open = True
                self._logbook.say(f"{each.name}: open" if each.is_file else f"{each.name}: open, on {item.text}")
            elif item.kind == "refused":
                self._logbook.event("fault", f"{each.name}: passed over {item.text}")
            else:
                if item.kind == "closed":
                    entries.append(Closed(moment, each.name, item.text, item.place))
                each.is_open = each.is_file and not item.text
                if item.text and not each.resting:
                    each.trouble, each.reopenings = item.text, each.reopenings + 1
                    self._logbook.event("fault", f"{each.name}: {item.text}; trying again")
        return entries
