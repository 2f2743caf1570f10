"""One line, shared by every device and switch on it."""

import contextlib
import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import ClassVar

from stillbeam_drivers.address import SerialAddress, TcpAddress
from stillbeam_drivers.modbus.line import Line, NoReply, Refused, reply_size
from stillbeam_drivers.modbus.plan import BIT_FUNCTIONS, Block
from stillbeam_drivers.transports import TransportError

PATIENCE, LEAST_PATIENCE = 10, 5.0  # timeouts, and seconds, after which a reply that is still owed will never come


class Bus:
    """Requests take turns in the order in which they were made, so none waits for more than one of each other user."""

    _joined: ClassVar[dict[str, "Bus"]] = {}
    _joining: ClassVar[threading.Lock] = threading.Lock()

    def __init__(self, address: SerialAddress | TcpAddress, rtu_over_tcp: bool) -> None:
        self._settings = address, rtu_over_tcp
        self._line = Line(address, rtu_over_tcp)
        self._users = 0
        self._queue: deque[object] = deque()
        self._moved = threading.Condition()
        # For each device, the function and size of each reply that it owes, and until when that may come.
        self._owed: defaultdict[int, dict[tuple[int, int], float]] = defaultdict(dict)

    @classmethod
    def join(cls, address: SerialAddress | TcpAddress, rtu_over_tcp: bool = False) -> "Bus":
        """The open bus at this address. Each user must `leave` it."""
        settings = address, rtu_over_tcp and isinstance(address, TcpAddress)
        with cls._joining:
            bus = cls._joined[str(address)] = cls._joined.get(str(address)) or cls(*settings)
            if bus._settings != settings and not bus._users:
                bus = cls._joined[str(address)] = cls(*settings)
            if bus._settings != settings:
                raise TransportError(f"{address}: all devices on one bus need the same baud rate, parity and framing")
            bus._users += 1
        try:
            with bus._turn():
                bus._line.open()
        except OSError:
            bus.leave()
            raise
        return bus

    def leave(self) -> None:
        with self._joining:
            self._users -= 1
            if not self._users:
                self._line.close()
                if not any(until > time.monotonic() for each in self._owed.values() for until in each.values()):
                    del self._joined[str(self._settings[0])]  # else kept, so that the next user expects those replies

    def read(self, device: int, block: Block, timeout: float) -> tuple[bytes, float]:
        """The registers, and the monotonic time at which they held these values."""
        with self._turn():
            now = time.monotonic()
            owed = self._owed[device] = {shape: until for shape, until in self._owed[device].items() if until > now}
            if _shape(block) in owed:
                self._flush(device, block, timeout)
            return self._read(device, block, timeout), self._line.sampled

    def write_coil(self, device: int, coil: int, on: bool, timeout: float) -> None:
        with self._turn():
            self._line.write_coil(device, coil, on, timeout)

    def _flush(self, device: int, block: Block, timeout: float) -> None:
        """An RTU reply does not say which request it answers, so a late one would pass for the next of its size.

        A device answers in order: once it has answered a request of another size, it owes nothing older.
        """
        step = 8 if block.function in BIT_FUNCTIONS else 1
        sizes = [*range(block.size - step, 0, -step), *range(block.size + step, 126, step)]
        others = (block._replace(size=size) for size in sizes)
        other = next((each for each in others if _shape(each) not in self._owed[device]), None)
        if other is None:
            raise NoReply("no reply to earlier requests")
        with contextlib.suppress(Refused):
            self._read(device, other, timeout)
        self._owed[device].clear()

    def _read(self, device: int, block: Block, timeout: float) -> bytes:
        owed = self._owed[device]
        try:
            data = self._line.read(device, block, timeout)
        except (NoReply, Refused) as error:
            if self._line.is_rtu and (owed or isinstance(error, NoReply)):  # the refusal may be of an earlier request
                owed[_shape(block)] = time.monotonic() + max(PATIENCE * timeout, LEAST_PATIENCE)
            raise
        owed.clear()
        return data

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        ticket = object()
        try:
            with self._moved:
                self._queue.append(ticket)
                self._moved.wait_for(lambda: self._queue[0] is ticket)
            yield
        finally:
            with self._moved:
                self._queue.remove(ticket)
                self._moved.notify_all()


def _shape(block: Block) -> tuple[int, int]:
    return block.function, reply_size(block)
