"""Gill's WindSonic, WindObserver and WindMaster, in their polar format."""

import math
import re

from stillbeam_drivers.sensors.lines import LineOptions, TextDecoder, checksum
from stillbeam_drivers.sensors.sentences import number, wind
from stillbeam_drivers.timing.sample import Sample
from stillbeam_drivers.units import UNITS

SPEEDS = {"M": 1.0, "N": UNITS["kn"].factor, "P": UNITS["mph"].factor, "K": UNITS["km/h"].factor, "F": 0.3048 / 60}
GOOD = ("00", "60")  # 60: the heater is on and works
STATUS = re.compile(r"[0-9A-F]{2}")


class Gill(TextDecoder[LineOptions]):
    """Node, direction, speed, perhaps w, unit, perhaps the speed of sound and its temperature, status."""

    roles = ("sensor",)
    # Loggers drop the STX and ETX around it, or spell them out.
    pattern = re.compile(
        rb"([A-Z],(?:[-+\d. ]*,){2,3}[MNPKF],[-+\d., A-F]*)(?:\x03|<ETX>|\^C|(?<=,))([0-9A-F]{2})(?![,\d])"
    )
    from_bow = True

    def _is_intact(self, message: re.Match[bytes]) -> bool:
        return int(message[2], 16) == checksum(message[1])

    def _read(self, message: re.Match[bytes], arrival: float | None) -> None:
        _, *fields = message[1].decode().split(",")
        at = 2 if fields[2] in SPEEDS else 3
        scale, after = SPEEDS[fields[at]], fields[at + 1 :]
        status = [bool(STATUS.fullmatch(each)) for each in after].index(True)
        if fields[0].startswith(("+", "-")):  # the models disagree on which way U and V point
            self.faults["UV format; set the anemometer to polar"] += 1
        elif after[status] not in GOOD and not self.unfiltered:
            self.faults["marked invalid"] += 1
        else:
            values = wind(number(fields[0]), _measured(fields[1]) * scale)
            if at == 3:
                values["wind_w"] = _measured(fields[2]) * scale
            extras = map(number, after[:status])  # a speed of sound is near 340
            values["sonic_temperature"] = next((each for each in extras if abs(each) < 90), math.nan)
            self.timeline.add(Sample({name: each for name, each in values.items() if each == each}, "wind"), arrival)


def _measured(text: str) -> float:
    """A failed measurement is all nines."""
    return number("" if set(text) <= set("+-9.") else text)
