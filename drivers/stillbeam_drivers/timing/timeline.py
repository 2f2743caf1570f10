"""Each sample's time, from the best that there is: the device's UTC, else its counter, else the arrival."""

import collections
import math
from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from stillbeam_drivers.settings import Settings
from stillbeam_drivers.timing import dates
from stillbeam_drivers.timing.between import Between
from stillbeam_drivers.timing.bursts import Bursts
from stillbeam_drivers.timing.counter import HOLDOVER, SECOND, Counter, Run
from stillbeam_drivers.timing.order import Order, Preferences
from stillbeam_drivers.timing.sample import MOVING, Sample

MAX_WAITING = 5000  # samples; at this bound they are timed with what is known
MAX_LATENCY = 2.0  # seconds; a device's stamp further from the arrival means that the two clocks disagree


class ClockOptions(Settings):
    clock: Literal["auto", "device", "arrival"] = "auto"
    """Whose time counts: "auto" is the device's UTC while that is good, and otherwise the arrival."""
    not_before: Annotated[date, Field(ge=date(1990, 1, 1), le=date(2080, 1, 1))] | None = None
    """A GNSS date before this one, such as 2026-01-01, is taken to be 1024 weeks behind."""


class Timeline:
    """Samples go in as they are decoded, and come out timed, in order, and at most a few seconds later."""

    def __init__(
        self,
        options: ClockOptions,
        faults: collections.Counter[str],
        *,
        wrap: int | None = None,
        hold: float = 0.0,
        preferences: Preferences | None = None,
    ) -> None:
        """`wrap` is the counter's, in microseconds. `hold` is the seconds by which one message may trail another."""
        self._options, self._faults = options, faults
        self._counter, self._between = Counter(wrap), Between()
        self._bursts: dict[str, Bursts] = collections.defaultdict(Bursts)
        self._counted: list[tuple[Sample, Run, int, float]] = []  # each with its ticks and the skew
        self._unanchored: list[tuple[Sample, Run, int]] = []  # of a file, until the device tells what time it is
        self._waiting: collections.deque[Sample] = collections.deque()
        self._second = 0
        self._arrival: float | None = None
        self._skew = (0.0, -math.inf)  # device UTC - arrival, where the clocks disagree, and when that was
        self.order = Order(hold, preferences or {})
        self.uses_arrival = False

    def believe(self, stamp: float | None, arrival: float | None, *, gps: bool = False) -> float | None:
        """UTC from a stamp that the device calls good, or None. With `gps` the stamp knows no leap seconds."""
        if stamp is None or self._options.clock == "arrival":
            return None
        if (time := dates.in_its_era(stamp, arrival, self._options.not_before)) is not None:
            return time - dates.leap_seconds(time) if gps else time
        if dates.ROLLED_UNTIL <= stamp < dates.DOUBTED_UNTIL:
            self._faults["date may be 1024 weeks behind; set not_before"] += 1
        return None

    def mark(self, utc: float | None, arrival: float | None, counter: int | None = None) -> None:
        """What the clocks say, in a message with no values. `utc` is from `believe`; `counter` is in microseconds."""
        if arrival != self._arrival:
            self._arrival = arrival
            self._time_counted()
        if counter is not None:
            self._counter.advance(counter, arrival)
            if utc is not None:
                self._counter.run.anchor = self._counter.ticks, round(utc * SECOND)
            if self._unanchored and (utc is not None or self._unanchored[0][1] is not self._counter.run):
                self._anchor_earlier()
        if arrival is None:
            if utc is not None:
                self._between.stamp(utc)
            return
        if utc is not None:
            self._skew = (utc - arrival if abs(utc - arrival) > MAX_LATENCY else 0.0), arrival
        if (second := math.floor(arrival)) != self._second:
            self._second = second
            for bursts in self._bursts.values():
                bursts.next_second(second)

    def mark_roughly(self, utc: float | None, arrival: float | None, counter: int) -> None:
        """As `mark`, for a clock that may be a second off. It serves only where there is nothing better."""
        far = utc is not None and arrival is not None and abs(utc - arrival) > MAX_LATENCY
        self.mark(utc if far or self._options.clock == "device" else None, arrival, counter)
        if utc is not None:
            self._counter.run.rough_anchor = self._counter.ticks, round(utc * SECOND)

    def add(self, sample: Sample, arrival: float | None, utc: float | None = None, counter: int | None = None) -> None:
        """As `mark`, for a message with values."""
        self.mark(utc, arrival, counter)
        if not sample.values:
            return
        if self._options.clock == "device":
            arrival = None
        if utc is None and counter is not None:
            utc = self._counter.run.by_anchor(self._counter.ticks, live=arrival is not None)
        self.uses_arrival = utc is None and arrival is not None
        if utc is not None:
            sample.time = utc
        elif arrival is None:
            self._place_without_arrival(sample, counted=counter is not None)
        else:
            self._place_by_arrival(sample, arrival, counted=counter is not None)
        self._waiting.append(sample)
        if len(self._waiting) > MAX_WAITING:
            self._pass_on()
        if len(self._waiting) > MAX_WAITING:
            self._settle()

    def add_polled(self, sample: Sample, time: float, by_arrival: bool) -> None:
        """For a sample whose time is already known."""
        sample.time, self.uses_arrival = time, by_arrival
        self._waiting.append(sample)

    def take(self, *, final: bool = False) -> list[Sample]:
        """The samples whose time and place are sure; with `final`, all."""
        if final:
            self._settle()
        self._pass_on()
        if final:
            self.order.flush()
        ready, self.order.ready = self.order.ready, []
        return ready

    def is_settled(self) -> bool:
        """Whether every sample so far has its time."""
        self._pass_on()
        return not self._waiting

    def skew(self, arrival: float) -> float:
        """What puts an arrival on the device's clock, so that a short loss of its stamps makes no jump."""
        skew, since = self._skew
        return skew if 0 <= arrival - since < HOLDOVER / SECOND else 0.0

    def _place_without_arrival(self, sample: Sample, counted: bool) -> None:
        if counted:
            self._unanchored.append((sample, self._counter.run, self._counter.ticks))
        else:
            sample.uptime = self._counter.ticks / SECOND if self._counter.has_run else None
            self._between.add(sample)

    def _anchor_earlier(self) -> None:
        for sample, run, ticks in self._unanchored:
            time = run.by_any_anchor(ticks)
            sample.time, sample.uptime = math.nan if time is None else time, ticks / SECOND
        self._unanchored.clear()

    def _place_by_arrival(self, sample: Sample, arrival: float, counted: bool) -> None:
        skew = self.skew(arrival)
        if counted:  # timed once its burst is over, when the later samples have shown how late the first were
            self._counted.append((sample, self._counter.run, self._counter.ticks, skew))
        elif MOVING.isdisjoint(sample.values):  # readings are only averaged, and may be minutes apart
            sample.time = arrival + skew
        else:
            self._bursts[sample.stream].add(sample, arrival, skew)

    def _settle(self) -> None:
        self._time_counted()
        self._anchor_earlier()
        self._between.end()
        for bursts in self._bursts.values():
            bursts.settle()

    def _time_counted(self) -> None:
        for sample, run, ticks, skew in self._counted:
            sample.time = (ticks + run.offset) / SECOND + skew
        self._counted.clear()

    def _pass_on(self) -> None:
        while self._waiting and (time := self._waiting[0].time) is not None:
            sample = self._waiting.popleft()
            if not math.isnan(time):
                self.order.add(sample, time)
            elif sample.uptime is not None:
                self.order.add(sample, sample.uptime)
            else:
                self.order.flush()
                self.order.ready.append(sample)
