"""From a recording's entries to records: each instrument's decoder, and the duty cycle's discards."""

import logging
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from stillbeam.config.source import Source
from stillbeam.config.station import Station
from stillbeam.service.batching import Named
from stillbeam.service.revisions import StationOf, same_input
from stillbeam.store.entries import Closed, Configured, Cycled, Data, Entry, Opened, Started, Stepped, Stopped
from stillbeam_drivers.address import FileAddress
from stillbeam_drivers.decoder import Decoder
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.records import Record

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Channel:
    """One instrument's way in."""

    source: Source
    decoder: Decoder[Any]
    is_file: bool
    place: Any = None  # where to read on from, in a file
    earlier_faults: Counter[str] = field(default_factory=Counter)  # of the decoders before this one
    refusal: str | None = None  # why the decoder last gave up, until someone has reported it

    @property
    def faults(self) -> Counter[str]:
        return self.earlier_faults + self.decoder.faults

    @property
    def by_arrival(self) -> bool:
        """Whether its times come from the station's clock."""
        return self.decoder.uses_arrival and not self.is_file

    def feed(self, pieces: Iterable[tuple[bytes, float | None]]) -> list[Record]:
        try:
            return self.decoder.feed_all([(data, None if self.is_file else arrival) for data, arrival in pieces])
        except Exception as error:
            return self._give_up(error)

    def finish(self) -> list[Record]:
        try:
            return self.decoder.finish()
        except Exception as error:
            return self._give_up(error)

    def renew(self) -> None:
        self.earlier_faults, self.decoder = self.faults, self.source.decoder()

    def start_over(self) -> list[Record]:
        """Give what is held, and carry on with nothing but the header in force."""
        records = self.finish()
        self._renew_with_preamble()
        self.decoder.uses_arrival = True
        return records

    def _give_up(self, error: Exception) -> list[Record]:
        """Noise can look like another format, and another package's driver can have a bug. Neither stops the rest."""
        expected = isinstance(error, InputError)
        if not expected and not self.earlier_faults["driver failed"]:
            log.exception("the %s driver failed", self.source.driver)
        self.refusal = str(error) if expected else f"the driver failed: {error!r}"
        self.earlier_faults["not understood" if expected else "driver failed"] += 1
        self._renew_with_preamble()
        return []

    def _renew_with_preamble(self) -> None:
        preamble = self.decoder.preamble()
        self.renew()
        try:
            self.decoder.feed(preamble)
        except Exception:  # the header itself was at fault
            self.renew()


class Decoding:
    def __init__(self, saved: dict[str, Any], station_of: StationOf) -> None:
        self._station_of = station_of
        self.channels: dict[str, Channel] = {}
        self.stretch: int = saved.get("stretch", 1)
        self.warm: float = saved.get("warm", -math.inf)  # the data time from which the lidars are warm
        self._warming: float = saved.get("warming", 0.0)
        self._configure(*saved["config"])
        for name, (preamble, place) in saved.get("channels", {}).items():
            if channel := self.channels.get(name):
                channel.place = place
                channel.feed([(preamble, None)])

    def save(self) -> dict[str, Any]:
        channels = {name: (each.decoder.preamble(), each.place) for name, each in self.channels.items()}
        cycle = {"stretch": self.stretch, "warm": self.warm, "warming": self._warming}
        return {"config": self.config, "channels": channels, **cycle}

    def read(self, run: Sequence[Data]) -> Iterator[Named]:
        """Decode each instrument's bytes together, which costs far less than piece by piece."""
        for name, channel in self.channels.items():
            if own := [entry for entry in run if entry.instrument == name]:
                channel.place = next((entry.place for entry in reversed(own) if entry.place), channel.place)
                yield from self._kept(name, channel.feed((entry.data, entry.time) for entry in own))

    def obey(self, entry: Entry) -> Iterator[Named]:
        for name, records in self._last_records(entry):
            yield from self._kept(name, records)

    def _kept(self, name: str, records: list[Record]) -> Iterator[Named]:
        for record in records:
            if self.station.duty_cycle and name.startswith("lidar."):
                record = self._in_window(record)
            if len(record):
                yield name, record

    def _last_records(self, entry: Entry) -> list[tuple[str, list[Record]]]:
        match entry:
            case Opened(_, name, _) if (channel := self.channels.get(name)) and channel.is_file:
                channel.renew()
            case Closed(_, name, _, place) if channel := self.channels.get(name):
                channel.place = place or channel.place
                return [(name, channel.finish())]
            case Started() | Stopped():  # a file is read on from the very byte, so its decoder must not notice
                return [(name, each.finish()) for name, each in self.channels.items() if not each.is_file]
            case Stepped():  # what a decoder has learnt from arrival times is now wrong
                return [(name, each.start_over()) for name, each in self.channels.items() if each.by_arrival]
            case Cycled(_, stretch, warming):
                self.stretch, self._warming = stretch, warming or self._warming
            case Configured(_, identity, text, _):
                self._configure(identity, text)
        return []

    def _configure(self, identity: str, text: str) -> None:
        self.config = identity, text
        self.station: Station = self._station_of(text)
        earlier, self.channels = self.channels, {}
        for name, source in self.station.instruments().items():
            if name in earlier and same_input(earlier[name].source, source):
                self.channels[name] = earlier[name]
            else:
                self.channels[name] = Channel(source, source.decoder(), isinstance(source.address, FileAddress))

    def _in_window(self, record: Record) -> Record:
        cycle = self.station.duty_cycle
        assert cycle is not None
        if self._warming and len(record):
            self.warm, self._warming = float(record.time[0]) + self._warming, 0.0
        in_window = record.time % (60 * cycle.every * self.stretch) < 60 * cycle.measure
        # Bounded on both sides, so that a stamp from the future cannot keep the lidar cold for ever.
        kept = in_window & ~((self.warm - 60 * cycle.warm_up <= record.time) & (record.time < self.warm))
        return record if kept.all() else record[kept]
