"""Times for the unstamped messages of a file, from the stamped ones around them."""

import math
from collections import defaultdict

from stillbeam_drivers.timing.sample import Sample

MAX_INTERVAL = 10.0  # seconds between stamps, beyond which samples cannot be placed between them


class Between:
    """Spreads each stream's samples evenly from one stamp up to the next."""

    def __init__(self) -> None:
        self._waiting: defaultdict[str, list[Sample]] = defaultdict(list)
        self._stamp = math.nan
        self._usual: dict[str, float] = {}  # seconds from one sample to the next, between the last two stamps

    def add(self, sample: Sample) -> None:
        if math.isnan(self._stamp):
            sample.time = math.nan
        else:
            self._waiting[sample.stream].append(sample)

    def stamp(self, time: float) -> None:
        interval = time - self._stamp
        if -MAX_INTERVAL < interval <= 0:  # a receiver's sentences may trail one another
            return
        if self._waiting and 0 < interval <= MAX_INTERVAL:
            self._usual |= {stream: interval / len(samples) for stream, samples in self._waiting.items()}
        self._spread()
        self._stamp = time

    def end(self) -> None:
        """No further stamp is coming."""
        self._spread()
        self._stamp = math.nan

    def _spread(self) -> None:
        for stream, samples in self._waiting.items():
            for index, sample in enumerate(samples):
                since = index and index * self._usual.get(stream, math.nan)
                sample.time = self._stamp + since if since < MAX_INTERVAL else math.nan
        self._waiting.clear()
