"""From records to periods, through changes of config and of the clock."""

import logging
import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from stillbeam.core.pipeline import HISTORY, Pipeline
from stillbeam.results import PERIOD, Flag, Period, Resolution, Table
from stillbeam.service.batching import Named
from stillbeam.service.revisions import StationOf
from stillbeam.service.timekeeping import Spans, Trust, period_of
from stillbeam.store.periods import StoredPeriod
from stillbeam_drivers.records import Record

log = logging.getLogger(__name__)
MAX_HISTORY = 100_000  # records; several times what half an hour brings


class Term(NamedTuple):
    """A config, and the first period that it makes."""

    start: float
    id: str
    text: str


class Left(NamedTuple):
    """Where processing stood when time went back, in case it returns."""

    history: list[Named]
    next: int | None
    state: dict[str, Any] | None
    newest: float
    fell_to: float


class Processing:
    """Keeps one pipeline going, and enough records to start another where it left off."""

    def __init__(
        self, saved: dict[str, Any], station_of: StationOf, resolutions: Sequence[Resolution], live: bool
    ) -> None:
        self._station_of, self._resolutions, self._live = station_of, tuple(resolutions), live
        self.terms = [Term(*term) for term in saved["terms"]]  # the one in force, then those to come
        self.next: int | None = saved.get("next")  # the first period not yet closed
        self.newest: float = saved.get("newest", -math.inf)
        self.epoch: int = saved.get("epoch", 0)  # rises each time that time goes back, or returns
        self.trust = Trust(saved.get("trust", {}))
        self.by_station_clock = False  # whether the winds' times come from the station's clock
        self._state: dict[str, Any] | None = saved.get("state")
        self._given = Spans(saved.get("given", []))
        self._history: deque[Named] = deque(maxlen=MAX_HISTORY)
        self._left: Left | None = None
        self._closed: list[StoredPeriod] = []
        self._notices: list[str] = []
        self._dropped: Counter[tuple[str, str]] = Counter()
        self._new_pipeline()

    def save(self) -> dict[str, Any]:
        return {
            "terms": list(self.terms),
            "next": self.next,
            "newest": self.newest,
            "epoch": self.epoch,
            "trust": self.trust.save(),
            "state": self._state,
            "given": [list(run) for run in self._given.runs],
        }

    @property
    def dropped(self) -> Counter[tuple[str, str]]:
        return self._dropped + self.pipeline.dropped

    def take_periods(self) -> list[StoredPeriod]:
        closed, self._closed = self._closed, []
        return closed

    def take_notices(self) -> list[str]:
        notices, self._notices = self._notices + self.pipeline.take_notices(), []
        return notices

    def take_live(self) -> list[Table]:
        try:
            return self.pipeline.take_live()
        except Exception as error:  # watching must never cost a measurement
            self._notices.append(f"live values failed: {error!r}")
            return []

    def push(self, name: str, record: Record) -> None:
        self._history.append((name, record))
        if name in self._instruments:
            self._run(lambda: self.pipeline.push(name, record))

    def flush(self, until: float) -> None:
        while self._run(lambda: self.pipeline.flush(until)):
            pass
        if self.newest > -math.inf and period_of(until) > (self.next or -math.inf):
            self.next = period_of(until)
            self._change_term()

    def finish(self) -> None:
        while self._run(lambda: self.pipeline.finish()):
            pass

    def configure(self, identity: str, text: str, start: float) -> None:
        start = max(start, self.next or -math.inf)
        self.terms = [self.terms[0], *(term for term in self.terms[1:] if term.start < start)]
        if self.terms[-1].id != identity:
            self.terms.append(Term(start, identity, text))
        self._change_term()

    def begin_again(self, records: list[Named]) -> None:
        """Time has gone back: close what is open, and start from these records."""
        self.finish()
        fell_to = min(float(record.time[-1]) for _, record in records)
        self._left = Left(list(self._history), self.next, self._state, self.newest, fell_to)
        self._notices.append("the data's time has gone back; periods that are stored already will be kept as they are")
        self._begin_epoch(records, None)

    def would_be_at(self, time: float) -> bool:
        """Whether that is about where time would be, had it not gone back."""
        left = self._left
        return left is not None and 0 < time - left.newest < self.newest - left.fell_to + PERIOD

    def take_up_again(self) -> None:
        """Time has returned: close what is open, and carry on with the periods that it had left."""
        left, self._left = self._left, None
        assert left is not None
        ahead = [(name, record[record.time > left.newest]) for name, record in self._history]  # they returned first
        self.finish()
        self._state = left.state
        self._notices.append("the data's time has returned, and the period that it had left is carried on")
        self._begin_epoch([*left.history, *(each for each in ahead if len(each[1]))], left.next)

    def _begin_epoch(self, records: list[Named], start: int | None) -> None:
        self.terms, self.next, self.newest, self.epoch = self.terms[-1:], start, -math.inf, self.epoch + 1
        self._history = deque(records, maxlen=MAX_HISTORY)
        self._restart()

    def _run(self, step: Callable[[], list[Period]]) -> bool:
        """Take a step of the pipeline, and say whether another pipeline has taken its place."""
        try:
            periods = step()
        except Exception as error:  # a bug that some data sets off must cost one period, and not the campaign
            log.exception("processing failed")
            self._notices.append(f"processing failed, and resumes with the next period: {error!r}")
            self._history.clear()
            self.next, self._state = period_of(self.newest) + PERIOD if self.newest > -math.inf else None, None
            self._new_pipeline()
            return False
        if (newest := self.pipeline.newest) > -math.inf:  # it falls once a lidar overrules another's wrong clock
            self.newest = newest
            if self._left and self._left.newest <= newest:
                self._left = None  # time has got there by passing, so what was left had been dated ahead
        ends = self.terms[1].start if len(self.terms) > 1 else math.inf
        for period in periods:
            if period.start >= ends:
                self.next = max(self.next or 0, int(ends))
                break
            self._close(period)
        if periods and self.next is not None:
            needed = self.next - HISTORY
            self._history = deque((each for each in self._history if each[1].time[-1] >= needed), maxlen=MAX_HISTORY)
        return self._change_term()

    def _change_term(self) -> bool:
        reached = -math.inf if self.next is None else self.next
        if len(self.terms) < 2 or self.terms[1].start > reached:
            return False
        while len(self.terms) > 1 and self.terms[1].start <= reached:
            del self.terms[0]
        self._restart()
        return True

    def _restart(self) -> None:
        self._dropped, self._notices = self.dropped, self._notices + self.pipeline.take_notices()
        self._new_pipeline()
        pipeline = self.pipeline
        for name, record in list(self._history):
            if name in self._instruments and self.pipeline is pipeline:
                self._run(lambda: pipeline.push(name, record))  # noqa: B023 (called at once)
        self.pipeline.dropped.clear()  # counted the first time round

    def _new_pipeline(self) -> None:
        station = self._station_of(self.terms[0].text)
        self._instruments = station.instruments().keys()
        self.pipeline = Pipeline(station, self._resolutions, live=self._live, start=self.next, state=self._state)

    def _close(self, period: Period) -> None:
        if not period.partial:
            self.next, self._state = period.start + PERIOD, period.state
            if not self._given.add(period.start):
                return
        clock = self.trust.of(period.start, self.by_station_clock)
        if clock == "stepped":
            for table in period.at("10min"):
                table.columns["flags"] = table["flags"] | Flag.CLOCK.value
        fields = period.start, period.tables, period.platform, period.readings, period.partial, period.state
        self._closed.append(StoredPeriod(*fields, self.terms[0].id, clock))
