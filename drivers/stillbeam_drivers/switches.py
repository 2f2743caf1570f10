"""Switching an instrument's power. `set` opens the port when it must, and raises OSError unless it succeeded."""

from typing import TYPE_CHECKING, Literal

from stillbeam_drivers.address import SerialAddress, TcpAddress
from stillbeam_drivers.modbus.plan import FUNCTIONS, Block
from stillbeam_drivers.transports import TransportError
from stillbeam_drivers.transports.serial_port import SerialPort

if TYPE_CHECKING:
    from stillbeam_drivers.modbus.bus import Bus


class ModbusCoil:
    """A relay, which may share its bus with instruments."""

    def __init__(
        self,
        address: SerialAddress | TcpAddress,
        device: int,
        coil: int,
        *,
        timeout: float = 1.0,
        rtu_over_tcp: bool = False,
    ) -> None:
        self._address, self._device, self._coil = address, device, coil
        self._timeout, self._rtu_over_tcp = timeout, rtu_over_tcp

    def set(self, on: bool) -> None:
        from stillbeam_drivers.modbus.bus import Bus

        bus = Bus.join(self._address, self._rtu_over_tcp)  # for this once: gateways hang up on an idle connection
        try:
            bus.write_coil(self._device, self._coil, on, self._timeout)
            if self._reads_otherwise(bus, on):
                raise OSError(f"it still reads {int(not on)} after being set to {int(on)}")
        except TransportError:
            raise
        except OSError as error:
            raise TransportError(f"{self._address} device {self._device}, coil {self._coil}: {error}") from None
        finally:
            bus.leave()

    def close(self) -> None:
        """The coil stays as it is."""

    def _reads_otherwise(self, bus: "Bus", on: bool) -> bool:
        """A write's reply equals its request, so an adapter's echo would pass for it; a read's does not."""
        from stillbeam_drivers.modbus.line import Refused

        try:
            data, _ = bus.read(self._device, Block(FUNCTIONS["coil"], self._coil, 1), self._timeout)
        except Refused:  # some relays can only be written to
            return False
        return any(data) != on


class SerialLine:
    """DTR or RTS of a port that carries nothing else. The system drops the line when the port is closed."""

    def __init__(self, address: SerialAddress, line: Literal["dtr", "rts"]) -> None:
        self._port, self._line = SerialPort(address), line

    def set(self, on: bool) -> None:
        self._port.set_line(self._line, on)

    def close(self) -> None:
        self._port.close()
