"""The instrument's end of a cable."""

import select
import time
from abc import ABC, abstractmethod
from collections.abc import Callable

GLANCE = 0.005  # seconds between looks at what cannot be waited for
MAX_HEARD = 4096


class Port(ABC):
    """A port waits for its reader and goes at the reader's pace, so nothing sent while it is plugged in is lost."""

    greeting = b""  # sent to each new reader first
    heard = b""  # the last bytes that the reader sent
    sent = b""  # the last bytes that went down the line, where a reader is sure to get them as they are
    patience = 180.0  # seconds to wait for a reader, or for it to read, before TimeoutError
    while_waiting: Callable[[], object] = object  # called now and then; it may raise, if the reader is known to be dead

    @property
    @abstractmethod
    def source(self) -> str:
        """What a station file names as this instrument's source."""

    @abstractmethod
    def wait_for_reader(self) -> None: ...

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Send every byte. While unplugged, drop them."""

    @abstractmethod
    def listen(self, timeout: float) -> bytes:
        """Take what the reader has sent, waiting this many seconds at most."""

    @abstractmethod
    def drain(self) -> None:
        """Wait until the reader has taken all that was sent, as far as this end can tell."""

    def await_reading(self) -> None:
        """As `drain`, for a reader that is known to be there."""
        self.drain()

    @abstractmethod
    def unplug(self) -> None: ...

    @abstractmethod
    def plug(self) -> None: ...

    def close(self) -> None:
        self.unplug()

    def _wait(self, condition: Callable[[], object], failure: str) -> None:
        deadline = time.monotonic() + self.patience
        while not condition():
            self.while_waiting()
            if time.monotonic() > deadline:
                raise TimeoutError(f"{failure} {self.source} for {self.patience:g} s")
            time.sleep(GLANCE)


def ready_for(descriptor: int, wanted: int, timeout: float) -> int:
    """The poll events of one descriptor, or 0 after the timeout."""
    poll = select.poll()
    poll.register(descriptor, wanted)
    return next((events for _, events in poll.poll(timeout * 1000)), 0)
