"""What a wrong or jumping clock does to records, and how far each period's time can be trusted."""

import math
from collections import deque
from dataclasses import replace
from typing import Any

from stillbeam.results import PERIOD
from stillbeam.service.batching import Named
from stillbeam_drivers.records import Record

CLOCK_SET = 1_704_067_200.0  # 2024: a system clock that reads earlier has never been set
MAX_HELD = 20_000  # records, about an hour's; beyond that the oldest are left to the recording
SETTLED = 30.0  # seconds of data that must follow a jump back before it is believed
RECENT = 60.0  # seconds within which an instrument counts as talking


def period_of(time: float) -> int:
    return int(time // PERIOD) * PERIOD


class Trust:
    def __init__(self, saved: dict[str, Any]) -> None:
        self._stepped: deque[int] = deque(saved.get("stepped", ()), maxlen=32)
        self._synced_since: float = saved.get("synced_since", math.inf)

    def save(self) -> dict[str, Any]:
        return {"stepped": list(self._stepped), "synced_since": self._synced_since}

    def stepped(self, *times: float) -> None:
        self._stepped.extend(sorted({period_of(time) for time in times} - set(self._stepped)))

    def synced(self, time: float, synced: bool) -> None:
        self._synced_since = min(self._synced_since, time) if synced else math.inf

    def of(self, start: int, by_station_clock: bool) -> str:
        if not by_station_clock:
            return "instrument"
        if start in self._stepped:
            return "stepped"
        return "synced" if self._synced_since <= start else "free"


class Undated:
    """Records stamped by a clock that was never set. Once it is, the size of the step dates them."""

    def __init__(self) -> None:
        self._held: deque[Named] = deque(maxlen=MAX_HELD)

    def hold(self, name: str, record: Record) -> None:
        self._held.append((name, record))

    def forget(self) -> None:
        self._held.clear()

    def step(self, seconds: float) -> list[Named]:
        moved = [(name, replace(record, time=record.time + seconds)) for name, record in self._held]
        self._held = deque((each for each in moved if each[1].time[0] < CLOCK_SET), maxlen=MAX_HELD)
        return [each for each in moved if each[1].time[0] >= CLOCK_SET]


class Rewinds:
    """Tells time that has gone back for good from a stray stamp, or from one instrument's wrong clock."""

    def __init__(self, saved: dict[str, float]) -> None:
        self.latest = dict(saved)  # each instrument's last stamp
        self._heard: dict[str, float] = {}  # by the station's clock
        self._behind: dict[str, float] = {}  # the first stamp of each instrument that is now far behind
        self._jumped: set[str] = set()
        self._held: deque[Named] = deque(maxlen=MAX_HELD)

    def step(self, seconds: float) -> None:
        self._heard = {name: time + seconds for name, time in self._heard.items()}

    def leaps(self, name: str, time: float, now: float) -> bool:
        """Whether a stamp is further ahead of the instrument's last than a silence can explain."""
        return time - self.latest.get(name, time) > 2 * (now - self._heard.get(name, -math.inf)) + PERIOD / 2

    def see(self, name: str, record: Record, newest: float, now: float) -> list[Named]:
        """Nothing as a rule; once time has gone back, the records since, with which to begin again."""
        last = float(record.time[-1])
        before, self.latest[name], self._heard[name] = self.latest.get(name, last), last, now
        if last >= newest - PERIOD:
            self._behind.pop(name, None)
            self._jumped.discard(name)
            if not self._jumped:
                self._held.clear()
            return []
        if last < max(before, record.time[0]) - PERIOD:
            self._jumped.add(name)
            self._behind[name] = last
        since = self._behind.setdefault(name, last)
        if not self._jumped:
            return []
        self._held.append((name, record[record.time < newest - PERIOD]))
        talking = {each for each, time in self._heard.items() if now - time < RECENT}
        if name not in self._jumped or last - since < SETTLED or not talking <= self._behind.keys():
            return []
        held, self._behind, self._jumped = list(self._held), {}, set()
        self._held.clear()
        return held


class Spans:
    """The periods given so far, as runs, so that time which comes round again gives none twice."""

    LIMIT = 500

    def __init__(self, saved: list[list[int]]) -> None:
        self.runs = [list(run) for run in saved]

    def add(self, start: int) -> bool:
        """Say whether it is new."""
        if any(first <= start <= last for first, last in self.runs):
            return False
        if self.runs and self.runs[-1][1] + PERIOD == start:
            self.runs[-1][1] = start
        else:
            self.runs = [*self.runs[1 - self.LIMIT :], [start, start]]
        return True
