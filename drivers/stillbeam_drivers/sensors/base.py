"""What the decoders of sensors share: messages become samples, and samples become records."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import ClassVar, TypeVar

import numpy as np

from stillbeam_drivers.arrays import Doubles1, Doubles2
from stillbeam_drivers.decoder import Decoder, Role
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.records import MOTION_CHANNELS, Motion, Readings, Record
from stillbeam_drivers.timing.order import Preferences
from stillbeam_drivers.timing.sample import MOVING, Sample
from stillbeam_drivers.timing.timeline import ClockOptions, Timeline

Options = TypeVar("Options", bound=ClockOptions)

ATTITUDE, RATES, ACCELERATIONS, VELOCITY = (MOTION_CHANNELS[start : start + 3] for start in (0, 3, 6, 9))
POSITION = ("latitude", "longitude")
GRAVITY = 9.80665
DEGREES = 180 / math.pi

# No sensor measures beyond these, so a larger value is damage that a weak checksum let through.
LIMITS = np.array([*[720.0] * 3, *[10_000.0] * 3, *[2_000.0] * 3, *[600.0] * 3, 100.0])
HEADING = MOTION_CHANNELS.index("heading")
NOTHING = (math.nan,) * len(MOTION_CHANNELS)


class SensorDecoder(Decoder[Options]):
    """A subclass finds the messages in `_scan` and adds their samples to `timeline`."""

    roles: ClassVar[tuple[Role, ...]] = ("motion", "sensor")
    options_model: ClassVar[type[ClockOptions]] = ClockOptions

    wrap: ClassVar[int | None] = None  # microseconds after which the device's counter starts again
    hold: ClassVar[float] = 0.0  # seconds by which one kind of message may trail another
    preferences: ClassVar[Preferences] = {}
    from_bow: ClassVar[bool] = False
    least_share: ClassVar[float] = 0.02  # of a file that three or more messages must fill for it to be recognised

    def __init__(self, options: Options, role: Role) -> None:
        super().__init__(options, role)
        self.timeline = Timeline(options, self.faults, wrap=self.wrap, hold=self.hold, preferences=self.preferences)
        self.messages = 0  # good ones, whether or not they hold values
        self.message_bytes = 0
        self._arrival: float | None = None  # of the latest bytes

    @abstractmethod
    def _scan(self, data: bytes, arrival: float | None, final: bool) -> list[Record]:
        """Take in the bytes. The records returned, usually none, come before those still on the timeline."""

    def feed(self, data: bytes, arrival: float | None = None) -> list[Record]:
        self._arrival = arrival
        return self._scan(data, arrival, final=False) + self._records()

    def feed_all(self, pieces: Iterable[tuple[bytes, float | None]]) -> list[Record]:
        records: list[Record] = []
        for data, arrival in pieces:
            self._arrival = arrival
            records += self._scan(data, arrival, final=False)
        return records + self._records()

    def finish(self) -> list[Record]:
        return self._scan(b"", self._arrival, final=True) + self._records(final=True)

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        trial = cls(cls.options_model(), cls.roles[0])  # type: ignore[arg-type]
        try:
            trial.feed(head)
            trial.finish()
        except InputError:  # ours, but in need of a setting
            return True
        return trial.message_bytes > len(head) * (cls.least_share if trial.messages >= 3 else 0.4)

    def _records(self, final: bool = False) -> list[Record]:
        samples = self.timeline.take(final=final)
        self.uses_arrival = self.timeline.uses_arrival
        if not self.unfiltered:
            samples = list(filter(self._is_usable, samples))
        return [*_motion(samples), *_readings(samples, self.from_bow)] if samples else []

    def _is_usable(self, sample: Sample) -> bool:
        untimed = sample.time != sample.time  # NaN
        if untimed or sample.is_late:
            self.faults["no time" if untimed else "out of order"] += 1
        return not (untimed or sample.is_late)


def tidy_motion(time: Doubles1, values: Doubles2, true_heading: bool = False) -> Motion:
    """Without impossible values, and with the heading from 0 to 360."""
    values[np.abs(values) > LIMITS] = np.nan
    values[:, HEADING] %= 360
    return Motion(time, values, true_heading)


def euler_angles(w: float, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Degrees of roll, pitch and yaw, from the quaternion that turns body axes to earth axes."""
    norm = w * w + x * x + y * y + z * z
    if not 0.9 < norm < 1.1:
        return math.nan, math.nan, math.nan
    return (
        DEGREES * math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z),
        DEGREES * math.asin(max(-1.0, min(1.0, 2 * (w * y - x * z) / norm))),
        DEGREES * math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z),
    )


def named(names: tuple[str, ...], values: tuple[float, ...], scale: float = 1.0) -> dict[str, float]:
    """The leading values under these names."""
    return {name: value * scale for name, value in zip(names, values, strict=False)}


def position(latitude: float, longitude: float) -> dict[str, float]:
    """Nothing for a place off the globe, or for the zeros of a receiver without a fix."""
    real = abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude or longitude)
    return {"latitude": latitude, "longitude": longitude} if real else {}


def label(raw: bytes) -> str:
    """A name or a serial number, as printable text."""
    return "".join(filter(str.isprintable, raw.partition(b"\0")[0].decode("ascii", "replace"))).strip()[:64]


def _motion(samples: list[Sample]) -> Iterator[Motion]:
    times: list[float | None] = []
    rows: list[tuple[float, ...]] = []
    true_heading = None
    for sample in samples:
        values = sample.values
        if MOVING.isdisjoint(values):
            continue
        if "heading" in values:
            if true_heading is not None and true_heading != sample.true_heading:  # a record has one kind of heading
                yield tidy_motion(np.array(times), np.array(rows), true_heading)
                times, rows = [], []
            true_heading = sample.true_heading
        times.append(sample.time)
        rows.append(tuple(map(values.get, MOTION_CHANNELS, NOTHING)))
    if rows:
        yield tidy_motion(np.array(times), np.array(rows, np.float64), bool(true_heading))


def _readings(samples: list[Sample], from_bow: bool) -> Iterator[Readings]:
    if having := [sample for sample in samples if not MOVING.issuperset(sample.values)]:
        names = dict.fromkeys(name for sample in having for name in sample.values if name not in MOVING)
        values = {name: np.array([sample.values.get(name, math.nan) for sample in having]) for name in names}
        yield Readings(np.array([sample.time for sample in having]), values, from_bow)
