"""NMEA's XDR: groups of kind, value, unit and a name that each maker chooses freely."""

import re

from stillbeam_drivers.sensors.sentences import Fields, Sentence, number
from stillbeam_drivers.units import UNITS, Unit

KINDS = {
    "A": "angle",
    "C": "temperature",
    "H": "humidity",
    "I": "current",
    "P": "pressure",
    "R": "rate",
    "S": "speed",
    "U": "voltage",
}
CONVERTED = {"CF": "F", "CK": "K", "PB": "bar", "PP": "Pa", "PI": "inHg", "SN": "kn", "SK": "km/h", "SS": "mph"}
# By kind and unit: the usual names. An instrument that numbers its transducers gives the air 0.
KNOWN = (
    (re.compile(r"AD (ptch|pitch|trim)"), "pitch"),
    (re.compile(r"AD (roll|heel)"), "roll"),
    (re.compile(r"C[CFK] (0?|temp|.*air.*|env_outside_t)"), "air_temperature"),
    (re.compile(r"C[CFK] (.*water.*|wthi)"), "water_temperature"),
    (re.compile(r"P[BPIH] (0?|pres.*|.*baro.*|.*atmos.*)"), "air_pressure"),
    (re.compile(r"HP (0?|rh|.*hum.*|env_outside_h)"), "relative_humidity"),
    (re.compile(r"UV (batt?|battery)(_?[01])?"), "battery_voltage"),
)


def xdr(fields: Fields) -> Sentence:
    values = {}
    for start in range(0, len(fields) - 3, 4):
        kind, text, unit, name = fields[start : start + 4]
        name = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:32]
        known = next((each for pattern, each in KNOWN if pattern.fullmatch(f"{kind}{unit} {name}")), None)
        to = UNITS.get(CONVERTED.get(kind + unit, ""), Unit(""))
        if unit != "#":  # Vaisala's mark for a value that is not to be trusted
            values[known or f"{KINDS.get(kind, 'value')}_{name}".rstrip("_")] = number(text) * to.factor + to.shift
    return Sentence(values)
