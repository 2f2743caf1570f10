"""Records in, periods out. It is driven by the time in the data alone, so live and replay are one code path."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

from stillbeam.config.station import Station
from stillbeam.core.intake import Intake
from stillbeam.core.live import Live
from stillbeam.core.motion.tracker import COMPASS_MARGIN, MARGIN
from stillbeam.core.period import Closing
from stillbeam.core.silence import Silence
from stillbeam.core.workbench import Workbench
from stillbeam.results import PERIOD, SECONDS, Period, Resolution, Table
from stillbeam_drivers.records import Record, Winds

HISTORY = 780  # seconds before a period that can bear on it: the slowest scan, the motion filters and the lag search
MAX_NOTICES = 200


class Pipeline:
    """Push each instrument's records in time order, cut into batches in any way; the results are the same.

    A period closes when every instrument has passed its end, has ended, or trails by more than `wait` seconds
    (by default the station's). `start` and `state`, from the last period of another pipeline, make this one carry on
    from there, once it has been given the HISTORY before `start`.
    """

    def __init__(
        self,
        station: Station,
        resolutions: Collection[Resolution] = tuple(SECONDS),
        live: bool = False,
        wait: float | None = None,
        start: float | None = None,
        state: dict[str, Any] | None = None,
    ) -> None:
        self._resolutions = frozenset(resolutions)
        self._intake = Intake(station)
        self._bench = Workbench(self._intake, state or {}, self._notify)
        self._silence = Silence(self._intake, station.station.wait if wait is None else wait)
        self._live = Live(self._bench) if live else None
        self._open = -math.inf if start is None else start // PERIOD * PERIOD  # nothing before this is given
        self._closed_any = False
        self._ended: dict[str, bool] = {}  # whether for good
        self._covered: dict[str, float] = {}  # by lidar: the end of the last row of its own statistics
        self._reach: tuple[int, float] | None = None  # a period, and how far its motion filters look ahead
        self._notices: dict[str, bool] = {}  # whether each has been taken

    @property
    def dropped(self) -> Counter[tuple[str, str]]:
        """Samples that could not be used, by instrument and reason."""
        return self._intake.dropped

    @property
    def newest(self) -> float:
        """The time that the data has reached; minus infinity before any."""
        return self._silence.leader(self._offsets())

    @property
    def live_needs(self) -> float | None:
        """The time on the motion sensor's clock that a live value waits for, if one does."""
        return self._live.needs if self._live else None

    def reached(self, name: str) -> float:
        """The time up to which the named instrument has been heard, on its own clock."""
        return max(self._intake.newest[name], self._covered.get(name, -math.inf))

    def trailing(self, names: Iterable[str]) -> str:
        """Of these instruments, the one furthest behind. Feeding it next keeps memory flat."""
        offsets = self._offsets()
        return min(names, key=lambda name: self.reached(name) - offsets[name])

    def push(self, name: str, record: Record) -> list[Period]:
        """Take a record of the named instrument, and give the periods that it closes."""
        if not len(record) or (kept := self._intake.add(name, record)) is None:
            return []
        offsets = self._offsets()
        if isinstance(kept, Winds):
            self._covered[name] = kept.time[-1] + kept.duration
        if kept.time[0] < (opens := self._open + offsets[name]):
            self._intake.forget_before(name, opens - HISTORY)
            if self._closed_any:
                self.dropped[name, "too late"] += int(kept.time.searchsorted(opens))
        if not self._silence.hear(name, kept, offsets):
            self.dropped[name, "far ahead of the lidar's clock"] += len(kept)
            self._intake.clear(name)
        return self._close()

    def end(self, name: str, for_good: bool = True) -> list[Period]:
        """Wait no longer for the named instrument. `for_good` is false where its data goes on in another pipeline."""
        self._intake.release(name)
        self._ended[name] = for_good
        return self._close()

    def flush(self, until: float) -> list[Period]:
        """Close every period that ends by then, with whatever has come."""
        for name in self._intake.roles:
            self._intake.release(name)
        periods = self._close(until)
        if self._closed_any:
            self._open = max(self._open, until // PERIOD * PERIOD)
        return periods

    def finish(self) -> list[Period]:
        """The input stops here. Periods that were still open come marked as partial."""
        for name in self._intake.roles:
            self._intake.release(name)
        periods = self._close()
        while (start := self._next_start()) is not None:
            periods.append(self._work_out(start, partial=True))
        return periods

    def take_live(self) -> list[Table]:
        """Provisional 1 s and 15 s values that have become complete since the last call."""
        return self._live.take() if self._live else []

    def take_notices(self) -> list[str]:
        """What a user should know, such as a height that no gate reaches. Each is given once."""
        fresh = [text for text, taken in self._notices.items() if not taken]
        self._notices.update(dict.fromkeys(fresh, True))
        return fresh

    def _notify(self, text: str) -> None:
        if len(self._notices) < MAX_NOTICES:
            self._notices.setdefault(text, False)

    def _offsets(self) -> dict[str, float]:
        """By how much each instrument's clock is ahead of the lidars'."""
        lag = self._bench.lag
        return {name: lag if role == "motion" else 0.0 for name, role in self._intake.roles.items()}

    def _next_start(self) -> int | None:
        first = min(
            self._intake.first_from(name, self._open + ahead) - ahead for name, ahead in self._offsets().items()
        )
        return None if first == math.inf else int(max(first // PERIOD * PERIOD, self._open))

    def _close(self, until: float = -math.inf) -> list[Period]:
        periods: list[Period] = []
        if max(until, *map(self.reached, self._intake.roles)) - min(self._bench.lag, 0) < self._open + PERIOD:
            return periods
        while (start := self._next_start()) is not None and (start + PERIOD <= until or self._is_ready(start)):
            periods.append(self._work_out(start, partial=self._input_stops_in(start)))
        return periods

    def _is_ready(self, start: int) -> bool:
        end, newest, offsets = start + PERIOD, self._intake.newest, self._offsets()
        waited = [name for name in newest if name not in self._ended and not self._silence.gives_up(name, end, offsets)]
        motion_end = self._bench.motion_span(start, end, search=True)[1]
        needs = {"motion": motion_end + MARGIN, "motion.compass": motion_end + COMPASS_MARGIN}
        if any(self.reached(name) < needs.get(name, end) for name in waited):
            return False
        if not (moving := needs.keys() & waited):
            return True
        if self._reach is None or self._reach[0] != start:
            recipe = self._bench.recipe(start, end)
            self._reach = start, recipe.reach if recipe else 0.0
        return all(newest[name] >= needs[name] + self._reach[1] for name in moving)

    def _input_stops_in(self, start: int) -> bool:
        lidars = [name for name, role in self._intake.roles.items() if role == "lidar"]
        return all(map(self._ended.get, lidars)) and start <= max(map(self.reached, lidars)) < start + PERIOD

    def _work_out(self, start: int, partial: bool) -> Period:
        period = Closing(self._bench, start, self._resolutions, partial).period()
        self._open, self._closed_any = start + PERIOD, True
        for name, ahead in self._offsets().items():
            self._intake.forget_before(name, self._open + ahead - HISTORY)
        return period
