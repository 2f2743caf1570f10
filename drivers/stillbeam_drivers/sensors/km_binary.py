"""Kongsberg's KM binary, from Seapath and MRU units and from others that imitate them."""

import re
import struct

from stillbeam_drivers.sensors.base import ATTITUDE, RATES, VELOCITY, named, position
from stillbeam_drivers.sensors.frames import FrameDecoder
from stillbeam_drivers.timing.counter import SECOND
from stillbeam_drivers.timing.sample import Sample
from stillbeam_drivers.timing.timeline import ClockOptions

START = b"#KMB"
BODY = struct.Struct("<8x3I2d4x10f")  # as far as the velocities; the accelerations are in earth axes, less gravity
SHORTEST = 120  # without the delayed heave
NO_POSITION, NO_TILT, NO_HEADING, NO_HEAVE = 1, 2, 4, 8


class KmBinary(FrameDecoder[ClockOptions]):
    header = re.compile(START + b".\0.\0", re.DOTALL)

    def _length(self, buffer: bytes, start: int) -> int:
        return buffer[start + 4] if buffer[start + 4] >= SHORTEST else 0

    def _is_sound(self, frame: bytes) -> bool:
        """It has no checksum, but a frame that lost bytes runs into the start of the next."""
        _, nano, _, _, _, roll, pitch, heading, *_ = BODY.unpack_from(frame)
        possible = nano < 1e9 and not (abs(roll) > 180 or abs(pitch) > 90 or abs(heading) > 360)
        return possible and START not in frame[1:] and not frame.endswith((START[:2], START[:3]))

    def _parse(self, frame: bytes, arrival: float | None) -> None:
        seconds, nano, status, latitude, longitude, *numbers = BODY.unpack_from(frame)
        angles, heave, rates, velocity = tuple(numbers[:3]), numbers[3], tuple(numbers[4:7]), tuple(numbers[7:])
        values = {} if status & NO_TILT else named(ATTITUDE[:2], angles) | named(RATES, rates)
        values |= {} if status & NO_HEADING else {"heading": angles[2]}
        values |= {} if status & NO_HEAVE else {"heave": -heave}
        values |= {} if status & NO_POSITION else named(VELOCITY, velocity) | position(latitude, longitude)
        stamp = seconds + nano / 1e9
        # It does not say whether its clock is set. Without a fix, the clock must at least be the computer's.
        unproven = (
            status & NO_POSITION and arrival is not None and abs(stamp - arrival - self.timeline.skew(arrival)) > 2
        )
        utc = None if unproven else self.timeline.believe(stamp, arrival)
        self.timeline.add(Sample(values, "data", true_heading=True), arrival, utc, seconds * SECOND + nano // 1000)
