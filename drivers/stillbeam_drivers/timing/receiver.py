"""UTC from NMEA sentences, of which many give the time of day, few the date, and others whether there is a fix."""

import math

from stillbeam_drivers.timing.dates import DAY
from stillbeam_drivers.timing.timeline import MAX_LATENCY, Timeline

MEMORY = 60.0  # seconds for which a live date holds
UNOPPOSED = 3  # dates from a source that never mentions a fix, after which it is believed


class ReceiverClock:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self.fix: bool | None = None  # None until a sentence has told
        self._dates = 0
        self._known: tuple[float, float | None] | None = None  # a recent UTC, and the arrival of the last date

    def prime(self, clock: float, date: float, fix: bool | None) -> None:
        """In a file: take the first date from a little way ahead."""
        self.fix, self._dates = fix, UNOPPOSED
        self.utc(clock, date, fix, None)

    def utc(self, clock: float | None, date: float | None, fix: bool | None, arrival: float | None) -> float | None:
        """A sentence's time, if it can be believed. It is rounded, so that those of one fix come out equal."""
        time = self._unrounded(clock, date, fix, arrival)
        return None if time is None else round(time, 5)

    def _unrounded(
        self, clock: float | None, date: float | None, fix: bool | None, arrival: float | None
    ) -> float | None:
        self.fix = self.fix if fix is None else fix
        if self.fix is False:
            self._known = None
        if self.fix is False or clock is None:
            return None
        if date is not None:
            self._dates += 1
            time = self._timeline.believe(date + clock, arrival)
            proven = self.fix or self._dates >= UNOPPOSED or _agree(time, arrival)
            self._known = (time, arrival) if time is not None and proven else None
            return time if proven else None
        if self._known is not None:
            recent, dated = self._known
            if arrival is None or dated is None or 0 <= arrival - dated < MEMORY:
                self._known = _nearest(clock, recent), dated
                return self._known[0]
        time = None if arrival is None else self._timeline.believe(_nearest(clock, arrival), arrival)
        return time if _agree(time, arrival) else None


def _nearest(clock: float, moment: float) -> float:
    """A sentence from just before midnight may follow the new day's date."""
    return clock + math.floor((moment - clock) / DAY + 0.5) * DAY


def _agree(time: float | None, arrival: float | None) -> bool:
    return time is not None and arrival is not None and abs(time - arrival) < MAX_LATENCY
