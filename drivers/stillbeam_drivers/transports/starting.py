"""Sending the commands that start an instrument's stream."""

import time
from collections.abc import Sequence

from stillbeam_drivers.transports.base import Transport

COMMAND_GAP = 0.25  # seconds for the instrument to act on one command before it gets the next
SILENCE = 10.0  # seconds; an instrument that lost power has forgotten its commands, though its port stayed open


class Starting(Transport):
    """Sends the commands after each opening and each silence. They go out between reads, so nothing waits on them."""

    def __init__(self, inner: Transport, commands: Sequence[bytes], silence: float = SILENCE) -> None:
        super().__init__(inner.name)
        self._inner, self._commands, self._silence = inner, commands, silence
        self._unsent: list[bytes] = []
        self._due = 0.0  # when to send the next command, or to start over

    def open(self) -> None:
        self._inner.open()
        self._unsent, self._due = list(self._commands), time.monotonic()

    def read(self, timeout: float) -> bytes:
        deadline = time.monotonic() + timeout
        while True:
            if (now := time.monotonic()) >= self._due:
                self._unsent = self._unsent or list(self._commands)
                self._inner.write(self._unsent.pop(0))
                self._due = now + (COMMAND_GAP if self._unsent else self._silence)
            data = self._inner.read(max(min(deadline, self._due) - now, 0.0))
            if data and not self._unsent:
                self._due = time.monotonic() + self._silence
            if data or time.monotonic() >= deadline:
                return data

    def write(self, data: bytes) -> None:
        self._inner.write(data)

    def close(self) -> None:
        self._inner.close()
