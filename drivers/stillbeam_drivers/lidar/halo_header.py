"""The header of a Halo .hpl file, and what Halo's instruments share with ARM's files of them."""

import functools
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Self

import numpy as np

from stillbeam_drivers.arrays import Singles2
from stillbeam_drivers.errors import WrongFormat
from stillbeam_drivers.limits import check_gates

MIN_CNR = 10 * math.log10(0.008)  # dB: an intensity of 1.008
LEAST_SNR = 1e-6  # the last digit of an intensity
KEY = re.compile(
    r"(system id|number of gates|range gate length \(m\)|gate length \(pts\)|pulses/ray|scan type|start time)"
    r"[ \t]*:[ \t]*([^\r\n]*)"
)
START = re.compile(r"(\d{4})(\d\d)(\d\d) +(\d\d?):(\d\d):(\d\d)")
STATED_STEP = re.compile(r"range gate *[x*] *(\d+(?:[.,]\d+)?) *\)")


def to_decibels(snr: Singles2) -> Singles2:
    """In place. Noise takes the SNR to zero and below, which reads as -60 dB so that it fails any threshold."""
    np.log10(np.maximum(snr, LEAST_SNR, out=snr), out=snr)
    return np.multiply(snr, 10, out=snr)


@dataclass(frozen=True, slots=True)
class Header:
    serial: str
    ranges: Singles2  # (1, gates)
    pulses: float | None  # to a ray
    midnight: float  # Unix seconds from which the rays' hours count
    hours: float  # of the start

    @classmethod
    def read(cls, text: str, zone: tzinfo = UTC) -> Self:
        text = text.lower()
        keys = dict(KEY.findall(text))
        gates, length = _number(keys, "number of gates"), _number(keys, "range gate length (m)")
        if not gates or gates % 1 or not length:
            raise WrongFormat("its header lacks the number of gates or the range gate length")
        check_gates(int(gates))
        step = length
        if stated := STATED_STEP.search(text):
            step = float(stated[1].replace(",", "."))
        elif "overlapping" in keys.get("scan type", ""):  # older headers print the usual formula even so
            if not (points := _number(keys, "gate length (pts)")):
                raise WrongFormat("its gates overlap, but its header lacks the gate length in points")
            step = length / points
        try:
            start = datetime(*map(int, START.findall(keys.get("start time", ""))[0]), tzinfo=zone)  # type: ignore
            seconds = start.hour * 3600 + start.minute * 60 + start.second
            midnight = start.timestamp() - seconds
        except (IndexError, ValueError, OverflowError):
            raise WrongFormat("its header lacks a start time such as 20260301 12:00:00.00") from None
        serial = "".join(filter(str.isprintable, keys.get("system id", "")[:64])).strip()
        return cls(serial, _ranges(int(gates), length, step), _number(keys, "pulses/ray"), midnight, seconds / 3600)


def _number(keys: dict[str, str], key: str) -> float | None:
    try:
        value = float(keys.get(key, "").replace(",", "."))
    except ValueError:
        return None
    return value if 1e-3 < value < 1e12 else None


@functools.lru_cache(maxsize=8)
def _ranges(gates: int, length: float, step: float) -> Singles2:
    return (length / 2 + min(step, length) * np.arange(gates)).astype(np.float32)[None]
