"""The station's end of the link: one thread, which the daemon hands things to and never waits for."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

from stillbeam.config.station import Station
from stillbeam.link.budget import DAY, Budget
from stillbeam.link.courier import Courier
from stillbeam.link.credentials import expiries
from stillbeam.link.feeder import Feeder, health_message
from stillbeam.link.host import Host
from stillbeam.link.line import LAST_WORDS, Line
from stillbeam.link.messages import Command, Goodbye, Hello, Receipt
from stillbeam.link.orders import Orders
from stillbeam.link.outbox import Outbox
from stillbeam.link.payload import PayloadError, decode
from stillbeam.link.periods import Stamped
from stillbeam.link.session import Incoming
from stillbeam.results import Period
from stillbeam.store.database import Database, DatabaseError
from stillbeam_drivers.errors import InputError

log = logging.getLogger(__name__)
HELD_PERIODS = 64  # in memory; any more are found in the database
RECOUNT = 2.0  # least seconds between counts of a long backlog
GAUGES = ("battery_voltage", "latitude")  # a station's first report is made before any of them has been read


def _gist(report: Mapping[str, Any]) -> tuple[set[str], set[str]]:
    """A report goes before its time if this has changed: which alarms are open, and which gauges have a value."""
    return set(report.get("alarms", ())), {name for name in GAUGES if report.get(name) is not None}


class Link:
    """Every method may be called from any thread, and all but `stop` return at once."""

    def __init__(self, station: Station, db: Database, host: Host) -> None:
        if station.mqtt is None:
            raise InputError("the station file has no [mqtt] table")
        self._name, self._settings, self._host = station.station.name, station.mqtt, host
        self._wake = threading.Event()
        self._outbox = Outbox(db, rationed=station.mqtt.daily_bytes is not None)
        self._feeder = Feeder(self._outbox, self._name, station.mqtt, host.event)
        self._budget = Budget(db, station.mqtt.daily_bytes)
        self._line = Line(self._name, self._outbox.stream, station.mqtt, self._budget, self._wake.set)
        self._courier = Courier(self._name, self._outbox, self._line, station.mqtt.retry_max)
        self._orders = Orders(self._outbox, self._feeder, host)
        self._expiries = [each for broker in self._line.brokers for each in expiries(broker)]
        self._periods: deque[Stamped] = deque()
        self._outcomes: deque[tuple[int, str, str]] = deque()
        self._reports: deque[Mapping[str, Any]] = deque(maxlen=16)
        self._held_report: Mapping[str, Any] | None = None
        self._gist = _gist({})
        self._reported = self._counted = -math.inf
        self._backlog, self._changes, self._calls = (0, 0), -1, 0
        self._trial_asks: dict[tuple[int, int], int] = {}  # by command and call: the asks made before
        self._recovered, self._search = False, True
        self._stop_at = math.inf
        self._thread = threading.Thread(target=self._run, name="link", daemon=True)

    def start(self) -> Self:
        self._thread.start()
        return self

    def stop(self, timeout: float = 3.0) -> None:
        """Go on for up to `timeout` seconds while shore is confirming things. The rest waits in the database."""
        self._stop_at = time.monotonic() + timeout
        self.wake()
        self._thread.join(timeout + 5)

    def send_period(self, period: Period, config: str | None = None, clock: str | None = None) -> None:
        """Store it first: series, resends and recovery read it from the database."""
        if len(self._periods) >= HELD_PERIODS:
            self._search = True
        elif not period.partial:
            brief = Period(period.start, period.at("10min"), period.platform, period.readings)
            self._periods.append(Stamped(brief, config, clock))
        self.wake()

    def send_health(self, report: Mapping[str, Any]) -> None:
        """Plain JSON with `time`, and `alarms` as texts by name. The link chooses which reports are worth sending."""
        self._reports.append(report)
        self.wake()

    def command_state(self, command_id: int, state: str, detail: str = "") -> None:
        """How a proposed config fares: trial, accepted or rolled back. Saying it twice does no harm."""
        self._outcomes.append((command_id, "done" if state == "accepted" else state, detail))
        self.wake()

    def wake(self) -> None:
        """There may be new events or configs in the database."""
        self._wake.set()

    def status(self) -> dict[str, Any]:
        line, receipt = self._line, self._courier.last_receipt
        expiry = min([*self._expiries, *line.broker_expiry.values()], default=None)
        return {
            "connected": line.is_up,
            "broker": "fallback" if line.chosen else "main",
            "backlog": self._backlog[0],
            "waiting": self._backlog[1],
            "confirmed": receipt and round(receipt),
            "bytes_today": self._budget.spent,
            "certificate_days": expiry and round((expiry - time.time()) / DAY, 1),
            "error": line.error,
        }

    def _run(self) -> None:
        ending = False
        while not ending:
            self._wake.clear()
            stopping = self._stop_at < math.inf  # read first, so that a whole turn follows the last hand-over
            try:
                self._turn()
            except Exception as error:  # the link must outlive any fault: it is the only way to mend one
                log.debug("the link's fault", exc_info=True)
                self._host.event("fault", f"link: {error if isinstance(error, InputError) else repr(error)}")
                self._search = True
                self._send_unnumbered()
                time.sleep(0.2)
            flushing = self._line.is_up and self._courier.awaits_receipt and time.monotonic() < self._stop_at
            if not (ending := stopping and not flushing):
                self._wake.wait(0.05 if stopping else min(1.0, self._settings.retry_max / 4))
        self._line.hang_up(Goodbye("stopped", None), wait=1.0)
        with suppress(DatabaseError):
            self._budget.save(exactly=True)

    def _turn(self) -> None:
        line, courier = self._line, self._courier
        trial = self._orders.trial
        line.tend(call_now=bool(trial or self._orders.has_news), pinned=trial.broker if trial else None)
        if not self._recovered:
            self._outbox.make_all_due()
            self._orders.recover()
            self._recovered = True
        was_away = not courier.shore_listens
        for incoming in line.received():
            self._take(incoming)
        if is_new_call := line.is_up and line.calls != self._calls:
            self._calls = line.calls
            courier.begin_call()
        self._take_handed_over(after_outage=is_new_call or (was_away and courier.shore_listens))
        self._follow_trial()
        self._feeder.find_news()
        if line.is_up:
            fed = courier.shore_listens and self._feeder.top_up()
            if courier.work() or fed:
                self.wake()
            elif not courier.is_busy:
                self._orders.note_idle()
                if not self._orders.has_news:
                    line.idle(time.monotonic() - courier.last_exchange)
        self._budget.save()
        self._count_backlog()

    def _count_backlog(self) -> None:
        """A long one takes a while to count, and may stand for weeks."""
        changes = self._outbox.db.value("SELECT total_changes()")
        if changes != self._changes and (self._backlog[1] < 100 or time.monotonic() - self._counted >= RECOUNT):
            self._backlog, self._counted, self._changes = self._feeder.backlog(), time.monotonic(), changes

    def _take(self, incoming: Incoming) -> None:
        is_hello = incoming.topic == self._line.topics.hello
        try:
            stream, _, message = envelope = decode(incoming.payload, None if is_hello else self._name)
        except PayloadError as error:
            self._host.event("refused", f"a message from shore is refused: it is {error.reason}")
            return
        if isinstance(message, Command) and not is_hello:
            self._courier.last_exchange = time.monotonic()
            self._orders.take(envelope, incoming)
        elif incoming.retained:
            return
        elif isinstance(message, Hello):
            self._courier.ask_within(min(2.0, self._settings.retry_max))
        elif isinstance(message, Receipt) and stream == self._outbox.stream and not is_hello:
            self._courier.take(message)

    def _take_handed_over(self, after_outage: bool) -> None:
        while self._outcomes:
            self._orders.set_state(*self._outcomes[0])
            self._outcomes.popleft()
        while self._reports:
            self._held_report = report = self._reports.popleft()
            overdue = time.monotonic() - self._reported >= self._settings.health_every
            if overdue or _gist(report) != self._gist:
                self._queue_health(report)
        if after_outage and self._held_report and self._backlog[0]:
            self._queue_health(self._held_report)
        while self._periods:
            self._feeder.add_period(self._periods[0])
            self._periods.popleft()
            if self._line.is_up and not after_outage:
                self._courier.work()
        if self._search:
            self._search = False
            self._feeder.find_periods()

    def _queue_health(self, report: Mapping[str, Any]) -> None:
        self._feeder.add_health(report)
        self._held_report, self._reported, self._gist = None, time.monotonic(), _gist(report)

    def _follow_trial(self) -> None:
        """Shore confirms a config by answering an ask that was made under it."""
        if (trial := self._orders.trial) is None or not self._line.is_up:
            return
        if trial.broker not in (None, self._line.chosen):
            self.wake()
        elif (call := (trial.command, self._line.calls)) not in self._trial_asks:
            self._trial_asks = {call: self._courier.asks}
            self._courier.ask_within(0)
        elif self._courier.answered > self._trial_asks[call]:
            self._host.confirm(trial.command)
            self._orders.trial = None

    def _send_unnumbered(self) -> None:
        """With a database that cannot be written, the newest still goes, once and unconfirmed."""
        if not self._line.is_up:
            return
        while self._reports:
            self._held_report = self._reports.popleft()
        report, self._held_report = self._held_report, None
        with suppress(ValueError, KeyError, TypeError):
            if report and self._budget.left() > 2 * LAST_WORDS:
                self._line.send(health_message(report))
            while self._periods:
                for message in self._feeder.period_messages(self._periods.popleft()):
                    if self._budget.left() > 2 * LAST_WORDS:
                        self._line.send(message)
