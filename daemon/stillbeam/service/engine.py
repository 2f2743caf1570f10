"""Entries in, periods out: all that the daemon works out, with no I/O and no clock.

The daemon feeds it the batches that it records, and a replay feeds it the batches that it reads back.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from stillbeam.core.pipeline import HISTORY
from stillbeam.results import PERIOD, SECONDS, Resolution
from stillbeam.service.batching import Named, arrange
from stillbeam.service.decoding import Decoding
from stillbeam.service.processing import Processing
from stillbeam.service.revisions import StationOf
from stillbeam.service.timekeeping import CLOCK_SET, Rewinds, Undated, period_of
from stillbeam.store.entries import Configured, Data, Entry, Flushed, Head, Started, Stepped, Stopped, Synced
from stillbeam.store.periods import StoredPeriod
from stillbeam.store.recordings import Reader, Recording, Unreadable

Checkpoint = dict[str, Any]
WRONG_CLOCK = 90_000.0  # seconds: a stamp so far ahead is beyond the longest wait
MAX_REWIND = 256  # files; a period's history takes four, and each start adds one


class Headed(NamedTuple):
    recording: Recording
    head: Head


def first_checkpoint(identity: str, text: str) -> Checkpoint:
    return {"input": {"config": (identity, text)}, "results": {"terms": [(-math.inf, identity, text)]}, "latest": {}}


def with_heads(recordings: Iterable[Recording]) -> Iterator[Headed]:
    """Leaves out a file that a power cut left empty."""
    for recording in recordings:
        try:
            with Reader(recording.path) as reader:
                yield Headed(recording, reader.head)
        except (Unreadable, OSError):
            continue


def heard_until(checkpoint: Checkpoint) -> float:
    """How far any instrument had got. Live motion can be hours ahead of a lidar whose files come late."""
    newest: float = checkpoint["results"].get("newest", -math.inf)
    return max([newest, *(time for time in checkpoint["latest"].values() if time < newest + WRONG_CLOCK)])


def precedes(heard: float, start: int | None) -> bool:
    """Whether input up to that time has no bearing on the period at `start`, or on any later one."""
    return heard <= (-math.inf if start is None else start - HISTORY)


def files_to_resume_from(newest_first: Iterable[Headed]) -> list[Headed]:
    """The last files, oldest first, that hold all which the open periods depend on."""
    files: list[Headed] = []
    anchor, wanted = None, 0
    for file in newest_first:
        files.append(file)
        if file.head.resumes is not None:  # its checkpoint is only a copy of an earlier file's
            continue
        results = file.head.checkpoint["results"]
        anchor = anchor or results
        if results.get("epoch", 0) != anchor.get("epoch", 0):
            break
        wanted = len(files)
        if precedes(heard_until(file.head.checkpoint), anchor.get("next")):
            break
    return files[: wanted or len(files)][::-1]


def anchor_of(files: Sequence[Headed]) -> Headed:
    """The last file that began with all earlier periods stored."""
    return next((file for file in reversed(files) if file.head.resumes is None), files[0])


class Engine:
    def __init__(
        self,
        checkpoint: Checkpoint,
        station_of: StationOf,
        resolutions: Sequence[Resolution] = tuple(SECONDS),
        live: bool = False,
    ) -> None:
        self.decoding = Decoding(checkpoint["input"], station_of)
        self.processing = Processing(checkpoint["results"], station_of, resolutions, live)
        self.records: list[Named] = []  # those of the last batch
        self.time: float = checkpoint.get("time", -math.inf)  # the station's clock at the last entry
        self._rewinds = Rewinds(checkpoint["latest"])
        self._undated = Undated()

    def checkpoint(self) -> Checkpoint:
        saved = {"input": self.decoding.save(), "results": self.processing.save()}
        return saved | {"latest": dict(self._rewinds.latest), "time": self.time}

    @staticmethod
    def resumption(files: Sequence[Headed], results: dict[str, Any] | None = None) -> Checkpoint:
        """The checkpoint for an engine that is to `catch_up` on these files."""
        return files[0].head.checkpoint | {"results": results or anchor_of(files).head.checkpoint["results"]}

    def catch_up(self, files: Sequence[Headed]) -> list[StoredPeriod]:
        """Read back the input of the periods that a stop left open. Some may close now."""
        anchor, periods = anchor_of(files).head.number, []
        for recording, head in files:
            with Reader(recording.path) as reader:
                for batch in reader:
                    periods += self.process(batch, again=True, settled=head.number < anchor)
        self.processing.pipeline.dropped.clear()
        return periods

    def process(self, batch: Sequence[Entry], *, again: bool = False, settled: bool = False) -> list[StoredPeriod]:
        """`again`: the batch is being read back. `settled`: its effect on the results is in the checkpoint already."""
        self.records = []
        run: list[Data] = []
        for entry in batch:
            if type(entry) is Data:
                run.append(entry)
            else:
                self._push([*self.decoding.read(run), *self.decoding.obey(entry)], settled)
                run = []
                self._obey(entry, again, settled)
            self.time = entry.time
        self._push(list(self.decoding.read(run)), settled)
        return self.processing.take_periods()

    def skipped(self) -> Counter[tuple[str, str]]:
        """How much of each instrument's input was left out, by reason."""
        counts = self.processing.dropped
        for name, channel in self.decoding.channels.items():
            counts.update({(name, reason): count for reason, count in channel.faults.items()})
        return counts

    def finish(self) -> list[StoredPeriod]:
        return self.process([Stopped(self.time)])

    def _push(self, decoded: list[Named], settled: bool) -> None:
        if not decoded:
            return
        processing, rewinds, channels = self.processing, self._rewinds, self.decoding.channels
        processing.by_station_clock = any(each.by_arrival for each in channels.values() if each.source.role != "sensor")
        for name, record in arrange(decoded):
            self.records.append((name, record))
            if record.time[0] < CLOCK_SET and self._stamped_here(name):
                self._undated.hold(name, record)
                continue
            last = float(record.time[-1])
            if processing.would_be_at(last) and self._tells_the_time(name) and rewinds.leaps(name, last, self.time):
                processing.take_up_again()
            if since := rewinds.see(name, record, -math.inf if settled else processing.newest, self.time):
                processing.begin_again(since)
            else:
                processing.push(name, record)

    def _tells_the_time(self, name: str) -> bool:
        """A live lidar. In a file, a gap looks the same as a leap of its clock."""
        channel = self.decoding.channels.get(name)
        return channel is not None and channel.source.role == "lidar" and not channel.is_file

    def _stamped_here(self, name: str) -> bool:
        channel = self.decoding.channels.get(name)
        return self.time < CLOCK_SET and channel is not None and channel.by_arrival

    def _obey(self, entry: Entry, again: bool, settled: bool) -> None:
        processing = self.processing
        match entry:
            case Started():
                self._undated.forget()  # after a reboot, an unset clock counts from nothing again
            case Stepped(time, seconds):
                self._rewinds.step(seconds)
                dated = self._undated.step(seconds)
                if not settled:
                    processing.trust.stepped(time - seconds, time, *(record.time[0] for _, record in dated))
                for name, record in dated:
                    processing.push(name, record)
            case _ if settled:
                pass
            case Synced(time, synced):
                processing.trust.synced(time if processing.newest > -math.inf else -math.inf, synced)
            case Flushed(_, until):
                processing.flush(until)
            case Configured(_, identity, text, start):
                processing.configure(identity, text, self.next_boundary() if start is None else start)
            case Stopped() if not again:
                processing.finish()

    def next_boundary(self) -> float:
        """The start of the first period that has no data yet."""
        newest = self.processing.newest
        return period_of(newest) + PERIOD if newest > -math.inf else -math.inf
