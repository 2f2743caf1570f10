"""Motion sensors' binary protocols. Each function gives the bytes of one sample, whose missing channels are absent."""

import itertools
import math
import struct
from collections.abc import Mapping

from stillbeam_hil.simulator import ACCELERATIONS, ANGLES, RATES, VELOCITIES

Sample = Mapping[str, float]

G = 9.80665
GPS_EPOCH = 315964800 - 18  # Unix seconds, less the leap seconds since 2017
WEEK = 604800


def group(sample: Sample, names: tuple[str, ...], scale: float = 1.0) -> list[float]:
    """These channels, scaled; none unless the sample has them all."""
    return [sample[name] * scale for name in names] if all(name in sample for name in names) else []


def microstrain(time: float, sample: Sample) -> bytes:
    """A MIP sensor packet, and a filter packet where there is a velocity."""
    week, second = divmod(time - GPS_EPOCH, WEEK)
    angles = [math.remainder(angle, math.tau) for angle in group(sample, ANGLES, math.pi / 180)]
    vectors = {0x0C: angles, 0x05: group(sample, RATES, math.pi / 180), 0x04: group(sample, ACCELERATIONS, 1 / G)}
    fields = {0x12: struct.pack(">dHH", second, int(week), 0b101)}  # the time has been set, and follows a pulse
    packets = _mip(0x80, fields | {key: struct.pack(">3f", *vector) for key, vector in vectors.items() if vector})
    if velocity := group(sample, VELOCITIES):
        packets += _mip(
            0x82, {0x11: struct.pack(">dHH", second, int(week), 1), 0x02: struct.pack(">3fH", *velocity, 1)}
        )
    return packets


def _mip(descriptor_set: int, fields: Mapping[int, bytes]) -> bytes:
    payload = b"".join(bytes([len(data) + 2, key]) + data for key, data in fields.items())
    packet = bytes([0x75, 0x65, descriptor_set, len(payload)]) + payload
    return packet + bytes([sum(packet) % 256, sum(itertools.accumulate(packet)) % 256])


def km_binary(time: float, sample: Sample) -> bytes:
    """With no accelerations: the format's are in earth axes, and are marked invalid."""
    invalid = 1 << 4 | 1 << 5 | ("vel_north" not in sample) | ("heave" not in sample) << 3
    whole, nanoseconds = divmod(round(time * 1e6) * 1000, 10**9)
    head = struct.pack("<4sHHIII", b"#KMB", 132, 1, whole, nanoseconds, invalid)
    moving = [
        *group(sample, ANGLES),
        -sample.get("heave", 0),
        *group(sample, RATES),
        *(group(sample, VELOCITIES) or [0] * 3),
    ]
    return head + struct.pack("<2df10f7f3fIIf", 55.0, 7.0, 0, *moving, *[-1] * 7, 0, 0, 0, 0, 0, 0)


def em3000(time: float, sample: Sample) -> bytes:
    roll, pitch, heading, heave = (round(100 * sample.get(name, 0)) for name in (*ANGLES, "heave"))
    return struct.pack("<2B3hH", 0x90, 0x90, roll, pitch, heave, heading % 36000)
