"""What every live transport provides."""

import os
from abc import ABC, abstractmethod
from typing import NoReturn, Self

MAX_READ = 1 << 16  # bytes that one read takes from the system
CONNECT_TIMEOUT = 5.0
WRITE_TIMEOUT = 2.0


class TransportError(OSError):
    """The instrument cannot be reached. The transport is now closed, and `open` may be tried again."""


class Transport(ABC):
    """A connection to one instrument, for use by one thread. It can be opened again after any failure."""

    def __init__(self, address: object) -> None:
        self.name = str(address)

    @abstractmethod
    def open(self) -> None:
        """Connect, dropping any earlier connection."""

    @abstractmethod
    def read(self, timeout: float) -> bytes:
        """What has come, as soon as anything has; empty if nothing did within `timeout` seconds."""

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Send all of the data."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the connection, if there is one. Never raises."""

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _fail(self, cause: BaseException | str) -> NoReturn:
        # Closing at once matters: while a dead descriptor is held, a USB adapter comes back under another name.
        self.close()
        raise TransportError(f"{self.name}: {describe(cause)}") from None


def describe(cause: BaseException | str) -> str:
    """A failure in the system's own few words, where it has them."""
    if isinstance(cause, str):
        return cause
    number = cause.args[0] if cause.args else None
    if isinstance(number, int) and number > 0 and type(cause).__module__ != "ssl":
        return os.strerror(number)
    return getattr(cause, "strerror", None) or str(cause) or type(cause).__name__
