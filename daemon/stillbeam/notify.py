"""Telling systemd how the daemon or the collector is."""

import contextlib
import os
import socket
import time


class Notifier:
    """Does nothing where systemd is not listening."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        microseconds, pid = os.environ.get("WATCHDOG_USEC", ""), os.environ.get("WATCHDOG_PID", str(os.getpid()))
        self._every = int(microseconds) / 4e6 if microseconds.isdigit() and pid == str(os.getpid()) else None
        self._fed = 0.0

    def send(self, *assignments: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto("\n".join(assignments).encode(), socket.MSG_DONTWAIT, self._address)

    def feed_watchdog(self) -> None:
        """Call it each time the work has moved on; it sends four times in each of the watchdog's intervals."""
        if self._every and time.monotonic() - self._fed >= self._every:
            self._fed = time.monotonic()
            self.send("WATCHDOG=1")
