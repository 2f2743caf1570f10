"""The step and range in which each value travels. These tables, and their order, are version 1 of the payload."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from stillbeam.link.bits import BitReader, BitWriter


class Scale(NamedTuple):
    decimals: int
    bits: int
    signed: bool = False
    circular: bool = False  # degrees, modulo 360

    @property
    def zero(self) -> int:
        return 1 << self.bits - 1 if self.signed else 0

    def code(self, value: float) -> int | None:
        """None for a value that is missing, and for one out of range: clipped or wrapped, it would look true."""
        steps = value * 10**self.decimals
        if not math.isfinite(steps):
            return None
        code: int = round(steps) % (360 * 10**self.decimals) if self.circular else round(steps) + self.zero
        return code if 0 <= code < 1 << self.bits else None

    def write(self, writer: BitWriter, values: Iterable[float]) -> None:
        writer.write_run([self.code(value) for value in values], self.bits)

    def read(self, reader: BitReader, length: int) -> list[float]:
        zero, per_unit = self.zero, 10**self.decimals
        return [math.nan if code is None else (code - zero) / per_unit for code in reader.read_run(length, self.bits)]


SPEED = Scale(2, 14)
COMPONENT = Scale(2, 15, signed=True)
VERTICAL = Scale(2, 14, signed=True)
ANGLE = Scale(1, 12, circular=True)
RATIO = Scale(4, 20)
COUNT = Scale(0, 24)
OFFSET = Scale(0, 10)  # seconds into the period
HEIGHT_BITS = 26  # 67 km in millimetres

PLATFORM = {
    "tilt_rms": Scale(2, 15),
    "tilt_max": Scale(2, 15),
    "heading": ANGLE,
    "wave_height": Scale(2, 13),
    "wave_period": Scale(1, 13),
    "lag": Scale(3, 28, signed=True),
}
SUMMARY = {
    "speed": SPEED,
    "speed_std": SPEED,
    "speed_min": SPEED,
    "speed_max": SPEED,
    "gust": SPEED,
    "direction": ANGLE,
    "w": VERTICAL,
    "cnr": Scale(1, 12, signed=True),
    "availability": Scale(3, 11),
    "flags": Scale(0, 16),
}
DETAIL = {
    "count": COUNT,
    "ti": RATIO,
    "w_std": SPEED,
    "speed_uncompensated": SPEED,
    "ti_uncompensated": RATIO,
    "along": COMPONENT,
    "across": COMPONENT,
    "rejected_status": COUNT,
    "rejected_cnr": COUNT,
    "rejected_quality": COUNT,
    "rejected_motion": COUNT,
    "rejected_sigma": COUNT,
}
SERIES = {  # by seconds between rows
    1: {"speed": SPEED, "direction": ANGLE, "w": VERTICAL, "count": COUNT},
    15: {
        "speed": SPEED,
        "direction": ANGLE,
        "speed_std": SPEED,
        "speed_min": SPEED,
        "speed_max": SPEED,
        "w": VERTICAL,
        "count": COUNT,
    },
}
