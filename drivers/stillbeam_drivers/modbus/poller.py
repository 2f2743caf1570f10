"""The transport of a Modbus device: it polls, and gives a snapshot of each new sample."""

import math
import time
from collections import Counter

from stillbeam_drivers.address import LiveAddress, SerialAddress, TcpAddress
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.modbus.bus import Bus
from stillbeam_drivers.modbus.line import NoReply, Refused
from stillbeam_drivers.modbus.plan import Block, Plan
from stillbeam_drivers.modbus.snapshot import NO_REPLY, REFUSED, TORN, Snapshot
from stillbeam_drivers.transports import Transport, TransportError

MAX_FAILURES = 3  # polls in a row, after which a device that has been answering is reported
LONGEST_DOUBT = 2.0  # seconds beyond the interval; a sample that appeared at some time in a longer gap is dropped


class Poller(Transport):
    """A read may overrun its timeout by the length of one poll."""

    def __init__(self, address: LiveAddress, plan: Plan) -> None:
        if not isinstance(address, SerialAddress | TcpAddress):
            raise InputError("Modbus needs a serial:// or tcp:// source")
        super().__init__(f"{address} device {plan.device}")
        self._address, self._plan = address, plan
        self._bus: Bus | None = None
        self._losses: Counter[str] = Counter()
        self._due = 0.0
        self._failures_left = 1
        self._seen: tuple[bytes | None, float] = None, -math.inf  # the witness, and when it last had that value

    def open(self) -> None:
        self.close()
        self._bus = Bus.join(self._address, self._plan.rtu_over_tcp)
        self._due, self._failures_left, self._seen = time.monotonic(), 1, (None, -math.inf)

    def read(self, timeout: float) -> bytes:
        deadline = time.monotonic() + timeout
        while True:
            time.sleep(max(min(self._due, deadline) - time.monotonic(), 0.0))
            if self._due > max(deadline, time.monotonic()):
                return b""
            data = self._try_poll()
            self._due = max(self._due + self._plan.interval, time.monotonic())
            if data or time.monotonic() >= deadline:
                return data

    def write(self, data: bytes) -> None:
        self._fail("a polled device takes no commands")

    def close(self) -> None:
        bus, self._bus = self._bus, None
        if bus is not None:
            bus.leave()

    def _try_poll(self) -> bytes:
        try:
            data = self._poll()
        except (NoReply, Refused) as error:
            self._losses[NO_REPLY if isinstance(error, NoReply) else REFUSED] += 1
            self._failures_left -= 1
            return b"" if self._failures_left else self._fail(str(error))
        except TransportError:
            self.close()
            raise
        self._failures_left = MAX_FAILURES
        return data

    def _poll(self) -> bytes:
        plan = self._plan
        if plan.witness is None:
            replies = [self._fetch(block) for block in plan.blocks]
            blocks = {block: data for block, (data, _) in zip(plan.blocks, replies, strict=True)}
            return self._pack(blocks, (replies[0][1] + replies[-1][1]) / 2)
        at_once = len(plan.blocks) == 1
        first = plan.blocks[0] if at_once else plan.witness
        data, now = self._fetch(first)
        mark = data[2 * (plan.witness.address - first.address) :][: 2 * plan.witness.size]
        (earlier, then), self._seen = self._seen, (mark, now)
        recent = now - then < plan.interval + LONGEST_DOUBT
        if mark == earlier or (plan.wait_for_change and not recent):
            return b""
        appeared = (then + now) / 2 if recent else now
        if at_once:
            return self._pack({first: data}, appeared)
        self._seen = earlier, then  # until the whole sample is in hand
        blocks = {block: data if block == first else self._fetch(block)[0] for block in plan.blocks}
        again, checked = self._fetch(first)
        if again != data:
            self._losses[TORN] += 1
            self._seen, self._due = (mark, now), -math.inf  # fetch the newer sample at once
            return b""
        self._seen = mark, checked
        return self._pack(blocks, appeared)

    def _fetch(self, block: Block) -> tuple[bytes, float]:
        bus = self._bus or self._fail("not open")
        try:
            return bus.read(self._plan.device, block, self._plan.timeout)
        except Refused as error:
            raise Refused(f"reading {block} gave {error}") from None

    def _pack(self, blocks: dict[Block, bytes], appeared: float) -> bytes:
        losses, self._losses = self._losses, Counter()
        return Snapshot(blocks, time.monotonic() - appeared, losses).pack()
