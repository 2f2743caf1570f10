"""MicroStrain 3DM sensors that speak MIP."""

import re
import struct
from typing import Annotated, ClassVar

from pydantic import Field

from stillbeam_drivers.decoder import Role
from stillbeam_drivers.records import Record
from stillbeam_drivers.sensors import mip
from stillbeam_drivers.sensors.base import ACCELERATIONS, ATTITUDE, RATES, euler_angles, label, named, tidy_motion
from stillbeam_drivers.sensors.frames import FrameDecoder
from stillbeam_drivers.sensors.mip_runs import read_run
from stillbeam_drivers.timing.counter import SECOND
from stillbeam_drivers.timing.dates import GPS_EPOCH, WEEK, leap_seconds
from stillbeam_drivers.timing.order import Preferences
from stillbeam_drivers.timing.sample import Sample
from stillbeam_drivers.timing.timeline import ClockOptions

DEVICE_INFO = 0x81
MAX_LAYOUTS = 64
LEAD_IN, RUN = 2 << 10, 256 << 10  # bytes read packet by packet before a run is tried, and the most in one run


class MicroStrainOptions(ClockOptions):
    start: bool = False
    """Send the commands that make the sensor stream time, attitude, rates and accelerations."""
    divisor: Annotated[int, Field(ge=1, le=65535)] = 10
    """With `start`: the sensor sends at its base rate, 100 to 1000 Hz by model, divided by this."""


class MicroStrain(FrameDecoder[MicroStrainOptions]):
    options_model = MicroStrainOptions
    header = re.compile(mip.SYNC + b"..", re.DOTALL)
    hold = 0.25
    preferences: ClassVar[Preferences] = {
        **dict.fromkeys(ATTITUDE, ("filter", "sensor")),
        **dict.fromkeys(RATES + ACCELERATIONS, ("sensor", "filter")),
    }

    def __init__(self, options: MicroStrainOptions, role: Role) -> None:
        super().__init__(options, role)
        self._layouts: dict[bytes, mip.Layout] = {}  # by a packet's first bytes
        self._last: tuple[bytes, mip.Layout] | None = None

    def start_commands(self) -> list[bytes]:
        wanted = b"".join(struct.pack(">BH", field, self.options.divisor) for field in (0x12, 0x0C, 0x05, 0x04))
        commands = [
            mip.packet(mip.BASE_COMMANDS, 0x02),  # idle
            mip.packet(mip.BASE_COMMANDS, 0x03),  # tell model and serial number
            mip.packet(mip.DEVICE_COMMANDS, 0x08, b"\x01\x04" + wanted),  # use these four fields
            mip.packet(mip.DEVICE_COMMANDS, 0x11, b"\x01\x01\x01"),  # stream them
            mip.packet(mip.BASE_COMMANDS, 0x06),  # resume
        ]
        return commands if self.options.start else []

    def _length(self, buffer: bytes, start: int) -> int:
        return mip.HEADER + buffer[start + 3] + mip.CHECK

    def _is_sound(self, frame: bytes) -> bool:
        return mip.checksum(frame[: -mip.CHECK]) == frame[-mip.CHECK :]

    def _parse(self, frame: bytes, arrival: float | None) -> None:
        if frame[2] not in mip.FIELDS:
            self._read_reply(frame)
            return
        layout = self._layout(frame)
        numbers = layout.unpack(frame)
        values = {
            name: numbers[at] * scale for name, at, scale, flag in layout.channels if not flag or numbers[flag] & 1
        }
        if "w" in values:
            values = named(ATTITUDE, euler_angles(*map(values.pop, mip.QUATERNION))) | values
        utc = counter = None
        if layout.gps_time:
            at, masks = layout.gps_time
            seconds, week, flags = numbers[at : at + 3]
            if 0 <= seconds <= WEEK:  # without a fix it counts from power-up, which still serves as a counter
                counter = week * WEEK * SECOND + round(seconds * SECOND)
                if any(flags & mask == mask for mask in masks):
                    utc = self.timeline.believe(GPS_EPOCH + week * WEEK + seconds, arrival, gps=True)
        if layout.uptime is not None:
            counter = numbers[layout.uptime] // 1000
        self.timeline.add(Sample(values, layout.stream), arrival, utc, counter)
        self._last = frame, layout

    def _layout(self, frame: bytes) -> mip.Layout:
        layout = self._layouts.get(key := frame[2:6])
        if layout is None or not layout.fits(frame):
            if len(self._layouts) >= MAX_LAYOUTS:
                self._layouts.clear()
            layout = self._layouts[key] = mip.Layout(frame)
        return layout

    def _read_reply(self, frame: bytes) -> None:
        for field, start, end in mip.fields(frame):
            if frame[2] == mip.BASE_COMMANDS and field == DEVICE_INFO:
                firmware, model, _, serial = struct.unpack_from(">H16s16s16s", frame[start:end])
                self.identity |= {"model": label(model), "serial": label(serial), "firmware": str(firmware)}
            elif frame[2] < mip.SENSOR and field == 0xF1 and any(frame[start + 1 : end]):
                self.faults["command refused"] += 1

    def _scan(self, data: bytes, arrival: float | None, final: bool) -> list[Record]:
        """A long piece of a file goes by runs, with whatever breaks one read packet by packet."""
        records: list[Record] = []
        start, lead_in = 0, LEAD_IN
        while arrival is None and len(data) - start > lead_in + 2 * LEAD_IN:
            super()._scan(data[start : start + lead_in], None, final=False)
            start += lead_in
            resume = start - len(self._buffer)
            if resume >= 0 and (used := self._read_run(memoryview(data)[resume:-LEAD_IN][:RUN], records)):
                self._buffer, start, lead_in = b"", resume + used, LEAD_IN
            else:
                lead_in = min(2 * lead_in, RUN)
        super()._scan(data[start:], arrival, final)
        return records

    def _read_run(self, data: memoryview, records: list[Record]) -> int:
        """The bytes used. A run is taken only where it gives just what reading its packets one by one would."""
        if self._last is None or len(self.timeline.order.streams) != 1 or not self.timeline.is_settled():
            return 0
        model, layout = self._last
        time, values = read_run(data, model, layout)
        if not len(time) or not layout.channels or layout.stream not in self.timeline.order.streams:
            return 0
        first, last = float(time[0]), float(time[-1])
        leap = leap_seconds(first)
        as_given = all(self.timeline.believe(each, None, gps=True) == each - leap for each in (first, last))
        if not as_given or first - leap <= self.timeline.order.newest or last - first > WEEK:
            return 0
        records += [*self._records(final=True), tidy_motion(time - leap, values)]
        self.timeline.order.newest = last - leap
        self.messages += len(time)
        self.message_bytes += len(time) * len(model)
        return len(time) * len(model)
