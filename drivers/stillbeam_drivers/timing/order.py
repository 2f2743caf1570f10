"""Putting the messages of one instrument in time order, and making one sample of those that share a time."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

from stillbeam_drivers.timing.sample import MOVING, Sample

MAX_HELD = 5000  # reached only where a clock stands still
STEP = 2.0  # seconds: a sample later than the hold by more than this is not late; the clock has been set back
LAPSE = 5.0  # seconds for which a better message must be absent before a lesser one stands in

Preferences = Mapping[str, Sequence[str]]  # for a channel that several messages give: their streams, best first


class Order:
    """Holds each sample until one comes that is `hold` seconds newer."""

    def __init__(self, hold: float, preferences: Preferences) -> None:
        self._hold, self._preferences = hold, preferences
        self._held: deque[tuple[float, Sample]] = deque()
        self._seen: dict[tuple[str, str], float] = {}  # when each stream last gave each contested channel
        self.streams: set[str] = set()
        self.newest = -math.inf
        self.ready: list[Sample] = []

    def add(self, sample: Sample, time: float) -> None:
        held, index = self._held, len(self._held)
        if time < self.newest - self._hold - STEP:
            self.flush()
            self.newest, index = time, 0
        elif time < self.newest - self._hold:
            if not MOVING.isdisjoint(sample.values):
                sample.is_late = True
                self.ready.append(sample)
                return
            sample.time = time = self.newest - self._hold  # readings are only averaged, so a second does no harm
        while index and held[index - 1][0] > time:
            index -= 1
        held.insert(index, (time, sample))
        self.streams.add(sample.stream)
        if len(self.streams) > 1:
            self._note(sample, time)
        if time > self.newest:
            self.newest = time
        until = self.newest - self._hold if len(held) < MAX_HELD else math.inf
        while held and held[0][0] <= until:
            self._release()

    def flush(self) -> None:
        while self._held:
            self._release()

    def _release(self) -> None:
        time, sample = self._held.popleft()
        if len(self.streams) > 1:
            self._yield_to_better(sample, time)
            merged = {sample.stream}
            while self._held and self._held[0][0] == time and self._held[0][1].stream not in merged:
                _, other = self._held.popleft()
                self._yield_to_better(other, time)
                merged.add(other.stream)
                sample.values |= other.values
                sample.true_heading = other.true_heading if "heading" in other.values else sample.true_heading
        if sample.values:
            self.ready.append(sample)

    def _note(self, sample: Sample, time: float) -> None:
        for channel in sample.values.keys() & self._preferences.keys():
            self._seen[sample.stream, channel] = time

    def _yield_to_better(self, sample: Sample, time: float) -> None:
        """Two sources of one channel never quite agree, and taking them in turn would look like motion."""
        for channel in sample.values.keys() & self._preferences.keys():
            for stream in self._preferences[channel]:
                if stream == sample.stream:
                    break
                if abs(self._seen.get((stream, channel), math.inf) - time) < LAPSE:
                    del sample.values[channel]
                    break
