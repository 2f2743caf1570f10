"""A real serial port, wired to the station's by a null-modem cable."""

import select
import time

import serial

from stillbeam_drivers.address import SerialAddress
from stillbeam_drivers.errors import InputError
from stillbeam_hil.ports import MAX_HEARD, Port, ready_for

GREET_EVERY = 5.0  # seconds


class CablePort(Port):
    """Sends at the line's own pace whether or not anything listens. Unplugged, it is silent."""

    def __init__(self, address: SerialAddress) -> None:
        self.address = address
        self._plugged = True
        self._greeted = -float("inf")
        try:
            self._port = serial.Serial(
                str(address.device),
                address.baud,
                address.bits,
                address.parity,
                address.stop,
                timeout=0,
                write_timeout=self.patience,
                rtscts=address.rtscts,
            )
        except (serial.SerialException, ValueError) as error:
            raise InputError(f"{address.device}: {getattr(error, 'strerror', None) or error}") from error

    @property
    def source(self) -> str:
        """With the rig's own device, which the station file at the cable's other end must replace."""
        line = self.address
        framing = (
            ""
            if (line.bits, line.parity, line.stop) == (8, "N", 1)
            else f"&bits={line.bits}&parity={line.parity}&stop={line.stop}"
        )
        return f"{line}?baud={line.baud}{framing}{'&rtscts=true' * line.rtscts}"

    def plug(self) -> None:
        self._plugged = True

    def unplug(self) -> None:
        self._plugged = False

    def close(self) -> None:
        self._port.close()

    def wait_for_reader(self) -> None:
        """A reader cannot be seen, so `write` repeats the greeting."""

    def write(self, data: bytes) -> None:
        if not self._plugged:
            return
        if time.monotonic() - self._greeted >= GREET_EVERY:
            data, self._greeted = self.greeting + data, time.monotonic()
        self._port.write(data)

    def listen(self, timeout: float) -> bytes:
        return self._port.read(MAX_HEARD) if ready_for(self._port.fileno(), select.POLLIN, timeout) else b""

    def drain(self) -> None:
        self._port.flush()
