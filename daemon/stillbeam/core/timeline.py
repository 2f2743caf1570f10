"""One instrument's records of one kind, kept in time order for as long as an open period needs them."""

import bisect
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from stillbeam_drivers.arrays import Doubles1, WritableBytes
from stillbeam_drivers.jit import kernel
from stillbeam_drivers.records import GATE_FIELDS, Beams, Motion, Readings, Winds

Kind = TypeVar("Kind", Beams, Motion, Readings, Winds)

WITNESSES = 3  # samples that must follow a jump in time before it is believed
MAX_REPEATS = 200  # samples that may share one stamp: a clock that has stopped must not fill the memory
LAST_TIME = 2.0**33  # the year 2242
LOOSE_BATCHES = 64  # small batches are joined once there are this many
KEPT, OUT_OF_ORDER, STRAY, UNDECIDED = range(4)


@kernel
def judge_times(
    time: Doubles1, newest: float, repeats: int, jump: float, final: bool
) -> tuple[WritableBytes, int, int]:
    """A verdict on each sample, how many were kept, and how often the newest stamp has now been repeated."""
    verdict, kept = np.empty(len(time), np.uint8), 0
    for i in range(len(time)):
        verdict[i] = KEPT
        if not 0 <= time[i] < LAST_TIME:
            verdict[i] = STRAY
        elif time[i] < newest or (time[i] == newest and repeats >= MAX_REPEATS):
            verdict[i] = OUT_OF_ORDER
        elif time[i] > newest + jump:
            if i + WITNESSES >= len(time) and not final:
                for j in range(i, len(time)):
                    verdict[j] = UNDECIDED
                break
            for j in range(i + 1, min(i + WITNESSES + 1, len(time))):
                if newest <= time[j] < time[i] - jump:
                    verdict[i] = STRAY
        if verdict[i] == KEPT:
            repeats = repeats + 1 if time[i] == newest else 0
            newest, kept = time[i], kept + 1
    return verdict, kept, repeats


class Timeline(Generic[Kind]):
    """One wild stamp in the future would make all that follows it late, so a jump waits for witnesses."""

    def __init__(self, jump: float) -> None:
        self.jump = jump  # seconds
        self.newest = -math.inf
        self._batches: list[Kind] = []
        self._loose = 0
        self._held: Kind | None = None
        self._repeats = 0

    def add(self, record: Kind, dropped: Counter[str], final: bool = False) -> Kind:
        """Keep the samples that are in order, and give them back."""
        if self._held is not None:
            record, self._held = join([self._held, record]), None
        verdict, kept, self._repeats = judge_times(record.time, self.newest, self._repeats, self.jump, final)
        if kept < len(record):
            counts = np.bincount(verdict, minlength=4)
            dropped += Counter({"out of order": int(counts[OUT_OF_ORDER]), "stray time": int(counts[STRAY])})
            self._held = record[verdict == UNDECIDED] if counts[UNDECIDED] else None
            record = record[verdict == KEPT]
        if kept:
            self.newest = float(record.time[-1])
            self._append(record)
        return record

    def release(self, dropped: Counter[str]) -> None:
        """No witness will come: judge what is held without."""
        if self._held is not None:
            held, self._held = self._held, None
            self.add(held, dropped, final=True)

    def _append(self, record: Kind) -> None:
        self._batches.append(record)
        self._loose = self._loose + 1 if len(record) < LOOSE_BATCHES else 0
        if self._loose == LOOSE_BATCHES:
            self._batches[-LOOSE_BATCHES:], self._loose = [join(self._batches[-LOOSE_BATCHES:])], 0

    def _first_batch_reaching(self, time: float) -> int:
        return bisect.bisect_left(self._batches, time, key=lambda batch: batch.time[-1])

    def first_from(self, time: float) -> float:
        """The first stamp at or after a time; infinite where there is none."""
        if time > self.newest or (index := self._first_batch_reaching(time)) == len(self._batches):
            return math.inf
        times = self._batches[index].time
        return float(times[times.searchsorted(time)])

    def pieces(self, start: float, end: float) -> list[Kind]:
        """Views of the samples from start up to, but without, end."""
        found = []
        for batch in self._batches[self._first_batch_reaching(start) :]:
            if batch.time[0] >= end:
                break
            first, last = batch.time.searchsorted((start, end))
            if last > first:
                found.append(batch if last - first == len(batch) else batch[first:last])
        return found

    def between(self, start: float, end: float) -> Kind | None:
        return join(pieces) if (pieces := self.pieces(start, end)) else None

    def forget_before(self, time: float) -> None:
        del self._batches[: self._first_batch_reaching(time)]
        self._loose = min(self._loose, len(self._batches))


def join(records: Sequence[Kind]) -> Kind:
    """Batches of one kind, one after the other. What one lacks and another has is missing in its rows."""
    first = records[0]
    if len(records) == 1:
        return first
    time = np.concatenate([record.time for record in records])
    if isinstance(first, Motion):
        return Motion(time, np.concatenate([record.values for record in records]))
    if isinstance(first, Beams):
        return _join_beams(records, time)
    names = dict.fromkeys(name for record in records for name in record.values)
    if isinstance(first, Readings):
        values = {
            name: np.concatenate([record.values.get(name, np.full(len(record), np.nan)) for record in records])
            for name in names
        }
        return Readings(time, values, any(record.from_bow for record in records))
    height = np.unique(np.concatenate([record.height for record in records]))
    values, row = {name: np.full((len(time), len(height)), np.nan) for name in names}, 0
    for record in records:
        for name, each in record.values.items():
            values[name][row : row + len(record), height.searchsorted(record.height)] = each
        row += len(record)
    return Winds(time, height, values, records[-1].duration)


def _join_beams(records: Sequence[Beams], time: Doubles1) -> Beams:
    first, gates = records[0], max(record.range.shape[1] for record in records)

    def stacked(name: str, filler: Any) -> NDArray[Any]:
        result, row = np.empty((len(time), gates), GATE_FIELDS.get(name, np.float32)), 0
        for record in records:
            values, rows, width = getattr(record, name), slice(row, row + len(record)), record.range.shape[1]
            result[rows, :width] = filler if values is None else values
            if width < gates:
                result[rows, width:] = filler
            row = rows.stop
        return result

    shared = all(len(record.range) == 1 and record.range.tobytes() == first.range.tobytes() for record in records)
    given = [name for name in GATE_FIELDS if any(getattr(record, name) is not None for record in records)]
    per_gate: dict[str, Any] = {name: stacked(name, True if name == "status" else np.nan) for name in given}
    return replace(
        records[-1],
        time=time,
        azimuth=np.concatenate([record.azimuth for record in records]),
        elevation=np.concatenate([record.elevation for record in records]),
        range=first.range if shared else stacked("range", np.nan),
        **per_gate,
    )
