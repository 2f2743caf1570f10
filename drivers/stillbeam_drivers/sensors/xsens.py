"""Xsens MTi sensors that send MTData2."""

import math
import re
import struct
from typing import Annotated

from pydantic import Field

from stillbeam_drivers.sensors.base import (
    ACCELERATIONS,
    ATTITUDE,
    DEGREES,
    RATES,
    VELOCITY,
    euler_angles,
    label,
    named,
    position,
)
from stillbeam_drivers.sensors.frames import FrameDecoder
from stillbeam_drivers.timing.dates import unix_time
from stillbeam_drivers.timing.sample import Sample
from stillbeam_drivers.timing.timeline import ClockOptions

DATA, SERIAL, FIRMWARE, MODEL, ERROR = 0x36, 0x01, 0x13, 0x1D, 0x42  # a reply's id is its request's plus one
TO_CONFIG, SET_OUTPUT, TO_MEASUREMENT = 0x30, 0xC0, 0x10
UTC, FINE_TIME, STATUS_BYTE, STATUS_WORD = 0x1010, 0x1060, 0xE010, 0xE020
QUATERNION, MATRIX, EULER = 0x2010, 0x2020, 0x2030
ACCELERATION, RATE, PLACE, SPEED = 0x4020, 0x8020, 0x5040, 0xD010
ENU, NED, NWU = 0x0, 0x4, 0x8  # earth axes, in an item's id
GNSS_FIX, ACCELERATION_CLIPPED, RATE_CLIPPED, UTC_VALID = 1 << 2, 7 << 8, 7 << 11, 1 << 2
MAX_PAYLOAD = 2048
EVERY_PACKET = 0xFFFF

Items = dict[int, tuple[int, bytes]]  # by kind: the low bits of its id, and its data


def message(number: int, payload: bytes = b"") -> bytes:
    body = bytes((0xFF, number, len(payload))) + payload
    return b"\xfa" + body + bytes((-sum(body) & 0xFF,))


class XsensOptions(ClockOptions):
    start: bool = False
    """Send the commands that make the sensor stream time, attitude, rates and accelerations."""
    rate: Annotated[int, Field(ge=1, le=400)] = 20
    """With `start`: samples a second."""


class Xsens(FrameDecoder[XsensOptions]):
    options_model = XsensOptions
    header = re.compile(b"\xfa\xff(?:\x36\xff..|[\x36\x01\x13\x1d\x42\x31\xc1\x11\x3e][^\xff])", re.DOTALL)
    wrap = 100 << 32  # models that wrap daily are taken to have been reset then
    _axes = ENU

    def start_commands(self) -> list[bytes]:
        rates = dict.fromkeys((UTC, FINE_TIME, STATUS_WORD), EVERY_PACKET)
        rates |= dict.fromkeys((QUATERNION, ACCELERATION, RATE), self.options.rate)
        output = message(SET_OUTPUT, b"".join(struct.pack(">HH", *each) for each in rates.items()))
        requests = [message(reply - 1) for reply in (SERIAL, MODEL, FIRMWARE)]
        return [message(TO_CONFIG), *requests, output, message(TO_MEASUREMENT)] if self.options.start else []

    def _length(self, buffer: bytes, start: int) -> int:
        if buffer[start + 3] != 0xFF:
            return buffer[start + 3] + 5
        payload = buffer[start + 4] << 8 | buffer[start + 5]
        return payload + 7 if payload <= MAX_PAYLOAD else 0

    def _is_sound(self, frame: bytes) -> bool:
        # Eight bits of checksum pass one false frame in 256, so the items must also fill it exactly.
        return sum(frame[1:]) & 0xFF == 0 and (frame[2] != DATA or _items(frame) is not None)

    def _parse(self, frame: bytes, arrival: float | None) -> None:
        if frame[2] != DATA:
            self._read_reply(frame[2], frame[4:-1])
            return
        items = _items(frame) or {}
        utc = counter = None
        if FINE_TIME in items:
            counter = 100 * int.from_bytes(items[FINE_TIME][1])
        if UTC in items:
            nano, year, month, day, hour, minute, second, flags = struct.unpack(">IH6B", items[UTC][1])
            stamp = unix_time(year, month, day, hour, minute, second + nano / 1e9) if flags & UTC_VALID else None
            utc = self.timeline.believe(stamp, arrival)
        self.timeline.add(self._sample(items), arrival, utc, counter)

    def _sample(self, items: Items) -> Sample:
        # The status bit for a valid filter is not heeded: real sensors leave it clear while their angles are right.
        given = items.get(STATUS_WORD) or items.get(STATUS_BYTE)
        status = int.from_bytes(given[1]) if given else 0
        values: dict[str, float] = {}
        if kind := next((kind for kind in (EULER, QUATERNION, MATRIX) if kind in items), None):
            self._axes = items[kind][0] & 0xC
            roll, pitch, yaw = _angles(kind, items[kind])
            turned = (roll, -pitch, 90 - yaw if self._axes == ENU else -yaw)
            values |= named(ATTITUDE, (roll, pitch, yaw) if self._axes == NED else turned)
        for kind, names, scale, clipped in (
            (ACCELERATION, ACCELERATIONS, 1.0, ACCELERATION_CLIPPED),
            (RATE, RATES, DEGREES, RATE_CLIPPED),
        ):
            if kind in items and (self.unfiltered or not status & clipped):
                x, y, z = _reals(items[kind], 3)
                values |= named(names, (x, y, z) if NED in (self._axes, items[kind][0] & 0xC) else (x, -y, -z), scale)
        if status & GNSS_FIX or not given:
            if SPEED in items:
                x, y, z = _reals(items[SPEED], 3)
                values |= named(VELOCITY, {ENU: (y, x, -z), NWU: (x, -y, -z)}.get(items[SPEED][0] & 0xC, (x, y, z)))
            if PLACE in items:
                values |= position(*_reals(items[PLACE], 2))
        return Sample(values, "data", true_heading=bool(status & GNSS_FIX))

    def _read_reply(self, number: int, payload: bytes) -> None:
        if number == SERIAL:
            self.identity["serial"] = payload[-4:].hex().upper()
        elif number == MODEL:
            self.identity["model"] = label(payload)
        elif number == FIRMWARE:
            self.identity["firmware"] = ".".join(map(str, payload[:3]))
        elif number == ERROR:
            self.faults["error reported"] += 1


def _items(frame: bytes) -> Items | None:
    items, start, end = {}, 6 if frame[3] == 0xFF else 4, len(frame) - 1
    while start + 3 <= end:
        number, following = frame[start] << 8 | frame[start + 1], start + 3 + frame[start + 2]
        items[number & 0xFFF0] = number & 0xF, frame[start + 3 : following]
        start = following
    return items if start == end else None


def _reals(item: tuple[int, bytes], count: int) -> tuple[float, ...]:
    bits, data = item
    match bits & 3:
        case 1:
            return tuple(number / (1 << 20) for number in struct.unpack(f">{count}i", data))
        case 2:
            parts = struct.unpack(">" + "Ih" * count, data)
            return tuple(whole + part / (1 << 32) for part, whole in zip(parts[::2], parts[1::2], strict=True))
    return struct.unpack(f">{count}{'d' if bits & 3 else 'f'}", data)


def _angles(kind: int, item: tuple[int, bytes]) -> tuple[float, ...]:
    if kind == EULER:
        return _reals(item, 3)
    if kind == QUATERNION:
        return euler_angles(*_reals(item, 4))
    xx, yx, zx, _, _, zy, _, _, zz = _reals(item, 9)  # column by column
    return DEGREES * math.atan2(zy, zz), DEGREES * math.atan2(-zx, math.hypot(zy, zz)), DEGREES * math.atan2(yx, xx)
