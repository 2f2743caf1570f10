"""The station's clock: its reading, its steps, and whether the system holds it to a reference."""

import contextlib
import ctypes
import math
import os
import sys
import time
from pathlib import Path
from typing import NamedTuple

STEP = 1.0  # seconds; a smaller jump is followed without a word
SHIFT_FILE = "STILLBEAM_CLOCK_FILE"  # for the rig: it holds "OFFSET [RATE]", and the clock reads time × RATE + OFFSET
TIME_ERROR = 5  # what adjtimex gives while the clock is not synchronised
LIBC = ctypes.CDLL(None)


class Scale(NamedTuple):
    base: float  # the system's clock less the monotonic one; only a step changes it
    offset: float = 0.0
    rate: float = 1.0

    def at(self, monotonic: float) -> float:
        return (monotonic + self.base) * self.rate + self.offset


class Clock:
    """Arrivals are stamped by the monotonic clock and dated here, so each lies wholly before or after a step."""

    def __init__(self) -> None:
        self._shift_file = os.environ.get(SHIFT_FILE)
        self.scale = Scale(time.time() - time.monotonic())
        self.synced: bool | None = None  # as last recorded
        self.look()

    def now(self) -> float:
        return self.scale.at(time.monotonic())

    def look(self) -> float:
        """Follow the system's clock, and give the seconds by which it has stepped since the last look, if it has."""
        old = new = self.scale
        before, wall, after = time.monotonic(), time.time(), time.monotonic()
        if after - before < 0.001 and abs(wall - before - old.base) > 0.002:  # else this thread was interrupted
            new = new._replace(base=wall - before)
        if self._shift_file:
            with contextlib.suppress(OSError, ValueError):
                offset, rate, *_ = [*map(float, Path(self._shift_file).read_text().split()), 1.0]
                if math.isfinite(offset) and 0 < rate < math.inf:
                    new = new._replace(offset=offset, rate=rate)
        self.scale, step = new, new.at(after) - old.at(after)
        return step if abs(step) >= STEP else 0.0


def system_is_synced() -> bool:
    """Whether chrony, timesyncd or the like has told the kernel that its clock is right."""
    if sys.platform != "linux":
        return False
    timex = ctypes.create_string_buffer(512)  # all zero, so it only reads; larger than struct timex anywhere
    return int(LIBC.adjtimex(timex)) not in (-1, TIME_ERROR)
