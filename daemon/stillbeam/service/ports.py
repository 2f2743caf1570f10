"""One thread for each instrument, which keeps it open and reads it."""

import logging
import threading
import time

from stillbeam.config.operation import Supervision
from stillbeam.config.source import Source
from stillbeam.service.inbox import LIMIT, Tray
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.transports import Transport

log = logging.getLogger(__name__)
FIRST_RETRY = 0.25  # seconds
POLL = 0.5  # seconds in which a reader notices that it is to stop
TRICKLE, GATHER = 32, 0.004  # after fewer bytes than this, wait these seconds: a UART can wake a reader for each byte


class Port(threading.Thread):
    """Opens again after any failure, with a pause that doubles until data comes."""

    def __init__(self, name: str, source: Source, supervision: Supervision, tray: Tray) -> None:
        super().__init__(name=name, daemon=True)
        self.source, self.supervision, self.tray = source, supervision, tray
        self._stopping = threading.Event()
        self._pause = FIRST_RETRY
        plan = source.decoder().poll_plan()
        self._least_silence = 3 * plan.interval if plan else 0.0

    @property
    def silence(self) -> float:
        """Seconds without data that make a fault."""
        return max(self.supervision.silence_of(self.name), self._least_silence)

    def stop(self) -> None:
        self._stopping.set()
        self.tray.release()

    def run(self) -> None:
        told = False
        while not self._stopping.is_set():
            try:
                self._session()
            except (OSError, InputError) as error:
                self.tray.put("failed", text=str(error))
            except Exception as error:  # a bug in a transport must not end the instrument for good
                if not told:
                    log.exception("%s: reading failed", self.name)
                told = True
                self.tray.put("failed", text=f"reading failed: {error!r}")
            self._stopping.wait(self._pause)
            self._pause = min(max(2 * self._pause, FIRST_RETRY), self.supervision.retry_max)

    def _session(self) -> None:
        with self.source.transport() as transport:
            self.tray.put("opened", text=transport.name)
            try:
                reason = self._read(transport)
            except OSError as error:
                reason = str(error)
        if reason:
            self.tray.put("closed", text=reason)

    def _read(self, transport: Transport) -> str | None:
        """Until told to stop, or else why it gave up."""
        heard = time.monotonic()
        while not self._stopping.is_set():
            if data := transport.read(POLL):
                self.tray.put("data", data)
                heard, self._pause = time.monotonic(), FIRST_RETRY
                if len(data) < TRICKLE:
                    time.sleep(GATHER)
            elif time.monotonic() - heard >= self.silence:
                self._pause = 0.0  # a shut port misses what the instrument says next, and the silence was pause enough
                return f"{transport.name}: silent for {self.silence:g} s"
        left, deadline = 8 * LIMIT, time.monotonic() + POLL  # what the system has buffered was measured too
        while left > 0 and time.monotonic() < deadline and (data := transport.read(0.02)):
            self.tray.put("data", data)
            left -= len(data)
        return None
