"""A Modbus device behind any other port: TCP framing on TCP, and RTU elsewhere."""

import struct
import threading

from stillbeam_hil.ports import Port
from stillbeam_hil.ports.network import TcpPort

DEVICE = 1
READS = (3, 4)  # holding and input registers, which are the same here
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, BUSY = 1, 2, 6
MAX_COUNT = 125


class ModbusPort(Port):
    """What is written becomes its `size` bytes of registers. As on a real device, each sample replaces the last."""

    def __init__(self, line: Port, size: int) -> None:
        self._line, self._size = line, size
        self._registers, self._plugged = b"", True
        self._polled = threading.Event()  # since the registers last changed
        self._turn = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="modbus device", daemon=True)
        self._thread.start()

    @property
    def source(self) -> str:
        return self._line.source

    def wait_for_reader(self) -> None:
        """Registers need none."""

    def write(self, data: bytes) -> None:
        if len(data) >= self._size:
            self._registers = data[-self._size :]
            self._polled.clear()

    def listen(self, timeout: float) -> bytes:
        self._closing.wait(timeout)
        return b""

    def drain(self) -> None:
        """Give the last sample a second in which to be polled."""
        if self._plugged:
            self._polled.wait(1)

    def await_reading(self) -> None:
        if self._plugged and self._registers:
            self._wait(self._polled.is_set, "nothing polled")

    def plug(self) -> None:
        with self._turn:
            self._line.plug()
            self._plugged = True

    def unplug(self) -> None:
        with self._turn:
            self._line.unplug()
            self._plugged = False

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._line.close()

    def _serve(self) -> None:
        pending, answer = b"", self._answer_tcp if isinstance(self._line, TcpPort) else self._answer_rtu
        while not self._closing.wait(0.001):  # the pause lets `plug` and `unplug` have their turn
            with self._turn:
                pending = answer(pending + self._line.listen(0.05))

    def _answer_tcp(self, pending: bytes) -> bytes:
        while len(pending) >= 8 and len(pending) >= (end := 6 + int.from_bytes(pending[4:6])):
            request, pending = pending[:end], pending[end:]
            if len(request) >= 8 and request[6] == DEVICE:
                reply = request[6:7] + self._reply(request[7:])
                self._line.write(request[:4] + len(reply).to_bytes(2) + reply)
        return pending

    def _answer_rtu(self, pending: bytes) -> bytes:
        while len(pending) >= 8:  # the length of a request to read
            request = pending[:8]
            whole = crc(request[:6]) == request[6:]
            pending = pending[8 if whole else 1 :]
            if whole and request[0] == DEVICE:
                reply = request[:1] + self._reply(request[1:6])
                self._line.write(reply + crc(reply))
        return pending

    def _reply(self, request: bytes) -> bytes:
        function, registers = request[0], self._registers
        if function not in READS or len(request) != 5:
            return bytes([function | 0x80, ILLEGAL_FUNCTION])
        first, count = struct.unpack(">HH", request[1:])
        if not 0 < count <= MAX_COUNT or 2 * (first + count) > self._size:
            return bytes([function | 0x80, ILLEGAL_ADDRESS])
        if not registers:
            return bytes([function | 0x80, BUSY])
        self._polled.set()
        return bytes([function, 2 * count]) + registers[2 * first : 2 * (first + count)]


def crc(frame: bytes) -> bytes:
    value = 0xFFFF
    for byte in frame:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 * (value & 1)
    return value.to_bytes(2, "little")
