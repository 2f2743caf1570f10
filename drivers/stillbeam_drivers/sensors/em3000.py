"""Simrad EM3000 and EM1000: ten bytes with one fixed byte and no checksum.

Such a frame is known by its company: it must resemble the last, or be followed by two more.
"""

import re
import struct

from stillbeam_drivers.decoder import Role
from stillbeam_drivers.records import Record
from stillbeam_drivers.sensors.base import SensorDecoder
from stillbeam_drivers.timing.sample import Sample
from stillbeam_drivers.timing.timeline import ClockOptions

FRAME = struct.Struct("<BxhhhH")  # status, roll, pitch, heave, heading; in hundredths
START = re.compile(b"[\x00\x90-\xaf]\x90")
EM1000, INVALID_FROM = 0x00, 0x9A  # statuses
NEAR = (300, 300, 50, 500)  # hundredths by which neighbours resemble each other
REACH = 3 * FRAME.size  # bytes of noise across which a neighbour is looked for
Frame = tuple[int, ...]


class Undecided(Exception):
    """More bytes are needed."""


class Em3000(SensorDecoder[ClockOptions]):
    roles = ("motion",)
    least_share = 0.6

    def __init__(self, options: ClockOptions, role: Role) -> None:
        super().__init__(options, role)
        self._buffer, self._final = b"", False
        self._arrivals: list[float | None] = []  # of each byte held, since a frame may wait for the next ones
        self._last: Frame | None = None

    def _scan(self, data: bytes, arrival: float | None, final: bool) -> list[Record]:
        buffer = self._buffer = self._buffer + data
        self._final, held = final, self._arrivals
        search = used = 0
        keep = len(buffer) if final else len(buffer) - 1
        while found := START.search(buffer, search):
            try:
                frame = self._believed(found.start())
            except Undecided:
                keep = found.start()
                break
            search = found.start() + (FRAME.size if frame else 1)
            if frame:
                used += FRAME.size
                self._add(frame, held[search - 1] if search <= len(held) else arrival)
        keep = max(keep, search)
        if keep > used:
            self.faults["bytes between frames"] += keep - used
        self._buffer = buffer[keep:]
        self._arrivals = held[keep:] + [arrival] * (len(buffer) - max(keep, len(held)))
        return []

    def _add(self, frame: Frame, arrival: float | None) -> None:
        self._last = frame
        self.messages += 1
        self.message_bytes += FRAME.size
        if frame[0] >= INVALID_FROM and not self.unfiltered:
            self.faults["marked invalid"] += 1
            return
        values = {name: each / 100 for name, each in zip(("roll", "pitch", "heave", "heading"), frame[1:], strict=True)}
        self.timeline.add(Sample(values, "data", true_heading=True), arrival)

    def _believed(self, start: int) -> Frame | None:
        if (frame := self._at(start)) is None:
            return None
        rival = self._at(start + 1)  # a stray 0x90 before a frame makes a false one that starts a byte early
        if self._last and (apart := _apart(frame, self._last)) <= 1:
            return None if rival and _apart(rival, self._last) < apart else frame
        if rival and frame[0] == EM1000 and self._is_followed(start + 1, rival, reach=0):
            return None  # its status is the last byte of a heading near north
        if self._is_followed(start, frame, reach=0):
            return frame
        return frame if not rival and self._is_followed(start, frame, REACH) else None

    def _is_followed(self, start: int, frame: Frame, reach: int, needed: int = 2) -> bool:
        """Back to back any frame will do, since a slow stream changes much; after noise only one that is like it."""
        end = start + FRAME.size
        if not needed or (self._final and end == len(self._buffer) and (self._last or needed < 2)):
            return True
        for at in range(end, end + reach + 1):
            if (following := self._at(at)) and (at == end or _apart(frame, following) <= 1):
                return self._is_followed(at, following, reach, needed - 1)
        return False

    def _at(self, start: int) -> Frame | None:
        """The frame here, if its values are possible."""
        if start + 2 <= len(self._buffer) and not START.match(self._buffer, start):
            return None
        if start + FRAME.size > len(self._buffer):
            if self._final:
                return None
            raise Undecided
        _, roll, pitch, heave, heading = frame = FRAME.unpack_from(self._buffer, start)
        return frame if abs(roll) < 9000 and abs(pitch) < 9000 and abs(heave) < 3000 and heading <= 36000 else None


def _apart(one: Frame, other: Frame) -> float:
    """Up to 1 they resemble each other."""
    steps = (abs(a - b) for a, b in zip(one[1:], other[1:], strict=True))
    return max(min(step, 36000 - step) / near for step, near in zip(steps, NEAR, strict=True))
