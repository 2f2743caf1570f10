"""MicroStrain's MIP packets: their checksum, and which numbers a packet of a given layout holds."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from operator import itemgetter

from stillbeam_drivers.sensors.base import ACCELERATIONS, ATTITUDE, DEGREES, GRAVITY, POSITION, RATES, VELOCITY

SYNC = b"\x75\x65"
HEADER, CHECK = 4, 2  # bytes before and after the fields
BASE_COMMANDS, DEVICE_COMMANDS, SENSOR, FILTER = 0x01, 0x0C, 0x80, 0x82  # descriptor sets
QUATERNION = ("w", "x", "y", "z")


@dataclass(frozen=True, slots=True)
class Field:
    codes: str  # for struct; a last "H" is a flag of validity
    names: tuple[str, ...] = ()
    scale: float = 1.0
    valid_time: tuple[int, ...] = ()  # for GPS time: masks of its flags, one of which must be wholly set


UPTIME = Field("Q")  # nanoseconds
SHARED = {0xD3: Field("dHH", valid_time=(0x03,)), 0xD5: UPTIME}
FIELDS = {
    SENSOR: {
        0x04: Field("fff", ACCELERATIONS, GRAVITY),
        0x05: Field("fff", RATES, DEGREES),
        0x0A: Field("ffff", QUATERNION),
        0x0C: Field("fff", ATTITUDE, DEGREES),
        0x12: Field("dHH", valid_time=(0x04, 0x18)),  # many devices say only that the time was once set
        **SHARED,
    },
    FILTER: {
        0x01: Field("dddH", POSITION),
        0x02: Field("fffH", VELOCITY),
        0x03: Field("ffffH", QUATERNION),
        0x05: Field("fffH", ATTITUDE, DEGREES),
        0x0E: Field("fffH", RATES, DEGREES),
        0x11: Field("dHH", valid_time=(0x01,)),
        0x1C: Field("fffH", ACCELERATIONS),
        **SHARED,
    },
}


def checksum(data: bytes) -> bytes:
    """Fletcher's, but modulo 256."""
    return bytes((sum(data) & 0xFF, sum(accumulate(data)) & 0xFF))


def packet(descriptor_set: int, field: int, data: bytes = b"") -> bytes:
    body = SYNC + bytes((descriptor_set, len(data) + 2, len(data) + 2, field)) + data
    return body + checksum(body)


def fields(frame: bytes) -> Iterator[tuple[int, int, int]]:
    """The id of each field, and where its data starts and ends."""
    start, end = HEADER, len(frame) - CHECK
    while start < end:
        if not 2 <= frame[start] <= end - start:
            raise struct.error("the fields do not fill the packet")
        yield frame[start + 1], start + 2, start + frame[start]
        start += frame[start]


class Layout:
    """Where the numbers stand in a data packet, so that all packets like it are unpacked in one step."""

    def __init__(self, frame: bytes) -> None:
        self.stream = "filter" if frame[2] == FILTER else "sensor"
        self.numbers: list[tuple[int, str]] = []  # the offset and struct code of each
        self.channels: list[tuple[str, int, float, int | None]] = []  # name, index in numbers, scale, index of its flag
        self.gps_time: tuple[int, tuple[int, ...]] | None = None  # index of its three numbers, and `valid_time`
        self.uptime: int | None = None
        self.marks = [0, 1, 2, 3]  # offsets of the bytes that make the layout
        codes, reached = ">", 0
        for number, start, end in fields(frame):
            self.marks += [start - 2, start - 1]
            if (field := FIELDS[frame[2]].get(number)) and end - start == struct.calcsize(f">{field.codes}"):
                self._add(field, start)
                codes, reached = f"{codes}{start - reached}x{field.codes}", end
        self.unpack = struct.Struct(codes).unpack_from
        self._pick = itemgetter(*self.marks)
        self._signature = self._pick(frame)

    def fits(self, frame: bytes) -> bool:
        """For a frame of the same length."""
        return bool(self._pick(frame) == self._signature)

    def _add(self, field: Field, start: int) -> None:
        first = len(self.numbers)
        self.numbers += [(start + struct.calcsize(f">{field.codes[:n]}"), code) for n, code in enumerate(field.codes)]
        flag = len(self.numbers) - 1 if field.codes.endswith("H") else None
        self.channels += [(name, first + index, field.scale, flag) for index, name in enumerate(field.names)]
        if field.valid_time:
            self.gps_time = self.gps_time or (first, field.valid_time)
        elif field is UPTIME:
            self.uptime = first
