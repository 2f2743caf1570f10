"""VectorNav sensors, in binary or ASCII. NMEA from a receiver on the same line is read too."""

import binascii
import re
from typing import Annotated, ClassVar

from pydantic import Field

from stillbeam_drivers.records import Record
from stillbeam_drivers.sensors.base import (
    ACCELERATIONS,
    ATTITUDE,
    DEGREES,
    POSITION,
    RATES,
    VELOCITY,
    euler_angles,
    label,
    named,
    position,
)
from stillbeam_drivers.sensors.frames import FrameDecoder
from stillbeam_drivers.sensors.lines import checksum, command_line
from stillbeam_drivers.sensors.nmea import Nmea, NmeaOptions
from stillbeam_drivers.sensors.sentences import number
from stillbeam_drivers.sensors.vectornav_binary import QUATERNION, YPR, header_length, layout_of
from stillbeam_drivers.timing.dates import GPS_EPOCH, WEEK
from stillbeam_drivers.timing.order import Preferences
from stillbeam_drivers.timing.sample import Sample

UNUSED = ("",) * 3
SENTENCES = {  # the name of each leading field
    "VNYPR": YPR,
    "VNQTN": QUATERNION,
    "VNYMR": YPR + UNUSED + ACCELERATIONS + RATES,
    "VNQMR": QUATERNION + UNUSED + ACCELERATIONS + RATES,
    "VNYBA": YPR + UNUSED + RATES,  # the accelerations of these two lack gravity
    "VNYIA": YPR + UNUSED + RATES,
    "VNINS": ("time_of_week", "week", "status", *YPR, *POSITION, "", *VELOCITY),
    "VNISL": (*YPR, *POSITION, "", *VELOCITY, *ACCELERATIONS, *RATES),
}
SCALES = dict.fromkeys(RATES, DEGREES) | {"time_of_week": 1e9}
IDENTITY = {1: "model", 3: "serial", 4: "firmware"}  # by register
MODE, TRACKING, FIX, IMU_ERROR = 0x03, 2, 0x04, 0x10  # in the status
TIME_AND_DATE = 0x03  # in the time status


class VectorNavOptions(NmeaOptions):
    start: bool = False
    """Send the commands that make the sensor stream its uptime, attitude, rates and accelerations, in binary."""
    divisor: Annotated[int, Field(ge=1, le=65535)] = 40
    """With `start`: the sensor sends at its base rate, 800 or 400 Hz by model, divided by this."""


class VectorNav(FrameDecoder[VectorNavOptions], Nmea[VectorNavOptions]):
    options_model = VectorNavOptions
    header = re.compile(b"\xfa[\x01-\x7f]")
    hold = 0.25
    preferences: ClassVar[Preferences] = {
        name: ("binary", *SENTENCES, *Nmea.preferences.get(name, ()))
        for name in (*Nmea.preferences, *RATES, *ACCELERATIONS, *VELOCITY)
    }

    def start_commands(self) -> list[bytes]:
        asking = [f"$VNRRG,{register:02}" for register in IDENTITY]
        own = ["$VNWRG,06,0", *asking, f"$VNWRG,75,3,{self.options.divisor},01,0129"]  # ASCII off; binary on both ports
        return [command_line(each) for each in own if self.options.start] + super().start_commands()

    def _scan(self, data: bytes, arrival: float | None, final: bool) -> list[Record]:
        super()._scan(data, arrival, final)
        if final:
            self._scan_text(b"", arrival, final=True)
        return []

    def _undecided(self, buffer: bytes) -> int:
        return int(buffer.endswith(b"\xfa"))  # text must not wait, or its arrival would be that of the next line

    def _skip(self, data: bytes, arrival: float | None) -> None:
        self._scan_text(data, arrival, final=False)

    def _length(self, buffer: bytes, start: int) -> int:
        length = header_length(buffer[start + 1])
        if start + length > len(buffer):
            return length
        layout = layout_of(buffer[start : start + length])
        return layout.length if layout else 0

    def _is_sound(self, frame: bytes) -> bool:
        return binascii.crc_hqx(frame[1:], 0) == 0

    def _parse(self, frame: bytes, arrival: float | None) -> None:
        if layout := layout_of(frame[: header_length(frame[1])]):
            self._add_values("binary", layout.read(frame), arrival)

    def _is_intact(self, message: re.Match[bytes]) -> bool:
        if not self._is_own(message):
            return super()._is_intact(message)
        check = message[2] or b""
        expected = binascii.crc_hqx(message[1], 0) if len(check) == 4 else checksum(message[1])
        return bool(check) and int(check, 16) == expected

    def _is_own(self, message: re.Match[bytes]) -> bool:
        return message[1].startswith(b"VN")

    def _read(self, message: re.Match[bytes], arrival: float | None) -> None:
        kind, *fields = message[1].decode().split(",")
        if kind in SENTENCES:
            values = {
                name: int(fields[at], 16) if name == "status" else number(fields[at]) * SCALES.get(name, 1)
                for at, name in enumerate(SENTENCES[kind])
                if name
            }
            self._add_values(kind, values, arrival)
        elif kind == "VNRRG" and (what := IDENTITY.get(int(fields[0]))):
            self.identity[what] = label(fields[1].encode())
        elif kind == "VNERR":
            self.faults["error reported"] += 1
        else:
            super()._read(message, arrival)

    def _add_values(self, stream: str, values: dict[str, float], arrival: float | None) -> None:
        self._catch_up()
        status = int(values.pop("status")) if "status" in values else None
        uptime, utc = values.pop("uptime", None), self._take_time(values, status, arrival)
        if "w" in values:
            values = named(ATTITUDE, euler_angles(*(values.pop(name) for name in "wxyz"))) | values
        place = position(values.pop("latitude"), values.pop("longitude")) if "latitude" in values else {}
        navigating = bool(place) if status is None else status & MODE != 0
        if navigating:
            values |= place
        elif not self.unfiltered and (status is not None or stream == "VNISL"):  # it sends zeros until it has a fix
            values = {name: value for name, value in values.items() if name not in VELOCITY}
        if status is not None and status & IMU_ERROR and not self.unfiltered:
            self.faults["marked invalid"] += 1
            values = {}
        sample = Sample(values, stream, true_heading=navigating if status is None else status & MODE == TRACKING)
        self.timeline.add(sample, arrival, utc, None if uptime is None else int(uptime) // 1000)

    def _take_time(self, values: dict[str, float], status: int | None, arrival: float | None) -> float | None:
        week, of_week = values.pop("week", None), values.pop("time_of_week", None)
        nanoseconds = values.pop("gps_time", None if week is None or of_week is None else week * WEEK * 1e9 + of_week)
        time_status = values.pop("time_status", None)
        if time_status is not None:
            good = int(time_status) & TIME_AND_DATE == TIME_AND_DATE
        else:
            good = status is None or bool(status & FIX)  # without a fix it counts from 1980, which is never believed
        stamp = GPS_EPOCH + nanoseconds / 1e9 if nanoseconds is not None and good else None
        return self.timeline.believe(stamp, arrival, gps=True)
