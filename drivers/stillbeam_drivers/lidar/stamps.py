"""Which instant of its dwell a beam's time marks."""

from typing import Literal

Stamp = Literal["start", "middle", "end"]
SHIFTS = {"start": 0.5, "middle": 0.0, "end": -0.5}  # dwells from a stamp to the middle
