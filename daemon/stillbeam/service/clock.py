"""The station's clock: its reading, its steps, and whether the system holds it to a reference."""

import contextlib
import ctypes
import os
import sys
import time
from pathlib import Path
from typing import NamedTuple

STEP = 1.0  # seconds; a smaller jump is followed without a word
# For the rig: it holds "OFFSET [MOMENT]". The clock is off by OFFSET, and stands at MOMENT until the rig moves that on.
RIG_FILE = os.environ.get("STILLBEAM_CLOCK_FILE")
TIME_ERROR = 5  # what adjtimex gives while the clock is not synchronised
LIBC = ctypes.CDLL(None)


class Scale(NamedTuple):
    base: float  # the system's clock less the steady one; only a step changes it
    offset: float = 0.0

    def at(self, steady: float) -> float:
        return steady + self.base + self.offset


def steady_time() -> float:
    """Seconds that never step: the monotonic clock's, or the rig's."""
    told = _told_by_rig()
    return told[1] if len(told) > 1 else time.monotonic()


def _told_by_rig() -> list[float]:
    if RIG_FILE:
        with contextlib.suppress(OSError, ValueError):
            return [*map(float, Path(RIG_FILE).read_text().split())]
    return []


class Clock:
    """Arrivals are stamped in steady time and dated here, so each lies wholly before or after a step."""

    def __init__(self) -> None:
        self.scale = Scale(time.time() - time.monotonic())
        self.synced: bool | None = None  # as last recorded
        self.look()

    def now(self) -> float:
        return self.scale.at(steady_time())

    def look(self) -> float:
        """Follow the system's clock, and give the seconds by which it has stepped since the last look, if it has."""
        old = new = self.scale
        before, wall, after = time.monotonic(), time.time(), time.monotonic()
        if after - before < 0.001 and abs(wall - before - old.base) > 0.002:  # else this thread was interrupted
            new = new._replace(base=wall - before)
        if told := _told_by_rig():
            new = Scale(0.0 if len(told) > 1 else new.base, offset=told[0])
        self.scale, step = new, new.at(after) - old.at(after)
        return step if abs(step) >= STEP else 0.0


def system_is_synced() -> bool:
    """Whether chrony, timesyncd or the like has told the kernel that its clock is right."""
    if sys.platform != "linux":
        return False
    timex = ctypes.create_string_buffer(512)  # all zero, so it only reads; larger than struct timex anywhere
    return int(LIBC.adjtimex(timex)) not in (-1, TIME_ERROR)
