"""One message's worth of values, on its way to a record."""

from dataclasses import dataclass

from stillbeam_drivers.records import MOTION_CHANNELS

MOVING = frozenset(MOTION_CHANNELS)


@dataclass(slots=True, eq=False)
class Sample:
    values: dict[str, float]  # motion channels and readings
    stream: str  # the kind of message; each has its own rate
    true_heading: bool = False
    time: float | None = None  # None until it is worked out; NaN where it cannot be
    uptime: float | None = None  # seconds; it puts in order the samples of a counter that UTC was never tied to
    is_late: bool = False  # later ones have already been given
