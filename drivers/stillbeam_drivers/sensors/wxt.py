"""Vaisala's WXT weather transmitters, in their ASCII protocol."""

import re
from typing import Annotated

from pydantic import Field

from stillbeam_drivers.sensors.base import label
from stillbeam_drivers.sensors.lines import LineOptions, TextDecoder, command_line
from stillbeam_drivers.timing.sample import Sample
from stillbeam_drivers.units import UNITS

SPEED = {"M": "m/s", "K": "km/h", "S": "mph", "N": "kn"}
TEMPERATURE = {"C": "C", "F": "F"}
# By key: the reading, and the unit that each letter after its value stands for.
READINGS = {
    "Dm": ("wind_direction", {"D": "deg"}),
    "Sm": ("wind_speed", SPEED),
    "Sx": ("wind_gust", SPEED),
    "Ta": ("air_temperature", TEMPERATURE),
    "Ua": ("relative_humidity", {"P": "%"}),
    "Pa": ("air_pressure", {"H": "hPa", "P": "Pa", "B": "bar", "M": "mmHg", "I": "inHg"}),
    "Ri": ("rain_rate", {"M": "mm/h", "I": "in/h"}),
    "Vs": ("supply_voltage", {"V": "V"}),
}
GROUPS = {"1": "DS", "2": "TUP", "3": "RH", "4": "TRSW", "5": "TVI"}  # the first letters of each message's keys
FIELD = re.compile(r"([A-Z][a-z])=([-+]?\d{1,6}(?:\.\d{1,4})?)([A-Za-z#])")
LOGGERS_TAIL = re.compile(r"(?:\\[rn]|<CR>|<LF>|[\"', ]){1,12}$")  # a spelt line end, a closing quote
IDENTITY = {"XU": {"N": "model", "V": "firmware"}, "XF": {"n": "serial"}}


def crc(body: bytes) -> bytes:
    """CRC-16/ARC, six bits to a printable character."""
    value = 0
    for byte in body:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 * (value & 1)
    return bytes(0x40 | value >> shift & 0x3F for shift in (12, 6, 0))


class WxtOptions(LineOptions):
    start: bool = False
    """Ask for its model and serial number, and poll it after each 10 s of silence. No setting of its is changed."""
    node: Annotated[str, Field(pattern="^[0-9A-Za-z]$")] = "0"
    """With `start`: the transmitter's address."""


class Wxt(TextDecoder[WxtOptions]):
    roles = ("sensor",)
    options_model = WxtOptions
    pattern = re.compile(rb"([0-9A-Za-z]([Rr][0-5]|X[UF]),)([A-Za-z]{1,2}=[ -\x7f]*)")
    from_bow = True

    def start_commands(self) -> list[bytes]:
        own = [command_line(self.options.node + each) for each in ("XU", "XF!", "R")]
        return (own if self.options.start else []) + super().start_commands()

    def _is_intact(self, message: re.Match[bytes]) -> bool:
        return not message[2].startswith(b"r") or crc(message[0][:-3]) == message[0][-3:]

    def _read(self, message: re.Match[bytes], arrival: float | None) -> None:
        kind, body = message[2].decode(), message[3].decode()
        fields = (body[:-3] if kind.startswith("r") else LOGGERS_TAIL.sub("", body)).split(",")
        if kind in IDENTITY:
            given = dict(each.partition("=")[::2] for each in fields)
            self.identity |= {what: label(given[key].encode()) for key, what in IDENTITY[kind].items() if key in given}
            return
        values, keys = {}, set()
        for field in (each for each in fields if not each.startswith("Id=")):
            # Without a CRC, only a stray or repeated key shows that the halves of two lines have run together.
            parts = FIELD.fullmatch(field)
            if not parts or parts[1] in keys or parts[1][0] not in GROUPS.get(kind[1], parts[1]):
                raise ValueError(field)
            key, number, letter = parts.groups()
            keys.add(key)
            if key in READINGS and letter != "#":
                name, units = READINGS[key]
                unit = UNITS[units[letter]]
                values[name] = float(number) * unit.factor + unit.shift
        self.timeline.add(Sample(values, kind.upper()), arrival)
