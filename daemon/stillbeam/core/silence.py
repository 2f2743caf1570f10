"""When to stop waiting for an instrument. Waits count in the time of the data, never in that of the computer."""

import math

from stillbeam.core.intake import Intake
from stillbeam_drivers.records import Record

FAR_AHEAD = 3600.0  # seconds, or three waits if that is more
LONGEST_STEP = 120.0  # seconds of a jump in an instrument's stamps that count as time gone by


class Silence:
    """The lidars set the time, so that another instrument's wrong clock cannot close their periods.

    Only when no lidar has been heard for a whole wait do the other instruments take over.
    """

    def __init__(self, intake: Intake, wait: float) -> None:
        self._intake, self._wait = intake, wait
        self._lidars = [name for name, role in intake.roles.items() if role == "lidar"]
        self._first = math.inf  # the first beam's time
        self._last: dict[str, float] = {}  # each other instrument's last stamp
        self._since_beam: dict[str, float] = {}  # seconds that each has told of since the last beam

    def hear(self, name: str, record: Record, offsets: dict[str, float]) -> bool:
        """Note a record. False if it lies so far beyond the lidars' time that it cannot be held."""
        first, last = float(record.time[0]), float(record.time[-1])
        if name in self._lidars:
            self._first = min(self._first, first)
            self._since_beam.clear()
            return True
        leader = self._lidar_time()
        if (
            not self._lidars_are_silent()
            and first - offsets[name] > leader + max(FAR_AHEAD, 3 * self._wait) > -math.inf
        ):
            return False
        step = min(max(first - self._last.get(name, first), 0.0), LONGEST_STEP)
        self._last[name], self._since_beam[name] = last, self._since_beam.get(name, 0.0) + step + last - first
        return True

    def leader(self, offsets: dict[str, float]) -> float:
        """The time that the data has reached."""
        if (time := self._lidar_time()) > -math.inf and not self._lidars_are_silent():
            return time
        return max(newest - offsets[name] for name, newest in self._intake.newest.items())

    def gives_up(self, name: str, end: float, offsets: dict[str, float]) -> bool:
        """Whether the period that ends then is to close without more from this instrument."""
        if self._lidar_time() == -math.inf and not self._lidars_are_silent():
            return False
        leader, newest = self.leader(offsets), self._intake.newest[name] - offsets[name]
        if name in self._lidars and (len(self._lidars) == 1 or self._lidars_are_silent()):
            return leader - self._wait >= end
        heard = newest if newest > -math.inf else min(self._first, end)
        return leader >= end and leader - self._wait > heard

    def _lidar_time(self) -> float:
        return max(self._intake.newest[name] for name in self._lidars)

    def _lidars_are_silent(self) -> bool:
        return any(seconds > self._wait for seconds in self._since_beam.values())
