"""Times for a steady stream that has no clock, from arrivals that a USB adapter or a network has bunched."""

import math
from collections import deque

from stillbeam_drivers.timing.sample import Sample

SECONDS_KEPT = 17  # from which the period is found
PAUSE = 10.0  # seconds, after which the period is found anew


class Bursts:
    """A sample was taken no later than it came, nor later than one period before the next was taken.

    That bound is carried backwards from the next one to two seconds of samples. Unlike a bound carried forwards, it
    stays true when a sample is lost.
    """

    def __init__(self) -> None:
        self._waiting: deque[tuple[Sample, float, float]] = deque()  # each with its arrival and skew
        self._ends: deque[tuple[int, float]] = deque(maxlen=SECONDS_KEPT)  # count and arrival of each second's last
        self._count = 0
        self._arrival = -math.inf
        self._time = -math.inf  # the last that was given

    def add(self, sample: Sample, arrival: float, skew: float = 0.0) -> None:
        """`skew` is added to the time that the sample gets."""
        self._waiting.append((sample, arrival, skew))
        self._count += 1
        self._arrival = arrival

    def next_second(self, second: int) -> None:
        """Arrivals have moved on to this whole second, or back to it: settle what can be."""
        if self._arrival > (self._ends[-1][1] if self._ends else -math.inf):
            self._ends.append((self._count, self._arrival))
        if 0 < second - self._arrival < PAUSE:
            self.settle(before=second - 1)
        else:
            self.settle()
            self._ends.clear()
            self._arrival = self._time = -math.inf

    def settle(self, before: float = math.inf) -> None:
        """Give a time to each sample that came before this moment."""
        period, bound, bounds = self._period(), math.inf, []
        for _, arrival, _ in reversed(self._waiting):
            bound = min(arrival, bound - period)
            bounds.append(bound)
        while self._waiting and self._waiting[0][1] < before:
            sample, arrival, skew = self._waiting.popleft()
            time = max(bounds.pop(), self._time + period / 2)
            self._time = time if time < arrival - period / 50 else arrival  # one that came on the beat is left alone
            sample.time = self._time + skew

    def _period(self) -> float:
        """Rather too short than too long, since too long a one would add up over the samples looked at."""
        ends = list(self._ends)
        spans = zip(ends, ends[max(len(ends) // 4, 1) :], strict=False)
        periods = sorted((until - since) / (last - first) for (first, since), (last, until) in spans)
        return periods[len(periods) // 3] if periods else 0.0
