"""TSS1: roll, pitch and heave in a line of fixed width, with no heading, time or checksum."""

import math
import re
from typing import Literal

from stillbeam_drivers.sensors.base import DEGREES
from stillbeam_drivers.sensors.lines import LineOptions, TextDecoder
from stillbeam_drivers.timing.sample import Sample


class Tss1Options(LineOptions):
    roll_convention: Literal["tss", "euler"] = "tss"
    """TSS measures roll against the horizontal plane; "euler" is for a sensor set to send Tait-Bryan angles."""


class Tss1(TextDecoder[Tss1Options]):
    """Its accelerations are left out: they are in earth axes, and lack gravity."""

    roles = ("motion",)
    options_model = Tss1Options
    pattern = re.compile(rb":[0-9A-Fa-f]{6} ([-+ ]?\d{4})([A-Za-z? ])([-+ ]\d{4}) ([-+ ]?\d{4})(?![!-~])")

    def _is_intact(self, message: re.Match[bytes]) -> bool:
        """Only its width and the range of its angles can tell. A log may have had its double spaces made single."""
        unsigned = any(len(message[group]) < 5 for group in (1, 4))
        squeezed = b"  " not in message[0] and self._arrival is None
        return (squeezed or not unsigned) and abs(int(message[3])) <= 9000 and abs(int(message[4])) <= 9000

    def _read(self, message: re.Match[bytes], arrival: float | None) -> None:
        if not (message[2].isupper() or message[2] == b" " or self.unfiltered):
            self.faults["still settling"] += 1
            return
        heave, roll, pitch = (int(message[group]) / 100 for group in (1, 3, 4))
        if self.options.roll_convention == "tss":
            sine = math.sin(roll / DEGREES) / math.cos(pitch / DEGREES)
            roll = DEGREES * math.asin(sine) if abs(sine) <= 1 else math.nan
        self.timeline.add(Sample({"roll": roll, "pitch": pitch, "heave": heave}, "data"), arrival)
