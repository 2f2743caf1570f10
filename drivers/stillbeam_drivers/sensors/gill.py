"""Gill's WindSonic, WindObserver and WindMaster, in their polar and UV formats."""

import math
import re

from stillbeam_drivers.decoder import Role
from stillbeam_drivers.sensors.lines import LineOptions, TextDecoder, checksum
from stillbeam_drivers.sensors.sentences import number, wind
from stillbeam_drivers.timing.sample import Sample
from stillbeam_drivers.units import UNITS

SPEEDS = {"M": 1.0, "N": UNITS["kn"].factor, "P": UNITS["mph"].factor, "K": UNITS["km/h"].factor, "F": 0.3048 / 60}
GOOD = ("00", "60")  # 60: the heater is on and works
STATUS = re.compile(r"[0-9A-F]{2}")


class Gill(TextDecoder[LineOptions]):
    """Node, direction and speed or U and V, perhaps w, unit, perhaps the speed of sound and temperature, status."""

    roles = ("sensor",)
    # Loggers drop the STX and ETX around it, or spell them out, and some drop the checksum too.
    pattern = re.compile(
        rb"([A-Z],(?:[-+\d. ]*,){2,3}[MNPKF],[-+\d., A-F]*)"
        rb"(?:(?:\x03|<ETX>|\^C|\\x03|\xe2\x99\xa5|(?<=,))([0-9A-F]{2})(?![,\d])|(?<=,[0-9A-F]{2},)\x03?$)"
    )
    from_bow = True

    def __init__(self, options: LineOptions, role: Role) -> None:
        super().__init__(options, role)
        self._has_checksums = False

    def _is_intact(self, message: re.Match[bytes]) -> bool:
        if not message[2]:  # the instrument always sends one, so only a log may lack it
            return not self._has_checksums and self._arrival is None
        sound = int(message[2], 16) == checksum(message[1])
        self._has_checksums |= sound
        return sound

    def _read(self, message: re.Match[bytes], arrival: float | None) -> None:
        _, *fields = message[1].decode().split(",")
        at = 2 if fields[2] in SPEEDS else 3
        scale, after = SPEEDS[fields[at]], fields[at + 1 :]
        status = [bool(STATUS.fullmatch(each)) for each in after].index(True)
        if after[status] not in GOOD and not self.unfiltered:
            self.faults["marked invalid"] += 1
        else:
            values = _horizontal(fields[0], fields[1], scale)
            if at == 3:
                values["wind_w"] = _measured(fields[2]) * scale
            extras = map(number, after[:status])  # a speed of sound is near 340
            values["sonic_temperature"] = next((each for each in extras if abs(each) < 90), math.nan)
            self.timeline.add(Sample({name: each for name, each in values.items() if each == each}, "wind"), arrival)


def _horizontal(first: str, second: str, scale: float) -> dict[str, float]:
    """U and V give no direction, since the models and their settings disagree on which way they point."""
    if not first.lstrip().startswith(("+", "-")):
        return wind(number(first), _measured(second) * scale)
    u, v = _measured(first) * scale, _measured(second) * scale
    return wind(math.nan, math.hypot(u, v)) | {"wind_u": u, "wind_v": v}


def _measured(text: str) -> float:
    """A failed measurement is all nines."""
    return number("" if set(text) <= set("+-9.") else text)
