"""What time it is by the data, also while none comes; and when to stop waiting for more."""

import math

from stillbeam.config.station import Station
from stillbeam.service.clock import Clock, steady_time
from stillbeam.service.duty import is_powered
from stillbeam.service.timekeeping import period_of

FLOWING = 10.0  # seconds without a newer stamp, after which data no longer flows
LOOK_AHEAD = 130.0  # seconds after a period's end by which its filters have had all that they use
IN_STEP = 120.0  # seconds by which stamps may differ from the clock and still be about the present


class DataTime:
    def __init__(self, clock: Clock, newest: float, last_clock: float) -> None:
        self._clock = clock
        self._newest, self._in_step = newest, abs(newest - last_clock) < IN_STEP
        self._advanced = steady_time()
        self._seen = False

    def see(self, newest: float) -> None:
        if newest != self._newest:
            self._newest, self._advanced, self._seen = newest, steady_time(), True
            self._in_step = abs(newest - self._clock.now()) < IN_STEP

    @property
    def flowing(self) -> bool:
        return self._seen and steady_time() - self._advanced < FLOWING

    @property
    def idle(self) -> float:
        return steady_time() - self._advanced

    def now(self) -> float:
        if not self._seen or (self._in_step and self.idle > IN_STEP):
            return self._clock.now()
        return self._newest + self.idle

    def overdue(self, station: Station, stretch: int) -> float:
        """The time by which periods have ended that no more data will come for.

        Stamps that are not about the present say nothing of how long a silence has lasted, so those periods wait.
        """
        cycle, now = station.duty_cycle, self.now()
        if cycle and self._seen and not is_powered(cycle, stretch, now):
            return period_of(now - LOOK_AHEAD)
        if self._in_step and self.idle > station.station.wait:
            return period_of(min(now, self._newest + self.idle if self._seen else math.inf) - station.station.wait)
        return -math.inf
