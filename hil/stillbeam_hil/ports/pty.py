"""A pseudo-terminal behind a symlink, as a USB serial adapter is behind /dev/serial/by-id."""

import fcntl
import os
import select
import struct
import termios
import time
import tty
from pathlib import Path

from stillbeam_hil.ports import MAX_HEARD, Port, ready_for

FLUSH_GRACE = 5.0  # seconds after which a reader that has not emptied a buffer is taken to be one that never does


class PtyPort(Port):
    def __init__(self, link: Path) -> None:
        self.link = link.absolute()
        self._master: int | None = None
        self._device = ""
        self._attached = False  # a reader is there, and has been greeted
        self._flushed = False  # a reader has emptied a buffer, and awaits its greeting
        self.plug()

    @property
    def source(self) -> str:
        return f"serial://{self.link}?baud=115200"

    def plug(self) -> None:
        """Come back as a new device, under another name than the last."""
        self.unplug()
        master, slave = os.openpty()
        if os.ttyname(slave) == self._device:
            same, (master, slave) = (master, slave), os.openpty()
            for descriptor in same:
                os.close(descriptor)
        tty.setraw(slave)
        self._device = os.ttyname(slave)
        os.close(slave)  # from now on the master hangs up whenever there is no reader
        fcntl.ioctl(master, termios.TIOCPKT, struct.pack("i", 1))  # and is told when a reader empties a buffer
        os.set_blocking(master, False)
        self._master = master
        self.link.parent.mkdir(parents=True, exist_ok=True)
        self.link.symlink_to(self._device)

    def unplug(self) -> None:
        if self.link.is_symlink():
            self.link.unlink()
        if self._master is not None:
            os.close(self._master)
        self._master, self._attached, self._flushed = None, False, False

    def wait_for_reader(self) -> None:
        """Serial libraries throw away what came before they opened the port, so wait until that is over."""
        self._events()
        if self._master is None or self._attached:
            return
        opened = time.monotonic()

        def ready() -> bool:
            nonlocal opened
            if self._events() == select.POLLHUP:
                opened = time.monotonic()
            return self._flushed or time.monotonic() - opened > FLUSH_GRACE

        self._wait(ready, "nothing opened")
        self._attached, self._flushed = True, False
        self.write(self.greeting)

    def write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            self.wait_for_reader()
            if self._master is None:
                return
            try:
                rest = rest[os.write(self._master, rest) :]
            except BlockingIOError:
                self._wait(lambda: self._events(select.POLLOUT, 0.1), "nothing read from")
        self.sent = data or self.sent

    def listen(self, timeout: float) -> bytes:
        if self._events(timeout=timeout) == select.POLLHUP:
            time.sleep(timeout)
        heard, self.heard = self.heard, b""
        return heard

    def drain(self) -> None:
        def empty() -> bool:
            if self._events() == select.POLLHUP:
                return True
            slave = os.open(self._device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
            try:
                return not ready_for(slave, select.POLLIN, 0)
            finally:
                os.close(slave)

        self._wait(empty, "nothing read from")

    def _events(self, wanted: int = 0, timeout: float = 0) -> int:
        """POLLHUP if there is no reader. Also takes in what the reader has sent or done."""
        if self._master is None:
            return select.POLLHUP
        while (events := ready_for(self._master, wanted | select.POLLIN, timeout)) & select.POLLIN:
            try:
                packet = os.read(self._master, 4096)
            except OSError:
                break
            self.heard = (self.heard + packet[1:])[-MAX_HEARD:]
            if packet and packet[0] & (termios.TIOCPKT_FLUSHREAD | termios.TIOCPKT_FLUSHWRITE):
                self._attached, self._flushed = False, True
            timeout = 0
        if events & select.POLLHUP:
            self._attached = self._flushed = False
            return select.POLLHUP
        return events
