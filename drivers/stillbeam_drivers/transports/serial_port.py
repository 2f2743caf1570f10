"""A serial port, through pyserial."""

import contextlib
import errno
import os
import select
import termios
from typing import Literal

import serial

from stillbeam_drivers.address import SerialAddress
from stillbeam_drivers.transports.base import MAX_READ, WRITE_TIMEOUT, Transport, describe

PORT_ERRORS = (OSError, termios.error, ValueError)  # termios.error is no OSError; a refused baud rate is a ValueError
ADVICE = {
    errno.EAGAIN: "another program has the port open",
    errno.EBUSY: "another program has the port open",
    errno.EACCES: "permission denied; add this user to the port's group, usually dialout",
    errno.ENOENT: "no such port; is it plugged in?",
}


class KeepingSerial(serial.Serial):
    """pyserial discards what waits in a port as it opens it. On a virtual port that can be the only header."""

    def _reset_input_buffer(self) -> None:
        # Unsent commands are stale, and dropping them tells a pty's far end that it has a new reader.
        assert self.fd is not None
        termios.tcflush(self.fd, termios.TCOFLUSH)


class SerialPort(Transport):
    """Each opening follows the path anew, so a /dev/serial/by-id link finds an adapter that was plugged in again."""

    def __init__(self, address: SerialAddress, keep_input: bool = False) -> None:
        super().__init__(address)
        self._serial = KeepingSerial if keep_input else serial.Serial
        self.address = address
        self._port: serial.Serial | None = None
        self._waiting = select.poll()
        self._lines: dict[str, bool] = {}

    def open(self) -> None:
        self.close()
        address = self.address
        try:
            self._port = self._serial(
                None,
                address.baud,
                address.bits,
                address.parity,
                address.stop,
                timeout=0,
                write_timeout=WRITE_TIMEOUT,
                rtscts=address.rtscts,
                exclusive=True,
            )
            self._port.port = str(address.device)
            for line, asserted in self._lines.items():
                setattr(self._port, line, asserted)
            self._port.open()
        except PORT_ERRORS as error:
            self._fail(ADVICE.get(getattr(error, "errno", 0), describe(error)))
        with contextlib.suppress(*PORT_ERRORS, NotImplementedError):  # only some adapters have a latency timer to cut
            self._port.set_low_latency_mode(True)
        self._waiting = select.poll()
        self._waiting.register(self._port.fileno(), select.POLLIN)

    def read(self, timeout: float) -> bytes:
        # pyserial's timeout is a port setting, and changing it reconfigures the port, so wait on the descriptor.
        descriptor = self._opened().fileno()
        try:
            if not self._waiting.poll(max(timeout, 0.0) * 1000):
                return b""
            data = os.read(descriptor, MAX_READ)
        except BlockingIOError:
            return b""
        except PORT_ERRORS as error:
            self._fail(error)
        return data or self._fail("unplugged")

    def write(self, data: bytes) -> None:
        port = self._opened()
        try:
            port.write(data)
        except PORT_ERRORS as error:
            self._fail(error)

    def set_line(self, line: Literal["dtr", "rts"], asserted: bool) -> None:
        """Drive a control line, opening the port if need be. The system drops the line when the port is closed."""
        self._lines[line] = asserted
        if self._port is None:
            self.open()
        port = self._opened()
        try:
            setattr(port, line, asserted)
        except PORT_ERRORS as error:
            self._fail(f"cannot set {line.upper()}: {describe(error)}")

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with contextlib.suppress(*PORT_ERRORS):
                port.close()

    def _opened(self) -> serial.Serial:
        return self._port or self._fail("not open")
