"""A device's free-running counter, mapped to UTC. All sums are in whole microseconds, so they never round."""

from collections import deque

SECOND = 1_000_000
BUCKET = 5 * SECOND
MEMORY = 30 * SECOND  # in which a crystal that is 50 ppm off drifts by 1.5 ms
HOLDOVER = 60 * SECOND  # for which a live counter is trusted to carry the device's last good UTC
MAX_UNWITNESSED_STEP = 10 * SECOND  # in a file; a longer one may hide a reset


class Run:
    """A stretch over which the counter ran without a reset."""

    def __init__(self) -> None:
        self.anchor: tuple[int, int] | None = None  # ticks and UTC, as the device last gave them
        self.rough_anchor: tuple[int, int] | None = None
        self._lowest: deque[tuple[int, int]] = deque()  # for each bucket of arrival time, the least arrival - ticks
        self.offset = 0  # UTC - ticks, by the arrivals

    def observe(self, ticks: int, arrival: int) -> None:
        """Delays only ever add, so the sample that came soonest after its tick tells the offset best."""
        bucket, offset, lowest = arrival // BUCKET, arrival - ticks, self._lowest
        if lowest and lowest[-1][0] == bucket:
            if offset < lowest[-1][1]:
                lowest[-1], self.offset = (bucket, offset), min(offset, self.offset)
            return
        recent = [each for each in lowest if bucket - MEMORY // BUCKET <= each[0] < bucket]
        self._lowest = deque([*recent, (bucket, offset)])
        self.offset = min(each for _, each in self._lowest)

    def by_anchor(self, ticks: int, live: bool) -> float | None:
        if self.anchor is None or (live and ticks - self.anchor[0] > HOLDOVER):
            return None
        return (self.anchor[1] + ticks - self.anchor[0]) / SECOND

    def by_any_anchor(self, ticks: int) -> float | None:
        anchor = self.anchor or self.rough_anchor
        return None if anchor is None else (anchor[1] + ticks - anchor[0]) / SECOND


class Counter:
    """Follows a counter through its wraps, and starts a new run at each reset."""

    def __init__(self, wrap: int | None = None) -> None:
        self._wrap = wrap
        self._last: tuple[int, float | None] | None = None  # the reading and its arrival
        self.run = Run()
        self.ticks = 0

    @property
    def has_run(self) -> bool:
        return self._last is not None

    def advance(self, reading: int, arrival: float | None) -> None:
        if self._last is not None:
            step = reading - self._last[0]
            if self._wrap:
                step = (step + self._wrap // 2) % self._wrap - self._wrap // 2
            if not -SECOND < step < SECOND and not _witnessed(step, self._last[1], arrival):
                self.run = Run()
            self.ticks += step
        self._last = reading, arrival
        if arrival is not None:
            self.run.observe(self.ticks, round(arrival * SECOND))


def _witnessed(step: int, before: float | None, after: float | None) -> bool:
    """Whether that much time did go by."""
    if before is None or after is None:
        return 0 < step <= MAX_UNWITNESSED_STEP
    return step > 0 and abs((after - before) * SECOND - step) < SECOND
