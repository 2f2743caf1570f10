"""The instrument's end of a cable."""

from abc import ABC, abstractmethod


class Port(ABC):
    """A port waits for its reader and goes at the reader's pace, so nothing sent while it is plugged in is lost."""

    greeting = b""  # sent to each new reader first
    patience = 180.0  # seconds to wait for a reader, or for it to read, before TimeoutError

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
    def drain(self) -> None:
        """Wait until the reader has taken all that was sent, as far as this end can tell."""

    @abstractmethod
    def unplug(self) -> None: ...

    @abstractmethod
    def plug(self) -> None: ...

    def close(self) -> None:
        self.unplug()
