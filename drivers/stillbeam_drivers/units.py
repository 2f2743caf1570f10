"""The units that instruments measure in."""

import math
from typing import NamedTuple


class Unit(NamedTuple):
    quantity: str
    factor: float = 1.0  # to the unit in which records hold that quantity
    shift: float = 0.0


_FACTORS: dict[str, dict[str, float]] = {
    "an angle": {"deg": 1, "rad": 180 / math.pi},
    "a rate of turn": {"deg/s": 1, "rad/s": 180 / math.pi, "deg/min": 1 / 60},
    "an acceleration": {"m/s2": 1, "g": 9.80665, "mg": 9.80665e-3},
    "a speed": {"m/s": 1, "cm/s": 0.01, "mm/s": 0.001, "km/h": 1 / 3.6, "kn": 1852 / 3600, "mph": 0.44704},
    "a length": {"m": 1, "cm": 0.01, "mm": 0.001, "km": 1000, "ft": 0.3048},
    "a pressure": {"hPa": 1, "mbar": 1, "Pa": 0.01, "kPa": 10, "bar": 1000, "mmHg": 1.333224, "inHg": 33.86389},
    "a voltage": {"V": 1, "mV": 0.001},
    "a current": {"A": 1, "mA": 0.001},
    "a power": {"W": 1, "kW": 1000},
    "a time": {"s": 1, "ms": 0.001, "us": 1e-6},
    "a rain rate": {"mm/h": 1, "in/h": 25.4},
    "a level": {"dB": 1},
    "a share": {"%": 1},
}
UNITS = {name: Unit(quantity, factor) for quantity, each in _FACTORS.items() for name, factor in each.items()} | {
    "C": Unit("a temperature"),
    "F": Unit("a temperature", 5 / 9, -160 / 9),
    "K": Unit("a temperature", 1, -273.15),
}

_NAMES = {
    "an angle": "roll pitch heading azimuth elevation wind_direction latitude longitude",
    "a rate of turn": "rate_x rate_y rate_z",
    "an acceleration": "accel_x accel_y accel_z",
    "a speed": "vel_north vel_east vel_down radial_speed spectral_width wind_speed",
    "a length": "heave range",
    "a pressure": "air_pressure",
    "a temperature": "air_temperature",
    "a voltage": "battery_voltage",
    "a time": "time",
    "a level": "cnr",
}
QUANTITIES = {name: quantity for quantity, names in _NAMES.items() for name in names.split()}
