"""Protocols of text lines. Each function gives the bytes of one sample."""

import functools
import math
import operator

from stillbeam_hil.simulator import ACCELERATIONS, RATES
from stillbeam_hil.wire.binary import Sample, group


def nmea(time: float, sample: Sample) -> bytes:
    """PSXN,20 and PSXN,23 for attitude, and MWV for wind."""
    if "wind_direction" in sample:
        return _sentence(f"WIMWV,{sample['wind_direction']:.1f},R,{sample['wind_speed']:.2f},M,A")
    heave = f"{-sample['heave']:.2f}" if "heave" in sample else ""
    angles = f"{sample['roll']:.2f},{sample['pitch']:.2f},{round(sample['heading'], 2) % 360:.2f}"
    return _sentence(f"PSXN,20,0,{0 if heave else 2},0,0") + _sentence(f"PSXN,23,{angles},{heave}")


def vectornav(time: float, sample: Sample) -> bytes:
    """VNYMR, with a fixed magnetic field."""
    angles = f"{math.remainder(sample['heading'], 360):+08.3f},{sample['pitch']:+08.3f},{sample['roll']:+08.3f}"
    forces = ",".join(f"{value:+07.3f}" for value in group(sample, ACCELERATIONS))
    rates = ",".join(f"{value:+010.6f}" for value in group(sample, RATES, math.pi / 180))
    return _sentence(f"VNYMR,{angles},+00.2000,+00.0000,+00.4500,{forces},{rates}")


def tss1(time: float, sample: Sample) -> bytes:
    """With zero accelerations. Its roll is measured against the horizontal plane."""
    pitch = sample["pitch"]
    roll = math.degrees(math.asin(math.sin(math.radians(sample["roll"])) * math.cos(math.radians(pitch))))
    heave_cm, roll_cells, pitch_cells = (
        f"{round(100 * value): 05d}" for value in (sample.get("heave", 0), roll, pitch)
    )
    return f":000000 {heave_cm}U{roll_cells} {pitch_cells}\r\n".encode()


def gill(time: float, sample: Sample) -> bytes:
    body = f"Q,{round(sample['wind_direction']) % 360:03d},{sample['wind_speed']:06.2f},M,00,"
    return f"\x02{body}\x03{_checksum(body)}\r\n".encode()


def _sentence(body: str) -> bytes:
    return f"${body}*{_checksum(body)}\r\n".encode()


def _checksum(body: str) -> str:
    return f"{functools.reduce(operator.xor, body.encode()):02X}"
