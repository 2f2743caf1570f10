"""One request and its reply. This is the only module that knows pymodbus.

pymodbus builds the requests and checks the frames. Its clients are not used: they take a late RTU reply for the answer
to the next request, and time their waits by the wall clock, which a GNSS fix can step by years.
"""

import time

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message

from stillbeam_drivers.address import SerialAddress, TcpAddress
from stillbeam_drivers.modbus.plan import BIT_FUNCTIONS, Block
from stillbeam_drivers.transports import make_transport

READS: dict[int, type[ModbusPDU]] = {
    1: bit_message.ReadCoilsRequest,
    2: bit_message.ReadDiscreteInputsRequest,
    3: register_message.ReadHoldingRegistersRequest,
    4: register_message.ReadInputRegistersRequest,
}
EXCEPTIONS = {
    1: "it has no such table",
    2: "it has no such address; addresses count from 0, so a manual's 40001 is holding 0",
    3: "it does not take that count or value; try a smaller max_registers",
    4: "it has failed",
    6: "it is busy",
    10: "the gateway has no path to it",
    11: "it does not answer the gateway",
}
IS_EXCEPTION = 0x80  # in a reply's function code
MBAP = 7  # bytes before the function code, on TCP
KEPT = 600  # bytes of noise, enough to hold the longest frame twice
MAX_UNANSWERED = 5  # requests in a row, after which a TCP connection is taken to be dead


class NoReply(OSError):
    """The line works, but the device did not answer in time."""


class Refused(OSError):
    """The device sent an exception reply."""


class Line:
    def __init__(self, address: SerialAddress | TcpAddress, rtu_over_tcp: bool) -> None:
        self.transport = make_transport(address)
        self.is_rtu = rtu_over_tcp or isinstance(address, SerialAddress)
        self.byte_time = 11 / address.baud if isinstance(address, SerialAddress) else 0.0
        self.sampled = 0.0  # monotonic time at which the device had the last request, as near as can be told
        self._framer = (FramerRTU if self.is_rtu else FramerSocket)(DecodePDU(is_server=False))
        self._is_open = False
        self._transaction = self._unanswered = 0
        self._heard = 0.0

    def open(self) -> None:
        if not self._is_open:
            self.transport.open()
            self._is_open, self._unanswered = True, 0

    def close(self) -> None:
        self._is_open = False
        self.transport.close()

    def read(self, device: int, block: Block, timeout: float) -> bytes:
        """Two bytes for each register or bit."""
        request, size = READS[block.function](address=block.address, count=block.size), reply_size(block)
        data = self._exchange(device, request, bytes((block.function, size)), size, timeout)
        if block.function in BIT_FUNCTIONS:
            return b"".join((data[index // 8] >> index % 8 & 1).to_bytes(2) for index in range(block.size))
        return data

    def write_coil(self, device: int, coil: int, on: bool, timeout: float) -> None:
        request = bit_message.WriteSingleCoilRequest(address=coil, bits=[on])
        self._exchange(device, request, b"\x05" + coil.to_bytes(2) + (b"\xff\0" if on else b"\0\0"), 0, timeout)

    def _exchange(self, device: int, request: ModbusPDU, start: bytes, size: int, timeout: float) -> bytes:
        """The `size` bytes that follow `start` in the reply."""
        self.open()
        self._transaction = self._transaction % 0xFFFF + 1
        request.dev_id, request.transaction_id = device, self._transaction
        frame = self._framer.buildFrame(request)
        try:
            self._wait_for_quiet(timeout)
            sent = time.monotonic()
            self.transport.write(frame)
            reply, heard = self._await(device, start, size, sent + timeout)
        except OSError:
            self.close()
            raise
        if reply is None:
            self._unanswered += 1
            if self._unanswered >= MAX_UNANSWERED and not self.byte_time:
                self.close()
            cause = "; bytes came, so check the baud rate, parity and timeout" if heard else ""
            raise NoReply(f"no reply within {timeout:g} s{cause}")
        self._unanswered, middle = 0, (sent + self._heard) / 2
        self.sampled = min(sent + len(frame) * self.byte_time, middle) if self.byte_time else middle
        if reply[0] & IS_EXCEPTION:
            raise Refused(f"exception {reply[1]}: {EXCEPTIONS.get(reply[1], 'see its manual')}")
        return reply[len(start) :]

    def _wait_for_quiet(self, timeout: float) -> None:
        """Drop what came unasked. RTU frames are told apart by 3.5 bytes of silence, and at least 1.75 ms."""
        gap, deadline = max(3.5 * self.byte_time, 0.00175) if self.byte_time else 0.0, time.monotonic() + timeout
        while self.transport.read(self._heard + gap - time.monotonic()) and time.monotonic() < deadline:
            self._heard = time.monotonic()

    def _await(self, device: int, start: bytes, size: int, deadline: float) -> tuple[bytes | None, bool]:
        shapes = (start, len(start) + size), (bytes((start[0] | IS_EXCEPTION,)), 2)
        heard = b""
        while True:
            late = time.monotonic() >= deadline  # what has come by now still counts: this thread may be the slow one
            if data := self.transport.read(deadline - time.monotonic()):
                heard, self._heard = heard[-KEPT:] + data, time.monotonic()
                for first, length in shapes:
                    if reply := self._find(heard, device, first, length):
                        return reply, True
            if late:
                return None, bool(heard)

    def _find(self, heard: bytes, device: int, first: bytes, length: int) -> bytes | None:
        """A whole reply of this start and length, among noise, echoes and the replies to other requests."""
        if not self.is_rtu:  # some servers answer under a device number of their own, so only the transaction counts
            at = heard.find(self._transaction.to_bytes(2) + b"\0\0" + (length + 1).to_bytes(2))
            reply = heard[at + MBAP : at + MBAP + length]
            return reply if at >= 0 and len(reply) == length and reply.startswith(first) else None
        at = -1
        while 0 <= (at := heard.find(bytes((device,)) + first, at + 1)) <= len(heard) - length - 3:
            end = at + 1 + length
            if FramerRTU.check_CRC(heard[at:end], int.from_bytes(heard[end : end + 2])):
                return heard[at + 1 : end]
        return None


def reply_size(block: Block) -> int:
    """The bytes of data in the reply."""
    return (block.size + 7) // 8 if block.function in BIT_FUNCTIONS else 2 * block.size
