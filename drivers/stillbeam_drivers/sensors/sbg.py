"""SBG Systems sensors that speak sbgECom."""

import binascii
import re
import struct
from typing import ClassVar, Literal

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
from stillbeam_drivers.timing.order import Preferences
from stillbeam_drivers.timing.sample import Sample
from stillbeam_drivers.timing.timeline import ClockOptions

HEADER, TRAILER, MAX_PAYLOAD = 6, 3, 4086
LOGS, COMMANDS = 0x00, 0x10  # classes of message
UTC, IMU, EULER, QUATERNION, NAVIGATION, SHIP_MOTION, IMU_SHORT = 2, 3, 6, 7, 8, 9, 44
ACKNOWLEDGE, INFO, SET_OUTPUT = 0, 4, 30
TILT_ONLY, AHRS, WITH_VELOCITY, WITH_POSITION = 1, 2, 3, 4  # modes of the filter
GNSS_HEADING = 1 << 13 | 1 << 17
IMU_HEALTHY = 0x3FF
BASE_RATE = 200
MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def crc(data: bytes) -> bytes:
    """CRC-16/KERMIT, low byte first. It is XMODEM's with every byte mirrored."""
    return binascii.crc_hqx(data.translate(MIRRORED), 0).to_bytes(2, "big").translate(MIRRORED)


def command(number: int, payload: bytes = b"") -> bytes:
    body = struct.pack("<BBH", number, COMMANDS, len(payload)) + payload
    return b"\xff\x5a" + body + crc(body) + b"\x33"


class SbgOptions(ClockOptions):
    start: bool = False
    """Send the commands that make port A stream time, attitude, rates, accelerations, velocity and heave."""
    rate: Literal[1, 2, 5, 10, 20, 25, 40, 50, 100, 200] = 20
    """With `start`: samples a second."""


class Sbg(FrameDecoder[SbgOptions]):
    options_model = SbgOptions
    header = re.compile(b"\xff\x5a...[\x00-\x0f]", re.DOTALL)
    wrap = 1 << 32
    hold = 0.25
    preferences: ClassVar[Preferences] = {
        **dict.fromkeys(ATTITUDE, ("euler", "quaternion")),
        **dict.fromkeys(RATES + ACCELERATIONS, ("imu short", "imu")),
    }

    def start_commands(self) -> list[bytes]:
        divisors = dict.fromkeys((EULER, IMU_SHORT, NAVIGATION, SHIP_MOTION), BASE_RATE // self.options.rate)
        outputs = [struct.pack("<BBBH", 0, log, LOGS, each) for log, each in ({UTC: BASE_RATE} | divisors).items()]
        return [command(INFO), *(command(SET_OUTPUT, each) for each in outputs)] if self.options.start else []

    def _length(self, buffer: bytes, start: int) -> int:
        payload = buffer[start + 4] | buffer[start + 5] << 8
        return HEADER + payload + TRAILER if payload <= MAX_PAYLOAD else 0

    def _is_sound(self, frame: bytes) -> bool:
        return frame[-1] == 0x33 and crc(frame[2:-TRAILER]) == frame[-TRAILER:-1]

    def _parse(self, frame: bytes, arrival: float | None) -> None:
        number, kind, payload = frame[2], frame[3], frame[HEADER:-TRAILER]  # newer firmware appends to a payload
        if kind == COMMANDS:
            self._read_reply(number, payload)
        elif kind == LOGS and number == UTC:
            counter, status, year, month, day, hour, minute, second, nano = struct.unpack_from("<IHH5bi", payload)
            good = status >> 6 & 0xF == 2  # before that it gives a date from the factory, then one without leap seconds
            stamp = unix_time(year, month, day, hour, minute, second + nano / 1e9) if good else None
            steady = status >> 1 & 0xF == 3  # while its clock is still being steered it has been seen 0.94 s off
            mark = self.timeline.mark if steady else self.timeline.mark_roughly
            mark(self.timeline.believe(stamp, arrival), arrival, counter)
        elif kind == LOGS and number in READERS:
            (counter,) = struct.unpack_from("<I", payload)
            if (
                sample := READERS[number](payload, self.unfiltered)
            ).values and counter:  # ship motion is stamped 0 while it warms up
                self.timeline.add(sample, arrival, counter=counter)

    def _read_reply(self, number: int, payload: bytes) -> None:
        if number == INFO:
            model, serial = struct.unpack_from("<32sI", payload)
            self.identity |= {"model": label(model), "serial": f"{serial:09}"}
        elif number == ACKNOWLEDGE and any(payload[2:4]):
            self.faults["command refused"] += 1


def _attitude(stream: str, angles: tuple[float, ...], status: int, unfiltered: bool) -> Sample:
    mode = status & 0xF
    names = ATTITUDE if mode >= AHRS or unfiltered else ATTITUDE[:2] if mode == TILT_ONLY else ()
    # A sensor that knows where it is allows for the declination by itself.
    return Sample(named(names, angles), stream, true_heading=mode >= WITH_VELOCITY or bool(status & GNSS_HEADING))


def _euler(payload: bytes, unfiltered: bool) -> Sample:
    *angles, status = struct.unpack_from("<4x3f12xI", payload)
    return _attitude("euler", tuple(angle * DEGREES for angle in angles), status, unfiltered)


def _quaternion(payload: bytes, unfiltered: bool) -> Sample:
    *quaternion, status = struct.unpack_from("<4x4f12xI", payload)
    return _attitude("quaternion", euler_angles(*quaternion), status, unfiltered)


def _navigation(payload: bytes, unfiltered: bool) -> Sample:
    *velocity, latitude, longitude, status = struct.unpack_from("<4x3f12x2d24xI", payload)
    values = named(VELOCITY, tuple(velocity)) if status & 0xF >= WITH_VELOCITY or unfiltered else {}
    return Sample(values | (position(latitude, longitude) if status & 0xF >= WITH_POSITION else {}), "navigation")


def _ship_motion(payload: bytes, unfiltered: bool) -> Sample:
    (down,) = struct.unpack_from("<16xf", payload)
    valid = len(payload) < 46 or payload[44] & 1  # old firmware sends no status
    return Sample({"heave": -down} if valid or unfiltered else {}, "ship motion")


def _imu(payload: bytes, unfiltered: bool) -> Sample:
    status, *numbers = struct.unpack_from("<4xH6f", payload)
    return _inertial("imu", unfiltered or _is_healthy(status), tuple(numbers), 1.0, 1.0)


def _imu_short(payload: bytes, unfiltered: bool) -> Sample:
    status, *numbers = struct.unpack_from("<4xH6i", payload)
    return _inertial(
        "imu short",
        unfiltered or _is_healthy(status),
        tuple(numbers),
        1 << 20,
        12304174 if status & 1 << 10 else 1 << 26,
    )


def _is_healthy(status: int) -> bool:
    return status & IMU_HEALTHY == IMU_HEALTHY


def _inertial(stream: str, wanted: bool, numbers: tuple[float, ...], per_metre: float, per_radian: float) -> Sample:
    values = named(ACCELERATIONS, numbers, 1 / per_metre) | named(RATES, numbers[3:], DEGREES / per_radian)
    return Sample(values if wanted else {}, stream)


READERS = {
    IMU: _imu,
    IMU_SHORT: _imu_short,
    EULER: _euler,
    QUATERNION: _quaternion,
    NAVIGATION: _navigation,
    SHIP_MOTION: _ship_motion,
}
