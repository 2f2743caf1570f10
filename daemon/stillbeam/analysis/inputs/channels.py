"""What a table's columns hold, and which of them to take."""

import fnmatch
import math
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from stillbeam.analysis.campaign import AT_HEIGHT, BESIDE, FROM_SPEED, Floats, listed
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.settings import suggest
from stillbeam_drivers.tables.header import UNITS

COMPONENTS = ("u", "v")  # of a model's wind, towards east and north
QUANTITIES = (*(name for name in AT_HEIGHT if name != "flags"), *COMPONENTS, *BESIDE, "rain")  # rain: mm in the period
SPEEDS = ("speed", "speed_std", "speed_min", "speed_max", "gust")
SPEED_UNITS = ("m/s", "kn", "kt", "kts", "knot", "knots", "km/h", "kph", "kmh", "cm/s", "mm/s", "ft/s", "mph")
SCALES = UNITS | {"%": (0.01, 0.0), "deg_f": UNITS["degf"], "atm": (1013.25, 0.0), "dbar": (100.0, 0.0)}
UNITS_OF: Mapping[str, tuple[str, ...]] = {
    **dict.fromkeys((*SPEEDS, "w", *COMPONENTS), SPEED_UNITS),
    **dict.fromkeys(("direction", "tilt_rms", "tilt_max"), ("deg", "rad", "radians")),
    **dict.fromkeys(("ti", "availability"), ("%",)),
    **dict.fromkeys(("height", "wave_height"), ("m", "cm", "ft", "feet", "km")),
    "air_temperature": ("degc", "k", "°f", "degf", "deg_f"),
    "air_pressure": ("hpa", "pa", "kpa", "bar", "dbar", "atm", "inhg", "mmhg"),
}
PACE = re.compile(
    r"(?P<length>km|kilomet|mi|cm|mm|f|m)(?:les?|ee?t|t|et(?:er|re)s?|(?:er|re)s?)?[\W_]*(?:p|per)?[\W_]*"
    r"(?P<time>s|h)(?:r|ours?|ec|econds?)?[\W_]*[1¹]?"
)
PACES = {"kmh": "km/h", "kilometh": "km/h", "mih": "mph", "cms": "cm/s", "mms": "mm/s", "fs": "ft/s", "ms": "m/s"}
GIVEN = re.compile(r"(?P<quantity>\w+)\s*(@\s*(?P<height>\d+(\.\d+)?)\s*m?)?\s*(:\s*(?P<unit>\S+))?")


class Channel(NamedTuple):
    column: int
    quantity: str
    height: float | None = None
    unit: str = ""
    sensor: str = ""  # tells apart the sensors at one height; a deviation or a maximum goes with its own sensor's mean
    since: float = -math.inf  # on the logger's clock, for a column whose meaning changed
    until: float = math.inf


def given_channel(column: int, meaning: str, unit: str) -> Channel:
    """From QUANTITY[@HEIGHT][:UNIT]."""
    if not (parts := GIVEN.fullmatch(meaning.strip().lower())):
        raise InputError(f"--column: '{meaning}' should be a quantity and its height, such as speed@80")
    quantity, known = parts["quantity"], (*QUANTITIES, "height")
    if quantity not in known:
        raise InputError(f"--column: no quantity is named '{quantity}'; {suggest(quantity, known)}")
    if parts["unit"] and parts["unit"] not in UNITS_OF.get(quantity, ()):
        raise InputError(f"--column: {quantity} cannot be in '{parts['unit']}'; {_units_for(quantity)}")
    return Channel(column, quantity, float(parts["height"]) if parts["height"] else None, parts["unit"] or unit)


def choose(channels: Iterable[Channel], header: list[str], prefer: str | None) -> tuple[list[Channel], list[str]]:
    """One sensor for each quantity and height, and notes on those that were passed over."""

    def preferred(channel: Channel) -> bool:
        return fnmatch.fnmatchcase(header[channel.column].lower(), (prefer or "").lower())

    chosen: dict[tuple[str, float | None], list[Channel]] = {}
    passed, ranked = [], sorted(channels, key=lambda each: (each.quantity in FROM_SPEED, not preferred(each)))
    if prefer and not any(map(preferred, ranked)):
        speeds = [header[each.column] for each in ranked if each.quantity == "speed"]
        raise InputError(f"--prefer '{prefer}' matches no column; the speeds are {listed(speeds)}")
    for channel in ranked:
        cups = {each.sensor for each in chosen.get(("speed", channel.height), ())}
        if channel.quantity in FROM_SPEED and channel.sensor and cups and not cups & {channel.sensor, ""}:
            continue
        others = chosen.setdefault((channel.quantity, None if channel.quantity in BESIDE else channel.height), [])
        if all(channel.since > other.until or channel.until < other.since for other in others):
            others.append(channel)
        elif channel.quantity in ("speed", "direction") and channel.column != others[0].column:
            passed.append(header[channel.column])
    note = f"Other sensors at the same heights were not used: {listed(passed)}. --prefer chooses among them."
    return [channel for each in chosen.values() for channel in each], [note] if passed and not prefer else []


def error_codes(quantity: str, values: Floats) -> np.ndarray:
    """Where a logger has written its mark for no value."""
    size = np.abs(values)
    if quantity == "air_pressure":  # 999 hPa and 99,999 Pa are weather
        return (values <= -99) | ((size >= 9990) & (size < 10_000))
    marks = ((size >= 999) & (size < 1000)) | (size == 6999) | (size == 7999) | (size >= 9990)
    if quantity in SPEEDS:  # a cup's offset may give a little under 0
        marks |= (values <= -1) | (values == 99.99)
    return np.asarray(marks | (((values == -99) | (values == -99.9) | (values == -99.99)) & (quantity != "direction")))


def plain_unit(unit: str) -> str:
    """In lower case, and as SPEED_UNITS has it where it spells one of those: "miles/hour", "km h-1"."""
    parts = PACE.fullmatch(unit := unit.lower())
    return PACES.get(parts["length"] + parts["time"], unit) if parts else unit


def in_our_units(quantity: str, unit: str, values: Floats) -> Floats:
    unit = plain_unit(unit)
    scale, offset = SCALES.get(unit, (1, 0)) if unit in UNITS_OF.get(quantity, ()) else (1, 0)
    return values if (scale, offset) == (1, 0) else scale * values + offset


def evident_unit(quantity: str, values: Floats) -> str | None:
    """The unit that values must be in, where they cannot be in ours."""
    if quantity not in ("ti", "availability", "air_temperature", "air_pressure") or not (values > 0).any():
        return None
    usual = float(np.median(values[values > 0]))
    if quantity == "air_pressure":
        return "Pa" if 50_000 < usual < 110_000 else "kPa" if 50 < usual < 110 else None
    if quantity == "air_temperature":
        return "K" if 200 < usual < 340 else None
    return "%" if usual > 1.5 else None


def _units_for(quantity: str) -> str:
    return f"use one of: {', '.join(UNITS_OF[quantity])}" if quantity in UNITS_OF else "it takes no unit"
