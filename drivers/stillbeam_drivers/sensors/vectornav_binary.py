"""VectorNav's binary output, whose header lists its fields but not its length."""

import functools
import struct
from dataclasses import dataclass

from stillbeam_drivers.sensors.base import ACCELERATIONS, DEGREES, POSITION, RATES, VELOCITY

CRC = 2
YPR = ("heading", "pitch", "roll")
QUATERNION = ("x", "y", "z", "w")
COMMON, TIME, IMU, ATTITUDE, INS = 0, 1, 2, 4, 5
GNSS_SIZES = (8, 8, 2, 1, 1, 24, 24, 12, 12, 12, 4, 4, 2, 28)
SIZES = (  # bytes of each field, by group and bit
    (8, 8, 8, 12, 16, 12, 24, 12, 12, 24, 20, 28, 2, 4, 8),
    (8, 8, 8, 2, 8, 8, 8, 4, 4, 1),
    (2, 12, 12, 12, 4, 4, 16, 12, 12, 12, 12, 2, 40),
    GNSS_SIZES,
    (2, 12, 16, 36, 12, 12, 12, 12, 12, 12, 28, 24, 12),
    (2, 24, 24, 12, 12, 12, 12, 12, 12, 4, 4, 68, 64),
    GNSS_SIZES,
)
# By group and bit: a struct code and the names of the leading numbers. Of two with one name the later counts.
FIELDS: dict[tuple[int, int], tuple[str, tuple[str, ...]]] = {
    (COMMON, 9): ("f", ACCELERATIONS + RATES),  # these three are before the filter has taken out the bias
    (IMU, 2): ("f", ACCELERATIONS),
    (IMU, 3): ("f", RATES),
    **dict.fromkeys([(COMMON, 0), (TIME, 0)], ("Q", ("uptime",))),  # nanoseconds
    **dict.fromkeys([(COMMON, 1), (TIME, 1)], ("Q", ("gps_time",))),
    (TIME, 2): ("Q", ("time_of_week",)),
    (TIME, 3): ("H", ("week",)),
    (TIME, 9): ("B", ("time_status",)),
    **dict.fromkeys([(COMMON, 3), (ATTITUDE, 1)], ("f", YPR)),
    **dict.fromkeys([(COMMON, 4), (ATTITUDE, 2)], ("f", QUATERNION)),
    **dict.fromkeys([(COMMON, 5), (IMU, 10)], ("f", RATES)),
    **dict.fromkeys([(COMMON, 8), (IMU, 9)], ("f", ACCELERATIONS)),
    **dict.fromkeys([(COMMON, 6), (INS, 1)], ("d", POSITION)),
    **dict.fromkeys([(COMMON, 7), (INS, 4)], ("f", VELOCITY)),
    **dict.fromkeys([(COMMON, 12), (INS, 0)], ("H", ("status",))),
}


@dataclass(frozen=True, slots=True)
class Layout:
    length: int  # of the whole frame
    numbers: struct.Struct
    names: tuple[tuple[str, int, float], ...]  # each with its index among the numbers, and its scale

    def read(self, frame: bytes) -> dict[str, float]:
        numbers = self.numbers.unpack_from(frame)
        return {name: numbers[index] * scale for name, index, scale in self.names}


def header_length(groups: int) -> int:
    return 2 + 2 * groups.bit_count()


@functools.lru_cache(maxsize=64)
def layout_of(header: bytes) -> Layout | None:
    """None where a field is unknown, and with it the length."""
    groups = [group for group in range(len(SIZES)) if header[1] >> group & 1]
    masks = struct.unpack_from(f"<{len(groups)}H", header, 2)
    if any(not mask or mask >> len(SIZES[group]) for group, mask in zip(groups, masks, strict=True)):
        return None
    codes, count, firsts = f"<{len(header)}x", 0, {}
    for group, mask in zip(groups, masks, strict=True):
        for bit in (bit for bit in range(len(SIZES[group])) if mask >> bit & 1):
            code, names = FIELDS.get((group, bit), ("x", ()))
            codes += f"{len(names)}{code}{SIZES[group][bit] - len(names) * struct.calcsize(code)}x"
            firsts[group, bit], count = count, count + len(names)
    places = {
        name: firsts[key] + index
        for key, (_, names) in FIELDS.items()
        if key in firsts
        for index, name in enumerate(names)
    }
    numbers = struct.Struct(codes)
    named = tuple((name, index, DEGREES if name in RATES else 1) for name, index in places.items())
    return Layout(numbers.size + CRC, numbers, named)
