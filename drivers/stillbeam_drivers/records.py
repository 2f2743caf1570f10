"""What instruments say, as batches of arrays.

Times are Unix seconds (UTC), units are SI, angles are degrees, and NaN is missing. Earth axes are north, east,
down; body axes are forward, starboard, down. The constructors take anything array-like.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from stillbeam_drivers.arrays import Bools2, Doubles1, Doubles2, Singles2
from stillbeam_drivers.errors import InputError

MOTION_CHANNELS = (
    *("roll", "pitch", "heading"),  # body to earth is Rz(heading) Ry(pitch) Rx(roll)
    *("rate_x", "rate_y", "rate_z"),  # degrees a second
    *("accel_x", "accel_y", "accel_z"),  # specific force: at rest z is -9.81
    *("vel_north", "vel_east", "vel_down"),
    "heave",  # up
)
WIND_COLUMNS = (
    *("speed", "direction", "w"),  # direction: where it comes from, clockwise from azimuth zero; w: up
    *("speed_std", "speed_min", "speed_max", "w_std", "ti", "cnr", "count", "availability"),  # ti, availability: 0 to 1
)

Rows = slice | NDArray[np.bool_] | NDArray[np.int64]


def _array(name: str, values: ArrayLike, dtype: DTypeLike, shape: tuple[int, ...]) -> NDArray[Any]:
    """The values in the one memory layout that the kernels take, copied only where they must be."""
    array = np.asarray(values, dtype)
    if array.shape != shape:
        try:
            array = np.broadcast_to(array, shape)
        except ValueError:
            raise InputError(f"{name} has shape {array.shape}, which does not fit {shape}") from None
    flags = array.flags
    return array if flags.c_contiguous and flags.writeable and flags.aligned else np.array(array, order="C")


def _times(time: ArrayLike) -> Doubles1:
    array = np.asarray(time)
    if array.dtype.kind == "M":
        array = (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return _array("time", array, np.float64, (array.size,))


@dataclass(slots=True, eq=False)
class Beams:
    """Lines of sight. A beam with fewer gates than the others has NaN for the ranges that it lacks."""

    time: Doubles1  # (beams,) the middle of the dwell
    azimuth: Doubles1  # (beams,) clockwise from the lidar's own zero
    elevation: Doubles1  # (beams,)
    range: Singles2  # (beams, gates), or (1, gates) where all beams share them; along the beam, to the gate's centre
    radial_speed: Singles2  # (beams, gates) positive away from the lidar
    cnr: Singles2 | None = None  # (beams, gates) dB
    status: Bools2 | None = None  # (beams, gates) True is good
    spectral_width: Singles2 | None = None  # (beams, gates) m/s
    fit_error: Singles2 | None = None  # (beams, gates) in the instrument's own unit
    min_cnr: float | None = None  # the file's own threshold, else the driver's
    dwell: float | None = None  # seconds, where the instrument tells

    def __post_init__(self) -> None:
        self.time = _times(self.time)
        if np.ndim(self.radial_speed) != 2:
            raise InputError(f"radial_speed has shape {np.shape(self.radial_speed)}; it must be (beams, gates)")
        beams, gates = len(self.time), np.shape(self.radial_speed)[1]
        shared = np.ndim(self.range) < 2 or len(self.range) == 1
        self.azimuth = _array("azimuth", self.azimuth, np.float64, (beams,))
        self.elevation = _array("elevation", self.elevation, np.float64, (beams,))
        self.range = _array("range", self.range, np.float32, (1 if shared else beams, gates))
        for name, dtype in GATE_FIELDS.items():
            if (values := getattr(self, name)) is not None:
                setattr(self, name, _array(name, values, dtype, (beams, gates)))

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Rows) -> Self:
        part = object.__new__(type(self))  # its rows have been checked already
        part.range = self.range if len(self.range) == 1 else np.ascontiguousarray(self.range[rows])
        part.min_cnr, part.dwell = self.min_cnr, self.dwell
        for name in ("time", "azimuth", "elevation", *GATE_FIELDS):
            values = getattr(self, name)
            setattr(part, name, None if values is None else np.ascontiguousarray(values[rows]))
        return part


GATE_FIELDS: Mapping[str, DTypeLike] = {
    "radial_speed": np.float32,
    "cnr": np.float32,
    "status": np.bool_,
    "spectral_width": np.float32,
    "fit_error": np.float32,
}


@dataclass(slots=True, eq=False)
class Motion:
    """Samples of a motion sensor, in its own axes. A sample may hold any of the channels."""

    time: Doubles1  # (samples,)
    values: Doubles2  # (samples, MOTION_CHANNELS)
    true_heading: bool = False  # the heading is known to be from true north, so no declination is added

    def __post_init__(self) -> None:
        self.time = _times(self.time)
        self.values = _array("values", self.values, np.float64, (len(self.time), len(MOTION_CHANNELS)))

    @classmethod
    def of(cls, time: ArrayLike, *, true_heading: bool = False, **channels: ArrayLike) -> Self:
        """From whichever channels exist: `Motion.of(time, roll=roll, pitch=pitch)`."""
        times = _times(time)
        values = np.full((len(times), len(MOTION_CHANNELS)), np.nan)
        for name, channel in channels.items():
            if name not in MOTION_CHANNELS:
                raise InputError(f"{name} is not a motion channel; they are {', '.join(MOTION_CHANNELS)}")
            values[:, MOTION_CHANNELS.index(name)] = _array(name, channel, np.float64, times.shape)
        return cls(times, values, true_heading)

    def channel(self, name: str) -> Doubles1:
        return self.values[:, MOTION_CHANNELS.index(name)]

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Rows) -> Self:
        return replace(self, time=self.time[rows], values=self.values[rows])


@dataclass(slots=True, eq=False)
class Readings:
    """Named values.

    Known names: wind_speed, wind_direction, latitude, longitude, air_temperature (°C), air_pressure (hPa),
    relative_humidity (%), rain_rate (mm/h), battery_voltage. A name that ends in "direction", "heading" or
    "course" is averaged as an angle.
    """

    time: Doubles1  # (samples,)
    values: dict[str, Doubles1]  # each (samples,)
    from_bow: bool = False  # wind_direction is measured from the bow; the station file's `relative_to` overrides it

    def __post_init__(self) -> None:
        self.time = _times(self.time)
        self.values = {name: _array(name, each, np.float64, self.time.shape) for name, each in self.values.items()}

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Rows) -> Self:
        return replace(self, time=self.time[rows], values={name: each[rows] for name, each in self.values.items()})


@dataclass(slots=True, eq=False)
class Winds:
    """An instrument's own winds, in its own axes: single vectors, or statistics over a minute or more."""

    time: Doubles1  # (times,) the start of what each row covers
    height: Doubles1  # (heights,) above the instrument
    values: dict[str, Doubles2]  # each (times, heights); names from WIND_COLUMNS
    duration: float = 0.0  # seconds that each row covers; 0 for single vectors

    def __post_init__(self) -> None:
        self.time = _times(self.time)
        self.height = _array("height", self.height, np.float64, (np.size(self.height),))
        shape = (len(self.time), len(self.height))
        self.values = {name: _array(name, each, np.float64, shape) for name, each in self.values.items()}

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Rows) -> Self:
        return replace(self, time=self.time[rows], values={name: each[rows] for name, each in self.values.items()})


Record = Beams | Motion | Readings | Winds
